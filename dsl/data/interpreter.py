"""Works out the value of a setting for one instance."""

import operator
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import reduce
from typing import Any, Protocol

import numpy as np

from ..checking.model import Component, Member
from ..checking.outline import find_component
from ..faults import DataPlace, InputError, Span, suggest
from ..grain import Grain
from ..syntax import nodes as n
from ..units import HOUR, ONE, describe, spell
from .registry import Registry
from .tables import Table
from .values import Cell, EmptyCell, Instance, Mapping, Profile, Quantity, Records, Value, WholeFile, Word, combine

_ARITHMETIC = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
_ORDER = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_NUMBER_AND_UNIT = re.compile(r"([-+]?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?)\s*([^\s\d.,].*)")


class Parameters(Protocol):
    registry: Registry

    def value(self, instance: Instance, member: Member) -> Value: ...
    def call(self, context: "Interpreter", node: n.Call) -> Value: ...


@dataclass(frozen=True)
class Interpreter:
    """`span` is the setting at hand, `target` the parameter that it gives, and `row` the row of `table`, if any."""

    parameters: Parameters
    instance: Instance
    span: Span
    target: Member | None = None
    table: Table | None = None
    row: int = 0

    @property
    def registry(self) -> Registry:
        return self.parameters.registry

    def evaluate(self, node: n.Expression) -> Value:
        try:
            return self._evaluate(node)
        except InputError as error:
            error.span = error.span or node.span
            raise

    def _evaluate(self, node: n.Expression) -> Value:
        match node:
            case n.Number():
                return Quantity(node.value)
            case n.WithUnit():
                return self._with_unit(self.evaluate(node.value), node.unit)
            case n.Name():
                return Word(node.text, node.span)
            case n.Text() | n.Date() | n.Truth():
                return node.value
            case n.Nothing():
                return None
            case n.ListOf():
                return tuple(self.evaluate(item) for item in node.items)
            case n.MapOf():
                return Mapping(tuple((self.evaluate(key), self.evaluate(value)) for key, value in node.entries))
            case n.Attribute():
                return self._attribute(node)
            case n.Call():
                return self.parameters.call(self, node)
            case n.Unary(operator="-"):
                return self._arithmetic(Quantity(-1.0), "*", self.evaluate(node.operand))
            case n.Unary():
                return not self.holds(node.operand)
            case n.Chain(operators=("and" | "or" as word, *_)):
                return (all if word == "and" else any)(self.holds(operand) for operand in node.operands)
            case n.Chain():
                pairs = zip(node.operators, node.operands[1:], strict=True)
                return reduce(
                    lambda a, b: self._arithmetic(a, b[0], self.evaluate(b[1])), pairs, self.evaluate(node.operands[0])
                )
            case n.Comparison():
                sides = [self.evaluate(side) for side in node.operands]
                return all(self._compare(*test) for test in zip(sides, node.operators, sides[1:], strict=False))
            case n.Membership():
                item = self.evaluate(node.item)
                return any(self._compare(item, "==", other) for other in self._items(self.evaluate(node.collection)))
            case n.IsA():
                kind = find_component(self.registry.model, node.component)
                return any(
                    kind in self.reference(i, None).component.lineage for i in self._items(self.evaluate(node.item))
                )
            case n.Choice():
                return self.evaluate(node.then if self.holds(node.condition) else node.otherwise)
        raise InputError("a setting cannot use [ ] after a name", "write the value out")

    def holds(self, node: n.Expression) -> bool:
        value = self.meaning(self.evaluate(node))
        if isinstance(value, Cell):
            return not value.column.is_empty(value.row) and value.column.boolean(value.row)
        if not isinstance(value, bool):
            raise InputError(f"{node.span.text} is not true or false", "compare it with a value", node.span)
        return value

    def _parameter(self, instance: Instance, name: str) -> Member | None:
        member = instance.component.members_seen_from(self.span).get(name)
        return member if member and member.is_parameter else None

    def meaning(self, value: Value) -> Value:
        """A word that names a parameter stands for its value. Any other value is itself."""
        if not isinstance(value, Word) or value.span is None:
            return value
        for owner in (self.instance, self.registry.study):
            if member := self._parameter(owner, value.text):
                return self.parameters.value(owner, member)
        if value.text == "name":
            return self.instance.name
        if value.text in ("step", "period"):
            lengths = self.registry.horizon.lengths(Grain.STEP if value.text == "step" else Grain.PERIOD)
            if np.ptp(lengths):
                raise InputError(f"{value.text} has no single length in this horizon", "write the duration out")
            return Quantity(float(lengths[0]), HOUR)
        return value

    def quantity(self, value: Value) -> Quantity:
        value = self.meaning(value)
        match value:
            case Quantity():
                return value
            case bool():
                return Quantity(float(value))
            case Cell():
                return self._number_in(value)
            case WholeFile() if self.instance.name:
                return self.registry.series(value.table, value.table.column(self.instance.name), self.span)
            case WholeFile() if self.target:
                return self.registry.series(value.table, value.table.column(self.target.name), self.span)
            case tuple() if value:
                items = [self.quantity(item) for item in value]
                if odd := next((item for item in items if not item.unit.fits(items[0].unit)), None):
                    problem = f"this list mixes {describe(items[0].unit)} and {describe(odd.unit)}"
                    raise InputError(problem, "put one unit after the list, as in [90, 120] MW")
                return Quantity(Profile(np.array([[self.number(item)] for item in items]), "position"), items[0].unit)
            case Word():
                known = [*self.instance.component.members_seen_from(self.span)]
                known += self.registry.model.study.members_seen_from(self.span)
                raise InputError(
                    f"{value.text} is not a parameter", suggest(value.text, known, "give a number"), value.span
                )
        raise InputError(f"expected a number, but this is {sort_of(value)}", "give a number")

    def number(self, quantity: Quantity) -> float:
        if not isinstance(quantity.magnitude, float):
            raise InputError("expected a single number, but this varies", "give one number")
        return quantity.magnitude

    def text(self, value: Value) -> str:
        match value:
            case Cell() if value.column.is_empty(value.row):
                raise EmptyCell(value)
            case Cell():
                return value.column.text(value.row)
            case Word():
                return value.text
            case Instance():
                return value.name
            case str():
                return value
            case Quantity(magnitude=float(number)) if value.unit == ONE:
                return f"{number:.15g}"
        raise InputError(f"expected a name or a text, but this is {sort_of(value)}", "put text in double quotes")

    def date(self, value: Value) -> datetime:
        value = self.meaning(value)
        if isinstance(value, Cell):
            self.text(value)
            return value.column.date(value.row, self.registry.horizon)
        if not isinstance(value, datetime):
            raise InputError(f"expected a date, but this is {sort_of(value)}", "write it as 2027-03-01, without quotes")
        return value

    def reference(self, value: Value, component: Component | None, place: DataPlace | None = None) -> Instance:
        if isinstance(value, Word) and not self.registry.named(value.text, component):
            value = self.meaning(value)
        if isinstance(value, Instance):
            if component and component not in value.component.lineage:
                raise InputError(f"{value} is not a {component.name}", f"name a {component.name}")
            return value
        name, span = self.text(value), value.span if isinstance(value, Word) else None
        kind, _, rest = name.partition(".")
        qualifier = self.registry.model.components.seen_from(self.span).get(kind) if rest else None
        if qualifier and not self.registry.named(name, component):
            return self.reference(self.registry.find(rest, qualifier, span, place_of(value) or place), component)
        return self.registry.find(name, component, span, place_of(value) or place)

    def _number_in(self, cell: Cell) -> Quantity:
        if (
            (written := _NUMBER_AND_UNIT.fullmatch(self.text(cell)))
            and not cell.column.unit
            and written[2][0] not in "eE"
        ):
            try:
                return Quantity.of(float(written[1]), self.registry.units.read(written[2], self.span))
            except InputError as error:
                raise InputError(error.problem, error.repair, data=place_of(cell)) from None
        return self.registry.in_header_unit(cell.column.number(cell.row), cell.column, self.span)

    def _with_unit(self, value: Value, written: n.Name) -> Quantity:
        unit, quantity = self.registry.units.read(written.text, written.span), self.quantity(value)
        if quantity.unit == ONE:
            return Quantity.of(quantity.magnitude, unit)
        if replace(quantity.unit, text="") != replace(unit, text=""):
            problem = f"this is already in {spell(quantity.unit)}, but is followed by {written.text}"
            raise InputError(problem, f"remove {written.text}; units are converted", written.span, place_of(value))
        return quantity

    def _attribute(self, node: n.Attribute) -> Value:
        owner = self.evaluate(node.owner)
        if isinstance(owner, Word) and not self._parameter(self.instance, owner.text):
            if owner.text == "horizon" and node.name.text in ("start", "end"):
                horizon = self.registry.horizon
                return horizon.moment(horizon.step_edges[0 if node.name.text == "start" else -1])
            if kind := self.registry.model.components.seen_from(node.span).get(owner.text):
                return self.registry.find(node.name.text, kind, node.name.span)
        items = self._items(owner)
        if len(items) != 1:
            raise InputError(f"{node.owner.span.text} is not one instance", "name the instance", node.owner.span)
        instance = self.reference(items[0], None)
        if member := self._parameter(instance, node.name.text):
            return self.parameters.value(instance, member)
        repair = suggest(node.name.text, instance.component.members_seen_from(node.span))
        raise InputError(f"{instance} has no parameter {node.name.text}", repair, node.name.span)

    def _items(self, value: Value) -> list[Value]:
        value = self.meaning(value)
        if isinstance(value, Records):
            return [next(iter(row.values())) for row in value.rows]
        return [*value] if isinstance(value, tuple) else [] if value is None else [value]

    def _arithmetic(self, left: Value, sign: str, right: Value) -> Value:
        left, right = self.meaning(left), self.meaning(right)
        if isinstance(left, datetime) and sign in "+-":
            if isinstance(right, datetime) and sign == "-":
                return Quantity(self.registry.horizon.offset(left) - self.registry.horizon.offset(right), HOUR)
            if (shift := self.quantity(right)).unit.fits(HOUR) and abs(self.number(shift)) < 1e7:
                return left + timedelta(hours=self.number(shift) * (1 if sign == "+" else -1))
            raise InputError("only a duration of up to a thousand years can shift a date", "write it as 3 d")
        a, b = self.quantity(left), self.quantity(right)
        if sign in "+-" and not a.unit.fits(b.unit):
            raise InputError(f"this adds {describe(a.unit)} and {describe(b.unit)}", "give both the same dimension")
        if sign == "^" and (not b.unit.is_plain or (not a.unit.is_plain and abs(self.number(b)) > 10)):
            raise InputError("an exponent must be a plain number, and at most 10 on a unit", "change the exponent")
        unit = {"*": a.unit * b.unit, "/": a.unit / b.unit}.get(sign, a.unit)
        unit = (ONE if unit.is_plain else unit ** self.number(b)) if sign == "^" else unit
        return Quantity(combine(_ARITHMETIC[sign], a.magnitude, b.magnitude), ONE if unit.is_plain else unit)

    def _compare(self, left: Value, sign: str, right: Value) -> bool:
        left, right = self.meaning(left), self.meaning(right)
        if sign in ("==", "!=") and isinstance(left, Records):
            return any(self._compare(item, "==", right) for item in self._items(left)) == (sign == "==")
        blanks = [v is None or v == "" or (isinstance(v, Cell) and v.column.is_empty(v.row)) for v in (left, right)]
        if any(blanks):
            return all(blanks) if sign == "==" else sign == "!=" and not all(blanks)
        a, b = self._comparable(left, right, ordered=sign in _ORDER)
        test: Callable[[Any, Any], Any] = _ORDER.get(sign) or (operator.eq if sign == "==" else operator.ne)
        return bool(test(a, b))

    def _comparable(self, left: Value, right: Value, ordered: bool) -> list[Any]:
        sides = [left, right]
        if any(isinstance(side, datetime) for side in sides):
            return [self.registry.horizon.offset(self.date(side)) for side in sides]
        if any(isinstance(side, bool) for side in sides):
            return [side.column.boolean(side.row) if isinstance(side, Cell) else side for side in sides]
        if not ordered and (known := next((side for side in sides if isinstance(side, Instance)), None)):
            return [
                self.reference(
                    side, known.component if self.registry.named(self.text(side), known.component) else None
                ).number
                for side in sides
            ]
        if not ordered and not any(isinstance(side, Quantity) for side in sides):
            return [self.text(side) for side in sides]
        a, b = self.quantity(left), self.quantity(right)
        if not a.unit.fits(b.unit):
            repair = f"give both a unit such as {spell(b.unit if a.unit.is_plain else a.unit)}"
            raise InputError(f"this compares {describe(a.unit)} with {describe(b.unit)}", repair)
        return [float(f"{self.number(side):.12g}") for side in (a, b)]


def place_of(value: Value) -> DataPlace | None:
    return value.column.place(value.row) if isinstance(value, Cell) else None


def sort_of(value: Value) -> str:
    if isinstance(value, Quantity):
        return describe(value.unit)
    sorts = {bool: "true or false", str: "a text", datetime: "a date", Word: "a name", Instance: "an instance"}
    sorts |= {Mapping: "a map", WholeFile: "a whole file", type(None): "not given", Cell: "a cell"}
    return sorts.get(type(value), "a list" if value else "an empty list")
