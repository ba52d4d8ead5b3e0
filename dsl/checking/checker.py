"""Checks scopes and members on demand, so that the order of statements does not matter."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from ..faults import AlreadyReported, FaultLog, InputError, Span, suggest
from ..grain import Grain
from ..syntax import nodes as n
from . import terms as t
from .calls import check_call
from .currency import UnitReader
from .declared_types import declared_grain, declared_type
from .expressions import Context, Instances
from .followers import assign_variables, follower_cost, priced_by
from .model import (
    BOOLEAN,
    DATE,
    NUMBER,
    TEXT,
    Chance,
    Clause,
    Component,
    Dual,
    Follower,
    Kind,
    Member,
    Model,
    Objective,
    Row,
    Rule,
    Scope,
    Term,
    Type,
)
from .outline import Outline, Placed
from .rules import check_rule, report_name_clashes, settle_objectives


class Checker:
    """The data pass runs between the two checks: it needs the parameters' types, and equations name its instances."""

    def __init__(
        self,
        statements: list[n.Statement],
        units: UnitReader,
        log: FaultLog,
        library_of: Callable[[str], str | None] = lambda _: None,
    ):
        outline = Outline(statements, log, library_of)
        self.model, self.placed, self.units, self.log = outline.model, outline.placed, units, log
        assign_variables(self.model, outline.claims, log)
        self.instances: Instances | None = None
        self._contexts: dict[Scope, Context] = {}
        self._rules: dict[int, list[Rule]] = {}
        self._resolved: set[Member] = set()
        self._failed: set[object] = set()
        self._open: list[tuple[object, str]] = []

    def check_parameters(self) -> Model:
        parameters = [member for member in self.model.members if member.is_parameter]
        for member in parameters:
            with self.log.at(member.node.span):
                self.resolve(member)
        self.model.broken = set(parameters) - self._resolved
        return self.model

    def check_equations(self, instances: Instances | None) -> None:
        self.instances = instances
        for member in self.model.members:
            with self.log.at(member.node.span):
                self._check_bounds(self.resolve(member))
        chances: dict[int, Chance] = {}
        for placed in self.placed:
            with self.log.at(placed.node.span):
                for rule in self._check_placed(placed):
                    if isinstance(rule, Chance):
                        chances[id(placed.node)] = rule
                    if not placed.chance:
                        self.model.rules.append(rule)
                    elif isinstance(rule, Row) and id(placed.chance) in chances:
                        chances[id(placed.chance)].rows.append(rule)
        settle_objectives(self.model, self.log)
        report_name_clashes(self.model, self.log)
        self.model.broken = set(self.model.members) - self._resolved
        self.units.report_other_currencies(self.log)

    @contextmanager
    def _once(self, key: object, name: str, span: Span) -> Iterator[None]:
        """Work that is tried once: a fault in it is logged here, and a circle through it is a fault."""
        if key in self._failed:
            raise AlreadyReported
        if (key, name) in self._open:
            circle = [*(name for _, name in self._open[self._open.index((key, name)) :]), name]
            raise InputError(f"circular definition: {' needs '.join(circle)}", "break the circle", span)
        self._open.append((key, name))
        succeeded = False
        try:
            with self.log.at(span):
                yield
                succeeded = True
        finally:
            self._open.pop()
        if not succeeded:
            self._failed.add(key)
            raise AlreadyReported

    def call(self, context: Context, node: n.Call) -> Term:
        if node.function.text == "cost":
            return follower_cost(self.model, node)
        term = check_call(context, node)
        if isinstance(term.operation, Dual) and isinstance(party := term.operation.rule.party, Follower):
            stated = [p for p in self.placed if p.party is party and isinstance(p.node, n.Objective)]
            if stated and isinstance(objective := self._check_placed(stated[-1])[0], Objective):
                return priced_by(term, objective.value)
        return term

    def context(self, scope: Scope, span: Span) -> Context:
        if scope not in self._contexts:
            with self._once(scope, "the block around it", scope.node.span if scope.node else span):
                self._contexts[scope] = self._enter(scope, span)
        return self._contexts[scope]

    def _enter(self, scope: Scope, span: Span) -> Context:
        if scope.parent is None or scope.node is None:
            component = scope.component
            scope.keys = (t.bound(component.loop, t.instance_type(component), span),) if component.name else ()
            return Context(self, scope, {"self": scope.keys[0]} if scope.keys else {})
        outer = self.context(scope.parent, span)
        scope.keys = scope.parent.keys
        if isinstance(scope.node, n.When):
            scope.flag = t.truth(outer.check(scope.node.condition))
            return replace(outer, scope=scope)
        scope.clause, inner = outer.enter(scope.node)
        if scope.negated:
            scope.clause = Clause(None, (t.apply("not", scope.clause.parts, BOOLEAN, scope.node.span),))
        if isinstance(scope.node, n.ForClause):
            scope.keys += (replace(inner.names[scope.node.names[0].text], span=scope.node.names[0].span),)
        return replace(inner, scope=scope)

    def resolve(self, member: Member) -> Member:
        if member not in self._resolved:
            with self._once(member, member.name, member.node.name.span):
                self._check_declaration(member, self.context(member.scope, member.node.span))
                self._resolved.add(member)
        return member

    def _check_declaration(self, member: Member, context: Context) -> None:
        node = member.node
        member.grain = declared_grain(node.dimensions)
        if node.type:
            member.type = declared_type(node.type, self.model, self.units, refers=node.keyword == "ref")
        if member.is_parameter:
            member.type = member.type if node.type else self._type_of_default(node)
            if member.grain and member.type.kind not in (Kind.NUMBER, Kind.BOOLEAN) and member.type.shape != "map":
                raise InputError(f"{t.what(member.type)} cannot vary with time", "remove the brackets")
            if node.keyword == "ref" and not _holds_instances(member.type):
                raise InputError("a ref names an instance, or a list of them", "write param in place of ref")
        elif node.value:
            value = context.check(node.value)
            member.type = member.type if node.type else value.type
            member.grain = member.grain if node.dimensions else max(value.grain, scope_grain(member.scope))
            member.value = t.expect_grain(t.expect(value, member.type, member.name), member.grain, member.name)
            if member.type.kind in (Kind.TABLE, Kind.ROW):
                raise InputError("a list or a row cannot be given another name", "use it directly", value.span)
        elif member.type.kind not in (Kind.NUMBER, Kind.BOOLEAN):
            raise InputError(f"a {node.keyword} holds numbers", "give a unit, or number, integer or binary")
        if member.grain < scope_grain(member.scope):
            dimension = scope_grain(member.scope).dimension
            raise InputError(f"the if around {member.name} varies by {dimension}", f"declare it with [{dimension}]")

    def _type_of_default(self, node: n.Declaration) -> Type:
        value = node.value
        while isinstance(value, n.Call) and value.function.text != "read" and value.arguments:
            value = value.arguments[0]
        match value:
            case n.WithUnit():
                return t.quantity(self.units.read(value.unit.text, value.unit.span))
            case n.Number() | n.Truth() | n.Text() | n.Date():
                return {n.Truth: BOOLEAN, n.Text: TEXT, n.Date: DATE}.get(type(value), NUMBER)
        name = node.name.text
        raise InputError(f"{name} has no type", f"write param {name}: MW, or param {name}: number for a plain one")

    def _check_bounds(self, member: Member) -> None:
        context = self.context(member.scope, member.node.span)
        bounds = [context.check(bound) if bound else None for bound in (member.node.lower, member.node.upper)]
        for bound in filter(None, bounds):
            t.expect_data(bound, "a bound", "state it as a constraint")
            t.expect_grain(t.expect(bound, member.type, member.name), member.grain, member.name)
        member.lower, member.upper = bounds

    def _check_placed(self, placed: Placed) -> list[Rule]:
        if id(placed) not in self._rules:
            with self._once(id(placed), placed.named.text if placed.named else "this statement", placed.node.span):
                self._rules[id(placed)] = check_rule(self.context(placed.scope, placed.node.span), placed, self.log)
                for rule in self._rules[id(placed)]:
                    rule.party = placed.party
        return self._rules[id(placed)]

    def find_row(self, component: Component, name: n.Name) -> Row:
        known = [p for p in self.placed if p.named and not p.chance and p.scope.component in component.lineage]
        rows = [row for p in known if p.named == name for row in self._check_placed(p) if isinstance(row, Row)]
        if len(rows) != 1:
            repair = suggest(name.text, [p.named.text for p in known if p.named]) if not rows else "name each apart"
            raise InputError(f"{name.text} is not the name of one constraint", repair, name.span)
        rows[0].is_priced = True
        return rows[0]


def scope_grain(scope: Scope) -> Grain:
    """How finely the conditions around a statement vary."""
    return max((part.grain for s in scope.chain if s.clause for part in s.clause.parts), default=Grain.FIXED)


def _holds_instances(kind: Type) -> bool:
    return any(part.kind is Kind.INSTANCE for part in (kind, *(field.type for field in kind.fields)))
