"""Resolves the names in an expression and gives it a type."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Protocol

from ..faults import InputError, Span, counted
from ..grain import Grain
from ..syntax import nodes as n
from . import terms as t
from .currency import UnitReader
from .model import (
    BOOLEAN,
    DATE,
    NUMBER,
    TEXT,
    Aggregate,
    Apply,
    Clause,
    Component,
    Constant,
    IsA,
    Kind,
    Loop,
    Member,
    Model,
    Named,
    Read,
    Row,
    Scope,
    Term,
)
from .outline import find_component
from .references import References, as_instance, items_of, member_of


class Instances(Protocol):
    """The instances that the data pass has made."""

    def types_of(self, name: str, component: Component | None) -> list[Component]: ...
    def type_of(self, name: str, component: Component | None, span: Span) -> Component: ...
    def names_for_repair(self, name: str) -> list[str]: ...


class Declarations(Protocol):
    """What an expression needs from the rest of the checker."""

    model: Model
    units: UnitReader
    instances: Instances | None

    def resolve(self, member: Member) -> Member: ...
    def find_row(self, component: Component, name: n.Name) -> Row: ...
    def call(self, context: "Context", node: n.Call) -> Term: ...


@dataclass(frozen=True)
class Context:
    """The names in reach at one place. `tables` says which parameter each row name runs over."""

    declarations: Declarations
    scope: Scope
    names: dict[str, Term] = field(default_factory=dict)
    tables: dict[Loop, Member] = field(default_factory=dict)

    @property
    def references(self) -> References:
        return References(self)

    def check(self, node: n.Expression) -> Term:
        span = node.span
        match node:
            case n.Number():
                return t.constant(node.value, span)
            case n.Truth():
                return t.constant(float(node.value), span, BOOLEAN)
            case n.Nothing():
                return t.constant(math.nan, span)
            case n.Text():
                return t.make(Constant(node.value), (), TEXT, span)
            case n.Date():
                return t.make(Constant(node), (), DATE, span)
            case n.WithUnit():
                return self._with_unit(node)
            case n.Impossible():
                raise InputError(node.problem, node.repair, span)
            case n.Name() | n.Attribute() | n.Index():
                return self.references.resolve(node)
            case n.Unary(operator="not"):
                return t.apply("not", [t.truth(self.check(node.operand))], BOOLEAN, span)
            case n.Unary():
                return replace(t.negate(self.check(node.operand)), span=span)
            case n.Chain():
                return self._chain(node)
            case n.Comparison():
                return self._comparison(node)
            case n.Membership():
                return self._membership(node)
            case n.IsA():
                test = IsA(find_component(self.declarations.model, node.component))
                return _any_item(self.check(node.item), lambda item: t.make(test, [as_instance(item)], BOOLEAN, span))
            case n.Choice():
                branches = [self.check(node.then), self.check(node.otherwise)]
                return t.apply("choose", [self.condition(node.condition), *branches], t.common(branches), span)
            case n.Call():
                return self.declarations.call(self, node)
        raise InputError("a list or a map cannot stand in an equation", "give it to a param, and use that here", span)

    def condition(self, node: n.Expression) -> Term:
        condition = t.truth(self.check(node))
        return t.expect_data(condition, "the condition of an if", "for a row, write when in place of if")

    def enter(self, node: n.Clause) -> tuple[Clause, "Context"]:
        """The clause, and the context within it."""
        if isinstance(node, n.IfClause):
            return Clause(None, (self.condition(node.condition),)), self
        loop, tables = Loop(node.names[0].text), self.tables
        if node.last is not None:
            ends = [t.expect(self.check(end), NUMBER, "an end of a range") for end in (node.collection, node.last)]
            ends = [t.expect_grain(t.expect_data(end, "a range"), Grain.FIXED, "a range") for end in ends]
            clause, values = Clause(loop, tuple(ends)), [t.bound(loop, NUMBER, node.span)]
        elif component := self._component_run_over(node.collection):
            clause = Clause(loop, component=component)
            values = [t.bound(loop, t.instance_type(component), node.span)]
        else:
            table = self._table(node.collection)
            clause, values = Clause(loop, (table,)), items_of(table, loop)
            tables = tables | {loop: member_of(table)}
        if len(node.names) != len(values):
            repair = "write for key, value in ..." if len(values) == 2 else "write one name"
            raise InputError(f"this gives {counted(len(values), 'value')} at a time", repair, node.span)
        names = {name.text: value for name, value in zip(node.names, values, strict=True)}
        return clause, replace(self, names=self.names | names, tables=tables)

    def _component_run_over(self, node: n.Expression) -> Component | None:
        if not isinstance(node, n.ListOf):
            return self.references.component_named(node)
        items = [self.check(item) for item in node.items]
        if not items or not all(isinstance(item.operation, Named) for item in items) or not t.common_bases(items):
            repair = "give any other list to a param, or write a range such as 1 .. 3"
            raise InputError("only a list of instances that share a type can be run over here", repair, node.span)
        return t.common_bases(items)[0].component

    def _with_unit(self, node: n.WithUnit) -> Term:
        unit, value = self.declarations.units.read(node.unit.text, node.unit.span), self.check(node.value)
        t.expect(value, NUMBER, "what a unit follows")
        if isinstance(node.value, n.Number):
            return t.constant(node.value.value * unit.factor + unit.offset, node.span, t.quantity(unit))
        scaled = t.multiply([value, t.constant(unit.factor, node.span, t.quantity(unit))], "*", node.span)
        return t.add([scaled, t.constant(unit.offset, node.span, scaled.type)], "+", node.span)

    def _chain(self, node: n.Chain) -> Term:
        operands, operators = list(node.operands), list(node.operators)
        if operators[0] in "*/":
            return self._product(operands, ["*", *operators], node.span)
        parts = [self.check(operand) for operand in operands]
        if operators[0] == "^":
            return t.power(parts[0], parts[1], node.span)
        if operators[0] in "+-":
            return t.add(parts, operators, node.span)
        return t.apply("all" if operators[0] == "and" else "any", [t.truth(p) for p in parts], BOOLEAN, node.span)

    def _product(self, operands: list[n.Expression], operators: list[str], span: Span) -> Term:
        """Finds `x * abs(x)` and `x * x` among the factors, since each has a better form than a product."""
        factors: list[Term] = []
        kept: list[str] = []
        unpaired: dict[n.Expression, int] = {}
        for operand, operator in zip(operands, operators, strict=True):
            term = self.check(operand)
            if term.decides and operator == "*":
                is_abs = isinstance(operand, n.Call) and operand.function.text == "abs"
                inner = operand.arguments[0] if isinstance(operand, n.Call) and is_abs else operand
                if (position := unpaired.pop(inner, None)) is not None:
                    factors[position] = _square(factors[position], term, span)
                    continue
                unpaired[inner] = len(factors)
            factors.append(term)
            kept.append(operator)
        return t.multiply(factors, kept[1:], span)

    def _comparison(self, node: n.Comparison) -> Term:
        sides = [self.check(node.operands[0])]
        for operand in node.operands[1:]:
            sides.append(self.references.beside(operand, sides[-1].type))
        tests = [_compare(a, sign, b, node.span) for a, sign, b in zip(sides, node.operators, sides[1:], strict=False)]
        return tests[0] if len(tests) == 1 else t.apply("all", tests, BOOLEAN, node.span)

    def _membership(self, node: n.Membership) -> Term:
        span = node.span
        if isinstance(node.collection, n.ListOf):
            item = self.check(node.item)
            choices = [self.references.beside(choice, item.type) for choice in node.collection.items]
            tests = [_compare(item, "==", choice, span) for choice in choices]
            return t.apply("any", [t.constant(0.0, span, BOOLEAN), *tests], BOOLEAN, span)
        table = self._table(node.collection)
        return _compare(table, "==", self.references.beside(node.item, table.type), span)

    def _table(self, node: n.Expression) -> Term:
        if isinstance(node, n.Name) and node.text[:1].isupper() and self.references.is_free_word(node):
            find_component(self.declarations.model, node)
        table = self.check(node)
        if table.type.kind is not Kind.TABLE or not isinstance(table.operation, Read):
            repair = "name a component, a list parameter or a range such as 1 .. 3"
            raise InputError(f"{t.shown(table)} is {t.what(table.type)}, not a list", repair, node.span)
        return table


def _square(first: Term, second: Term, span: Span) -> Term:
    """The product of two factors that are each x or abs(x)."""
    plain = [factor for factor in (first, second) if factor.operation != Apply("abs")]
    base = plain[0] if plain else first.parts[0]
    square = t.power(base, t.constant(2.0, span), span)
    return t.apply("signed_square", [base], square.type, span) if len(plain) == 1 else square


def _compare(left: Term, operator: str, right: Term, span: Span) -> Term:
    """A list equals a value if any of its items does."""
    if operator not in ("==", "!=") or left.type.kind is not Kind.TABLE:
        return t.compare(left, operator, right, span)
    found = _any_item(left, lambda item: t.compare(item, "==", right, span))
    return found if operator == "==" else t.apply("not", [found], BOOLEAN, span)


def _any_item(subject: Term, test: Callable[[Term], Term]) -> Term:
    """The test on a single value; on a list, whether any item passes it."""
    if subject.type.kind is not Kind.TABLE:
        return test(subject)
    loop = Loop("item")
    over_items = Aggregate("any", (Clause(loop, (subject,)),))
    return t.aggregate(over_items, [test(items_of(subject, loop)[0])], BOOLEAN, subject.span)
