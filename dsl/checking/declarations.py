"""Types, components, members and terms: what the rules of a model are made of. `model` gives them too."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum
from typing import TYPE_CHECKING, Generic, Literal, TypeVar

from ..faults import Span
from ..grain import Grain
from ..syntax import nodes as n
from ..units import ONE, Unit

if TYPE_CHECKING:
    from .model import Objective, Row

T = TypeVar("T")


class Kind(Enum):
    NUMBER = "a number"
    BOOLEAN = "true or false"
    DATE = "a date"
    TEXT = "a text"
    INSTANCE = "an instance"
    ROW = "a row of a table"
    TABLE = "a list"


@dataclass(frozen=True)
class Type:
    """A list or a map is a table whose fields are `value`, or `key` and `value`."""

    kind: Kind
    unit: Unit = ONE
    is_whole: bool = False
    component: "Component | None" = None
    shape: Literal["rows", "list", "map"] = "rows"
    fields: "tuple[Field, ...]" = ()


NUMBER, BOOLEAN, DATE, TEXT = Type(Kind.NUMBER), Type(Kind.BOOLEAN, is_whole=True), Type(Kind.DATE), Type(Kind.TEXT)


@dataclass(frozen=True)
class Field:
    name: str
    type: Type
    grain: Grain = Grain.FIXED
    default: n.Expression | None = None


class Names(Generic[T]):
    """A user's names hide a library's, and a library never sees a user's, so libraries can grow safely."""

    def __init__(self) -> None:
        self.of_library: dict[str, T] = {}
        self.of_user: dict[str, T] = {}

    def written_at(self, span: Span) -> dict[str, T]:
        return self.of_library if span.source.is_library else self.of_user

    def seen_from(self, span: Span) -> dict[str, T]:
        return self.of_library if span.source.is_library else self.of_library | self.of_user

    def __iter__(self) -> Iterator[T]:
        return iter([*self.of_library.values(), *self.of_user.values()])


@dataclass(eq=False)
class Loop:
    """A name that runs over instances, rows or numbers. A component's `self` is one too."""

    name: str


@dataclass(eq=False)
class Component:
    """A type of instance. The study itself is a nameless component with one instance."""

    name: str
    span: Span | None = None
    doc: str = ""
    base: "Component | None" = None
    members: "Names[Member]" = field(default_factory=Names)
    loop: Loop = field(default_factory=lambda: Loop("self"))
    _visible: "dict[bool, dict[str, Member]]" = field(default_factory=dict, repr=False)

    @property
    def lineage(self) -> "list[Component]":
        """This component, then its base, and so on."""
        return [self, *self.base.lineage] if self.base else [self]

    def members_seen_from(self, span: Span) -> "dict[str, Member]":
        """Only to be asked once the outline is complete, since the answer is kept."""
        is_library = span.source.is_library
        if is_library not in self._visible:
            inherited = [m for base in self.lineage[::-1] for m in base.members.seen_from(span).values()]
            found = {m.name: m for m in inherited} | {m.name: m for m in inherited if not m.is_addition}
            self._visible[is_library] = {name: m for name, m in found.items() if is_library or not m.is_private}
        return self._visible[is_library]

    def parameters_seen_from(self, span: Span) -> "dict[str, Member]":
        return {name: member for name, member in self.members_seen_from(span).items() if member.is_parameter}

    def qualify(self, name: str) -> str:
        return f"{self.name}.{name}" if self.name else name


@dataclass(frozen=True, eq=False)
class Term:
    """A checked expression: an operation on parts.

    `decides` says that it may hold variables, `free` which loops it depends on, and `lag` how many periods and
    steps of history it needs. `size` counts its operations, a shared part each time that it is used.
    """

    operation: "Operation"
    parts: "tuple[Term, ...]"
    type: Type
    span: Span
    grain: Grain = Grain.FIXED
    decides: bool = False
    free: frozenset[Loop] = frozenset()
    lag: tuple[int, int] = (0, 0)
    size: int = 1

    def walk(self) -> "Iterator[Term]":
        """This term and all within it, through named expressions too."""
        waiting, seen = [self], set()
        while waiting:
            if (term := waiting.pop()) not in seen:
                seen.add(term)
                yield term
                waiting += reversed(term.parts)
                if isinstance(term.operation, Read) and term.operation.member.value:
                    waiting.append(term.operation.member.value)
                if isinstance(term.operation, Aggregate):
                    waiting += [part for clause in term.operation.clauses for part in clause.parts]

    def members(self) -> "list[Member]":
        return list(dict.fromkeys(t.operation.member for t in self.walk() if isinstance(t.operation, Read)))


@dataclass(frozen=True, eq=False)
class Clause:
    """A filter (no loop; one part), or a loop over a component's instances, a table (one part) or a range (two)."""

    loop: Loop | None
    parts: tuple[Term, ...] = ()
    component: Component | None = None


@dataclass(eq=False)
class Follower:
    """Followers act in the order of their numbers, from 1. Without an objective, one minimises its own costs."""

    name: str
    number: int
    span: Span
    is_relaxed: bool = False
    objective: "Objective | None" = None


@dataclass(eq=False)
class Scope:
    """Where a statement stands: a component's body, or a block within it.

    `node` is the `for`, `if` or `when` that opens it; checking fills in `clause` or `flag`, and `keys`,
    which tell one point of the scope from another.
    """

    component: Component
    parent: "Scope | None" = None
    node: n.Clause | n.When | None = None
    negated: bool = False
    clause: Clause | None = None
    flag: Term | None = None
    keys: tuple[Term, ...] = ()

    @property
    def chain(self) -> "list[Scope]":
        return [*self.parent.chain, self] if self.parent else [self]

    @property
    def flags(self) -> list[Term]:
        return [scope.flag for scope in self.chain if scope.flag]


@dataclass(eq=False)
class Member:
    """A parameter, variable, port or named expression. Checking fills in all that follows `doc`.

    One that `is_addition` came to a library after studies were written, so it hides none of their names.
    """

    node: n.Declaration
    scope: Scope
    doc: str = ""
    type: Type = NUMBER
    grain: Grain = Grain.FIXED
    value: Term | None = None
    lower: Term | None = None
    upper: Term | None = None
    follower: Follower | None = None
    is_addition: bool = False

    @property
    def name(self) -> str:
        return self.node.name.text

    @property
    def full_name(self) -> str:
        return self.scope.component.qualify(self.name)

    @property
    def is_parameter(self) -> bool:
        return self.node.keyword in ("param", "ref")

    @property
    def is_private(self) -> bool:
        return self.node.keyword == "let" and self.node.span.source.is_library


def nearest_member(own: Member | None, shared: Member | None) -> Member | None:
    """What a bare name means, given the instance's member of that name and the study's."""
    return shared if own is None or (own.is_addition and shared) else own


@dataclass(frozen=True)
class Constant:
    value: float | str | n.Date


@dataclass(frozen=True)
class Clock:
    """A property of the step, the period or (with the fixed grain) the horizon."""

    grain: Grain
    property: str


@dataclass(frozen=True)
class Bound:
    loop: Loop


@dataclass(frozen=True)
class Named:
    """An instance written by name; which one it is, is known once the data is bound."""

    component: Component | None
    name: str


@dataclass(frozen=True)
class Read:
    """The parts are the keys of the member's scope."""

    member: Member


@dataclass(frozen=True)
class Cell:
    """A field of a row of the table parameter `member`."""

    member: Member
    field: str


@dataclass(frozen=True)
class Apply:
    function: str


@dataclass(frozen=True)
class Aggregate:
    function: str
    clauses: tuple[Clause, ...] = ()
    over: Grain = Grain.FIXED
    over_scenarios: bool = False


@dataclass(frozen=True)
class IsA:
    component: Component


@dataclass(frozen=True)
class Dual:
    """The parts are the keys of the rule's scope."""

    rule: "Row"


@dataclass(frozen=True)
class FollowerCost:
    follower: Follower


Operation = Constant | Clock | Bound | Named | Read | Cell | Apply | Aggregate | IsA | Dual | FollowerCost
Party = Follower | Literal["leader"] | None
