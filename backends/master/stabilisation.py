"""In-out stabilisation (Ben-Ameur and Neto, 2007).

Cuts are made between the master's optimum and the best point so far, the centre. That point jumps about far less than
the optimum, where Kelley's cutting-plane method would make them.
"""

import math

from ...dsl.arrays import Floats
from ..search import Search
from ..solvers.protocol import Answer
from ..tolerances import SOLVER
from .recourse import Recourse

# In the end, cuts are made this share of the way toward the interior, where they are unique and strong.
INWARD = 1e-3
# The rounds have stalled once so many of them close no more than this share of what is left.
_PATIENCE, _STALLED = 12, 0.02


class InOut:
    """`best` is the relaxed cost of `centre`. The rounds end within `share_of_gap` times the gap asked for."""

    def __init__(self, search: Search, recourse: Recourse, centre: Floats, is_whole: bool = False):
        self.centre, self.best, self.bounds = centre, math.inf, list[float]()
        self._search, self._recourse, self._is_whole = search, recourse, is_whole
        self.share_of_gap = 0.2
        self.is_lost = False  # blocks refuse even the points near the centre
        self._share, self._centre_misses = 0.5, recourse.is_missing_allowances

    def is_close(self, answer: Answer) -> bool:
        return self.best - answer.bound <= self._tolerance(answer)

    def _tolerance(self, answer: Answer) -> float:
        return max(self.share_of_gap * self._search.settings.gap, SOLVER) * abs(answer.bound)

    def advance(self, answer: Answer) -> bool:
        """Makes cuts against the master's answer. False if there is no more to gain."""
        assert answer.x is not None
        self.bounds.append(answer.bound)
        if self.is_close(answer):
            return self._with_higher_penalties()
        if self._has_stalled():
            return False
        point = (1 - self._share) * answer.x[: len(self.centre)] + self._share * self.centre
        if self._is_whole:
            point = self._recourse.master.rounded(point)
        was_cut, cost = self._recourse.separate(point, answer.x, self._is_whole)
        self.is_lost = cost == self.best == math.inf and not self._recourse.envelopes
        if cost < self.best:
            self.centre, self._centre_misses = point, self._recourse.is_missing_allowances
            # A first centre may break the master's rows, and then cost less than any point within them.
            self.best = cost if cost >= answer.bound - self._tolerance(answer) else math.inf
        if not was_cut and self._share <= INWARD:
            return self._with_higher_penalties()
        self._share = self._share if was_cut else INWARD
        return True

    def _with_higher_penalties(self) -> bool:
        """A best point that misses its allowances shows that the penalties are not exact."""
        if not self._centre_misses or self._is_whole:
            return False
        self._recourse.is_missing_allowances, self._centre_misses = True, False
        self.best, self._share = math.inf, 0.5
        return self._recourse.raise_penalties()

    def _has_stalled(self) -> bool:
        bounds = self.bounds
        if len(bounds) <= _PATIENCE:
            return False
        left = min(self._search.cutoff - bounds[-1], bounds[-1] - bounds[_PATIENCE // 2])
        return bounds[-1] - bounds[-1 - _PATIENCE] <= _STALLED * left
