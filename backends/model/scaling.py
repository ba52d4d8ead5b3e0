"""Scales columns, rows and the objective, so that the unit in which something is declared does not matter.

The sizes come from a least-squares fit to the logarithms of the coefficients and limits (Curtis and Reid, 1972). One
factor serves all the columns or rows of a statement, which keeps alike steps alike. Factors are powers of two, so they
lose nothing, and what already has a size that suits a solver is left as it is.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from ...dsl.arrays import Floats, Ints, ranges, sum_by
from ...dsl.compiled.layout import Layout
from ...dsl.compiled.problem import ByScenario, Domain, Problem
from ...dsl.compiled.source_map import Group
from .slicing import entry_rows

# All are binary logarithms. Solvers keep to 1e-7 with 16 digits, so values near 30 leave as much room either way.
_TARGET = 5.0
_GOOD_COLUMNS, _GOOD_ROWS, _GOOD_COSTS = (-10.0, 17.0), (-7.0, 20.0), (-10.0, 30.0)
# A limit says less of a value's size than a row does: it may stand for "no limit".
_WEIGHT_OF_LIMITS = 0.3
_SAMPLE = 64


@dataclass(frozen=True, eq=False)
class Scaling:
    """A value in `scaled` is the original's over its column's factor. Rows and the objective are times theirs."""

    original: Layout
    scaled: Layout
    columns: Floats | None = None
    rows: Floats | None = None
    objective: float = 1.0

    def _by_column(self) -> Floats | float:
        return (
            1.0
            if self.columns is None
            else self.columns[self.original.columns.unfold(len(self.original.structure.copy))[0]]
        )

    def scaled_point(self, x: Floats) -> Floats:
        return x if self.columns is None else x / self._by_column()

    def original_point(self, x: Floats) -> Floats:
        return x if self.columns is None else x * self._by_column()

    def original_duals(self, duals: Floats) -> Floats:
        if self.scaled is self.original:
            return duals
        rows = 1.0 if self.rows is None else self.rows[self.original.rows.unfold(len(self.original.structure.copy))[0]]
        return duals * (rows / self.objective)


def scale(layout: Layout) -> Scaling:
    """Followers' duals are columns, whose meaning rests on the scale of their rows, so those studies keep theirs."""
    problem, columns, rows = layout.problem, None, None
    if problem.source_map and not problem.followers:
        columns, rows = _Sizes(problem, problem.source_map.columns, problem.source_map.rows).factors()
    if columns is not None and rows is not None:
        entries = _times(problem.entries, rows[entry_rows(problem.pattern)] * columns[problem.pattern.indices])
        problem = replace(
            problem,
            pattern=csr_array((entries.base, problem.pattern.indices, problem.pattern.indptr), problem.pattern.shape),
            entries=entries,
            row_lower=_times(problem.row_lower, rows),
            row_upper=_times(problem.row_upper, rows),
            lower=_times(problem.lower, 1 / columns),
            upper=_times(problem.upper, 1 / columns),
            cost=_times(problem.cost, columns),
        )
    if (objective := _objective_factor(problem)) != 1:
        cost = _times(problem.cost, np.full(problem.column_count, objective))
        problem = replace(problem, cost=cost, offset=objective * problem.offset)
    scaled = layout if problem is layout.problem else layout.for_problem(problem)
    return Scaling(layout, scaled, columns, rows, objective)


def _times(vector: ByScenario, factors: Floats) -> ByScenario:
    values = vector.values * factors[vector.index, None]
    return ByScenario(vector.base * factors, vector.index, values)


def _objective_factor(problem: Problem) -> float:
    """Small costs must stand clear of the solver's tolerance, as long as the largest stay within its range."""
    costs = np.abs(np.r_[problem.cost.base[problem.cost.base != 0], problem.cost.values.ravel()])
    if not len(costs := costs[costs > 0]):
        return 1.0
    small, large = np.log2(np.quantile(costs[:: len(costs) // 10_000 + 1], 0.05)), np.log2(costs.max())
    if small >= _GOOD_COSTS[0] and _TARGET + _GOOD_COSTS[0] <= large <= _GOOD_COSTS[1]:
        return 1.0
    return float(2.0 ** np.round(min(-small, _GOOD_COSTS[1] - _TARGET - large)))


def _sample(groups: Sequence[Group]) -> tuple[Ints, Ints]:
    """Some members of each group, evenly spread: the group of each, and the member."""
    firsts, sizes = (
        np.array(values, dtype=np.int64) for values in ([g.first for g in groups], [len(g.cells) for g in groups])
    )
    counts = np.minimum(sizes, _SAMPLE)
    group, rank = ranges(0 * counts, counts)
    return group, firsts[group] + rank * sizes[group] // counts[group]


def _mean_logarithms(keys: Ints, values: Floats) -> tuple[Ints, Floats]:
    """For each key that has a value other than zero or infinity."""
    is_usable = np.isfinite(values) & (values != 0)
    keys, which = np.unique(keys[is_usable], return_inverse=True)
    return keys, sum_by(which, np.log2(np.abs(values[is_usable])), len(keys)) / np.bincount(which, minlength=len(keys))


class _Sizes:
    """The unknowns are the logarithms of the usual value of each group of columns, and of each group's terms."""

    def __init__(self, problem: Problem, columns: Sequence[Group], rows: Sequence[Group]):
        self.problem, self.columns, self.rows, pattern = problem, columns, rows, problem.pattern
        self.firsts = np.array([*(group.first for group in columns), sum(len(group.cells) for group in columns)])
        self.is_whole = np.r_[problem.domain[self.firsts[:-1]] != Domain.CONTINUOUS, True]
        self.row_group, self.sampled = _sample(rows)
        starts, lengths = (
            pattern.indptr[self.sampled].astype(np.int64),
            np.diff(pattern.indptr)[self.sampled].astype(np.int64),
        )
        row, rank = ranges(0 * starts, np.minimum(lengths, _SAMPLE))
        entries = starts[row] + rank * lengths[row] // np.minimum(lengths, _SAMPLE)[row]
        self.entry_group, self.entry_columns = self.row_group[row], pattern.indices[entries]
        self.entry_values = np.abs(problem.entries.select(entries).mean(problem.probabilities))

    def _group_of(self, columns: Ints) -> Ints:
        return np.searchsorted(self.firsts, columns, "right") - 1

    def _fit(self) -> Floats:
        from scipy.sparse.linalg import lsqr

        problem, count = self.problem, len(self.firsts)
        pairs, sizes = _mean_logarithms(
            self.entry_group * count + self._group_of(self.entry_columns), self.entry_values
        )
        row, column = np.divmod(pairs, count)
        is_whole = self.is_whole[column]
        # Each equation is weight * (unknown `one` - unknown `other`) = weight * value. The last unknown is zero.
        zero = count + len(self.rows)
        equations = [(count + row, np.where(is_whole, zero, column), sizes, np.where(is_whole, _WEIGHT_OF_LIMITS, 1))]
        for first, (group, member), limits in (
            (0, _sample(self.columns), (problem.lower, problem.upper)),
            (count, (self.row_group, self.sampled), (problem.row_lower, problem.row_upper)),
        ):
            ends = np.nan_to_num(np.abs([limit.select(member).greatest() for limit in limits]), posinf=0.0)
            group, sizes = _mean_logarithms(group, ends.max(axis=0))
            equations.append((first + group, np.full(len(group), zero), sizes, np.full(len(group), _WEIGHT_OF_LIMITS)))
        one, other, values, weights = (np.concatenate(part) for part in zip(*equations, strict=True))
        cells = np.tile(np.arange(len(one)), 2), np.r_[one, other]
        matrix = csr_array((np.r_[weights, -weights], cells), (len(one), zero + 1))[:, :zero]
        # Measured from the target, so that a group of which nothing is known stays as it is.
        wanted = weights * (values - _TARGET * (other == zero))
        return np.asarray(_TARGET + lsqr(matrix, wanted, damp=0.01)[0]) if len(one) else np.full(zero, _TARGET)

    def factors(self) -> tuple[Floats | None, Floats | None]:
        """For the columns and for the rows. None if all would be one."""
        problem, sizes = self.problem, self._fit()[: len(self.firsts)]
        sizes[self.is_whole] = 0
        is_good = (sizes >= _GOOD_COLUMNS[0]) & (sizes <= _GOOD_COLUMNS[1])
        shifts = np.where(is_good, 0, np.round(sizes - _TARGET))
        counts = np.diff(np.r_[self.firsts, problem.column_count])
        columns = np.repeat(shifts, counts) if shifts.any() else None
        for curve in problem.curves if columns is not None else ():
            assert columns is not None
            is_product = curve.kind == "product"
            columns[curve.result] = (
                columns[curve.argument] + columns[curve.other]
                if is_product
                else curve.exponent * columns[curve.argument]
            )

        # A row's size is that of its continuous terms, if it has any: a big-M says nothing of them.
        group = self._group_of(self.entry_columns)
        has_continuous = np.bincount(self.entry_group, ~self.is_whole[group], len(self.rows)) > 0
        counted = self.is_whole[group] != has_continuous[self.entry_group]
        pairs, terms = _mean_logarithms((self.entry_group * len(sizes) + group)[counted], self.entry_values[counted])
        row, group = np.divmod(pairs, len(sizes))
        largest = np.full(len(self.rows), -np.inf)
        np.maximum.at(largest, row, terms + sizes[group])
        is_good = np.isinf(largest) | ((largest >= _GOOD_ROWS[0]) & (largest <= _GOOD_ROWS[1]))
        is_good &= np.bincount(row, shifts[group] != 0, len(self.rows)) == 0
        shifts = np.where(is_good, 0, np.round(np.where(has_continuous, _TARGET, 0) - largest))
        if columns is None and not shifts.any():
            return None, None
        counts = np.array([len(group.cells) for group in self.rows], dtype=np.int64)
        rows = np.r_[np.repeat(shifts, counts), np.zeros(problem.row_count - counts.sum())]
        return 2.0 ** (np.zeros(problem.column_count) if columns is None else columns), 2.0**rows
