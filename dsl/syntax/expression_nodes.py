"""The nodes of expressions. `nodes` gives them too, with those of types and statements."""

from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property

from ..faults import Span


@dataclass(frozen=True)
class Node:
    span: Span = field(compare=False, repr=False)


@dataclass(frozen=True)
class Expression(Node):
    @cached_property
    def is_literal(self) -> bool:
        """Whether its value is the same wherever it stands."""
        if isinstance(self, WithUnit | ListOf):
            return all(part.is_literal for part in (self.items if isinstance(self, ListOf) else [self.value]))
        return not self.entries if isinstance(self, MapOf) else isinstance(self, Number | Text | Date | Truth | Nothing)


@dataclass(frozen=True)
class Name(Expression):
    text: str


@dataclass(frozen=True)
class Number(Expression):
    value: float


@dataclass(frozen=True)
class Text(Expression):
    value: str


@dataclass(frozen=True)
class Date(Expression):
    value: datetime


@dataclass(frozen=True)
class Truth(Expression):
    value: bool


@dataclass(frozen=True)
class Nothing(Expression):
    pass


@dataclass(frozen=True)
class Impossible(Expression):
    """A literal such as 30 February. It is reported with the study's other faults, not as one of syntax."""

    problem: str
    repair: str


@dataclass(frozen=True)
class WithUnit(Expression):
    value: Expression
    unit: Name


@dataclass(frozen=True)
class ListOf(Expression):
    items: tuple[Expression, ...]


@dataclass(frozen=True)
class MapOf(Expression):
    entries: tuple[tuple[Expression, Expression], ...]


@dataclass(frozen=True)
class Attribute(Expression):
    owner: Expression
    name: Name


@dataclass(frozen=True)
class Index(Expression):
    target: Expression
    keys: tuple[Expression, ...]


@dataclass(frozen=True)
class Unary(Expression):
    operator: str
    operand: Expression


@dataclass(frozen=True)
class Chain(Expression):
    """Operands joined by operators of one precedence; flat, so that a long sum is not a deep tree."""

    operands: tuple[Expression, ...]
    operators: tuple[str, ...]


@dataclass(frozen=True)
class Comparison(Expression):
    operands: tuple[Expression, ...]
    operators: tuple[str, ...]


@dataclass(frozen=True)
class Membership(Expression):
    item: Expression
    collection: Expression


@dataclass(frozen=True)
class IsA(Expression):
    item: Expression
    component: Name


@dataclass(frozen=True)
class Choice(Expression):
    condition: Expression
    then: Expression
    otherwise: Expression


@dataclass(frozen=True)
class Setting(Node):
    name: Name
    value: Expression


@dataclass(frozen=True)
class ForClause(Node):
    """`for a in collection`, `for key, value in map`, or `for k in collection .. last`."""

    names: tuple[Name, ...]
    collection: Expression
    last: Expression | None


@dataclass(frozen=True)
class IfClause(Node):
    condition: Expression


Clause = ForClause | IfClause


@dataclass(frozen=True)
class Call(Expression):
    function: Name
    arguments: tuple[Expression, ...]
    options: tuple[Setting, ...] = ()
    clauses: tuple[Clause, ...] = ()
    over: tuple[Name, ...] = ()
