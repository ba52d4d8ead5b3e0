"""The first pass: which components and members exist, and which scope each statement stands in."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

from ..faults import AlreadyReported, FaultLog, InputError, Span, nearest, suggest
from ..syntax import nodes as n
from ..syntax.recovery import code_of
from .model import Component, Follower, Member, Model, Party, Scope

SECTIONS = {
    "horizon": ("start", "length", "step", "period", "independent_periods", "timezone"),
    "scenarios": ("count", "seed", "probability"),
    "solve": ("solver", "method", "gap", "time_limit", "workers"),
}
_DATA = n.Instance | n.InstancesFrom | n.Set | n.Import


@dataclass(frozen=True)
class Placed:
    """A statement that becomes a rule. `named` is the `constraint` that names it; `chance` the block it is in."""

    node: n.Statement
    scope: Scope
    named: n.Name | None = None
    chance: n.Chance | None = None
    party: Party = None


def comment_at(span: Span) -> str:
    """The comment at the end of the statement's first line, which documents it."""
    line = span.source.lines[span.line - 1]
    return line[len(code_of(line)) :].strip()[1:].strip()


def find_component(model: Model, name: n.Name | n.NamedType) -> Component:
    known = model.components.seen_from(name.span)
    if name.text in known:
        return known[name.text]
    if library := model.library_of(name.text):
        if library in model.missed_libraries:
            raise AlreadyReported
        model.missed_libraries.add(library)
        raise InputError(f"{name.text} comes from the library {library}", f"add use {library}", name.span)
    repair = suggest(name.text, known, "define it, or name its library in a use statement")
    raise InputError(f"there is no component {name.text}", repair, name.span)


def with_list_filters(clauses: Iterable[n.Clause]) -> Iterator[n.Clause]:
    """`for g in [a, b]` runs over the type that they share, and a filter after it keeps those two."""
    for clause in clauses:
        yield clause
        if isinstance(clause, n.ForClause) and isinstance(clause.collection, n.ListOf):
            yield n.IfClause(clause.span, n.Membership(clause.span, clause.names[0], clause.collection))


class Outline:
    def __init__(self, statements: list[n.Statement], log: FaultLog, library_of: Callable[[str], str | None]):
        self.model, self.log = Model(Component(""), library_of), log
        self.placed: list[Placed] = []
        self.claims: list[tuple[Follower, n.Expression]] = []
        self._bodies: dict[Component, Scope] = {}
        defined = [(node, self._define(node)) for node in statements if isinstance(node, n.Component)]
        for node, component in defined:
            with log.at(node.name.span):
                self._inherit(node, component)
        for node, component in defined:
            self._place_all(node.body, self._body(component))
        for statement in statements:
            with log.at(statement.span):
                self._place_top(statement)

    def _body(self, component: Component) -> Scope:
        return self._bodies.setdefault(component, Scope(component))

    def _define(self, node: n.Component) -> Component:
        component = Component(node.name.text, node.name.span)
        earlier = self.model.components.written_at(node.span).setdefault(component.name, component)
        if earlier is not component and earlier.span:
            where = earlier.span.file_and_line
            self.log.error(f"component {component.name} is already defined at {where}", "rename one", node.name.span)
        return component

    def _inherit(self, node: n.Component, component: Component) -> None:
        if node.base is None:
            return
        # A misspelt base is taken as the one meant, so that what it would bring is not reported as missing.
        known = self.model.components.seen_from(node.span)
        base = known.get(node.base.text) or known.get(nearest(node.base.text, known.keys() - {component.name}) or "")
        if base and component not in base.lineage:
            component.base = base
        if find_component(self.model, node.base) is not component.base:
            raise InputError(f"{component.name} is its own base", "remove the circle", node.base.span)

    def _place_top(self, node: n.Statement) -> None:
        if isinstance(node, n.Extension):
            self._place_all(node.body, self._body(find_component(self.model, node.name)))
        elif isinstance(node, n.Section) and node.name.text not in SECTIONS:
            self._refuse_section(node)
        elif isinstance(node, _DATA | n.Section):
            self.model.statements.append(node)
        elif isinstance(node, n.Bare) and not isinstance(node.expression, n.Comparison | n.Text):
            raise InputError(f"{node.span.excerpt()} is not a statement", "an instance is written Type name { ... }")
        elif isinstance(node, n.Follower):
            self._place_follower(node)
        elif not isinstance(node, n.Component):
            self._place(Placed(node, self._body(self.model.study), party="leader"))

    def _place_follower(self, node: n.Follower) -> None:
        """Blocks of one name add up, so that a study can amend a library's follower."""
        followers, scope = self.model.followers, self._body(self.model.study)
        follower = followers.setdefault(node.name.text, Follower(node.name.text, len(followers) + 1, node.name.span))
        if not node.span.source.is_library and follower.span.source.is_library:
            follower.span = node.name.span
        for statement in node.body:
            if isinstance(statement, n.Decides):
                self.claims += [(follower, variable) for variable in statement.variables]
            else:
                self._place_all((statement,), scope, Placed(node, scope, party=follower))
        if node.form and node.form.text != "relaxation":
            raise InputError(f"there is no form {node.form.text}", "write using relaxation", node.form.span)
        follower.is_relaxed |= node.form is not None

    def _refuse_section(self, node: n.Section) -> None:
        """It stays in the model as what it was meant to be, so that what depends on it is not reported too."""
        name = node.name
        if name.text in self.model.components.seen_from(node.span):
            self.model.statements.append(node)
            raise InputError(f"this {name.text} has no name", f"write {name.text} name {{", name.span)
        if meant := nearest(name.text, SECTIONS):
            self.model.statements.append(replace(node, name=replace(name, text=meant)))
        raise InputError(f"there is no section {name.text}", suggest(name.text, SECTIONS), name.span)

    def _place_all(self, body: tuple[n.Statement, ...], scope: Scope, within: Placed | None = None) -> None:
        for node in body:
            with self.log.at(node.span):
                self._place(replace(within, node=node, scope=scope) if within else Placed(node, scope))

    def _place(self, placed: Placed) -> None:
        node, scope = placed.node, placed.scope
        match node:
            case n.Block():
                inner = scope
                for clause in with_list_filters(node.clauses):
                    inner = Scope(scope.component, inner, clause)
                self._place_all(node.body, inner, placed)
                self._place_all(node.otherwise, Scope(scope.component, scope, node.clauses[0], negated=True), placed)
            case n.When():
                self._place_all(node.body, Scope(scope.component, scope, node), placed)
            case n.Constraint():
                self._place(replace(placed, node=node.body, named=node.name))
            case n.Leader():
                self._place_all(node.body, scope, replace(placed, party="leader"))
            case n.Decides():
                raise InputError("decides belongs directly in a follower", "write follower name { decides ... }")
            case n.Bare(expression=n.Text(value=text)):
                scope.component.doc = f"{scope.component.doc} {text}".strip()
            case n.Bare():
                self.placed.append(placed)
            case _ if placed.chance or placed.named or any(isinstance(s.node, n.When) for s in scope.chain):
                raise InputError("only rows can stand under constraint, when or chance", "move this out of the block")
            case n.Chance():
                self.placed.append(placed)
                self._place_all(node.body, scope, replace(placed, chance=node))
            case n.Declaration():
                self._declare(node, scope, placed.party)
            case n.Cost() | n.Contribution() | n.Check() | n.Objective() | n.Section(name=n.Name(text="schedule")):
                self.placed.append(placed)
            case n.Section(
                name=n.Name(text="upgrade" | "draw_node" | "draw_link" | "draw_mark" | "prefer" | "opposed")
            ):
                self.placed.append(placed)
            case _:
                raise InputError("this statement belongs at the top of a study", "move it out of the braces")

    def _declare(self, node: n.Declaration, scope: Scope, party: Party) -> None:
        member = Member(node, scope, comment_at(node.span))
        if isinstance(party, Follower) and node.keyword == "var":
            member.follower = party
        if member.is_parameter and scope.parent:
            raise InputError("a parameter cannot stand under for or if", "move it up, with the default none")
        earlier = scope.component.members.written_at(node.span).setdefault(member.name, member)
        if earlier is not member:
            where = earlier.node.span.file_and_line
            raise InputError(f"{member.name} is already declared at {where}", "rename one", node.name.span)
        self.model.members.append(member)
        if isinstance(party, Follower) and node.keyword == "plan":
            raise InputError("a plan is the leader's", "write var, or move it out of the follower", node.name.span)
        if party == "leader" and scope.component.name and node.keyword == "var":
            raise InputError("leader marks rows and costs, not variables", "move it out of the block", node.name.span)
