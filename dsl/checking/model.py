"""The checked model: its rules, and the components and members that they speak of, with every name resolved."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar

from ..faults import Span
from ..syntax import nodes as n
from ..units import Unit
from .declarations import BOOLEAN as BOOLEAN
from .declarations import DATE as DATE
from .declarations import NUMBER as NUMBER
from .declarations import TEXT as TEXT
from .declarations import Aggregate as Aggregate
from .declarations import Apply as Apply
from .declarations import Bound as Bound
from .declarations import Cell as Cell
from .declarations import Clause as Clause
from .declarations import Clock as Clock
from .declarations import Component as Component
from .declarations import Constant as Constant
from .declarations import Dual as Dual
from .declarations import Field as Field
from .declarations import Follower as Follower
from .declarations import FollowerCost as FollowerCost
from .declarations import IsA as IsA
from .declarations import Kind as Kind
from .declarations import Loop as Loop
from .declarations import Member as Member
from .declarations import Named as Named
from .declarations import Names as Names
from .declarations import Operation as Operation
from .declarations import Party as Party
from .declarations import Read as Read
from .declarations import Scope as Scope
from .declarations import Term as Term
from .declarations import Type as Type

T = TypeVar("T")


@dataclass(eq=False)
class Rule:
    """`party` is whose it is by its place in the study. With None, the variables in it tell."""

    name: str
    scope: Scope
    span: Span
    doc: str
    party: Party = field(default=None, kw_only=True)

    @property
    def full_name(self) -> str:
        return self.scope.component.qualify(self.name)


@dataclass(eq=False)
class Row(Rule):
    """`difference` <=, == or >= 0, stated in `unit`."""

    difference: Term
    sense: str
    unit: Unit
    is_priced: bool = False


@dataclass(eq=False)
class Cost(Rule):
    value: Term


@dataclass(eq=False)
class Contribution(Rule):
    port: Term
    value: Term


@dataclass(eq=False)
class Check(Rule):
    condition: Term
    message: tuple[str | Term, ...]
    is_warning: bool

    def members(self) -> set[Member]:
        """All that its outcome depends on: the condition, and the conditions around it."""
        around = [part for scope in self.scope.chain if scope.clause for part in scope.clause.parts]
        return {member for term in (self.condition, *around) for member in term.members()}


@dataclass(eq=False)
class Chance(Rule):
    level: Term
    each_time: bool
    form: str
    rows: list[Row]


@dataclass(eq=False)
class Schedule(Rule):
    """Makes a component's instances appear in the plan."""

    asset: Term
    start: Term
    running: Term


@dataclass(eq=False)
class Objective(Rule):
    value: Term
    maximizes: bool


@dataclass
class Model:
    """`statements` holds what the data pass binds: sections, instances, imports and `set`.

    `library_of` names the library that a component would come from, for one that the study has not loaded.
    """

    study: Component
    library_of: Callable[[str], str | None] = lambda _: None
    components: Names[Component] = field(default_factory=Names)
    members: list[Member] = field(default_factory=list)
    rules: list[Rule] = field(default_factory=list)
    statements: list[n.Statement] = field(default_factory=list)
    broken: set[Member] = field(default_factory=set)
    missed_libraries: set[str] = field(default_factory=set)
    followers: dict[str, Follower] = field(default_factory=dict)

    def rules_of(self, kind: type[T]) -> list[T]:
        return [rule for rule in self.rules if isinstance(rule, kind)]
