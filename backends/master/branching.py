"""Branching on halves of a special ordered set, such as the early and the late starts of one work."""

from dataclasses import dataclass

import numpy as np

from ...dsl.arrays import Floats, Ints
from ...dsl.compiled.choices import choice_sets
from ...dsl.compiled.flat import FlatModel
from ..tolerances import INTEGRALITY, NEGLIGIBLE


@dataclass(frozen=True, eq=False)
class Limit:
    """New bounds for some columns. `moved` is how far they force the present point to move."""

    columns: Ints
    lower: float | Floats
    upper: float | Floats
    moved: float = 1.0


Limits = tuple[Limit, ...]


def within(model: FlatModel, limits: Limits) -> tuple[Floats, Floats]:
    """The model's bounds, narrowed by the limits."""
    lower, upper = model.lower.copy(), model.upper.copy()
    for limit in limits:
        lower[limit.columns] = np.maximum(lower[limit.columns], limit.lower)
        upper[limit.columns] = np.minimum(upper[limit.columns], limit.upper)
    return lower, upper


@dataclass(frozen=True, eq=False)
class Split:
    choice: int
    sides: tuple[Limit, Limit]


class Choices:
    """The integer columns in sets of which at most one is chosen; any other is a set of its own."""

    def __init__(self, model: FlatModel):
        self.integers = np.flatnonzero(model.integer)
        owner = choice_sets(model.matrix, model.row_upper, model.integer & (model.lower >= 0) & (model.upper <= 1))
        keys = np.where(owner < 0, len(model.row_upper) + np.arange(len(owner)), owner)[self.integers]
        self.of_integer = np.unique(keys, return_inverse=True)[1]
        order = np.argsort(self.of_integer, kind="stable")
        self.members = (
            np.split(self.integers[order], np.flatnonzero(np.diff(self.of_integer[order])) + 1) if len(order) else []
        )
        # Pseudo-costs: the gain in the bound for each unit moved, summed, and how often it was seen.
        self._gains, self._trials = np.zeros((len(self.members), 2)), np.zeros((len(self.members), 2))

    def of(self, columns: Ints) -> Ints:
        """The choice that each of these integer columns belongs to."""
        return self.of_integer[np.searchsorted(self.integers, columns)]

    def undecided(self, x: Floats) -> Ints:
        values = x[self.integers]
        return np.unique(self.of_integer[np.abs(values - np.round(values)) > INTEGRALITY])

    def split(self, choice: int, x: Floats) -> Split:
        members = self.members[choice]
        values = np.where(x[members] > INTEGRALITY, x[members], 0)
        if np.count_nonzero(values) < 2:
            column = members[[np.abs(x[members] - np.round(x[members])).argmax()]]
            below, above = np.floor(x[column[0]]), x[column[0]] % 1
            return Split(choice, (Limit(column, -np.inf, below, above), Limit(column, below + 1, np.inf, 1 - above)))
        used, mass = np.flatnonzero(values), np.cumsum(values[values > 0])
        k = int(np.abs(mass[:-1] - mass[-1] / 2).argmin())
        middle = (used[k] + used[k + 1] + 1) // 2
        return Split(
            choice, (Limit(members[:middle], 0, 0, mass[k]), Limit(members[middle:], 0, 0, mass[-1] - mass[k]))
        )

    def record(self, split: Split, side: int, gain: float) -> None:
        if np.isfinite(gain):
            self._gains[split.choice, side] += max(gain, 0) / max(split.sides[side].moved, 1e-3)
        self._trials[split.choice, side] += 1

    def is_known(self, split: Split) -> bool:
        return bool(self._trials[split.choice].min() >= 2)

    def promise(self, split: Split) -> float:
        usual = self._gains.sum() / self._trials.sum() if self._gains.any() else 1.0
        trials = self._trials[split.choice]
        rates = np.where(trials > 0, self._gains[split.choice] / np.maximum(trials, 1), usual)
        return score(*(max(rate, 1e-3 * usual) * side.moved for rate, side in zip(rates, split.sides, strict=True)))


def score(one: float, other: float) -> float:
    return max(one, NEGLIGIBLE) * max(other, NEGLIGIBLE)
