"""The duals of a plan's operation, with the plan and every integer fixed."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from ..dsl.arrays import Floats, Ints
from ..dsl.compiled.flat import FlatModel
from ..dsl.compiled.layout import Layout
from ..dsl.compiled.problem import Domain
from .exact import solve_exactly
from .solvers.protocol import Request, Solver

# Starting a solver costs more than a small block, so small blocks are priced together.
_BATCH_COLUMNS = 1500


def find_duals(layout: Layout, x: Floats, solver: Solver) -> Floats:
    """By row of the layout, for the scenario itself and not weighted. NaN where a row has no price."""
    if layout.problem.followers:
        from .bilevel.responses import followers_duals

        return followers_duals(layout, x, solver)
    operation, duals = _FixedOperation(layout, x), np.full(len(layout.rows), np.nan)

    def price(first: int, end: int) -> None:
        rows = operation.rows_of(first, end)
        if (found := solve_exactly(operation.model(first, end), solver, Request()).duals) is not None:
            duals[rows] = found[: rows.stop - rows.start]
        elif end > first + 1:
            for copy in range(first, end):
                price(copy, copy + 1)

    for first, end in pairwise(operation.batches()):
        price(first, end)
    return duals


class _FixedOperation:
    """Copies are numbered through all parts. Consecutive ones lie side by side in the layout, and make one model."""

    def __init__(self, layout: Layout, x: Floats):
        self._layout, self._x, parts = layout, x, len(layout.structure.copy)
        self._columns, self._column_copy = layout.columns.unfold(parts)
        self._rows, self._row_copy = layout.rows.unfold(parts)
        self._curves = [curve.select(np.argsort(curve.result)) for curve in layout.curves(parts)]

    def batches(self) -> list[int]:
        """The first copy of each batch, and the end of the last."""
        structure = self._layout.structure
        copies = np.arange(structure.copies[: structure.first_block].sum(), structure.copies.sum())
        batch = np.searchsorted(self._column_copy, copies) // _BATCH_COLUMNS
        return [*copies[np.diff(batch, prepend=-1) > 0].tolist(), int(structure.copies.sum())]

    def rows_of(self, first: int, end: int) -> slice:
        return slice(*self._row_copy.searchsorted([first, end]))

    def model(self, first: int, end: int) -> FlatModel:
        """Its columns are the links, then those of the copies."""
        problem, examples, stretch = self._layout.problem, self._layout.structure.examples, self.rows_of(first, end)
        rows, scenarios = self._rows[stretch], examples[self._row_copy[stretch]]
        matrix, own = self._layout.matrix(rows, scenarios, len(self._x)), self._column_copy.searchsorted([first, end])
        curves = [curve.select(np.arange(*curve.result.searchsorted(own))) for curve in self._curves]
        held = np.concatenate([matrix.indices, *(c.argument for c in curves), *(c.other for c in curves)])
        positions = np.r_[np.unique(held[held < own[0]]), np.arange(*own)]

        def placed(columns: Ints) -> Ints:
            return np.searchsorted(positions, columns)

        curves = [
            replace(c, result=placed(c.result), argument=placed(c.argument), other=placed(c.other)) for c in curves
        ]
        columns, is_link = self._columns[positions], positions < own[0]
        lower, upper, cost = (
            vector.at(columns, examples[self._column_copy[positions]])
            for vector in (problem.lower, problem.upper, problem.cost)
        )
        model = FlatModel(
            csr_array((matrix.data, placed(matrix.indices), matrix.indptr), (len(rows), len(positions))),
            problem.row_lower.at(rows, scenarios),
            problem.row_upper.at(rows, scenarios),
            lower,
            upper,
            np.where(is_link, 0, cost),
            np.zeros_like(is_link),
            curves=tuple(curve for curve in curves if len(curve.result)),
        )
        fixed = is_link | (problem.domain[columns] == Domain.INTEGER)
        model = model.fixing(fixed, self._x[positions[fixed]])
        if all(curve.is_convex for curve in model.curves):
            return model
        from .relaxations.linearisation import around

        return around(model, self._x[positions])
