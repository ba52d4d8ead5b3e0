"""Finds the table on a sheet or in a text file: its header, below any title, and its rows."""

import math
import re
from collections.abc import Sequence
from functools import partial
from itertools import product, zip_longest

from ...decoding import Warn
from ...faults import DataPlace, InputError
from .cells import Cell, RawColumn, Unreadable, check_cell_count, is_blank, show
from .headers import is_unit, split_header
from .numbers import is_number, parse_number

Row = Sequence[Cell]

ROWS_SEARCHED = 50
_KEY_HEADERS = frozenset({"time", "period", "scenario", "name"})
_TOTALS = frozenset({"total", "totals", "grand total", "sum", "summe", "gesamt", "totale"})
_NO_UNIT = re.compile(r"-?|units?:?|text|date|(?:yy|mm|dd)[ymdhs:/. -]{4,}", re.IGNORECASE)
_VALUE = re.compile(r"[-+]?[.,]?\d[\d\s.,:/'%+TZeE-]*|#.*[!?A]|na|n/a|nan|-?inf|null|none|-+|\?+", re.IGNORECASE)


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
        last_word = max(wordy.index(False) - 1, 0) if False in wordy else 0
        is_units = last_word > 0 and is_unit("".join(map(show, top[last_word])).strip("[]()"))
        return last_word - is_units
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


def transpose(body: Sequence[Row], name: str) -> list[Row]:
    """Rows as columns. Short rows end in empty cells."""
    check_cell_count(len(body) * max(map(len, body), default=0), name)
    return list(zip_longest(*body, fillvalue=""))


def head_columns(
    header: Row, columns: Sequence[Row], numbers: Sequence[int], name: str, warn: Warn
) -> tuple[list[RawColumn], Sequence[int]]:
    """The columns that hold anything and the numbers of their rows, less any row of units or of totals."""
    if broken := next((title for title in header if isinstance(title, Unreadable)), None):
        raise InputError(f"in the header, {broken.problem}", broken.repair, data=DataPlace(name))
    titles = [show(title) for title in header] + [""] * (len(columns) - len(header))
    columns = [*columns, *[("",) * len(numbers)] * (len(titles) - len(columns))]
    start, stop = 0, len(numbers)
    if stop > 1 and _is_row_of_units(columns):
        units = [show(column[0]).strip("[]()") for column in columns]
        titles = list(map(_with_unit, titles, units))
        start = 1
    if stop > start + 1 and _ends_with_totals(columns, start):
        warn("this row adds up the others, and was left out", "", DataPlace(name, numbers[-1]))
        stop -= 1
    kept = [(title, cells[start:stop]) for title, cells in zip(titles, columns, strict=True)]
    headed = [
        RawColumn(title, partial(tuple, cells)) for title, cells in kept if title or not all(map(is_blank, cells))
    ]
    return headed, numbers[start:stop]


def _is_row_of_units(columns: Sequence[Row]) -> bool:
    """Units above numbers, and nothing elsewhere that could be a name or a value."""
    tops = [(show(column[0]).strip("[]()"), is_number(show(column[1]))) for column in columns]
    marks = [top for top, is_over_number in tops if is_over_number and top]
    units = [mark for mark in marks if mark not in ("-", "$", "€", "£")]
    others = [top for top, is_over_number in tops if not is_over_number]
    # Dashes alone could be missing values, unless the row also lacks its name or label.
    is_marked = bool(units) or (bool(marks) and tops[0] == ("", False))
    return is_marked and all(map(is_unit, units)) and all(map(_NO_UNIT.fullmatch, others))


def _with_unit(title: str, unit: str) -> str:
    return f"{title} [{unit}]" if is_unit(unit) and split_header(title)[1] != unit else title


def _ends_with_totals(columns: Sequence[Row], start: int) -> bool:
    """A plant may be called Total, so the row must also add up."""
    if not any(show(column[-1]).lower().rstrip(":") in _TOTALS for column in columns[:3]):
        return False
    for column, mark in product(columns, ".,"):
        *parts, total = (parse_number(show(cell), mark) for cell in column[start:])
        terms = [part for part in parts if part]
        if total and len(terms) > 1 and math.isclose(sum(terms), total, rel_tol=1e-3):
            return True
    return False
