"""Greedy construction and local search over the master's choices, such as the start of each task, with no solver.

A move gives one choice another option. Columns that equalities define, such as whether a task runs, follow by forward
substitution; and one backward substitution scores every option of every choice at once.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from ...dsl.arrays import Floats, Ints, Mask, sum_by
from ...dsl.compiled.problem import Rows
from ..master.problem import Master
from ..master.substitution import Substitution
from ..model.assembly import stack_rows, widened
from ..model.slicing import entry_rows, row_ranges
from ..solvers.protocol import Request
from ..tolerances import INTEGRALITY, ROUNDING

# A construction places the choices in so many batches. Those of one batch do not see one another.
_BATCHES = 80
_MOST_SWEEPS = 400
_NEWEST_CUTS = 6


class _Breaches:
    """How far the rows are broken, whatever values the columns that do not follow from the choices take."""

    def __init__(self, substitution: Substitution, rows: Rows):
        plan, is_known, defined = substitution.plan, substitution.is_known, substitution.defined
        bounds = csr_array((np.ones(len(defined)), defined, np.arange(len(defined) + 1)), (len(defined), len(is_known)))
        is_doubtful = np.abs(substitution.point(substitution.spread())[defined] - 0.5) > 0.5 + INTEGRALITY
        rows = stack_rows(
            [rows, Rows(bounds, plan.lower[defined], plan.upper[defined]).select(np.flatnonzero(is_doubtful))]
        )
        known, others = rows.matrix * is_known.astype(float), rows.matrix * (~is_known).astype(float)
        least, greatest = row_ranges(csr_array(others), plan.lower, plan.upper)
        rows = Rows(csr_array(known), rows.lower - greatest, rows.upper - least)
        rows.matrix.eliminate_zeros()
        least, greatest = row_ranges(rows.matrix, plan.lower, plan.upper)
        self._rows = rows.select(np.flatnonzero((least < rows.lower) | (greatest > rows.upper)))
        self._row_of, size = entry_rows(self._rows.matrix), np.full(len(self._rows), ROUNDING)
        np.maximum.at(size, self._row_of, np.abs(self._rows.matrix.data))
        self._weights = 1 / size

    def _excess(self, activity: Floats, rows: Ints | slice) -> Floats:
        excess = np.maximum(self._rows.lower[rows] - activity, activity - self._rows.upper[rows])
        return np.asarray(np.maximum(excess * self._weights[rows] - INTEGRALITY, 0))

    def total(self, x: Floats) -> float:
        return float(self._excess(self._rows.matrix @ x, slice(None)).sum())

    def by_column(self, x: Floats, own: Floats) -> Floats:
        """What a unit of each column adds, once the `own` part of its value is taken out."""
        matrix, rows = self._rows.matrix, self._row_of
        without = (matrix @ x)[rows] - matrix.data * own[matrix.indices]
        return sum_by(matrix.indices, self._excess(without + matrix.data, rows) - self._excess(without, rows), len(x))


class _CutModel:
    """The cost of operation by the newest cuts on each estimate, with the columns that follow no choice at `others`."""

    def __init__(self, master: Master, cuts: Rows, is_known: Mask, others: Floats):
        entries = cuts.matrix[:, master.size :].tocoo()
        order = np.lexsort((-entries.row, entries.col))
        rows, estimate = entries.row[order], entries.col[order]
        age = np.arange(len(rows)) - np.searchsorted(estimate, estimate)
        rows, estimate, age = (part[age < _NEWEST_CUTS] for part in (rows, estimate, age))
        self._weights = master.model.cost[master.size :]
        slopes = -cuts.matrix[rows][:, : master.size]
        self._levels = np.full((len(self._weights), age.max(initial=0) + 1), -np.inf)
        self._levels[estimate, age] = cuts.lower[rows] + slopes @ np.where(is_known, 0, others)
        self._levels[np.isinf(self._levels).all(axis=1)] = 0
        terms = slopes.tocoo()
        row, column, value = (part[is_known[terms.col]] for part in (terms.row, terms.col, terms.data))
        pairs, pair = np.unique(estimate[row].astype(np.int64) * master.size + column, return_inverse=True)
        self._estimate, self._column = np.divmod(pairs, master.size)
        self._slopes = np.zeros((len(pairs), self._levels.shape[1]))
        self._slopes[pair, age[row]] = value

    def bend_at(self, x: Floats) -> None:
        """Adds a guess at the curvature: beyond `x`, costs rise twice as fast. Or all tasks flock to the same days."""
        steeper = 2 * self._slopes[:, :1]
        levels = self._heights(x).max(axis=1) - sum_by(
            self._estimate, steeper[:, 0] * x[self._column], len(self._levels)
        )
        self._levels, self._slopes = np.c_[self._levels, levels], np.c_[self._slopes, steeper]

    def _heights(self, x: Floats) -> Floats:
        return self._levels + sum_by(self._estimate, self._slopes * x[self._column, None], len(self._levels))

    def total(self, x: Floats) -> float:
        return float(self._weights @ self._heights(x).max(axis=1))

    def by_column(self, x: Floats, own: Floats) -> Floats:
        without = self._heights(x)[self._estimate] - self._slopes * own[self._column, None]
        rise = (without + self._slopes).max(axis=1) - without.max(axis=1)
        return sum_by(self._column, self._weights[self._estimate] * rise, len(x))


class LocalSearch:
    """Breaking fewer rows comes first, and then costing less. `around` is a point of the master that has its cuts."""

    def __init__(self, substitution: Substitution, master: Master, around: Floats, request: Request):
        self._choices, self._request, plan, pool = substitution, request, master.plan, master.pool
        has_estimate = np.diff(pool.matrix[:, master.size :].indptr) > 0
        exclusions = pool.select(np.flatnonzero(~has_estimate))
        own = Rows(plan.matrix, plan.row_lower, plan.row_upper).select(substitution.free_rows)
        rows = stack_rows([own, replace(exclusions, matrix=widened(exclusions.matrix[:, : master.size], master.size))])
        self._breaches, self._around = _Breaches(substitution, rows), around[: master.size]
        self._costs = _CutModel(master, pool.select(np.flatnonzero(has_estimate)), substitution.is_known, self._around)
        self._dice = np.random.default_rng(len(pool))

    def construct(self) -> Floats:
        """From every choice spread evenly, places the weightiest first, each at its best option."""
        choices, values = self._choices, self._choices.spread()
        self._costs.bend_at(self._around)
        weight = np.abs(sum_by(choices.choice, self.scores(values)[1] * values, len(choices.firsts)))
        order = np.argsort(-weight, kind="stable")
        for batch in np.array_split(order, min(len(order), _BATCHES)):
            values = self._moved(values, batch, self._best_options(values)[0][batch])
        return values

    def improve(self, values: Floats, until_feasible: bool = False) -> Floats:
        """Moves several choices at once where that helps, and fewer where they get in one another's way."""
        merit, is_tabu, count = self.merit(values), np.zeros(len(self._choices.firsts), dtype=bool), 1
        best, gains = self._best_options(values)
        for _ in range(_MOST_SWEEPS):
            movers = np.flatnonzero((gains > 0) & ~is_tabu)
            if not len(movers) or (until_feasible and not merit[0]) or self._request.is_over:
                break
            movers = movers[np.argsort(-gains[movers] * self._dice.random(len(movers)))[:count]]
            trial = self._moved(values, movers, best[movers])
            if (found := self.merit(trial)) < merit:
                values, merit, count = trial, found, math.ceil(1.5 * len(movers))
                best, gains = self._best_options(values)
                is_tabu &= self._dice.random(len(is_tabu)) < 0.9
            else:
                is_tabu[movers] = len(movers) == 1
                count = max(len(movers) // 2, 1)
        return values

    def merit(self, values: Floats) -> tuple[float, float]:
        x = self._choices.point(values)
        return round(self._breaches.total(x), 4), float(self._choices.plan.cost @ x) + self._costs.total(x)

    def _moved(self, values: Floats, choices: Ints, options: Ints) -> Floats:
        values = np.where(np.isin(self._choices.choice, choices), 0.0, values)
        values[options] = 1
        return values

    def scores(self, values: Floats) -> tuple[Floats, Floats]:
        """For each option, the breaches and the cost that it would bring if its choice had none."""
        choices, x = self._choices, self._choices.point(values)
        own = np.where(choices.plan.upper <= 1, x, 0)
        costs = choices.plan.cost + self._costs.by_column(x, own)
        return choices.scores(self._breaches.by_column(x, own)), choices.scores(costs)

    def _best_options(self, values: Floats) -> tuple[Ints, Floats]:
        """For each choice: its best option, and what that gains."""
        choices, (breaches, costs) = self._choices, self.scores(values)
        size = np.abs(costs).max(initial=0) + 1
        scores = 1e3 * breaches.round(4) + costs / size + ROUNDING * self._dice.random(len(costs))
        allowed = np.where(choices.plan.upper[choices.options] > 0, scores, np.inf)
        least = np.minimum.reduceat(allowed, choices.firsts)
        best = np.zeros(len(least), dtype=np.int64)
        ties = np.flatnonzero(allowed == least[choices.choice])
        best[choices.choice[ties]] = ties
        return best, sum_by(choices.choice, scores * values, len(least)) - least - 2 * ROUNDING
