"""Turns Lark's parse tree into syntax nodes that know their place."""

from typing import Any

from lark import ParseTree, Token, Tree

from ..faults import InputError, Span
from . import nodes as n
from .expression_builder import ExpressionBuilder, Names, span_of

DEEPEST_TREE = 150
Statements = tuple[n.Statement, ...]
Settings = tuple[n.Setting, ...]


def _as_block(governed: n.Statement | Statements | None) -> Statements:
    return (governed,) if isinstance(governed, n.Statement) else governed or ()


class NodeBuilder(ExpressionBuilder):
    """One method for each rule of the grammar."""

    def build(self, tree: ParseTree) -> Statements:
        """Children first and without recursion, so that no input overflows the stack."""
        built: dict[int, Any] = {}
        depths: dict[int, int] = {}
        for part in reversed([*tree.iter_subtrees_topdown()]):  # type: ignore[no-untyped-call]
            children = [built.pop(id(child)) if isinstance(child, Tree) else child for child in part.children]
            span = None if part.meta.empty else span_of(self.source, part.meta)
            depths[id(part)] = 1 + max((depths.pop(id(child), 0) for child in part.children), default=0)
            if depths[id(part)] > DEEPEST_TREE:
                raise InputError(f"this is nested more than {DEEPEST_TREE} deep", "split it into named parts", span)
            built[id(part)] = getattr(self, part.data)(span, *children)
        return tuple(built[id(tree)])

    def start(self, _: Span, *items: Any) -> tuple[Any, ...]:
        return items

    body = settings = bounds = entry = each_time = start

    def dimensions(self, _: Span, *tokens: Token) -> Names:
        return self._names(tokens)

    over = dimensions

    def label(self, _: Span, token: Token) -> n.Name:
        return self._name(token)

    name = label

    def setting(self, span: Span, name: Token, value: n.Expression) -> n.Setting:
        return n.Setting(span, self._name(name), value)

    def use(self, span: Span, *tokens: Token) -> n.Use:
        return n.Use(span, tuple(self._text(t) if t.type == "STRING" else self._name(t) for t in tokens))

    def import_(self, span: Span, kind: Token, *rest: Any) -> n.Import:
        return n.Import(span, self._name(kind), tuple(map(self._text, rest[:-1])), rest[-1] or ())

    def section(self, span: Span, name: Token, settings: Settings) -> n.Section:
        return n.Section(span, self._name(name), settings)

    def instance(self, span: Span, component: Token, name: n.Name, settings: Settings) -> n.Instance:
        return n.Instance(span, self._name(component), name, settings)

    def instances(self, span: Span, component: Token, table: Any, where: Any, settings: Any) -> n.InstancesFrom:
        return n.InstancesFrom(span, self._name(component), table, where, settings or ())

    def set_(self, span: Span, component: Token, name: n.Name | None, where: Any, settings: Settings) -> n.Set:
        return n.Set(span, self._name(component), name, where, settings)

    def component(self, span: Span, name: Token, base: Token | None, body: Statements) -> n.Component:
        return n.Component(span, self._name(name), self._name(base) if base else None, body)

    def extension(self, span: Span, name: Token, body: Statements) -> n.Extension:
        return n.Extension(span, self._name(name), body)

    def param(self, span: Span, name: Token, dimensions: Names | None, kind: Any, value: Any) -> n.Declaration:
        return n.Declaration(span, "param", self._name(name), dimensions or (), kind, value)

    field = param

    def ref(self, span: Span, name: Token, kind: n.TypeNode, value: Any) -> n.Declaration:
        return n.Declaration(span, "ref", self._name(name), (), kind, value)

    def variable(self, span: Span, word: Token, name: Token, dimensions: Any, kind: Any, bounds: Any) -> n.Declaration:
        return n.Declaration(span, str(word), self._name(name), dimensions or (), kind, None, *bounds or ())

    def port(self, span: Span, name: Token, dimensions: Names | None, kind: Any) -> n.Declaration:
        return n.Declaration(span, "port", self._name(name), dimensions or (), kind)

    def let(self, span: Span, word: Token, name: Token, dimensions: Any, kind: Any, value: Any) -> n.Declaration:
        return n.Declaration(span, str(word), self._name(name), dimensions or (), kind, value)

    def constraint(self, span: Span, name: Token | None, body: n.Statement) -> n.Constraint:
        return n.Constraint(span, None if name is None else self._name(name), body)

    def cost(self, span: Span, name: Token, value: n.Expression) -> n.Cost:
        return n.Cost(span, self._name(name), value)

    def contribution(self, span: Span, port: n.Expression, operator: Token, value: n.Expression) -> n.Contribution:
        return n.Contribution(span, port, operator == "-=", value)

    def check(self, span: Span, word: Token, condition: n.Expression, message: Token | None) -> n.Check:
        return n.Check(span, word == "warn", condition, None if message is None else self._text(message))

    def for_(self, span: Span, *parts: Any) -> n.Block:
        return n.Block(span, parts[:-1], _as_block(parts[-1]))

    def if_(self, span: Span, condition: n.Expression, body: Any, otherwise: Any = None) -> n.Block:
        return n.Block(span, (n.IfClause(condition.span, condition),), _as_block(body), _as_block(otherwise))

    def when(self, span: Span, condition: n.Expression, body: Any) -> n.When:
        return n.When(span, condition, _as_block(body))

    def chance(self, span: Span, name: Token, level: Any, each: Any, form: Token | None, body: Statements) -> n.Chance:
        return n.Chance(span, self._name(name), level, each is not None, self._name(form) if form else None, body)

    def objective(self, span: Span, word: Token, value: n.Expression) -> n.Objective:
        return n.Objective(span, word == "maximize", value)

    def follower(self, span: Span, name: Token, form: Token | None, body: Statements | None) -> n.Follower:
        return n.Follower(span, self._name(name), self._name(form) if form else None, body or ())

    def decides(self, span: Span, *variables: n.Expression) -> n.Decides:
        return n.Decides(span, variables)

    def leader(self, span: Span, body: Any) -> n.Leader:
        return n.Leader(span, _as_block(body))

    def bare(self, span: Span, expression: n.Expression) -> n.Bare:
        return n.Bare(span, expression)

    def named_type(self, span: Span, token: Token) -> n.NamedType:
        return n.NamedType(span, self._name(token).text)

    def list_type(self, span: Span, item: n.NamedType) -> n.ListType:
        return n.ListType(span, item)

    def matrix_type(self, span: Span, item: n.NamedType) -> n.ListType:
        return n.ListType(span, item, is_matrix=True)

    def table_type(self, span: Span, *fields: n.Declaration) -> n.TableType:
        return n.TableType(span, fields)

    def map_type(self, span: Span, key: n.NamedType, value: n.NamedType) -> n.MapType:
        return n.MapType(span, key, value)
