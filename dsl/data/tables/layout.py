"""Finds the table on a sheet or in a text file: its header, below any title, and its rows."""

import re
from collections.abc import Sequence
from functools import partial
from itertools import zip_longest

from ...faults import DataPlace, InputError
from .cells import Cell, RawColumn, Unreadable, check_cell_count, is_blank, show

Row = Sequence[Cell]

ROWS_SEARCHED = 50
_KEY_HEADERS = frozenset({"time", "period", "scenario", "name"})
_VALUE = re.compile(r"[-+]?[.,]?\d[\d\s.,:/'%+TZeE-]*|#.*[!?A]|na|n/a|nan|null|none|-+|\?+", re.IGNORECASE)


def find_header(rows: Sequence[Row], numbers: Sequence[int], header_row: str | int | None, name: str) -> int:
    """The header's position among `rows`, none of which is empty."""
    if not rows:
        raise InputError("the file is empty", "give it a header and rows of data", data=DataPlace(name))
    if isinstance(header_row, int):
        if header_row not in numbers:
            raise InputError("the header row is empty", "correct header_row", data=DataPlace(name, header_row))
        return numbers.index(header_row)
    top = rows[:ROWS_SEARCHED]
    filled = [sum(not is_blank(cell) for cell in row) for row in top]
    wordy = [not any(map(is_value, row)) for row in top]
    width = max(filled)
    for position, row in enumerate(top):
        if has_key_header(row) and filled[position] >= min(2, width) and (wordy[position] or position == 0):
            return position
    if width == 1:
        first_value = wordy.index(False) if False in wordy else 0
        return max(first_value - 1, 0)
    # pandas leaves the header of its index empty.
    spans = [count + (is_blank(row[0]) and not is_blank(top[-1][0])) for row, count in zip(top, filled, strict=True)]
    header = next(position for position, span in enumerate(spans) if 2 * span > width)
    while header + 1 < len(top) and (wordy[header + 1] or has_key_header(top[header + 1])):
        if spans[header + 1] <= spans[header]:
            break
        header += 1
    return header


def has_key_header(row: Row) -> bool:
    return any(isinstance(cell, str) and cell.strip().lower() in _KEY_HEADERS for cell in row)


def is_value(cell: Cell) -> bool:
    """A number, a date or a sign for a missing one, rather than a word."""
    return not isinstance(cell, str) or bool(_VALUE.fullmatch(cell.strip()))


def split_columns(header: Row, body: Sequence[Row], name: str) -> list[RawColumn]:
    """The columns that hold anything. Short rows end in empty cells."""
    check_cell_count(len(body) * max(len(header), max(map(len, body), default=0)), name)
    transposed: list[Row] = list(zip_longest(*body, fillvalue=""))
    columns = []
    for position in range(max(len(header), len(transposed))):
        title = header[position] if position < len(header) else ""
        cells = transposed[position] if position < len(transposed) else ("",) * len(body)
        if isinstance(title, Unreadable):
            raise InputError(f"in the header, {title.problem}", title.repair, data=DataPlace(name))
        if not is_blank(title) or not all(map(is_blank, cells)):
            columns.append(RawColumn(show(title), partial(tuple, cells)))
    return columns
