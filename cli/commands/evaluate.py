from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from ...api.options import SolveOptions
from ..output import STARTED, Json, Study
from ..solve_options import with_solve_options
from .solve import Folder

Plan = Annotated[
    Path,
    typer.Argument(
        metavar="PLAN", help="A table with the columns task and start, or action and asset.", show_default=False
    ),
]
Samples = Annotated[int | None, typer.Option("--samples", metavar="N", help="Also price it on N fresh scenarios.")]
ValueOfPlanning = Annotated[
    bool, typer.Option("--value-of-planning", help="Also compare the optimum with the plan for the mean scenario.")
]


@with_solve_options
def command(
    study: Study,
    plan: Plan,
    output: Folder = None,
    samples: Samples = None,
    value_of_planning: ValueOfPlanning = False,
    as_json: Json = False,
    *,
    options: SolveOptions,
) -> int:
    """Price a given schedule, or name each rule that it breaks."""
    from ...api.entry import as_study_errors, compile_in_time
    from ...api.writing import check_folder

    with as_study_errors():
        if output:
            check_folder(output)
    program = compile_in_time(study, options, STARTED)

    from ...api.evaluation import evaluate_plan
    from ...api.stopping import keeping_the_plan, warn_if_interrupted
    from ..terminal import finish, keep_time_for_files

    deadline = keep_time_for_files(options, program, output)
    verdicts = {
        "optimal": "Priced plan",
        "feasible": "Priced plan, stopped early",
        "infeasible": "The plan breaks the rules",
    }
    with as_study_errors(), keeping_the_plan():
        result = evaluate_plan(program, plan, samples, value_of_planning, options, STARTED)
        warn_if_interrupted(result._warnings)
        extras = [*_samples(result._extras.get("samples")), *_value(result._extras.get("value_of_planning"))]
        return finish(result, output, as_json, verdicts.get(result.status), extras, deadline)


def _samples(found: dict[str, Any] | None) -> Iterator[str]:
    from ...api.wording import amount, percent
    from ..tables import table

    if not found:
        return
    heading = f"On {found['count']:,} fresh scenarios"
    if "cost" not in found:
        yield from [
            "",
            f"{heading}: {'time ran out' if found['status'] == 'stopped' else 'the plan does not work in all'}",
        ]
        return
    rows = [
        [name, amount(figure["mean"]), figure.get("unit", ""), " to ".join(map(amount, figure["interval"]))]
        for name, figure in {"Cost": found["cost"], **found["totals"]}.items()
    ]
    yield from ["", *table([[heading, "Mean", "", "95 % interval"], *rows], right=[1])]
    yield from table(
        [[f"Chance {c['name']}: {percent(c['achieved'])}, {percent(c['required'])} required"] for c in found["chance"]]
    )


def _value(found: dict[str, Any] | None) -> Iterator[str]:
    from ...api.wording import amount
    from ...dsl.faults import listing

    if not found:
        return
    title = "Value of planning for uncertainty"
    yield ""
    if found["value"] is None:
        reason = (
            "time ran out"
            if found["status"] in ("stopped", "feasible")
            else "the plan for the mean scenario does not work"
        )
        yield f"{title}: unknown, as {reason}"
        return
    yield f"{title}: {amount(found['value'])}{' (stopped early)' * (found['status'] != 'optimal')}"
    yield f"  the plan for the mean scenario gives {amount(found['mean_plan'])}, the optimum {amount(found['optimum'])}"
    if found["unmet"]:
        yield f"  that plan does not meet {listing(found['unmet'])}"
