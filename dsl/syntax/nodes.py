"""The syntax tree. Nodes compare by what they say, not by where they stand."""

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
class Statement(Node):
    pass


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


@dataclass(frozen=True)
class NamedType(Node):
    """A unit, a component, or a word such as `binary`."""

    text: str


@dataclass(frozen=True)
class ListType(Node):
    item: NamedType
    is_matrix: bool = False


@dataclass(frozen=True)
class MapType(Node):
    key: NamedType
    value: NamedType


@dataclass(frozen=True)
class TableType(Node):
    fields: tuple["Declaration", ...]


TypeNode = NamedType | ListType | MapType | TableType


@dataclass(frozen=True)
class Use(Statement):
    libraries: tuple[Name | Text, ...]


@dataclass(frozen=True)
class Import(Statement):
    format: Name
    paths: tuple[Text, ...]
    settings: tuple[Setting, ...]


@dataclass(frozen=True)
class Section(Statement):
    """`horizon { ... }` and its like."""

    name: Name
    settings: tuple[Setting, ...]


@dataclass(frozen=True)
class Instance(Statement):
    component: Name
    name: Name
    settings: tuple[Setting, ...]


@dataclass(frozen=True)
class InstancesFrom(Statement):
    component: Name
    table: Text | Call
    where: Expression | None
    settings: tuple[Setting, ...]


@dataclass(frozen=True)
class Set(Statement):
    component: Name
    name: Name | None
    where: Expression | None
    settings: tuple[Setting, ...]


@dataclass(frozen=True)
class Component(Statement):
    name: Name
    base: Name | None
    body: tuple[Statement, ...]


@dataclass(frozen=True)
class Extension(Statement):
    name: Name
    body: tuple[Statement, ...]


@dataclass(frozen=True)
class Declaration(Statement):
    """A named value. `keyword` is param, ref, var, plan, port, let or output."""

    keyword: str
    name: Name
    dimensions: tuple[Name, ...] = ()
    type: TypeNode | None = None
    value: Expression | None = None
    lower: Expression | None = None
    upper: Expression | None = None


@dataclass(frozen=True)
class Bare(Statement):
    """An expression on its own: a row, or a component's description."""

    expression: Expression


@dataclass(frozen=True)
class Constraint(Statement):
    name: Name | None
    body: Statement


@dataclass(frozen=True)
class Cost(Statement):
    name: Name
    value: Expression


@dataclass(frozen=True)
class Contribution(Statement):
    port: Expression
    subtracts: bool
    value: Expression


@dataclass(frozen=True)
class Check(Statement):
    is_warning: bool
    condition: Expression
    message: Text | None


@dataclass(frozen=True)
class Block(Statement):
    """Statements under `for` and `if` clauses."""

    clauses: tuple[Clause, ...]
    body: tuple[Statement, ...]
    otherwise: tuple[Statement, ...] = ()


@dataclass(frozen=True)
class When(Statement):
    condition: Expression
    body: tuple[Statement, ...]


@dataclass(frozen=True)
class Chance(Statement):
    name: Name
    probability: Expression
    each_time: bool
    form: Name | None
    body: tuple[Statement, ...]


@dataclass(frozen=True)
class Objective(Statement):
    maximizes: bool
    value: Expression


@dataclass(frozen=True)
class Follower(Statement):
    name: Name
    form: Name | None
    body: tuple[Statement, ...]


@dataclass(frozen=True)
class Decides(Statement):
    """Components, or single variables of them, that are declared elsewhere."""

    variables: tuple[Expression, ...]


@dataclass(frozen=True)
class Leader(Statement):
    body: tuple[Statement, ...]
