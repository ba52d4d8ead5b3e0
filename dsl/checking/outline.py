"""The first pass: which components and members exist, and which scope each statement stands in."""

from dataclasses import dataclass

from ..faults import FaultLog, InputError, Span, suggest
from ..syntax import nodes as n
from .model import Component, Member, Model, Scope

SECTIONS = ("horizon", "scenarios", "solve")
_DATA = n.Instance | n.InstancesFrom | n.Set | n.Import


@dataclass(frozen=True)
class Placed:
    """A statement that becomes a rule. `named` is the `constraint` that names it; `chance` the block it is in."""

    node: n.Statement
    scope: Scope
    named: n.Name | None = None
    chance: n.Chance | None = None


def comment_at(span: Span) -> str:
    """The comment at the end of the statement's first line, which documents it."""
    line = span.source.lines[span.line - 1]
    outside_texts = "".join(part if i % 2 == 0 else " " * (len(part) + 2) for i, part in enumerate(line.split('"')))
    start = outside_texts.find("#")
    return line[start + 1 :].strip() if start >= 0 else ""


def find_component(model: Model, name: n.Name | n.NamedType) -> Component:
    known = model.components.seen_from(name.span)
    if name.text not in known:
        repair = suggest(name.text, known, "define it, or name its library in a use statement, such as use power")
        raise InputError(f"there is no component {name.text}", repair, name.span)
    return known[name.text]


class Outline:
    def __init__(self, statements: list[n.Statement], log: FaultLog):
        self.model, self.log = Model(Component("")), log
        self.placed: list[Placed] = []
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
            where = f"{earlier.span.source.name}:{earlier.span.line}"
            self.log.error(f"component {component.name} is already defined at {where}", "rename one", node.name.span)
        return component

    def _inherit(self, node: n.Component, component: Component) -> None:
        if node.base:
            base = find_component(self.model, node.base)
            if component in base.lineage:
                raise InputError(f"{component.name} is its own base", "remove the circle", node.base.span)
            component.base = base

    def _place_top(self, node: n.Statement) -> None:
        if isinstance(node, n.Extension):
            self._place_all(node.body, self._body(find_component(self.model, node.name)))
        elif isinstance(node, n.Section) and node.name.text not in SECTIONS:
            if node.name.text in self.model.components.seen_from(node.span):
                raise InputError(
                    f"this {node.name.text} has no name", f"write {node.name.text} name {{", node.name.span
                )
            raise InputError(f"there is no section {node.name.text}", suggest(node.name.text, SECTIONS), node.name.span)
        elif isinstance(node, _DATA | n.Section):
            self.model.statements.append(node)
        elif isinstance(node, n.Bare) and not isinstance(node.expression, n.Comparison | n.Text):
            raise InputError("this is not a statement", "an instance is written Type name { ... }")
        elif not isinstance(node, n.Component):
            self._place(Placed(node, self._body(self.model.study)))

    def _place_all(self, body: tuple[n.Statement, ...], scope: Scope, within: Placed | None = None) -> None:
        for node in body:
            with self.log.at(node.span):
                self._place(Placed(node, scope, within.named if within else None, within.chance if within else None))

    def _place(self, placed: Placed) -> None:
        node, scope = placed.node, placed.scope
        match node:
            case n.Block():
                inner = scope
                for clause in node.clauses:
                    inner = Scope(scope.component, inner, clause)
                self._place_all(node.body, inner, placed)
                self._place_all(node.otherwise, Scope(scope.component, scope, node.clauses[0], negated=True), placed)
            case n.When():
                self._place_all(node.body, Scope(scope.component, scope, node), placed)
            case n.Constraint():
                self._place(Placed(node.body, scope, node.name, placed.chance))
            case n.Bare(expression=n.Text(value=text)):
                scope.component.doc = f"{scope.component.doc} {text}".strip()
            case n.Bare():
                self.placed.append(placed)
            case _ if placed.chance or placed.named or any(isinstance(s.node, n.When) for s in scope.chain):
                raise InputError("only rows can stand under constraint, when or chance", "move this out of the block")
            case n.Chance():
                self.placed.append(placed)
                self._place_all(node.body, scope, Placed(node, scope, chance=node))
            case n.Declaration():
                self._declare(node, scope)
            case n.Cost() | n.Contribution() | n.Check() | n.Objective() | n.Section(name=n.Name(text="schedule")):
                self.placed.append(placed)
            case _:
                raise InputError("this statement belongs at the top of a study", "move it out of the braces")

    def _declare(self, node: n.Declaration, scope: Scope) -> None:
        member = Member(node, scope, comment_at(node.span))
        if member.is_parameter and scope.parent:
            raise InputError("a parameter cannot stand under for or if", "move it up, with the default none")
        earlier = scope.component.members.written_at(node.span).setdefault(member.name, member)
        if earlier is not member:
            where = f"{earlier.node.span.source.name}:{earlier.node.span.line}"
            raise InputError(f"{member.name} is already declared at {where}", "rename one", node.name.span)
        self.model.members.append(member)
