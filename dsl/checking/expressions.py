"""Resolves the names in an expression and gives it a type."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

from ..faults import InputError, Span, suggest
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
    Bound,
    Cell,
    Clause,
    Clock,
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
    Type,
)  # fmt: skip
from .outline import find_component

_CLOCKS = {"step": Grain.STEP, "period": Grain.PERIOD, "horizon": Grain.FIXED}
_CLOCK_PROPERTIES = {
    "start": DATE, "end": DATE, "length": t.DURATION, "elapsed": t.DURATION, "first": BOOLEAN, "last": BOOLEAN,
}  # fmt: skip


class Declarations(Protocol):
    """What an expression needs from the rest of the checker."""

    model: Model
    units: UnitReader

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
            case n.Name() | n.Attribute():
                return self._reference(node, ())
            case n.Index():
                return self._reference(node.target, [self.check(key) for key in node.keys], span)
            case n.Unary(operator="not"):
                return t.apply("not", [t.truth(self.check(node.operand))], BOOLEAN, span)
            case n.Unary():
                return replace(t.negate(self.check(node.operand)), span=span)
            case n.Chain():
                return self._chain(node)
            case n.Comparison():
                sides = [self.check(side) for side in node.operands]
                tests = [self._equal(a, o, b, span) for a, o, b in zip(sides, node.operators, sides[1:], strict=False)]
                return tests[0] if len(tests) == 1 else t.apply("all", tests, BOOLEAN, span)
            case n.Membership():
                return self._membership(node)
            case n.IsA():
                operation = IsA(find_component(self.declarations.model, node.component))
                return self._any_item(
                    self.check(node.item), lambda item: t.make(operation, [_instance(item)], BOOLEAN, span)
                )
            case n.Choice():
                branches = [self.check(node.then), self.check(node.otherwise)]
                return t.apply("choose", [self.condition(node.condition), *branches], t.common(branches), span)
            case n.Call():
                return self.declarations.call(self, node)
        raise InputError("a list or a map cannot stand in an equation", "give it to a param, and use that here", span)

    def condition(self, node: n.Expression) -> Term:
        return t.expect_data(
            t.truth(self.check(node)), "the condition of an if", "for a row, write when in place of if"
        )

    def enter(self, node: n.Clause) -> tuple[Clause, "Context"]:
        """The clause, and the context within it."""
        if isinstance(node, n.IfClause):
            return Clause(None, (self.condition(node.condition),)), self
        loop, tables = Loop(node.names[0].text), self.tables
        if node.last is not None:
            ends = [t.expect(self.check(end), NUMBER, "an end of a range") for end in (node.collection, node.last)]
            ends = [t.expect_grain(t.expect_data(end, "a range"), Grain.FIXED, "a range") for end in ends]
            clause, values = Clause(loop, tuple(ends)), [_bound(loop, NUMBER, node.span)]
        elif component := self._component_named(node.collection):
            clause = Clause(loop, component=component)
            values = [_bound(loop, Type(Kind.INSTANCE, component=component), node.span)]
        else:
            table = self._table(node.collection)
            clause, values = Clause(loop, (table,)), _items(table, loop)
            tables = tables | {loop: _member(table)}
        if len(node.names) != len(values):
            repair = "write for key, value in ..." if len(values) == 2 else "write one name"
            raise InputError(f"this gives {len(values)} value(s) at a time", repair, node.span)
        names = {name.text: value for name, value in zip(node.names, values, strict=True)}
        return clause, replace(self, names=self.names | names, tables=tables)

    def own_keys(self, scope: Scope, given: Sequence[Term], owner: Term | None, span: Span, name: str) -> list[Term]:
        """The keys that pick one point of `scope`: its instance, then one for each `for` around it."""
        has_self = bool(scope.component.name)
        loops = scope.keys[has_self:]
        if not given and owner is None:
            given = [key for key in loops if key in self.scope.keys]
        if len(given) != len(loops):
            repair = f"write {name}[{', '.join('...' for _ in loops)}]" if loops else "remove the brackets"
            raise InputError(f"{name} takes {len(loops)} key(s)", repair, span)
        for key, wanted in zip(given, loops, strict=True):
            t.expect_grain(t.expect_data(t.expect(key, wanted.type, f"a key of {name}"), "a key"), Grain.FIXED, "a key")
        return [owner or self.scope.keys[0], *given] if has_self else list(given)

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
            is_abs = isinstance(operand, n.Call) and operand.function.text == "abs"
            inner = operand.arguments[0] if isinstance(operand, n.Call) and is_abs else operand
            if term.decides and operator == "*":
                if (position := unpaired.pop(inner, None)) is not None:
                    pair = [factors[position], term]
                    plain = [part for part in pair if part.operation != t.Apply("abs")]
                    base = plain[0] if plain else term.parts[0]
                    square = t.power(base, t.constant(2.0, span), span)
                    factors[position] = (
                        t.apply("signed_square", [base], square.type, span) if len(plain) == 1 else square
                    )
                    continue
                unpaired[inner] = len(factors)
            factors.append(term)
            kept.append(operator)
        return t.multiply(factors, kept[1:], span)

    def _equal(self, left: Term, operator: str, right: Term, span: Span) -> Term:
        if operator == "==" and left.type.kind is Kind.TABLE:
            return self._any_item(left, lambda item: t.compare(item, operator, right, span))
        return t.compare(left, operator, right, span)

    def _membership(self, node: n.Membership) -> Term:
        item = self.check(node.item)
        if isinstance(node.collection, n.ListOf):
            tests = [t.compare(item, "==", self.check(choice), node.span) for choice in node.collection.items]
            return t.apply("any", [t.constant(0.0, node.span, BOOLEAN), *tests], BOOLEAN, node.span)
        return self._any_item(self._table(node.collection), lambda other: t.compare(item, "==", other, node.span))

    def _any_item(self, subject: Term, test: Callable[[Term], Term]) -> Term:
        """The test on a single value; on a list, whether any item passes it."""
        if subject.type.kind is not Kind.TABLE:
            return test(subject)
        loop = Loop("item")
        return aggregate(
            Aggregate("any", (Clause(loop, (subject,)),)), [test(_items(subject, loop)[0])], BOOLEAN, subject.span
        )

    def _table(self, node: n.Expression) -> Term:
        table = self.check(node)
        if isinstance(table.operation, Named) and isinstance(node, n.Name):
            find_component(self.declarations.model, node)
        if table.type.kind is not Kind.TABLE or not isinstance(table.operation, Read):
            repair = "name a component, a list parameter or a range such as 1 .. 3"
            raise InputError(f"{t.shown(table)} is {t.what(table.type)}, not a list", repair, node.span)
        return table

    def _member_named(self, node: n.Name) -> Member | None:
        for component in (self.scope.component, self.declarations.model.study):
            if member := component.members_seen_from(node.span).get(node.text):
                return member
        return None

    def _is_free_word(self, node: n.Expression) -> bool:
        return isinstance(node, n.Name) and node.text not in self.names and not self._member_named(node)

    def _component_named(self, node: n.Expression) -> Component | None:
        if isinstance(node, n.Name) and self._is_free_word(node):
            return self.declarations.model.components.seen_from(node.span).get(node.text)
        return None

    def _reference(self, node: n.Expression, keys: Sequence[Term], span: Span | None = None) -> Term:
        span = span or node.span
        if isinstance(node, n.Name) and node.text not in self.names and (member := self._member_named(node)):
            return self._read(member, None, keys, span)
        if isinstance(node, n.Attribute) and not (plain := self._fixed_attribute(node)):
            return self._attribute(self.check(node.owner), node.name, keys, span)
        if keys:
            raise InputError("only a value declared under for takes keys", "remove the brackets", span)
        return self._word(node) if isinstance(node, n.Name) else plain or self.check(node)

    def _word(self, node: n.Name) -> Term:
        if node.text in self.names:
            return replace(self.names[node.text], span=node.span)
        if node.text in ("step", "period", "time"):
            return _clock(_CLOCKS.get(node.text, Grain.STEP), "start" if node.text == "time" else "length", node.span)
        if node.text == "pi":
            return t.constant(math.pi, node.span)
        if node.text == "cost":
            return replace(
                t.apply("cost", [], t.quantity(self.declarations.units.read("money", node.span)), node.span),
                decides=True,
            )
        if component := self._instance_named(node):
            return t.make(Named(component, node.text), (), Type(Kind.INSTANCE, component=component), node.span)
        known = [*self.names, *self.scope.component.members_seen_from(node.span), "step", "period", "time"]
        known += [*self.declarations.model.study.members_seen_from(node.span)]
        known += [*self.declarations.model.components.seen_from(node.span)]
        repair = suggest(node.text, known, f"declare it, or write an instance with its type, as in Type.{node.text}")
        raise InputError(f"{node.text} is not defined", repair, node.span)

    def _instance_named(self, node: n.Name) -> Component | None:
        """The type of the one instance that the study's text declares by this name."""
        model = self.declarations.model
        types = [s.component for s in model.statements if isinstance(s, n.Instance) and s.name.text == node.text]
        if len(types) > 1:
            repair = f"write {' or '.join(f'{kind.text}.{node.text}' for kind in types)}"
            raise InputError(f"{node.text} names more than one instance", repair, node.span)
        return find_component(model, types[0]) if types and not node.span.source.is_library else None

    def _fixed_attribute(self, node: n.Attribute) -> Term | None:
        """`period.start` or `Generator.coal`."""
        if component := self._component_named(node.owner):
            return t.make(Named(component, node.name.text), (), Type(Kind.INSTANCE, component=component), node.span)
        if isinstance(node.owner, n.Name) and node.owner.text in _CLOCKS and self._is_free_word(node.owner):
            if node.name.text not in _CLOCK_PROPERTIES:
                repair = suggest(node.name.text, _CLOCK_PROPERTIES)
                raise InputError(f"{node.owner.text} has no {node.name.text}", repair, node.name.span)
            return _clock(_CLOCKS[node.owner.text], node.name.text, node.span)
        return None

    def _attribute(self, owner: Term, name: n.Name, keys: Sequence[Term], span: Span) -> Term:
        if isinstance(owner.operation, Bound) and owner.type.kind is Kind.ROW:
            fields = [*(column.name for column in owner.type.fields), "row"]
            if name.text not in fields:
                raise InputError(f"this table has no column {name.text}", suggest(name.text, fields), name.span)
            return replace(_cell(self.tables[owner.operation.loop], owner, name.text), span=span)
        component = _instance(owner).type.component
        assert component is not None
        members = component.members_seen_from(name.span)
        if name.text not in members:
            raise InputError(f"{component.name} has no {name.text}", suggest(name.text, members), name.span)
        return self._read(members[name.text], t.expect_grain(owner, Grain.FIXED, "a reference"), keys, span)

    def _read(self, member: Member, owner: Term | None, given: Sequence[Term], span: Span) -> Term:
        self.declarations.resolve(member)
        term = t.make(Read(member), self.own_keys(member.scope, given, owner, span, member.name), member.type, span)
        if member.value:
            return replace(term, grain=member.grain, decides=member.value.decides, lag=member.value.lag)
        return replace(term, grain=member.grain, decides=not member.is_parameter)


def aggregate(operation: Aggregate, parts: Sequence[Term], kind: Type, span: Span) -> Term:
    term = t.make(operation, [*parts, *(part for clause in operation.clauses for part in clause.parts)], kind, span)
    term = replace(term, parts=tuple(parts), free=term.free - {clause.loop for clause in operation.clauses})
    return replace(term, grain=Grain.FIXED, lag=(0, 0)) if operation.over else term


def self_term(component: Component, span: Span) -> Term:
    return _bound(component.loop, Type(Kind.INSTANCE, component=component), span)


def _bound(loop: Loop, kind: Type, span: Span) -> Term:
    return Term(Bound(loop), (), kind, span, free=frozenset([loop]))


def _clock(grain: Grain, name: str, span: Span) -> Term:
    return Term(Clock(grain, name), (), _CLOCK_PROPERTIES[name], span, grain)


def _instance(term: Term) -> Term:
    if term.type.kind is not Kind.INSTANCE:
        repair = "run over it with for" if term.type.kind is Kind.TABLE else "name an instance"
        raise InputError(f"{t.shown(term)} is {t.what(term.type)}, not an instance", repair, term.span)
    return term


def _member(table: Term) -> Member:
    if not isinstance(table.operation, Read):
        raise InputError("only a list parameter can stand here", "name one", table.span)
    return table.operation.member


def _cell(member: Member, row: Term, name: str) -> Term:
    column = next((column for column in member.type.fields if column.name == name), None)
    term = t.make(Cell(member, name), [row], column.type if column else NUMBER, row.span)
    return replace(term, grain=max(column.grain, member.grain if name == "value" else Grain.FIXED)) if column else term


def _items(table: Term, loop: Loop) -> list[Term]:
    """What a loop over the table names: the row, the item of a list, or the key and value of a map."""
    row = _bound(loop, Type(Kind.ROW, fields=table.type.fields), table.span)
    return [row] if table.type.shape == "rows" else [_cell(_member(table), row, f.name) for f in table.type.fields]
