"""Gives a parameter to all the rows of a table at once, where it is simply one of the table's columns.

Any cell that is not plainly right is left to the interpreter, which alone knows the rules and the messages.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..checking.model import Kind, Member
from ..faults import InputError
from ..syntax import nodes as n
from .parameters import Given, Parameters
from .tables import Column, Table
from .values import Instance, Quantity, Value


def column_in(setting: n.Expression, table: Table) -> Column | None:
    """The column, if the setting is `column("name")` with or without a unit."""
    match setting.value if isinstance(setting, n.WithUnit) else setting:
        case n.Call(function=n.Name(text="column"), arguments=(n.Text(value=name),), options=(), clauses=(), over=()):
            with suppress(InputError):
                return table.find(name)
    return None


@dataclass(frozen=True)
class ColumnSetting:
    """`instances` are those that the table makes, by row."""

    member: Member
    column: Column
    instances: dict[int, Instance]
    has_unit: bool

    def give(self, parameters: Parameters) -> None:
        """Takes the cells that it can out of those that are pending."""
        waiting = {row: key for row, one in self.instances.items() if (key := (one, self.member)) in parameters.pending}
        if self.member.type.kind is Kind.NUMBER:
            values = self._numbers(parameters, {row: parameters.pending[key] for row, key in waiting.items()})
        elif self.member.type.kind is Kind.INSTANCE and not self.has_unit:
            values = self._references(parameters, [*waiting])
        else:
            return
        for row, value in values.items():
            del parameters.pending[waiting[row]]
            self.instances[row].values[self.member] = value

    def _numbers(self, parameters: Parameters, given: dict[int, Given]) -> dict[int, Value]:
        """The largest goes through the interpreter: if its unit and its size will do, so will those of the others."""
        rows = np.fromiter(given, np.int64, len(given))
        numbers = self.column.bare_numbers()[rows]
        if not (is_bare := np.isfinite(numbers)).any():
            return {}
        rows, numbers = rows[is_bare], numbers[is_bare]
        largest = int(rows[np.abs(numbers).argmax()])
        tried = parameters.attempt(self.instances[largest], self.member, given[largest])
        if not isinstance(tried, Quantity):
            return {}
        unit = tried.unit
        numbers = numbers * unit.factor + unit.offset if unit.offset else numbers * unit.factor
        fits = numbers == np.round(numbers) if self.member.type.is_whole else slice(None)
        return {row: Quantity(x, unit) for row, x in zip(rows[fits].tolist(), numbers[fits].tolist(), strict=True)}

    def _references(self, parameters: Parameters, rows: list[int]) -> dict[int, Value]:
        cells, named, wanted = self.column.cells, parameters.registry.named, self.member.type.component
        found = ((row, named(self.column.text(row), wanted)) for row in rows if isinstance(cells[row], str))
        return {row: ones[0] for row, ones in found if len(ones) == 1 and not self.column.is_empty(row)}
