"""A chance constraint for all its instances, and what a reformulation gives back."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ...arrays import Floats, Ints
from ...checking.checker import scope_grain
from ...checking.model import Chance, Row
from ...compiled.source_map import Origin
from ...grain import Grain
from ...units import Unit
from ..affine import Affine
from ..evaluator import Evaluator
from ..frames import Frame
from ..rows import evaluate_row


class NotThisForm(Exception):
    """The reformulation does not fit; the message says why."""


class Unproven(NotThisForm):
    """It is written much as the form asks, but its draws pass through something that is not linear."""


class Unrelated(NotThisForm):
    """It does not even come close, so another form's reason is the more telling."""

    def __init__(self, reason: str = "it is neither a normal term nor a count of independent events"):
        super().__init__(reason)


@dataclass(frozen=True, eq=False)
class Side:
    """`value <= 0` wherever `off` is zero, for cells of one row. Each cell belongs to one of the promises."""

    origin: Origin
    cells: Ints
    value: Affine
    off: Affine | None
    unit: Unit
    promise: Ints


@dataclass(frozen=True, eq=False)
class Promises:
    """One for each point of the frame and, under `each time`, for each step or period too."""

    rule: Chance
    frame: Frame
    point_levels: Floats
    steps: int

    @staticmethod
    def grain_of(rule: Chance) -> Grain:
        grains = [
            max(row.difference.grain, scope_grain(row.scope), *(f.grain for f in row.scope.flags)) for row in rule.rows
        ]
        return max(grains) if rule.each_time else Grain.FIXED

    @property
    def levels(self) -> Floats:
        """Zero for a promise that is measured but not enforced."""
        return np.repeat(self.point_levels, self.steps)

    def origin(self, evaluator: Evaluator, helper: str = "") -> Origin:
        return evaluator.origin(self.frame, self.grain_of(self.rule), helper)

    def least_by_point(self, by_promise: Floats) -> Floats:
        return np.asarray(by_promise.reshape(self.frame.size, self.steps).min(axis=1))

    def points_of(self, evaluator: Evaluator, frame: Frame) -> Ints:
        """For each point of a frame within the chance constraint, the point of its own frame."""
        return evaluator.locate(self.rule.scope, self.rule.scope.keys, frame)[0]

    def sides(self, evaluator: Evaluator) -> list[Side]:
        return [side for row in self.rule.rows for side in self._sides_of(evaluator, row)]

    def _sides_of(self, evaluator: Evaluator, row: Row) -> list[Side]:
        grain = self.grain_of(self.rule)
        named = replace(
            row, name=self.rule.name, difference=replace(row.difference, grain=max(grain, row.difference.grain))
        )
        found = evaluate_row(evaluator, named)
        point, step = np.divmod(found.cells, evaluator.horizon.count(found.origin.grain))
        promise = self.points_of(evaluator, found.frame)[point] * self.steps + step * bool(grain)
        signs = [1.0] * (row.sense != ">=") + [-1.0] * (row.sense != "<=")
        return [
            Side(found.origin, found.cells, (found.value * s).merged(), found.off, row.unit, promise) for s in signs
        ]


@dataclass(frozen=True, eq=False)
class Reformulation:
    """`measure` gives, from a solution, the probability that each point of the frame achieves."""

    form: str
    basis: Literal["exact", "samples"]
    measure: Callable[[Evaluator], Floats]
    is_conservative: bool = False


def holds(side: Side, value: Floats) -> np.ndarray:
    """Whether each cell holds in each scenario, to the accuracy of a solver. `value` is (cells, scenarios or 1)."""
    scale = side.unit.factor + np.abs(value).max(axis=1, keepdims=True)
    excused = side.off.constant[:, 0] > 0.5 if side.off else False
    return np.asarray((value <= 1e-5 * scale) | excused)
