"""Builds the syntax nodes of expressions."""

import math
import unicodedata
from collections.abc import Iterable
from datetime import datetime
from typing import Any

from lark import Token
from lark.tree import Meta

from ..faults import Source, Span
from . import nodes as n

Names = tuple[n.Name, ...]
YEARS = range(1000, 9000)


def span_of(source: Source, place: Token | Meta) -> Span:
    return Span(source, place.line or 1, place.column or 1, place.start_pos or 0, place.end_pos or 0)


class ExpressionBuilder:
    """One method for each rule of the grammar that makes an expression."""

    def __init__(self, source: Source):
        self.source = source

    def _name(self, token: Token) -> n.Name:
        text = token[1:-1].replace('""', '"') if token.type == "STRING" else str(token)
        return n.Name(span_of(self.source, token), unicodedata.normalize("NFC", text))

    def _names(self, tokens: Iterable[Token | None]) -> Names:
        return tuple(self._name(token) for token in tokens if token is not None)

    def _text(self, token: Token) -> n.Text:
        name = self._name(token)
        return n.Text(name.span, name.text)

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
            moment = datetime.fromisoformat(token)
        except ValueError:
            repair = "write year-month-day, as in 2027-03-01 or 2027-03-01T06:00"
            return n.Impossible(span, f"{token} is not a date", repair)
        if moment.year not in YEARS:
            return n.Impossible(span, f"{token} is not within the years {YEARS[0]} to {YEARS[-1]}", "correct the year")
        return n.Date(span, moment)

    def truth(self, span: Span, token: Token) -> n.Truth:
        return n.Truth(span, token == "true")

    def none(self, span: Span) -> n.Nothing:
        return n.Nothing(span)

    def attribute(self, span: Span, owner: n.Expression, name: n.Name) -> n.Attribute:
        return n.Attribute(span, owner, name)

    def index(self, span: Span, target: n.Expression, *keys: n.Expression) -> n.Index:
        return n.Index(span, target, keys)

    def number(self, span: Span, token: Token) -> n.Expression:
        if math.isinf(value := float(token)):
            return n.Impossible(span, "this number is too large", "leave out a limit that does not apply")
        return n.Number(span, value)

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
