from pathlib import Path
from typing import Annotated

import typer

from ...api.options import SolveOptions, StudyOptions
from ..output import STARTED, Json, Study
from ..solve_options import with_solve_options

Folder = Annotated[Path | None, typer.Option("--output", "-o", metavar="DIR", help="Write the result files here.")]
Start = Annotated[
    Path | None, typer.Option(metavar="PLAN", help="Begin from this schedule file, or from a folder of results.")
]
Replications = Annotated[
    int | None, typer.Option(metavar="M", help="Solve this many samples, for an interval around the true optimum.")
]
Validate = Annotated[int | None, typer.Option(metavar="N", help="Price the plan on this many fresh scenarios.")]


@with_solve_options
def command(
    study: Study,
    output: Folder = None,
    start: Start = None,
    replications: Replications = None,
    validate: Validate = None,
    as_json: Json = False,
    *,
    options: SolveOptions,
) -> int:
    """Find the plan, its costs and its gap. Ctrl-C stops early and keeps the best plan so far."""
    from ...api.entry import as_study_errors, compile_in_time
    from ...api.writing import check_folder

    with as_study_errors():
        if output:
            check_folder(output)
    program = compile_in_time(study, options, STARTED)

    from ...api.stopping import keeping_the_plan
    from ..progress import live_progress
    from ..terminal import finish, keep_time_for_files

    deadline = keep_time_for_files(options, program, output)
    asked = StudyOptions(**options, start=start, replications=replications, validate=validate)
    with keeping_the_plan():
        with live_progress() as asked["progress"]:
            result = program._solve(asked, STARTED)
        return finish(result, output, as_json, deadline=deadline)
