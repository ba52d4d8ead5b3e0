from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from ...api.options import SolveOptions
from ..output import EXIT_CODES, STARTED, Json, Study, print_json, print_warnings
from ..solve_options import with_solve_options

if TYPE_CHECKING:
    from ...api.why import Comparison

Task = Annotated[str, typer.Argument(metavar="TASK", help="The name of a task.", show_default=False)]
Start = Annotated[str, typer.Option("--start", metavar="DATE", help="Such as 2027-03-01 or 2027-03-01T06:00.")]


@with_solve_options
def command(
    study: Study,
    task: Task,
    start: Start,
    as_json: Json = False,
    *,
    options: SolveOptions,
) -> int:
    """Say what a date would cost and what else would move, or which rules forbid it."""
    from ...api.entry import as_study_errors, compile_in_time

    program = compile_in_time(study, options, STARTED)

    from ...api.stopping import keeping_the_plan, warn_if_interrupted
    from ...api.why import compare_start

    with as_study_errors(), keeping_the_plan():
        comparison = compare_start(program, task, start, options, STARTED)
        warn_if_interrupted(comparison.asked._warnings)
        summary = comparison.summary()
        if as_json:
            print_json(summary)
        else:
            print_warnings(comparison.asked._warnings)
            print("\n".join(_describe(comparison)))
    return EXIT_CODES[summary["status"]]


def _describe(comparison: "Comparison") -> Iterator[str]:
    from ...api.wording import VERDICTS, amount, percent
    from ...dsl.data.horizon import show_date
    from ...dsl.faults import printable
    from ..tables import table

    summary, booking = comparison.summary(), comparison.booking
    why, asked = summary["why"], printable(f"Starting {booking.instance.name} on {show_date(booking.starts[0])}")
    if summary["objective"] is None:
        yield f"{asked} is not possible" if summary["status"] == "infeasible" else VERDICTS[summary["status"]]
        yield from (f"\n{note.render('conflict')}" for note in comparison.asked._conflict)
        return
    if "extra" not in why:
        yield f"{asked} gives {amount(summary['objective'])}; no optimum was found to compare it with"
        return
    effect = "is {} worse" if comparison.asked._lowered.objective else "costs {} more"
    against = f"{amount(summary['objective'])} against {amount(why['optimum'])}"
    yield f"{asked} {effect.format(amount(why['extra']))}: {against}"
    if summary["status"] != "optimal":
        yield f"Stopped early: the gaps are {percent(summary['gap'])} and {percent(why['optimum_gap'])}"
    moves = [[before.instance.name, before.spelt(), after.spelt()] for before, after in comparison.moves]
    yield from ["", *table([["Task", "In the optimum", "With this date"], *moves])] if moves else ["Nothing moves."]
    changes = [
        [name, f"{'+' * (change > 0)}{amount(change)}"]
        for name, change in why["costs"].items()
        if amount(change) != "0"
    ]
    yield from ["", *table([["Change in cost", summary["currency"]], *changes], right=[1])] if changes else []
