"""The exact probability that weighted counts of independent events stay within their limits."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ..arrays import Floats, Ints
from .problem import Rows

# What is left of each limit; infinite once the events to come can no longer exhaust it.
State = tuple[float, ...]
MOST_STATES = 20_000
_TIE = 5e-10


class TooManyStates(Exception):
    pass


@dataclass(frozen=True, eq=False)
class Event:
    """It happens with `chances[k]` if `columns[k]` is chosen, and with the last of them if none is."""

    columns: Ints
    chances: Floats
    weights: Floats

    def chance(self, x: Floats) -> float:
        return float(self.chances[np.r_[x[self.columns] > 0.5, True].argmax()])


@dataclass(frozen=True, eq=False)
class CountLimit:
    """With unit weights and one limit, this is the Poisson-binomial distribution."""

    events: tuple[Event, ...]
    limits: Floats
    level: float

    @cached_property
    def transitions(self) -> list[tuple[Ints, Ints]]:
        """For each event and each state before it: the state after, without it and with it. -1 breaks a limit."""
        to_come = np.cumsum([0 * self.limits, *(event.weights for event in reversed(self.events))], axis=0)[::-1]
        states: list[State] = [tuple(self.limits)] if (self.limits >= -1e-9).all() else []
        transitions, total = [], 0
        for event, rest in zip(self.events, to_come[1:], strict=True):
            numbers: dict[State, int] = defaultdict(lambda: len(numbers))  # noqa: B023
            after = [np.array(states).reshape(-1, len(rest)) - happens * event.weights for happens in (0, 1)]
            spared, struck = (
                np.array(
                    [numbers[_settled(left, rest)] if (left >= -1e-9).all() else -1 for left in part], dtype=np.int64
                )
                for part in after
            )
            transitions.append((spared, struck))
            states, total = list(numbers), total + len(numbers)
            if total > MOST_STATES:
                raise TooManyStates
        return transitions

    def probability(self, chances: Floats) -> float:
        mass: np.ndarray = np.ones(int((self.limits >= -1e-9).all()))
        for chance, (spared, struck) in zip(chances, self.transitions, strict=True):
            mass = np.bincount(np.r_[spared, struck] + 1, np.r_[mass * (1 - chance), mass * chance])[1:]
        return min(1.0, float(mass.sum()))

    def chances(self, x: Floats) -> Floats:
        return np.array([event.chance(x) for event in self.events])

    def cuts(self, x: Floats) -> Rows | None:
        """A minimal extended cover: these events cannot all be this likely, or more."""
        chances = self.chances(x)
        if self.probability(chances) >= self.level - _TIE:
            return None
        row, limit = np.zeros(len(x)), -1.0
        for k in np.argsort(chances):
            event = self.events[k]
            for lower in np.unique(event.chances[event.chances < chances[k]]):
                if self.probability(np.r_[chances[:k], lower, chances[k + 1 :]]) < self.level - _TIE:
                    chances[k] = lower
                    break
            as_likely = (event.chances >= chances[k]).astype(float)
            row[event.columns] += as_likely[:-1] - as_likely[-1]
            limit += 1 - as_likely[-1]
        return Rows(csr_array(row[None]), np.full(1, -np.inf), np.full(1, limit))


def _settled(left: Floats, to_come: Floats) -> State:
    return tuple(np.where(left >= to_come - 1e-9, np.inf, np.round(left, 9)))
