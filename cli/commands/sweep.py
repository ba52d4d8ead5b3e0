from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...api.options import SolveOptions
from ..output import EXIT_CODES, STARTED, Json, Study, note_saved, print_json, print_warnings, show
from ..solve_options import with_solve_options

if TYPE_CHECKING:
    from ...api.sweep import Sweep

Parameter = Annotated[
    str,
    typer.Argument(
        metavar="PARAMETER",
        help="A param of the study, a chance constraint, or a parameter such as Resource.crew.capacity.",
        show_default=False,
    ),
]
Values = Annotated[
    list[str], typer.Argument(metavar="VALUE...", help='As in a study: 3, "150 MW", 95%.', show_default=False)
]
Folder = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="DIR", help="Write sweep.csv and sweep.svg here.")
]
_LONGEST_BAR = 30


@with_solve_options
def command(
    study: Study,
    parameter: Parameter,
    values: Values,
    output: Folder = None,
    as_json: Json = False,
    *,
    options: SolveOptions,
) -> int:
    """Solve for each of several values of one parameter."""
    from ...api.entry import as_study_errors
    from ...api.stopping import keeping_the_plan
    from ...api.sweep import sweep
    from ...api.writing import check_folder

    with as_study_errors():
        if output:
            check_folder(output)
        found = sweep(study, parameter, values, options, STARTED)
    with as_study_errors(), keeping_the_plan():
        if not as_json:
            print_warnings(found.warnings)
            show(_describe(found))
        if output:
            found.write(output)
            note_saved()
    if as_json:
        print_json(found.summary())
    elif output:
        print(f"\nResults are in {output}")
    return EXIT_CODES[found.status]


def _describe(found: "Sweep") -> Iterator[str]:
    from ...api.wording import amount, percent
    from ...dsl.faults import printable
    from ..tables import table

    rows = [[found.parameter, "Status", found.unit, "Gap", ""]]
    for point, bar in zip(found.points, _bars([point["objective"] for point in found.points]), strict=True):
        figures = [amount(point["objective"]), percent(point["gap"])] if bar else ["", ""]
        rows.append([point["value"], point["status"], *figures, bar])
    yield from table(rows, right=[2, 3])
    for point in found.points:
        if notes := point.get("conflict"):
            yield from [
                "",
                printable(f"With {point['value']}:"),
                *(printable(f"  {note['message']}") for note in notes),
            ]


def _bars(objectives: list[float | None]) -> list[str]:
    """From one mark for the least to a full bar for the greatest."""
    known = [value for value in objectives if value is not None]
    least, spread = min(known, default=0.0), max(known, default=0.0) - min(known, default=0.0)
    scale = (_LONGEST_BAR - 1) / spread if spread > 1e-7 * (1 + abs(least)) else 0
    return ["" if value is None else "#" * (1 + round((value - least) * scale)) for value in objectives]
