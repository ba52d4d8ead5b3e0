"""What every format is reduced to: headed columns of plain cells."""

import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime

from ...faults import DataPlace, InputError

MOST_CELLS = 20_000_000
MOST_EXPANDED_BYTES = 2**30
EXCEL_EPOCH = datetime(1899, 12, 30)
# Pasting from a web page brings spaces that do not break, and marks that do not show.
_UNSEEN = str.maketrans("\xa0\u202f\u2009", "   ", "\u200b\u200e\u200f\u2060\ufeff")


@dataclass(frozen=True)
class Unreadable:
    """A cell such as `#N/A`, which is a fault only if the study uses it."""

    problem: str
    repair: str


class Percentage(float):
    """A fraction that the spreadsheet shows with a percent sign."""


# An empty cell is the empty string, in every format.
Cell = str | int | float | datetime | Unreadable


@dataclass(frozen=True)
class RawColumn:
    header: str
    load: Callable[[], Sequence[Cell]]
    unit: str | None = None
    is_utc: bool = False  # the format says that a date with no zone is in UTC


@dataclass(frozen=True)
class Grid:
    """`row_numbers` are those that an editor shows. `usual_decimal` is the mark that the format implies, if any."""

    name: str
    columns: list[RawColumn]
    row_numbers: Sequence[int]
    header_row: int | None = None
    usual_decimal: str | None = "."
    epoch: datetime = EXCEL_EPOCH


def is_blank(cell: Cell) -> bool:
    return isinstance(cell, str) and not cell.strip()


def show(cell: Cell) -> str:
    """The cell as text, with no trace of how a spreadsheet stored it."""
    if isinstance(cell, str):
        return cell.strip() if cell.isascii() else unicodedata.normalize("NFC", cell).translate(_UNSEEN).strip()
    if isinstance(cell, bool):
        return str(cell).lower()
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() and abs(cell) < 1e16 else repr(float(cell))
    if isinstance(cell, datetime):
        return cell.isoformat(" ").removesuffix(" 00:00:00")
    return "" if isinstance(cell, Unreadable) else str(cell)


def quote(cell: Cell) -> str:
    text = show(cell)
    return f'"{text}"' if len(text) <= 60 else f'"{text[:60]}..."'


def check_cell_count(count: int, name: str) -> None:
    _check(count, MOST_CELLS, "cells", name)


def check_expanded_size(size: int, name: str) -> None:
    _check(size // 2**20, MOST_EXPANDED_BYTES // 2**20, "MB", name)


def _check(amount: int, limit: int, unit: str, name: str) -> None:
    if amount > limit:
        raise InputError(
            f"the file holds {amount:,} {unit}, and the limit is {limit:,} {unit}",
            "keep only the rows and columns that the study needs",
            data=DataPlace(name),
        )
