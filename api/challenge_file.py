"""A plan in the format of the ROADEF/EURO 2020 challenge: lines of a task's name and its first period, from 1."""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from ..dsl.access import FileAccess, Location
from ..dsl.faults import DataPlace, InputError
from ..dsl.syntax.nodes import Import
from .bookings import period_starting

if TYPE_CHECKING:
    from .result import Result

_LINE = re.compile(r"\s*(\S(?:.*\S)?)[ \t]+([-+]?[0-9]{1,9})\s*")


def challenge_writers(result: "Result") -> dict[str, Callable[[Path], None]]:
    """Only a study that imports one of the challenge's instances gets the file."""
    statements = result._lowered.dataset.model.statements
    is_challenge = any(isinstance(node, Import) and node.format.text == "roadef" for node in statements)
    return {"solution.txt": partial(_write, result)} if is_challenge else {}


def _write(result: "Result", path: Path) -> None:
    horizon = result._lowered.dataset.horizon
    lines = (
        f"{entry.work.instance.name} {period + 1}\n"
        for entry in sorted(result._entries, key=lambda entry: entry.work.instance.number)
        if entry.start and (period := period_starting(horizon, entry.start)) is not None
    )
    path.write_text("".join(lines), encoding="utf-8", newline="\n")


def read_starts(access: FileAccess, location: Location) -> list[tuple[str, int, DataPlace]] | None:
    """Each name and its period. None if the first line is not of this form, as no table's header is."""
    lines: list[tuple[int, str]] = []
    with suppress(InputError):
        lines = [(row, line) for row, line in enumerate(access.read_text(location).split("\n"), 1) if line.strip()]
    if not lines or re.search("[,;]", lines[0][1]) or not _LINE.fullmatch(lines[0][1][:1000]):
        return None
    starts = []
    for row, line in lines:
        if not (found := _LINE.fullmatch(line[:1000])):
            problem = "this line is not a name and the number of a period, as the first is"
            raise InputError(problem, "write it as overhaul 12", data=DataPlace(location.name, row))
        starts.append((found[1], int(found[2]), DataPlace(location.name, row)))
    return starts
