from pathlib import Path
from typing import Annotated

import typer

from ..output import STARTED, Gap, Json, MethodName, Scheduler, SolverName, Study, TimeLimit, Workers

Folder = Annotated[Path | None, typer.Option("--output", "-o", metavar="DIR", help="Write the result files here.")]
Replications = Annotated[
    int | None, typer.Option(metavar="M", help="Solve this many samples, for an interval around the true optimum.")
]
Validate = Annotated[int | None, typer.Option(metavar="N", help="Price the plan on this many fresh scenarios.")]


def command(
    study: Study,
    output: Folder = None,
    solver: SolverName = None,
    method: MethodName = None,
    gap: Gap = None,
    time_limit: TimeLimit = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    replications: Replications = None,
    validate: Validate = None,
    as_json: Json = False,
) -> int:
    """Find the plan, its costs and its gap. Ctrl-C stops early and keeps the best plan so far."""
    from ...api.entry import as_study_errors, compile
    from ...api.options import StudyOptions
    from ...api.writing import check_folder

    with as_study_errors():
        if output:
            check_folder(output)
    program = compile(study)

    from ..progress import live_progress
    from ..terminal import finish

    options = StudyOptions(
        solver=solver, method=method, gap=gap, time_limit=time_limit, workers=workers, scheduler=scheduler
    )
    options |= StudyOptions(replications=replications, validate=validate)
    with live_progress(program._lowered.objective) as options["progress"]:
        result = program._solve(options, STARTED)
    return finish(result, output, as_json)
