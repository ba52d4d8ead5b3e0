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

TOLERANCE = 2e-6
_NUMBERS_AT_ONCE = 2_000_000


def excess(activity: Floats, size: Floats, lower: Floats, upper: Floats) -> Floats:
    """How far rows are broken, relative to `size`: that of their continuous terms, so that a big-M hides nothing."""
    return np.asarray(np.maximum(lower - activity, activity - upper) / (1 + size))


def snapped(model: FlatModel, x: Floats) -> Floats:
    """The point within its bounds, whole where it must be, and exactly on the curves."""
    return on_curves(np.clip(np.where(model.integer, np.round(x), x), model.lower, model.upper), model.curves)


def satisfies(model: FlatModel, x: Floats, tolerance: float = TOLERANCE / 4) -> bool:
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
        return originals, lower, upper, cost, self.problem.domain[originals] != Domain.CONTINUOUS, layout.curves(parts)

    def check(self, point: Floats) -> Checked:
        originals, lower, upper, cost, whole, curves = self._columns
        x = on_curves(np.clip(np.where(whole, np.round(point), point), lower, upper) + 0.0, curves)
        outside = excess(x, np.abs(x), lower, upper)
        if not outside.max(initial=0) <= TOLERANCE:
            return Checked(x, np.inf, f"the bounds of {self.problem.describe_column(originals[outside.argmax()])}")
        worst = self._worst_by_row(x)
        breach = None if worst.max(initial=0) <= TOLERANCE else self.problem.describe_row(int(worst.argmax()))
        residual = float(worst[self._curved_rows].max(initial=0))
        return Checked(x, float(cost @ x + self.problem.offset), breach, residual)

    @cached_property
    def _curved_rows(self) -> Ints:
        is_result = np.zeros(self.problem.column_count, dtype=bool)
        for curve in self.problem.curves:
            is_result[curve.result] = True
        return self.problem.entry_rows[is_result[self.problem.entry_columns]]

    def _worst_by_row(self, x: Floats) -> Floats:
        problem, count = self.problem, len(self.problem.probabilities)
        varying = problem.entries.index
        data = problem.entries.base.copy()
        data[varying] = 0
        certain = csr_array((data, problem.pattern.indices, problem.pattern.indptr), problem.pattern.shape)
        columns, continuous = np.arange(problem.column_count)[:, None], (problem.domain == Domain.CONTINUOUS)[:, None]
        scenarios = np.arange(count) if problem.pooled.any() else np.unique(self.layout.structure.examples)
        worst, means = np.zeros(problem.row_count), np.zeros((4, problem.row_count))
        for chunk in np.array_split(
            scenarios,
            min(len(scenarios), 1 + len(scenarios) * (problem.column_count + problem.row_count) // _NUMBERS_AT_ONCE),
        ):
            values = x[self.layout.columns.position(columns, chunk)]
            activity, size = certain @ values, abs(certain) @ (np.abs(values) * continuous)
            if len(varying):
                terms = problem.entries.values[:, chunk] * values[problem.entry_columns[varying]]
                activity += sum_by(problem.entry_rows[varying], terms, problem.row_count)
                size += sum_by(
                    problem.entry_rows[varying],
                    np.abs(terms) * continuous[problem.entry_columns[varying]],
                    problem.row_count,
                )
            tables = (activity, size, problem.row_lower.table(chunk), problem.row_upper.table(chunk))
            worst = np.maximum(worst, excess(*tables).max(axis=1, initial=0))
            means[:, problem.pooled] += [table[problem.pooled] @ problem.probabilities[chunk] for table in tables]
        return np.where(problem.pooled, excess(*means), worst)
