"""A data file's columns, found by their headers."""

from functools import cache

from ...faults import DataPlace, InputError, listing, suggest
from .cells import Cell, Grid, RawColumn
from .column import Column
from .headers import loosely
from .numbers import decimal_marks
from .options import ReadOptions


class Table:
    """`row` counts data rows from 0; a place shows it as the user's editor does."""

    def __init__(self, grid: Grid, options: ReadOptions):
        self.name, self._grid, self._options = grid.name, grid, options
        self._marks = cache(lambda: set().union(*(decimal_marks(column.texts) for column in self.columns)))
        self.columns: list[Column] = [Column(raw, grid, options, self._marks) for raw in grid.columns]
        self._exact: dict[str, list[Column]] = {}
        self._loose: dict[str, list[Column]] = {}
        for column in self.columns:
            for spelling in {column.header, column.name}:
                self._exact.setdefault(spelling, []).append(column)
            for spelling in {loosely(column.header), loosely(column.name)}:
                self._loose.setdefault(spelling, []).append(column)

    def __len__(self) -> int:
        return len(self._grid.row_numbers)

    def place(self, row: int) -> DataPlace:
        return DataPlace(self.name, self._grid.row_numbers[row])

    def find(self, name: str) -> Column | None:
        found = self._exact.get(name) or self._loose.get(loosely(name), [])
        if len(found) > 1:
            headers = listing(f'"{column.header}"' for column in found)
            raise InputError(
                f'"{name}" could be any of {len(found)} columns: {headers}',
                "give each its own header",
                data=DataPlace(self.name, self._grid.header_row),
            )
        return found[0] if found else None

    def column(self, name: str) -> Column:
        if found := self.find(name):
            return found
        repair = suggest(name, [column.name for column in self.columns if column.name])
        if self._grid.header_row and not repair.startswith("did you mean"):
            repair += ", or add header_row or separator to read(...) if those are not the headers"
        raise InputError(f'there is no column "{name}"', repair, data=DataPlace(self.name, self._grid.header_row))

    def derived(self, header: str, cells: list[Cell]) -> Column:
        """A column worked out from others, with the same rows."""
        return Column(RawColumn(header, lambda: cells), self._grid, self._options, self._marks)
