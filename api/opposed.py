"""`opposed`: keeps two variables from running at once where that gains nothing, as a store's charge and discharge.

A binary for each step would make a linear study a hard one, so this is a local search after the solve. Around each
overlap a small linear program makes the throughput of the pairs least, at the same cost and with all else fixed. Its
neighbourhood widens for as long as overlaps remain.
"""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from time import monotonic

import numpy as np
from scipy.sparse import csc_array, csr_array, vstack

from ..backends.search import Search
from ..backends.solvers.protocol import SolverError
from ..dsl.arrays import Floats, Ints, ranges
from ..dsl.compiled.flat import FlatModel
from ..dsl.compiled.problem import Domain, Stage
from ..dsl.lowering.lowered import Lowered
from .displayed import statements

_IDLE = 1e-6  # Below this, a solver cannot tell a variable from zero.
# Steps on either side of an overlap: its own, a few, an hourly day, an hourly week, and all.
_REACHES = (0, 4, 24, 168, 10**7)
# The first keeps each program quick. The second bounds the work spent on overlaps that the plan needs after all.
_COLUMNS_AT_ONCE, _MOST_COLUMNS = 10_000, 200_000
_SECONDS_PAST_THE_LIMIT = 1.0


def without_overlaps(lowered: Lowered, search: Search, x: Floats, liking: Floats | None) -> Floats:
    """`x` itself if nothing changes. `liking`, as (columns, scenarios or 1), does not fall in any scenario."""
    pairs = _pairs(lowered)
    if not len(pairs):
        return x
    netting = _Netting(search, pairs, x, liking)
    # The plan is valid as it is, and the libraries warn of what remains.
    with suppress(SolverError):
        netting.run()
    return netting.x


def _pairs(lowered: Lowered) -> Ints:
    """The opposed columns, as (pairs, 2). One that can be negative has no direction."""
    evaluator, found = lowered.evaluator, [np.empty((0, 2), dtype=np.int64)]
    for rule, frame in statements(evaluator, "opposed"):
        with evaluator.statement(rule.full_name, rule.span):
            sides = [frame.apply_mask(evaluator.value(term, frame)) for term in rule.settings.values()]
        columns = np.full((frame.size * sides[0].steps, 2), -1)
        for place, side in enumerate(sides):
            for part in side.terms:
                columns[part.cells, place] = part.columns
        found.append(columns[(columns >= 0).all(axis=1)])
    pairs = np.concatenate(found)
    return np.asarray(pairs[(lowered.problem.lower.least()[pairs] >= 0).all(axis=1)]) if len(pairs) else pairs


class _Netting:
    """A place is a column of the problem in one copy of its part. Copies are numbered through all parts."""

    def __init__(self, search: Search, pairs: Ints, x: Floats, liking: Floats | None):
        self.search, self.layout, self.problem = search, search.layout, search.layout.problem
        self.structure = structure = search.layout.structure
        self.x = x
        self.liking = liking
        deadline = max(search.settings.deadline, monotonic() + _SECONDS_PAST_THE_LIMIT)
        self.request = replace(search.request(), deadline=deadline)
        parts = structure.column_part[pairs]
        together = parts[:, 0] == parts[:, 1]
        part = parts[together, 0]
        which, self.pair_copies = ranges(structure.first_copy[part], structure.copies[part])
        self.pairs = pairs[together][which]
        self.pair_positions = self._positions(self.pairs, self.pair_copies[:, None])

    def run(self) -> None:
        if not len(overlapping := self._overlapping()):
            return
        # Without losses, the two can simply be netted.
        columns, copies = self.pairs[overlapping].ravel(), self.pair_copies[overlapping].repeat(2)
        is_free = self._is_free[columns]
        self._improve_all(columns[is_free], copies[is_free])
        budget, widest = _MOST_COLUMNS, 0
        for reach in _REACHES:
            if not len(overlapping := self._overlapping()):
                return
            firsts, counts, owners = self._around(overlapping, reach)
            if reach and counts.sum() > budget:
                return
            if counts.sum() == widest:
                continue
            widest = counts.sum()
            fits = np.cumsum(counts) <= budget
            which, ranks = ranges(firsts[fits], counts[fits])
            self._improve_all(self._by_time[0][ranks], owners[fits][which])
            budget -= len(ranks)

    def _positions(self, columns: Ints, copies: Ints) -> Ints:
        return self.layout.columns.position(columns, self.structure.examples[copies])

    def _overlaps(self, x: Floats) -> Floats:
        return np.asarray(x[self.pair_positions].min(axis=1))

    def _overlapping(self) -> Ints:
        return np.flatnonzero(self._overlaps(self.x) > _IDLE)

    @cached_property
    def _is_free(self) -> np.ndarray:
        """Whole and nonlinear columns stay as they are, so that each program is linear."""
        problem = self.problem
        is_free = (problem.stage == Stage.OPERATION) & (problem.domain == Domain.CONTINUOUS)
        for curve in problem.curves:
            is_free[np.r_[curve.result, curve.argument, curve.other]] = False
        return np.asarray(is_free)

    def _time_keys(self, columns: Ints, shift: int = 0) -> Ints:
        """These sort by part and then by step. A column with no time comes before the first step."""
        steps = np.clip(self.problem.step[columns] + shift, -1, self._last_step) + 1
        return np.asarray(self.structure.column_part[columns] * (self._last_step + 2) + steps)

    @cached_property
    def _last_step(self) -> int:
        return int(self.problem.step.max())

    @cached_property
    def _by_time(self) -> tuple[Ints, Ints]:
        """The free columns in the order of their keys, and those keys."""
        columns = np.flatnonzero(self._is_free)
        keys = self._time_keys(columns)
        order = np.argsort(keys, kind="stable")
        return columns[order], keys[order]

    def _around(self, pairs: Ints, reach: int) -> tuple[Ints, Ints, Ints]:
        """The places within reach of the pairs, as runs of `_by_time` that do not meet: first, length and copy."""
        keys, columns = self._by_time[1], self.pairs[pairs, 0]
        firsts = np.searchsorted(keys, self._time_keys(columns, -reach))
        ends = np.searchsorted(keys, self._time_keys(columns, reach), side="right")
        order = np.lexsort((ends, self.pair_copies[pairs]))
        firsts, ends, copies = firsts[order], ends[order], self.pair_copies[pairs][order]
        taken = np.r_[0, np.where(copies[1:] == copies[:-1], ends[:-1], 0)]
        firsts = np.maximum(firsts, taken)
        return firsts, ends - firsts, copies

    def _improve_all(self, columns: Ints, copies: Ints) -> None:
        """In batches, none of which parts the columns of a step."""
        order = np.lexsort((columns, self.problem.step[columns], copies))
        places = np.c_[columns, copies][order]
        places = places[np.diff(places, axis=0, prepend=-1).any(axis=1)]
        breaks = np.flatnonzero(np.diff(places[:, 1]) | np.diff(self.problem.step[places[:, 0]])) + 1
        cuts = breaks[np.diff(breaks // _COLUMNS_AT_ONCE, prepend=0) > 0]
        for batch in np.split(places, cuts):
            if len(batch) and not self.request.is_over:
                self._improve(batch[:, 0], batch[:, 1])

    def _improve(self, columns: Ints, copies: Ints) -> None:
        positions = self._positions(columns, copies)
        change = self.search.solver.solve(self._model_of_change(columns, copies, positions), self.request).x
        if change is None:
            return
        x = self.x.copy()
        x[positions] += change
        if self._overlaps(x).sum() < self._overlaps(self.x).sum() - _IDLE:
            self.x = x

    def _model_of_change(self, columns: Ints, copies: Ints, positions: Ints) -> FlatModel:
        """No change is always feasible, even where the point meets a row only within the tolerance."""
        problem, scenarios = self.problem, self.structure.examples[copies]
        matrix, row_lower, row_upper = self._rows_holding(columns, copies)
        activity = matrix @ self.x
        blocks = [matrix[:, positions]]
        lower, upper = [np.minimum(row_lower - activity, 0)], [np.maximum(row_upper - activity, 0)]
        owners, owner = np.unique(copies, return_inverse=True)
        totals = [(problem.cost.at(columns, scenarios), 0.0)]
        if self.liking is not None:
            totals.append((self.liking[columns, np.minimum(scenarios, self.liking.shape[1] - 1)], np.inf))
        for weights, most in totals:
            # Each copy keeps its own total. The scale keeps tiny costs from being dropped.
            scaled = weights / (np.abs(weights).max() or 1.0)
            blocks.append(csr_array((scaled, (owner, np.arange(len(columns)))), (len(owners), len(columns))))
            lower.append(np.zeros(len(owners)))
            upper.append(np.full(len(owners), most))
        rows = vstack(blocks, format="csr")
        rows.eliminate_zeros()
        return FlatModel(
            rows,
            np.concatenate(lower),
            np.concatenate(upper),
            lower=np.minimum(problem.lower.at(columns, scenarios) - self.x[positions], 0),
            upper=np.maximum(problem.upper.at(columns, scenarios) - self.x[positions], 0),
            cost=np.isin(positions, self.pair_positions).astype(float),
            integer=np.zeros(len(columns), dtype=bool),
        )

    @cached_property
    def _by_column(self) -> csc_array:
        return self.problem.pattern.tocsc()

    def _rows_holding(self, columns: Ints, copies: Ints) -> tuple[csr_array, Floats, Floats]:
        """The rows that hold these places, on all the layout's columns, and their limits."""
        problem, starts = self.problem, self._by_column.indptr.astype(np.int64)
        which, entries = ranges(starts[columns], starts[columns + 1] - starts[columns])
        rows = self._by_column.indices[entries].astype(np.int64)
        scenarios = np.where(problem.pooled[rows], 0, self.structure.examples[copies[which]])
        scenarios, rows = np.divmod(np.unique(scenarios * problem.row_count + rows), problem.row_count)
        pooled = np.flatnonzero(problem.pooled[rows])
        lower, upper = problem.row_lower.at(rows, scenarios), problem.row_upper.at(rows, scenarios)
        for limits, vector in ((lower, problem.row_lower), (upper, problem.row_upper)):
            limits[pooled] = vector.select(rows[pooled]).mean(problem.probabilities)
        return self.layout.matrix(rows, scenarios, len(self.x)), lower, upper
