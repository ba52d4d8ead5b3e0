from pathlib import Path
from typing import Annotated

import typer

from ...dsl.faults import FaultLog, StudyError, printable

Paths = Annotated[
    list[Path],
    typer.Argument(metavar="PATH...", help="Files, or folders to search; - for standard input.", show_default=False),
]
Check = Annotated[bool, typer.Option("--check", help="Change nothing; exit with 1 if a file would change.")]


def command(paths: Paths, check: Check = False) -> int:
    """Lay out .msched files in one style, keeping their comments and meaning."""
    from ..editor.formatting import format_file, format_standard_input, studies_in

    if paths == [Path("-")]:
        return int(format_standard_input(write=not check) and check)
    log, changed = FaultLog(), False
    for path in studies_in(paths):
        try:
            with log.at(None):
                if format_file(path, write=not check):
                    changed = True
                    print(f"{'Would format' if check else 'Formatted'} {printable(str(path))}")
        except StudyError as error:
            for fault in error._faults:
                log.error(fault.problem, fault.repair, fault.span, fault.data)
    log.raise_errors()
    return int(changed and check)
