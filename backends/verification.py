"""Checks a plan against every row of every scenario, without building the extensive form."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ..dsl.arrays import Floats, Ints, Mask, sum_by
from ..dsl.compiled.curves import Curve, on_curves
from ..dsl.compiled.flat import FlatModel
from ..dsl.compiled.layout import Layout
from ..dsl.compiled.problem import Domain
from .tolerances import FEASIBILITY

_NUMBERS_AT_ONCE, _ROWS_AT_ONCE = 2_000_000, 200_000


def excess(activity: Floats, size: Floats, lower: Floats, upper: Floats) -> Floats:
    """How far rows are broken, relative to `size`: that of their continuous terms, so that a big-M hides nothing."""
    return np.asarray(np.maximum(lower - activity, activity - upper) / (1 + size))


def snapped(model: FlatModel, x: Floats) -> Floats:
    """The point within its bounds, whole where it must be, and exactly on the curves."""
    return on_curves(np.clip(np.where(model.integer, np.round(x), x), model.lower, model.upper), model.curves)


def satisfies(model: FlatModel, x: Floats, tolerance: float = FEASIBILITY / 4) -> bool:
    size = abs(model.matrix) @ np.where(model.integer, 0, np.abs(x))
    return bool(excess(model.matrix @ x, size, model.row_lower, model.row_upper).max(initial=0) <= tolerance)


@dataclass(frozen=True)
class Checked:
    """`breach` describes the worst row or bound, if any is broken. `residual` is the worst of the nonlinear rows."""

    x: Floats
    objective: float
    breach: str | None
    residual: float = 0.0


class Verifier:
    def __init__(self, layout: Layout):
        self.layout, self.problem = layout, layout.problem

    @cached_property
    def _columns(self) -> tuple[Ints, Floats, Floats, Floats, Mask, tuple[Curve, ...]]:
        layout, parts = self.layout, len(self.layout.structure.copy)
        originals, lower, upper, cost = layout.column_vectors(parts)
        return (
            originals.astype(np.int32),
            lower,
            upper,
            cost,
            self.problem.domain[originals] != Domain.CONTINUOUS,
            layout.curves(parts),
        )

    def check(self, point: Floats) -> Checked:
        originals, lower, upper, cost, whole, curves = self._columns
        x = point + 0.0
        x[whole] = np.round(x[whole]) + 0.0
        np.clip(x, lower, upper, out=x)
        x = on_curves(x, curves) if curves else x
        doubtful = np.flatnonzero(~((lower <= x) & (x <= upper)))
        outside = np.nan_to_num(excess(x[doubtful], np.abs(x[doubtful]), lower[doubtful], upper[doubtful]), nan=np.inf)
        if outside.max(initial=0) > FEASIBILITY:
            column = originals[doubtful[outside.argmax()]]
            return Checked(x, np.inf, f"the bounds of {self.problem.describe_column(column)}")
        worst = self._worst_by_row(x)
        breach = None if worst.max(initial=0) <= FEASIBILITY else self.problem.describe_row(int(worst.argmax()))
        residual = float(worst[self._curved_rows].max(initial=0))
        return Checked(x, float(cost @ x + self.problem.offset), breach, residual)

    @cached_property
    def _curved_rows(self) -> Ints:
        if not self.problem.curves:
            return np.empty(0, dtype=np.int64)
        is_result = np.zeros(self.problem.column_count, dtype=bool)
        for curve in self.problem.curves:
            is_result[curve.result] = True
        return self.problem.entry_rows[is_result[self.problem.entry_columns]]

    def _worst_by_row(self, x: Floats) -> Floats:
        problem, count = self.problem, len(self.problem.probabilities)
        is_whole = problem.domain != Domain.CONTINUOUS
        scenarios = np.arange(count) if problem.pooled.any() else np.unique(self.layout.structure.examples)
        pooled = np.flatnonzero(problem.pooled)
        worst, means = np.zeros(problem.row_count), np.zeros((4, len(pooled)))
        chunks = 1 + len(scenarios) * (problem.column_count + problem.row_count) // _NUMBERS_AT_ONCE
        for chunk in np.array_split(scenarios, min(len(scenarios), chunks)):
            values = x[self.layout.columns.position(np.arange(problem.column_count)[:, None], chunk)]
            sizes = np.abs(values)
            sizes[is_whole] = 0
            for first in range(0, problem.row_count, _ROWS_AT_ONCE):
                rows = np.arange(first, min(first + _ROWS_AT_ONCE, problem.row_count))
                limits = (side.select(rows).table(chunk) for side in (problem.row_lower, problem.row_upper))
                tables = (*self._activities(rows, chunk, values, sizes), *limits)
                worst[rows] = np.maximum(worst[rows], excess(*tables).max(axis=1, initial=0))
                here = (pooled >= first) & (pooled <= rows[-1])
                means[:, here] += [table[pooled[here] - first] @ problem.probabilities[chunk] for table in tables]
        worst[pooled] = excess(*means)
        return worst

    def _activities(self, rows: Ints, scenarios: Ints, values: Floats, sizes: Floats) -> tuple[Floats, Floats]:
        """Of consecutive rows, and the size of their continuous terms. All tables have a column for each scenario."""
        pattern, entries = self.problem.pattern, self.problem.entries
        pointers = pattern.indptr[rows[0] : rows[-1] + 2]
        own = slice(pointers[0], pointers[-1])
        varying = slice(*entries.index.searchsorted([own.start, own.stop]))
        data, places = entries.base[own].copy(), entries.index[varying] - own.start
        data[places] = 0
        certain = csr_array((data, pattern.indices[own], pointers - own.start), (len(rows), len(values)))
        activity = certain @ values
        np.abs(certain.data, out=certain.data)
        size = certain @ sizes
        if len(places):
            owners, columns = certain.indptr.searchsorted(places, "right") - 1, certain.indices[places]
            factors = entries.values[varying][:, scenarios]
            activity += sum_by(owners, factors * values[columns], len(rows))
            size += sum_by(owners, np.abs(factors) * sizes[columns], len(rows))
        return activity, size
