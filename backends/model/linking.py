"""Finds the rows that link windows, such as levels, ramps and totals over time, and shares them out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...dsl.arrays import Floats, Ints, Mask, ranges
from ...dsl.compiled.layout import Layout
from ...dsl.compiled.problem import Domain
from .block import Shares
from .windows import MASTER, TIMELESS

LINKING = -3
# Cutting planes need about as many passes as a block has allowances that bind.
_MOST_ALLOWANCES = 40
# A row through more windows than this is a total, which no multiplier from a nearby window could price.
_LONGEST_LOCAL = 4
# The first penalty is this times the dearest cost that a unit of the row could stand for.
_PENALTY = 2.0


def row_windows(layout: Layout, window: Ints, first_parts: Ints) -> Ints:
    """The window of each row, or `MASTER`, `TIMELESS` or `LINKING`. A row that holds on average links scenarios."""
    problem, structure = layout.problem, layout.structure
    home = (np.searchsorted(first_parts, np.arange(len(structure.copy)), "right") - 1).astype(np.int32)
    home = home[structure.row_part]
    is_split = np.bincount(first_parts, minlength=len(structure.copy)) > 1
    if not (is_split.any() or problem.pooled.any()):
        return home  # type: ignore[return-value]
    filled = np.flatnonzero(np.diff(problem.pattern.indptr))
    starts, columns = problem.pattern.indptr[filled], problem.pattern.indices
    first, last = np.full((2, problem.row_count), TIMELESS, dtype=np.int32)
    last[filled] = np.maximum.reduceat(window[columns], starts)
    first[filled] = np.minimum.reduceat(np.where(window < 0, len(first_parts), window)[columns], starts)
    home = np.where(is_split[structure.row_part], np.where(last < 0, TIMELESS, last), home)
    home[(last >= 0) & ((first < last) | problem.pooled)] = LINKING
    assert (home[problem.pooled & (last < 0)] == MASTER).all()
    return home  # type: ignore[return-value]


@dataclass(frozen=True, eq=False)
class Linking:
    """Share `k` is what window `window[k]` puts on row `rows[row[k]]`. The shares are in the order of their windows."""

    rows: Ints
    is_priced: Mask
    penalties: Floats
    row: Ints
    window: Ints
    counts: Ints
    entries: Ints

    @staticmethod
    def of(layout: Layout, window: Ints, rows: Ints, prices_limits: bool = True) -> "Linking":
        """Unless it `prices_limits`, only rows with integers are priced."""
        problem, pattern = layout.problem, layout.problem.pattern
        starts = pattern.indptr[rows].astype(np.int64)
        which, entries = ranges(starts, pattern.indptr[rows + 1] - starts)
        columns = pattern.indices[entries]
        penalties = _penalties(layout, which, np.abs(problem.entries.select(entries).greatest()), len(rows))
        is_whole = (problem.domain[columns] != Domain.CONTINUOUS) & (window[columns] >= 0)
        holds_integer = np.bincount(which, is_whole, len(rows)) > 0
        own = np.flatnonzero(window[columns] >= 0)
        keys = window[columns[own]].astype(np.int64) * len(rows) + which[own]
        order = np.argsort(keys, kind="stable")
        keys, counts = np.unique(keys[order], return_counts=True)
        windows, row = np.divmod(keys, max(len(rows), 1))

        # A level must be agreed, and so must a total. Other limits mostly have slack, so many can be priced.
        is_equality = problem.row_lower.base[rows] == problem.row_upper.base[rows]
        is_total = np.bincount(row, minlength=len(rows)) > _LONGEST_LOCAL
        has_integers = np.bincount(window[(problem.domain == Domain.INTEGER) & (window >= 0)], minlength=window.size)
        is_crowded = (np.bincount(windows)[windows] > _MOST_ALLOWANCES) | (has_integers[windows] > 0)
        is_priced = holds_integer | (prices_limits & ~is_equality & (np.bincount(row, is_crowded, len(rows)) > 0))
        is_priced &= ~problem.pooled[rows] & ~(is_total & ~holds_integer) & ~_spans_all(row, windows, len(rows))
        # At any other multiplier than the right one, a column of the master with no limit would run away.
        is_endless = np.isinf(problem.upper.base[columns] - problem.lower.base[columns]) & (window[columns] < 0)
        is_priced &= np.bincount(which, is_endless, len(rows)) == 0
        return Linking(rows, is_priced, penalties, row, windows, counts, entries[own[order]])

    @cached_property
    def first_entry(self) -> Ints:
        return np.asarray(np.r_[0, np.cumsum(self.counts)])

    def stretch(self, first_window: int, end: int) -> slice:
        return slice(*self.window.searchsorted([first_window, end]))

    def shares(self, stretch: slice) -> Shares:
        row, entries = self.row[stretch], self.entries[self.first_entry[stretch.start] : self.first_entry[stretch.stop]]
        return Shares(self.rows[row], self.counts[stretch], entries, self.is_priced[row], self.penalties[row])


def _spans_all(row: Ints, windows: Ints, count: int) -> Mask:
    """A limit on starts or running hours over the horizon is a total too, though it holds integers."""
    return np.asarray(np.bincount(row, minlength=count) > max(_LONGEST_LOCAL, len(np.unique(windows)) / 2))


def _penalties(layout: Layout, rows: Ints, factors: Floats, count: int) -> Floats:
    """A guess at exact penalties. The search raises them if they turn out too low."""
    if not count:
        return np.empty(0)
    costs = layout.problem.cost
    dearest = max(np.abs(costs.base).max(initial=0), np.abs(costs.values).max(initial=0)) or 1.0
    rows, factors = rows[factors > 0], factors[factors > 0]
    typical = np.exp(np.bincount(rows, np.log(factors), count) / np.maximum(np.bincount(rows, minlength=count), 1))
    least = typical.copy()
    np.minimum.at(least, rows, factors)
    return np.asarray(_PENALTY * dearest / np.maximum(least, typical / 100))
