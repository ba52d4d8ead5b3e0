"""One column of a table, whose cells are converted when the study says what they are."""

import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, tzinfo
from functools import cached_property

import numpy as np

from ...arrays import Floats, Ints
from ...faults import DataPlace, InputError
from ..horizon import Horizon, show_date
from .cells import Cell, Grid, Percentage, RawColumn, Unreadable, is_blank, quote, show
from .dates import Reading, read_dates
from .headers import split_header
from .numbers import decimal_marks, parse_number
from .options import ReadOptions, find_zone

_TRUTHS = dict.fromkeys(["true", "yes", "y", "t", "1", "wahr", "ja", "vrai", "oui", "verdadero", "sí", "sim"], True)
_TRUTHS |= dict.fromkeys(["false", "no", "n", "f", "0", "falsch", "nein", "faux", "non", "falso", "não"], False)
_WHOLE_FLOAT = re.compile(r"-?(?:0|[1-9]\d*)[.,]0")
_BARE_NUMBER = re.compile(r"[-+]?[\d.,]+(?:[eE][-+]?\d+)?", re.ASCII)
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


class Column:
    """`row` counts data rows from 0. `marks_in_file` gives the decimal marks that the whole table proves."""

    def __init__(self, raw: RawColumn, grid: Grid, options: ReadOptions, marks_in_file: Callable[[], set[str]]):
        self._raw, self._grid, self._options, self._marks_in_file = raw, grid, options, marks_in_file
        self.header = raw.header
        self.name, unit = split_header(raw.header)
        self.unit = unit or raw.unit
        self._settled_dates: dict[Horizon, Reading] = {}

    @cached_property
    def cells(self) -> Sequence[Cell]:
        return self._raw.load()

    @cached_property
    def texts(self) -> list[str]:
        """The cells that are stored as text."""
        return [cell for cell in self.cells if isinstance(cell, str)]

    def place(self, row: int) -> DataPlace:
        return DataPlace(self._grid.name, self._grid.row_numbers[row], self.name or None)

    def is_empty(self, row: int) -> bool:
        return is_blank(self.cells[row])

    def text(self, row: int) -> str:
        if isinstance(self.cells[row], Unreadable):
            raise self._fault(row, "text", "")
        text = show(self.cells[row])
        return text[:-2] if text.endswith((".0", ",0")) and self._holds_whole_floats else text

    @cached_property
    def _holds_whole_floats(self) -> bool:
        """pandas writes 101.0 for 101 in a column with gaps; beside 101.1, though, it is a name of its own."""
        return all(_WHOLE_FLOAT.fullmatch(text) for text in map(show, self.texts) if re.search(r"\d[.,]\d", text))

    def boolean(self, row: int) -> bool:
        if (truth := _TRUTHS.get(self.text(row).lower())) is None:
            raise self._fault(row, "true or false", "write true or false")
        return truth

    def number(self, row: int) -> float:
        if not math.isfinite(value := float(self._numbers[row])):
            raise self._number_fault(row)
        return value

    def numbers(self, rows: Ints | None = None) -> Floats:
        """The whole column, or the given rows in the shape that they have."""
        chosen = np.arange(len(self.cells)) if rows is None else rows
        values = self._numbers[chosen]
        if (bad := ~np.isfinite(values)).any():
            raise self._number_fault(int(chosen[bad].min()))
        return values

    def bare_numbers(self) -> Floats:
        """NaN for a cell that holds anything but a number: a unit, a percent sign, a word or nothing."""
        is_bare = [not isinstance(cell, str) or bool(_BARE_NUMBER.fullmatch(cell)) for cell in self.cells]
        return np.where(np.logical_and(is_bare, not self.is_in_percent), self._numbers, np.nan)

    @cached_property
    def is_in_percent(self) -> bool:
        """Cells carry their own percent sign and are read as fractions, so `%` must not be applied again."""
        return self.unit != "%" and ("%" in "".join(self.texts) or Percentage in set(map(type, self.cells)))

    @cached_property
    def _numbers(self) -> Floats:
        """NaN where a cell is no number."""
        with suppress(ValueError, OverflowError):
            if (plain := self._plain_cells()) is not None:
                return np.array(plain, dtype=float)
        values = {cell: self._convert(cell) for cell in set(self.texts)}
        return np.array([values[cell] if isinstance(cell, str) else self._convert(cell) for cell in self.cells])

    def _plain_cells(self) -> Sequence[Cell] | None:
        """The cells for numpy to convert at once, unless it might misread one, as it would `1_000`."""
        if len(self.texts) < len(self.cells):
            kinds = set(map(type, self.cells))
            return self.cells if kinds <= {int, float} or kinds == {bool} else None
        joined = "".join(self.texts)
        if "_" in joined or self._decimal is None or (self._decimal == "," and "." in joined):
            return None
        return self.texts if self._decimal == "." else [text.replace(",", ".") for text in self.texts]

    def _convert(self, cell: Cell) -> float:
        if isinstance(cell, Percentage):
            return cell * 100 if self.unit == "%" else cell
        if isinstance(cell, float):
            return cell
        text = show(cell)
        value = parse_number(text, self._decimal or ".")
        if value is None or (self._decimal is None and value != parse_number(text, ",")):
            return math.nan
        return value / 100 if text.endswith("%") and self.unit != "%" else value

    @cached_property
    def _decimal(self) -> str | None:
        """The decimal mark: by the option, the column, the file or the format. None if none of them settles it."""
        if self._options.decimal:
            return str(self._options.decimal)
        texts = "".join(self.texts)
        if "." not in texts and "," not in texts:
            return "."
        # With only one of the two signs in the column, its first cells usually tell what that sign is.
        first = [] if "." in texts and "," in texts else self.texts[:20]
        marks = decimal_marks(first) or decimal_marks(self.texts)
        if not marks:
            usual = self._grid.usual_decimal
            marks = self._marks_in_file() | ({usual} if usual and "," not in texts else set())
        return next(iter(marks)) if len(marks) == 1 else None

    def _number_fault(self, row: int) -> InputError:
        cell = self.cells[row]
        point, comma = (parse_number(show(cell), mark) for mark in ".,")
        if not isinstance(cell, str) or not any(value is not None and math.isfinite(value) for value in (point, comma)):
            has_digits = any(map(str.isdigit, show(cell)))
            repair = "write the number alone, and its unit in the header: flow [m3/s]" if has_digits else "fill it in"
            return self._fault(row, "a number", repair)
        if point is not None and comma is not None:
            problem = f"{quote(cell)} could mean {show(point)} or {show(comma)}"
            repair = 'add decimal = "." or decimal = "," to read(...)'
        elif self._options.decimal:
            problem, repair = f'{quote(cell)} is not a number with decimal = "{self._decimal}"', "correct one of them"
        else:
            other = "." if point is None else ","
            rival = min((text for text in self.texts if decimal_marks([text]) == {other}), default="")
            problem = f"the column mixes decimal points and commas, as in {quote(cell)} and {quote(rival)}"
            repair = "use one of them throughout"
        return InputError(problem, repair, data=self.place(row))

    def date(self, row: int, horizon: Horizon) -> datetime:
        if horizon not in self._settled_dates:
            self._settled_dates[horizon] = self._settle_dates(horizon)
        if (moment := self._settled_dates[horizon].get(self.cells[row])) is None:
            raise self.date_fault(row)
        return moment if moment.tzinfo or not self._raw.is_utc else moment.replace(tzinfo=self.usual_zone(horizon))

    def usual_zone(self, horizon: Horizon) -> tzinfo | None:
        """That of a date which states none. A horizon with no zone takes every such date as it is written."""
        return UTC if self._raw.is_utc and horizon.zone else horizon.zone

    @cached_property
    def date_readings(self) -> dict[str, Reading]:
        """What the cells mean under each order of day and month that the column allows."""
        date_format = None if self._options.date_format is None else str(self._options.date_format)
        readings = read_dates(dict.fromkeys(self.cells), date_format, self._grid.epoch)
        if zone := self._options.zone or (find_zone(self.unit) if self.unit else None):
            for reading in readings.values():
                reading.update({cell: at.replace(tzinfo=zone) for cell, at in reading.items() if at.tzinfo is None})
        return readings

    def _settle_dates(self, horizon: Horizon) -> Reading:
        """The horizon settles the order if just one reading lies within it wholly or, failing that, at all."""
        readings = list(self.date_readings.values())
        if len(readings) == 1:
            return readings[0]
        first, last = horizon.step_edges[[0, -1]]
        doubtful = self._doubtful_cells()
        inside = [[first <= horizon.instant(one[cell]) <= last for cell in doubtful if cell in one] for one in readings]
        for test in (all, any):
            if len(fitting := [one for one, flags in zip(readings, inside, strict=True) if test(flags)]) == 1:
                return fitting[0]
        return {cell: moment for cell, moment in readings[0].items() if cell not in doubtful}

    def _doubtful_cells(self) -> set[Cell]:
        readings = self.date_readings.values()
        return {cell for cell in set(self.cells) if len({reading.get(cell) for reading in readings}) > 1}

    def date_fault(self, row: int) -> InputError:
        """Why the cell has no one meaning as a date."""
        cell = self.cells[row]
        meanings = {order: reading[cell] for order, reading in self.date_readings.items() if cell in reading}
        if not meanings:
            return self._fault(row, "a date", "write it as 2027-03-01 06:00, or add a date_format to read(...)")
        choices = " or ".join(f"{show_date(moment)} ({_ORDER_NAMES[order]})" for order, moment in meanings.items())
        options = " or ".join(f'date_format = "{order}"' for order in self.date_readings)
        return InputError(
            f"{quote(cell)} could be {choices}, and neither the column nor the horizon settles the order",
            f"add {options} to read(...)",
            data=self.place(row),
        )

    def _fault(self, row: int, wanted: str, repair: str) -> InputError:
        cell = self.cells[row]
        if isinstance(cell, Unreadable):
            return InputError(cell.problem, cell.repair, data=self.place(row))
        if is_blank(cell):
            return InputError("the cell is empty", f"fill in {wanted}", data=self.place(row))
        return InputError(f"{quote(cell)} is not {wanted}", repair, data=self.place(row))
