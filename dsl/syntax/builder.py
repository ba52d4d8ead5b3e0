"""Turns Lark's parse tree into syntax nodes that know their place."""

import unicodedata
from collections.abc import Iterable
from datetime import datetime
from typing import Any

from lark import ParseTree, Token, Tree
from lark.tree import Meta

from ..faults import FaultLog, Source, Span
from . import nodes as n

Statements = tuple[n.Statement, ...]
Settings = tuple[n.Setting, ...]
Names = tuple[n.Name, ...]


def span_of(source: Source, place: Token | Meta) -> Span:
    return Span(source, place.line or 1, place.column or 1, place.start_pos or 0, place.end_pos or 0)


def _as_block(governed: n.Statement | Statements | None) -> Statements:
    return (governed,) if isinstance(governed, n.Statement) else governed or ()


class NodeBuilder:
    """One method for each rule of the grammar."""

    def __init__(self, source: Source, log: FaultLog):
        self.source, self.log = source, log

    def build(self, tree: ParseTree) -> Statements:
        """Children first and without recursion, so that no input overflows the stack."""
        built: dict[int, Any] = {}
        for part in reversed([*tree.iter_subtrees_topdown()]):
            children = [built.pop(id(child)) if isinstance(child, Tree) else child for child in part.children]
            span = None if part.meta.empty else span_of(self.source, part.meta)
            built[id(part)] = getattr(self, part.data)(span, *children)
        return tuple(built[id(tree)])

    def _name(self, token: Token) -> n.Name:
        text = token[1:-1].replace('""', '"') if token.type == "STRING" else str(token)
        return n.Name(span_of(self.source, token), unicodedata.normalize("NFC", text))

    def _names(self, tokens: Iterable[Token | None]) -> Names:
        return tuple(self._name(token) for token in tokens if token is not None)

    def _text(self, token: Token) -> n.Text:
        name = self._name(token)
        return n.Text(name.span, name.text)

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

    def follower(self, span: Span, name: Token, body: Statements) -> n.Follower:
        return n.Follower(span, self._name(name), body)

    def objective(self, span: Span, word: Token, value: n.Expression) -> n.Objective:
        return n.Objective(span, word == "maximize", value)

    def bare(self, span: Span, expression: n.Expression) -> n.Bare:
        return n.Bare(span, expression)

    def named_type(self, span: Span, token: Token) -> n.NamedType:
        return n.NamedType(span, self._name(token).text)

    def list_type(self, span: Span, item: n.NamedType) -> n.ListType:
        return n.ListType(span, item)

    def table_type(self, span: Span, *fields: n.Declaration) -> n.TableType:
        return n.TableType(span, fields)

    def map_type(self, span: Span, key: n.NamedType, value: n.NamedType) -> n.MapType:
        return n.MapType(span, key, value)

    def choice(self, span: Span, then: n.Expression, condition: n.Expression, otherwise: n.Expression) -> n.Choice:
        return n.Choice(span, condition, then, otherwise)

    def disjunction(self, span: Span, *operands: n.Expression) -> n.Chain:
        return n.Chain(span, operands, ("or",) * (len(operands) - 1))

    def conjunction(self, span: Span, *operands: n.Expression) -> n.Chain:
        return n.Chain(span, operands, ("and",) * (len(operands) - 1))

    def not_(self, span: Span, operand: n.Expression) -> n.Unary:
        return n.Unary(span, "not", operand)

    def comparisons(self, span: Span, *parts: Any) -> n.Comparison:
        return n.Comparison(span, parts[::2], tuple(map(str, parts[1::2])))

    def membership(self, span: Span, item: n.Expression, negated: Token | None, within: n.Expression) -> n.Expression:
        test = n.Membership(span, item, within)
        return n.Unary(span, "not", test) if negated else test

    def is_a(self, span: Span, item: n.Expression, negated: Token | None, component: Token) -> n.Expression:
        test = n.IsA(span, item, self._name(component))
        return n.Unary(span, "not", test) if negated else test

    def sum(self, span: Span, *parts: Any) -> n.Chain:
        return n.Chain(span, parts[::2], tuple(map(str, parts[1::2])))

    product = sum

    def sign(self, span: Span, sign: Token, operand: n.Expression) -> n.Expression:
        if sign == "+":
            return operand
        # The sign belongs to the number: -5 degC is not the negative of 5 degC.
        match operand:
            case n.Number(value=value):
                return n.Number(span, -value)
            case n.WithUnit(value=n.Number(value=value), unit=unit):
                return n.WithUnit(span, n.Number(span, -value), unit)
        return n.Unary(span, "-", operand)

    def raised(self, span: Span, base: n.Expression, exponent: n.Expression) -> n.Chain:
        return n.Chain(span, (base, exponent), ("^",))

    def with_unit(self, span: Span, value: n.Expression, unit: Token) -> n.WithUnit:
        return n.WithUnit(span, value, self._name(unit))

    def date(self, span: Span, token: Token) -> n.Expression:
        try:
            return n.Date(span, datetime.fromisoformat(token))
        except ValueError:
            self.log.error(f"{token} is not a date", "write year-month-day, as in 2027-03-01 or 2027-03-01T06:00", span)
            return n.Nothing(span)

    def truth(self, span: Span, token: Token) -> n.Truth:
        return n.Truth(span, token == "true")

    def none(self, span: Span) -> n.Nothing:
        return n.Nothing(span)

    def attribute(self, span: Span, owner: n.Expression, name: n.Name) -> n.Attribute:
        return n.Attribute(span, owner, name)

    def index(self, span: Span, target: n.Expression, *keys: n.Expression) -> n.Index:
        return n.Index(span, target, keys)

    def number(self, span: Span, token: Token) -> n.Number:
        if float(token) == float("inf"):
            self.log.error("this number is too large", "leave out a limit that does not apply", span)
        return n.Number(span, float(token))

    def text(self, _: Span, token: Token) -> n.Text:
        return self._text(token)

    def group(self, _: Span, inner: n.Expression) -> n.Expression:
        return inner

    def map(self, span: Span, *entries: tuple[n.Expression, n.Expression]) -> n.MapOf:
        return n.MapOf(span, entries)

    def call(self, span: Span, function: Token, *parts: Any) -> n.Call:
        return n.Call(
            span,
            self._name(function),
            tuple(part for part in parts if isinstance(part, n.Expression)),
            tuple(part for part in parts if isinstance(part, n.Setting)),
            tuple(part for part in parts if isinstance(part, n.ForClause | n.IfClause)),
            next((part for part in parts if isinstance(part, tuple)), ()),
        )

    def clause_for(self, span: Span, first: Token, second: Token | None, collection: Any, last: Any) -> n.ForClause:
        return n.ForClause(span, self._names([first, second]), collection, last)

    def clause_if(self, span: Span, condition: n.Expression) -> n.IfClause:
        return n.IfClause(span, condition)

    def list(self, span: Span, *items: n.Expression) -> n.ListOf:
        return n.ListOf(span, items)
