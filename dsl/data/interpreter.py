"""Works out the value of a setting for one instance."""

import re
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Protocol

import numpy as np

from ..checking.declarations import nearest_member
from ..checking.model import Component, Member
from ..checking.outline import find_component
from ..faults import InputError, Span, suggest, with_article
from ..grain import Grain
from ..syntax import nodes as n
from ..units import HOUR, ONE, describe, is_unit, spell
from . import operators
from .attributes import evaluate_attribute
from .registry import Registry
from .tables import Table
from .values import (
    Cell,
    EmptyCell,
    Instance,
    Mapping,
    Profile,
    Quantity,
    Records,
    Value,
    WholeFile,
    Word,
    place_of,
    sort_of,
)

_NUMBER_AND_UNIT = re.compile(
    r"([-+]?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?)[\s\xa0\u202f]*([^\s\d.,'\u2019\xa0\u202f\u2009eE].*|EUR.*)", re.ASCII
)


class Parameters(Protocol):
    registry: Registry

    def consult(self, instance: Instance, member: Member) -> Value: ...
    def value(self, instance: Instance, member: Member) -> Value: ...
    def is_being_given(self, instance: Instance, member: Member) -> bool: ...
    def call(self, context: "Interpreter", node: n.Call) -> Value: ...


@dataclass(slots=True)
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
        literals = self.parameters.registry.literals
        if id(node) in literals:
            return literals[id(node)]
        try:
            value = self._evaluate(node)
        except InputError as error:
            error.span = error.span or node.span
            raise
        if node.is_literal:
            literals[id(node)] = value
        return value

    def _evaluate(self, node: n.Expression) -> Value:
        match node:
            case n.Name():
                return Word(node.text, node.span)
            case n.Call():
                return self.parameters.call(self, node)
            case n.WithUnit():
                return self._with_unit(self.evaluate(node.value), node.unit)
            case n.Unary() | n.Chain() | n.Comparison() | n.Membership() | n.Choice():
                return operators.operate(self, node)
            case n.Number():
                return Quantity(node.value)
            case n.Text() | n.Date() | n.Truth():
                return node.value
            case n.Nothing():
                return None
            case n.ListOf():
                return tuple(self.evaluate(item) for item in node.items)
            case n.MapOf():
                return Mapping(tuple((self.evaluate(key), self.evaluate(value)) for key, value in node.entries))
            case n.Attribute():
                return evaluate_attribute(self, node)
            case n.Impossible():
                raise InputError(node.problem, node.repair)
            case n.IsA():
                kind = find_component(self.registry.model, node.component)
                return any(
                    kind in self.reference(i, None).component.lineage for i in self.items(self.evaluate(node.item))
                )
        raise InputError("a setting cannot use [ ] after a name", "write the value out")

    def holds(self, node: n.Expression) -> bool:
        """A condition that must have one answer for the whole horizon and all scenarios."""
        truth = operators.truth(self, node)
        if isinstance(truth, Profile) and not np.ptp(truth.values):
            return bool(truth.values.flat[0])
        if not isinstance(truth, float):
            text = node.span.excerpt()
            problem = f"{text} is true for {self.instance} only in some steps or scenarios"
            raise InputError(problem, f"write any({text} over time) or all({text} over time)", node.span)
        return bool(truth)

    def parameter(self, instance: Instance, name: str) -> Member | None:
        member = instance.component.members_seen_from(self.span).get(name)
        return member if member and member.is_parameter else None

    def meaning(self, value: Value) -> Value:
        """A word that names a parameter stands for its value. Any other value is itself."""
        if not isinstance(value, Word) or value.span is None:
            return value
        own, shared = self.parameter(self.instance, value.text), self.parameter(self.registry.study, value.text)
        # In `load = load`, the instance's own has no value yet, so the study's is meant.
        is_own = own is nearest_member(own, shared)
        if own and is_own and not (shared and self.parameters.is_being_given(self.instance, own)):
            return self.parameters.consult(self.instance, own)
        if shared:
            return self.parameters.consult(self.registry.study, shared)
        if value.text in ("name", "self") and self.instance.name:
            return self.instance.name if value.text == "name" else self.instance
        if value.text in ("step", "period"):
            return self._length_of(value.text)
        return Quantity(np.pi) if value.text == "pi" else value

    def _length_of(self, word: str) -> Quantity:
        lengths = self.registry.horizon.lengths(Grain.STEP if word == "step" else Grain.PERIOD)
        if np.ptp(lengths):
            raise InputError(f"{word} has no single length in this horizon", "write the duration out")
        return Quantity(float(lengths[0]), HOUR)

    def unknown(self, word: Word) -> InputError:
        """The fault for a word that stands where a parameter must."""
        known = [*self.instance.component.parameters_seen_from(self.span)]
        known += self.registry.model.study.parameters_seen_from(self.span)
        if self.table and self.table.find(word.text):
            repair = f'write column("{word.text}")'
        elif is_unit(word.text):
            repair = "a unit follows a number and has no spaces in it, as in 20 USD/MWh"
        elif word.text.lower() in ("inf", "infinity", "nan", "na"):
            repair = "give a finite number, or leave out a limit that does not apply"
        elif word.text in self.registry.model.study.members_seen_from(self.span):
            repair = "a setting can use a param, but not a let or a variable"
        else:
            repair = suggest(word.text, known, "give a value, or declare it with param")
        return InputError(f"{word.text} is not a parameter", repair, word.span)

    def quantity(self, value: Value) -> Quantity:
        value = self.meaning(value)
        match value:
            case Quantity():
                return value
            case bool():
                return Quantity(float(value))
            case Cell():
                return self._number_in(value)
            case WholeFile() if name := self.instance.name or (self.target and self.target.name):
                return self.registry.series(value.table, value.table.column(name), self.span)
            case tuple() if value:
                return self._series_of([self.quantity(item) for item in value])
            case Word():
                raise self.unknown(value)
        raise InputError(f"expected a number, but this is {sort_of(value)}", "give a number")

    def _series_of(self, items: list[Quantity]) -> Quantity:
        if odd := next((item for item in items if not item.unit.fits(items[0].unit)), None):
            problem = f"this list mixes {describe(items[0].unit)} and {describe(odd.unit)}"
            raise InputError(problem, "put one unit after the list, as in [90, 120] MW")
        return Quantity(Profile(np.array([[self.number(item)] for item in items]), "position"), items[0].unit)

    def number(self, quantity: Quantity) -> float:
        if not isinstance(quantity.magnitude, float):
            raise InputError("expected a single number, but this varies", "give one number")
        return quantity.magnitude

    def text(self, value: Value) -> str:
        match value:
            case str():
                return value
            case Cell():
                if value.column.is_empty(value.row):
                    raise EmptyCell(value)
                return value.column.text(value.row)
            case Word():
                return value.text
            case Instance():
                return value.name
            case Quantity(magnitude=float(number)) if value.unit == ONE:
                return f"{number:.15g}"
        raise InputError(f"expected a name or a text, but this is {sort_of(value)}", "put text in double quotes")

    def date(self, value: Value) -> datetime:
        value = self.meaning(value)
        if isinstance(value, Cell):
            self.text(value)
            return value.column.date(value.row, self.registry.horizon)
        if isinstance(value, Word):
            raise self.unknown(value)
        if not isinstance(value, datetime):
            raise InputError(f"expected a date, but this is {sort_of(value)}", "write it as 2027-03-01, without quotes")
        return value

    def reference(self, value: Value, component: Component | None) -> Instance:
        if isinstance(value, Word) and not self.registry.named(value.text, component):
            meant = self.meaning(value)
            value = meant if isinstance(meant, Instance | str) else value
        if isinstance(value, Instance):
            if component and component not in value.component.lineage:
                raise InputError(
                    f"{value} is not {with_article(component.name)}", f"name {with_article(component.name)}"
                )
            return value
        name, span = self.text(value), value.span if isinstance(value, Word) else None
        kind, _, rest = name.partition(".")
        qualifier = self.registry.model.components.seen_from(self.span).get(kind) if rest else None
        try:
            if qualifier and not self.registry.named(name, component):
                return self.reference(self.registry.find(rest, qualifier, span), component)
            return self.registry.find(name, component, span)
        except InputError as error:
            error.data = place_of(value)
            raise

    def items(self, value: Value) -> list[Value]:
        """The items of a list, or else the value alone."""
        value = self.meaning(value)
        if isinstance(value, Records):
            return [next(iter(row.values())) for row in value.rows]
        return [*value] if isinstance(value, tuple) else [] if value is None else [value]

    def _number_in(self, cell: Cell) -> Quantity:
        """A cell may carry its own unit, as in `150 MW`."""
        written = _NUMBER_AND_UNIT.fullmatch(self.text(cell))
        if written and not cell.column.unit:
            return Quantity.of(float(written[1]), self.registry.units.read(written[2], self.span, place_of(cell)))
        return self.registry.in_header_unit(cell.column.number(cell.row), cell.column, self.span)

    def number_among(self, cell: Cell, text: str) -> Quantity:
        """One of several numbers in a cell, as in `20; 35.5` or `20 kW; 1 MW`."""
        if (written := _NUMBER_AND_UNIT.fullmatch(text)) and not cell.column.unit:
            return Quantity.of(float(written[1]), self.registry.units.read(written[2], self.span, place_of(cell)))
        if not re.fullmatch(r"[-+]?\d+(\.\d+)?([eE][-+]?\d+)?", text, re.ASCII):
            raise InputError(f"cannot read {self.text(cell)} as a list of numbers", "write it as 20; 35.5; 0")
        return self.registry.in_header_unit(float(text), cell.column, self.span)

    def _with_unit(self, value: Value, written: n.Name) -> Value:
        if isinstance(value, tuple) and value and all(isinstance(row, tuple) for row in value):
            return tuple(self._with_unit(row, written) for row in value)
        unit, quantity = self.registry.units.read(written.text, written.span), self.quantity(value)
        if quantity.unit is ONE or quantity.unit == ONE:
            return Quantity.of(quantity.magnitude, unit)
        if replace(quantity.unit, text="") != replace(unit, text=""):
            problem = f"this is already in {spell(quantity.unit)}, but is followed by {written.text}"
            raise InputError(problem, f"remove {written.text}; units are converted", written.span, place_of(value))
        return quantity
