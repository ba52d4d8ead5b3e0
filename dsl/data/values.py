"""The values that a study's settings can have, and arithmetic on them."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any, Literal, Protocol

import numpy as np

from ..arrays import Floats
from ..checking.model import Component, Member
from ..faults import DataPlace, InputError, Span, counted
from ..grain import Grain
from ..units import ONE, Unit, describe
from .distributions import RandomSource
from .horizon import Horizon
from .tables import Column, Table

MOST_RANDOM_OPERATIONS = 200


class Outcomes(Protocol):
    """What the uncertain data turn out to be; the last axis runs over scenarios."""

    @property
    def are_fresh(self) -> bool: ...
    def draw(self, source: RandomSource) -> Floats: ...
    def pick(self, by_label: Floats) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Profile:
    """Numbers by step and by scenario label. A `position` axis has yet to be matched with the horizon."""

    values: Floats
    axis: Literal["none", "step", "position"]
    origin: DataPlace | None = None

    def on_steps(self, horizon: Horizon, grain: Grain, name: str) -> "Profile":
        """Matched with the horizon: it has a value for each step or, if the grain is that, for each period."""
        length = len(self.values)
        if grain is Grain.PERIOD and self.axis == "position" and length == horizon.count(grain):
            return Profile(self.values[horizon.period_of_step], "step", self.origin)
        if length != horizon.count(Grain.STEP):
            cell = "period" if grain is Grain.PERIOD else "step"
            problem = (
                f"{name} has {counted(length, 'value')}, but the horizon has {counted(horizon.count(grain), cell)}"
            )
            repair = f"give one value for each {cell}, or a single number" + ", or add a time column" * bool(
                self.origin
            )
            raise InputError(problem, repair, data=self.origin)
        return replace(self, axis="step")


@dataclass(frozen=True, eq=False)
class Linear:
    """`shift`, plus each source times its weight, step by step."""

    weights: "dict[RandomSource, Magnitude]"
    shift: "Magnitude" = 0.0

    def changed(self, change: "Callable[[Magnitude], Magnitude]") -> "Linear":
        return Linear({source: change(weight) for source, weight in self.weights.items()}, change(self.shift))


@dataclass(frozen=True, eq=False)
class Uncertain:
    """A function of random sources. It has a `linear` form if only linear operations have made it."""

    sources: tuple[RandomSource, ...]
    compute: Callable[[Outcomes], Floats]
    is_timed: bool
    linear: Linear | None = None
    operations: int = 0

    @property
    def affine(self) -> tuple[float, float] | None:
        """(scale, shift), if it is merely that of its one source."""
        if self.linear is None or len(self.sources) > 1:
            return None
        scale, shift = self.linear.weights[self.sources[0]], self.linear.shift
        return (scale, shift) if isinstance(scale, float) and isinstance(shift, float) else None


Magnitude = float | Profile | Uncertain


@dataclass(frozen=True, slots=True)
class Quantity:
    """The magnitude is in base units; `unit` is the one that it was written in."""

    magnitude: Magnitude
    unit: Unit = ONE

    @property
    def listed(self) -> Floats | None:
        """The numbers, if this is a plain list of them."""
        found = self.magnitude
        is_list = isinstance(found, Profile) and found.axis == "position" and found.values.shape[1] == 1
        return found.values[:, 0] if isinstance(found, Profile) and is_list else None

    @staticmethod
    def of(number: Magnitude, unit: Unit) -> "Quantity":
        scaled = number if unit.factor == 1 else combine(np.multiply, number, unit.factor)
        return Quantity(combine(np.add, scaled, unit.offset) if unit.offset else scaled, unit)


@dataclass(frozen=True, slots=True)
class Word:
    """A bare name. What it means depends on what is expected of it."""

    text: str
    span: Span | None = None


@dataclass(frozen=True, slots=True)
class Cell:
    column: Column
    row: int


@dataclass(frozen=True)
class WholeFile:
    """`read("file")`: a table, or the column named after the instance."""

    table: Table


@dataclass(frozen=True)
class Mapping:
    entries: "tuple[tuple[Value, Value], ...]"


@dataclass(frozen=True)
class Records:
    """A list, map or table that has been given to a parameter."""

    rows: "tuple[dict[str, Value], ...]"


@dataclass(eq=False, slots=True)
class Instance:
    """`number` is its place among all instances; `amended` says where `set` changed a value.

    `faulty` holds the parameters whose fault has been reported.
    """

    component: Component
    name: str
    span: Span | None
    row: DataPlace | None = None
    number: int = 0
    values: "dict[Member, Value]" = field(default_factory=dict, repr=False)
    amended: dict[Member, Span] = field(default_factory=dict, repr=False)
    faulty: set[Member] = field(default_factory=set, repr=False)

    def __str__(self) -> str:
        return f"{self.component.name} {self.name}" if self.component.name else "the study"


Value = (
    Quantity
    | bool
    | str
    | datetime
    | Instance
    | Word
    | Cell
    | WholeFile
    | Mapping
    | Records
    | tuple["Value", ...]
    | None
)


class EmptyCell(InputError):
    """An empty cell: the default if the parameter has one, and otherwise a fault."""

    def __init__(self, cell: Cell):
        super().__init__("this cell is empty", "fill it in", data=cell.column.place(cell.row))


def realise(magnitude: Magnitude, outcomes: Outcomes) -> Floats:
    """The numbers, as (steps or 1, scenarios or 1)."""
    if isinstance(magnitude, Uncertain):
        return magnitude.compute(outcomes)
    if isinstance(magnitude, Profile):
        return outcomes.pick(magnitude.values) if magnitude.values.shape[1] > 1 else magnitude.values
    return np.full((1, 1), magnitude)


def is_timed(magnitude: Magnitude) -> bool:
    if isinstance(magnitude, Uncertain):
        return magnitude.is_timed
    return isinstance(magnitude, Profile) and magnitude.axis != "none"


def combine(operation: Callable[[Any, Any], Any], left: Magnitude, right: Magnitude) -> Magnitude:
    if isinstance(left, float) and isinstance(right, float):
        return float(operation(left, right))
    if isinstance(left, Uncertain) or isinstance(right, Uncertain):
        uncertain = [side for side in (left, right) if isinstance(side, Uncertain)]
        sources = [source for side in uncertain for source in side.sources]
        if (operations := 1 + sum(side.operations for side in uncertain)) > MOST_RANDOM_OPERATIONS:
            problem = f"this has more than {MOST_RANDOM_OPERATIONS} operations on random values"
            raise InputError(problem, "give each distribution to a param, and combine them with let")
        return Uncertain(
            tuple(dict.fromkeys(sources)),
            lambda outcomes: operation(realise(left, outcomes), realise(right, outcomes)),
            is_timed(left) or is_timed(right),
            _linear_form(operation, left, right),
            operations,
        )
    profiles = [side for side in (left, right) if isinstance(side, Profile)]
    lengths = [len(profile.values) for profile in profiles if profile.axis != "none"]
    loose = next((profile for profile in profiles if profile.axis == "position"), None)
    if len(set(lengths)) > 1:
        problem = f"a series of {lengths[0]} values meets one of {lengths[1]}"
        raise InputError(problem, "give one value for each step", data=loose.origin if loose else None)
    result = operation(*(side.values if isinstance(side, Profile) else side for side in (left, right)))
    return replace(max(profiles, key=lambda p: ("none", "position", "step").index(p.axis)), values=result.astype(float))


def kept_where(holds: Any, value: Any) -> Any:
    """Zero elsewhere. An operation for `combine`, which knows that it is linear in the value."""
    return np.where(holds, value, 0.0)


def _linear_form(operation: Callable[[Any, Any], Any], left: Magnitude, right: Magnitude) -> Linear | None:
    one, other = (side.linear if isinstance(side, Uncertain) else Linear({}, side) for side in (left, right))
    if one is None or other is None:
        return None
    if operation in (np.add, np.subtract):
        weights = {
            source: combine(operation, one.weights.get(source, 0.0), other.weights.get(source, 0.0))
            for source in one.weights | other.weights
        }
        return Linear(weights, combine(operation, one.shift, other.shift))
    if operation in (np.multiply, np.divide) and not other.weights:
        return one.changed(lambda part: combine(operation, part, right))
    if operation in (np.multiply, kept_where) and not one.weights:
        return other.changed(lambda part: combine(operation, left, part))
    return None


def place_of(value: Value) -> DataPlace | None:
    return value.column.place(value.row) if isinstance(value, Cell) else None


def sort_of(value: Value) -> str:
    """'a date', for messages."""
    if isinstance(value, Quantity):
        return describe(value.unit)
    sorts = {bool: "true or false", str: "a text", datetime: "a date", Word: "a name", Instance: "an instance"}
    sorts |= {Mapping: "a map", WholeFile: "a whole file", type(None): "not given", Cell: "a cell"}
    return sorts.get(type(value), "a list" if value else "an empty list")
