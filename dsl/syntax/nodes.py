"""The syntax tree. Nodes compare by what they say, not by where they stand."""

from dataclasses import dataclass

from .expression_nodes import Attribute as Attribute
from .expression_nodes import Call as Call
from .expression_nodes import Chain as Chain
from .expression_nodes import Choice as Choice
from .expression_nodes import Clause as Clause
from .expression_nodes import Comparison as Comparison
from .expression_nodes import Date as Date
from .expression_nodes import Expression as Expression
from .expression_nodes import ForClause as ForClause
from .expression_nodes import IfClause as IfClause
from .expression_nodes import Impossible as Impossible
from .expression_nodes import Index as Index
from .expression_nodes import IsA as IsA
from .expression_nodes import ListOf as ListOf
from .expression_nodes import MapOf as MapOf
from .expression_nodes import Membership as Membership
from .expression_nodes import Name as Name
from .expression_nodes import Node as Node
from .expression_nodes import Nothing as Nothing
from .expression_nodes import Number as Number
from .expression_nodes import Setting as Setting
from .expression_nodes import Text as Text
from .expression_nodes import Truth as Truth
from .expression_nodes import Unary as Unary
from .expression_nodes import WithUnit as WithUnit


@dataclass(frozen=True)
class Statement(Node):
    pass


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
