"""What a name in an equation stands for: a loop, a member, an instance or the clock."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from ..faults import InputError, Span, counted, suggest
from ..grain import Grain
from ..syntax import nodes as n
from ..units import MONEY, is_unit
from . import terms as t
from .declarations import nearest_member
from .declared_types import is_matrix
from .model import (
    BOOLEAN,
    DATE,
    NUMBER,
    Bound,
    Cell,
    Clock,
    Component,
    Kind,
    Loop,
    Member,
    Named,
    Read,
    Scope,
    Term,
    Type,
)
from .timeless import is_timeless

if TYPE_CHECKING:
    from .expressions import Context

CLOCKS = {"step": Grain.STEP, "period": Grain.PERIOD, "horizon": Grain.FIXED}
CLOCK_PROPERTIES = {
    "start": DATE, "end": DATE, "length": t.DURATION, "elapsed": t.DURATION, "first": BOOLEAN, "last": BOOLEAN,
}  # fmt: skip
_BUILT_IN = ("step", "period", "time", "pi", "cost")


class References:
    """The nearest meaning wins: a loop's name, then a member, then a built-in word, then an instance."""

    def __init__(self, context: "Context"):
        self.context, self.scope = context, context.scope
        self.model, self.instances = context.declarations.model, context.declarations.instances

    def resolve(self, node: n.Name | n.Attribute | n.Index) -> Term:
        target, keys = (node.target, node.keys) if isinstance(node, n.Index) else (node, ())
        if isinstance(target, n.Name) and target.text not in self.context.names and (member := self._member(target)):
            return self._read(member, None, keys, node.span)
        found = self._fixed_attribute(target) if isinstance(target, n.Attribute) else None
        if isinstance(target, n.Attribute) and not found:
            return self._attribute(self._owner(target), target.name, keys, node.span)
        if isinstance(target, n.Name):
            found = self._word(target)
        if keys or not found:
            raise InputError("only a value declared under for takes keys", "remove the brackets", node.span)
        return found

    def beside(self, node: n.Expression, other: Type) -> Term:
        """An instance's name is looked up in the type of what it is compared with."""
        expected = other.fields[0].type.component if other.kind is Kind.TABLE else other.component
        if expected and isinstance(node, n.Name) and self._types_of(node, expected):
            return self._instance(node.text, expected, node.span)
        return self.context.check(node)

    def keys(
        self, scope: Scope, written: Sequence[n.Expression], owner: Term | None, span: Span, name: str
    ) -> list[Term]:
        """The keys that pick one point of `scope`: its instance, then one for each `for` around it."""
        has_self = bool(scope.component.name)
        loops = scope.keys[has_self:]
        given = [self.beside(key, loop.type) for key, loop in zip(written, loops, strict=False)]
        if not written and owner is None:
            given = [key for key in loops if key in self.scope.keys]
        if len(given) != len(loops) or len(written) > len(loops):
            repair = (
                f"write {name}[{', '.join('...' for _ in loops)}]" if loops else "to pick a time, use if time == ..."
            )
            raise InputError(f"{name} takes {counted(len(loops), 'key')}", repair, span)
        for key, wanted in zip(given, loops, strict=True):
            t.expect_grain(t.expect_data(t.expect(key, wanted.type, f"a key of {name}"), "a key"), Grain.FIXED, "a key")
        return [owner or self.scope.keys[0], *given] if has_self else given

    def is_free_word(self, node: n.Name) -> bool:
        return node.text not in self.context.names and not self._member(node)

    def component_named(self, node: n.Expression) -> Component | None:
        if isinstance(node, n.Name) and self.is_free_word(node):
            return self.model.components.seen_from(node.span).get(node.text)
        return None

    def _member(self, node: n.Name) -> Member | None:
        own = self.scope.component.members_seen_from(node.span).get(node.text)
        return nearest_member(own, self.model.study.members_seen_from(node.span).get(node.text))

    def _types_of(self, node: n.Name, expected: Component | None = None) -> list[Component]:
        """The types that have an instance of this name. A library sees no instance by name."""
        if self.instances is None or node.span.source.is_library or not self.is_free_word(node):
            return []
        return self.instances.types_of(node.text, expected)

    def _instance(self, name: str, expected: Component | None, span: Span) -> Term:
        component = self.instances.type_of(name, expected, span) if self.instances else expected
        assert component is not None
        return t.make(Named(component, name), (), t.instance_type(component), span)

    def _owner(self, node: n.Attribute) -> Term:
        """Of the instances that share a name, `coal.p` means the one that has a `p`."""
        if isinstance(node.owner, n.Name):
            types = [kind for kind in self._types_of(node.owner) if node.name.text in kind.members_seen_from(node.span)]
            if len(types) == 1:
                return self._instance(node.owner.text, types[0], node.owner.span)
        return self.context.check(node.owner)

    def _word(self, node: n.Name) -> Term:
        if node.text in self.context.names:
            return replace(self.context.names[node.text], span=node.span)
        if node.text in ("step", "period", "time"):
            wanted = "start" if node.text == "time" else "length"
            return self._clock(CLOCKS.get(node.text, Grain.STEP), wanted, node.span)
        if node.text == "pi":
            return t.constant(math.pi, node.span)
        if node.text == "cost":
            return replace(t.apply("cost", [], t.quantity(MONEY), node.span), decides=True)
        if self._types_of(node):
            return self._instance(node.text, None, node.span)
        raise InputError(f"{node.text} is not defined", self._repair_for(node), node.span)

    def _repair_for(self, node: n.Name) -> str:
        if self.component_named(node):
            return f"run over its instances, as in for x in {node.text}, or name one, as in {node.text}.name"
        if is_unit(node.text) and len(node.text) > 1:
            return "a unit follows a number and has no spaces in it, as in 20 USD/MWh"
        known = [*self.context.names, *_BUILT_IN, *self.model.components.seen_from(node.span)]
        known += [*self.scope.component.members_seen_from(node.span), *self.model.study.members_seen_from(node.span)]
        known += self.instances.names_for_repair(node.text) if self.instances else []
        return suggest(node.text, known, "declare it")

    def _fixed_attribute(self, node: n.Attribute) -> Term | None:
        """`period.start` or `Generator.coal`."""
        owner, name = node.owner, node.name
        if component := self.component_named(owner):
            is_known = self.instances is None or self.instances.types_of(name.text, component)
            if not is_known and name.text in component.members_seen_from(node.span):
                repair = f"write {component.name}.name.{name.text}, or sum(x.{name.text} for x in {component.name})"
                raise InputError(f"{name.text} belongs to each {component.name}", repair, node.span)
            return replace(self._instance(name.text, component, name.span), span=node.span)
        if isinstance(owner, n.Name) and owner.text in CLOCKS and self.is_free_word(owner):
            if name.text not in CLOCK_PROPERTIES:
                raise InputError(f"{owner.text} has no {name.text}", suggest(name.text, CLOCK_PROPERTIES), name.span)
            return self._clock(CLOCKS[owner.text], name.text, node.span)
        return None

    def _attribute(self, owner: Term, name: n.Name, keys: Sequence[n.Expression], span: Span) -> Term:
        if isinstance(owner.operation, Bound) and owner.type.kind is Kind.ROW and not keys:
            fields = [*(column.name for column in owner.type.fields), "row"]
            if name.text not in fields:
                raise InputError(f"this table has no column {name.text}", suggest(name.text, fields), name.span)
            return replace(_cell(self.context.tables[owner.operation.loop], owner, name.text), span=span)
        component = as_instance(owner).type.component
        assert component is not None
        members = component.members_seen_from(name.span)
        if name.text not in members:
            results = ", ".join(known for known, member in members.items() if not member.is_parameter)
            repair = suggest(name.text, members, f"beside its parameters it has {results}" * bool(results))
            raise InputError(f"{component.name} has no {name.text}", repair, name.span)
        return self._read(members[name.text], t.expect_grain(owner, Grain.FIXED, "a reference"), keys, span)

    def _read(self, member: Member, owner: Term | None, keys: Sequence[n.Expression], span: Span) -> Term:
        self.context.declarations.resolve(member)
        if keys and member.type.kind is Kind.TABLE:
            return self._item(self._read(member, owner, (), span), keys)
        term = t.make(Read(member), self.keys(member.scope, keys, owner, span, member.name), member.type, span)
        if member.value:
            return replace(term, grain=member.grain, decides=member.value.decides, lag=member.value.lag)
        return replace(term, grain=member.grain, decides=not member.is_parameter)

    def _item(self, table: Term, keys: Sequence[n.Expression]) -> Term:
        member, count = member_of(table), 2 if is_matrix(table.type) else int(table.type.shape == "list")
        if len(keys) != count:
            repair = f"write {member.name}[{', '.join('ij'[:count])}]" if count else "run over it with for"
            raise InputError(f"{member.name} takes {counted(count, 'position')}", repair, table.span)
        places = [t.expect(self.context.check(key), NUMBER, "a position") for key in keys]
        for place in places:
            t.expect_grain(t.expect_data(place, "a position"), Grain.FIXED, "a position")
        return t.apply("item", [table, *places], table.type.fields[-1].type, table.span)

    def _clock(self, grain: Grain, name: str, span: Span) -> Term:
        if is_timeless(self.model):
            raise InputError(f"{span.excerpt()} needs a horizon, and the study has none", "add one", span)
        return Term(Clock(grain, name), (), CLOCK_PROPERTIES[name], span, grain)


def as_instance(term: Term) -> Term:
    if term.type.kind is not Kind.INSTANCE:
        repair = "run over it with for" if term.type.kind is Kind.TABLE else "name an instance"
        raise InputError(f"{t.shown(term)} is {t.what(term.type)}, not an instance", repair, term.span)
    return term


def member_of(table: Term) -> Member:
    if not isinstance(table.operation, Read):
        raise InputError("only a list parameter can stand here", "name one", table.span)
    return table.operation.member


def items_of(table: Term, loop: Loop) -> list[Term]:
    """What a loop over the table names: the row, the item of a list, or the key and value of a map."""
    row = t.bound(loop, Type(Kind.ROW, fields=table.type.fields), table.span)
    return [row] if table.type.shape == "rows" else [_cell(member_of(table), row, f.name) for f in table.type.fields]


def _cell(member: Member, row: Term, name: str) -> Term:
    column = next((column for column in member.type.fields if column.name == name), None)
    term = t.make(Cell(member, name), [row], column.type if column else NUMBER, row.span)
    return replace(term, grain=max(column.grain, member.grain if name == "value" else Grain.FIXED)) if column else term
