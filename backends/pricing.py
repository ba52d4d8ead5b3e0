"""The duals of the linear program that is left of a problem once its integers are fixed."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array
from threadpoolctl import threadpool_limits

from ..dsl.abandoning import checkpoint
from ..dsl.arrays import Floats, Ints, Mask, ranges, renumbered
from ..dsl.compiled.flat import FlatModel
from ..dsl.compiled.layout import Layout
from ..dsl.compiled.problem import Stage
from ..dsl.compiled.structure import connected
from .exact import solve_exactly
from .model.scaling import scale
from .pricing_by_blocks import duals_by_blocks, partition_for_prices
from .solvers.protocol import Request, Solver
from .stopping import HasNoPlan, NeedsWholeModel
from .tolerances import SOLVER

# Starting a solver costs more than a small block, so small blocks are priced together.
_BATCH_COLUMNS = 1500


@dataclass(frozen=True, eq=False)
class FixedProblem:
    """What is priced. `fixed` and `held` mark columns of the problem; `x` and `idle` follow the layout.

    `fixed` columns keep their value in `x`, and `idle` rows are left out. `held` columns were chosen for another
    objective than the problem's: they keep their value unless that is as good as any other.
    """

    layout: Layout
    x: Floats
    fixed: Mask
    idle: Mask
    held: Mask


def find_duals(priced: FixedProblem, solver: Solver, warn: Callable[[str], None] = lambda _: None) -> Floats:
    """By row of the layout, for the scenario itself and not weighted. NaN where a row has no price."""
    scaling = scale(priced.layout)
    priced = replace(priced, layout=scaling.scaled, x=scaling.scaled_point(priced.x))
    with threadpool_limits(1, "blas"):
        if priced.held.any() or not (
            partition := partition_for_prices(priced.layout, priced.x, priced.fixed, priced.idle)
        ):
            return scaling.original_duals(_by_components(priced, solver))
        try:
            duals, gap = duals_by_blocks(partition, priced.x, solver)
        except (NeedsWholeModel, HasNoPlan):
            return scaling.original_duals(_by_components(priced, solver))
    if len(partition.linking.rows):
        cause = "the prices are approximate, as the horizon is too long to price in one piece"
        warn(f"{cause}: they account for the plan's cost to within {100 * gap:.2g} %")
    return scaling.original_duals(duals)


def _by_components(priced: FixedProblem, solver: Solver) -> Floats:
    components = _Components(priced)
    duals = np.where(priced.idle, 0.0, np.nan)

    def price(first: int, end: int) -> None:
        checkpoint()
        rows, weights = components.rows_of(first, end)
        model, positions = components.model(first, end)
        answer = solve_exactly(model, solver, Request())
        if len(held := components.held_among(positions)):
            as_planned = solve_exactly(model.fixing(held, priced.x[positions[held]]), solver, Request())
            if answer.x is None or as_planned.objective > answer.objective + SOLVER * abs(answer.objective):
                answer = as_planned if end == first + 1 else replace(answer, duals=None)
        if answer.duals is not None:
            duals[rows] = answer.duals[: len(rows)] / np.where(weights > 0, weights, np.nan)
        elif end > first + 1:
            for component in range(first, end):
                price(component, component + 1)

    for first, end in pairwise(components.batches()):
        price(first, end)
    return duals


@dataclass(frozen=True, eq=False)
class _Members:
    """Positions in the layout, sorted by the component that each belongs to."""

    positions: Ints
    components: Ints

    @staticmethod
    def of(component: Ints) -> "_Members":
        """-1 stands for none."""
        positions = np.flatnonzero(component >= 0)
        positions = positions[np.argsort(component[positions], kind="stable")]
        return _Members(positions, component[positions])

    def between(self, first: int, end: int) -> Ints:
        return np.sort(self.positions[slice(*self.components.searchsorted([first, end]))])


class _Components:
    """The independent linear programs.

    Most are one copy of one block. A free column of the plan, or a pooled row, joins the blocks that it touches in
    all their copies, and each copy's costs then count by its probability.
    """

    def __init__(self, priced: FixedProblem):
        self._priced = priced
        layout = priced.layout
        structure = layout.structure
        parts = len(structure.copy)
        self._columns, self._column_copy = layout.columns.unfold(parts)
        self._rows, self._row_copy = layout.rows.unfold(parts)
        self._curves = [curve.select(np.argsort(curve.result)) for curve in layout.curves(parts)]

        in_force = np.zeros(layout.problem.row_count, dtype=bool)
        in_force[self._rows[~priced.idle]] = True
        of_part, of_column, of_row = _coupling(layout, ~priced.fixed, in_force)
        part_of_copy = np.repeat(np.arange(parts), structure.copies)
        is_alone = (of_part[part_of_copy] < 0) & (part_of_copy >= structure.first_block)
        coupled = 1 + max(of_column.max(initial=-1), of_row.max(initial=-1))
        of_copy = np.where(is_alone, coupled + np.cumsum(is_alone) - 1, of_part[part_of_copy])
        self._count = int(coupled + is_alone.sum())
        # Scaled so that the likeliest copy's costs are as written, and not lost in a solver's tolerance.
        self._scale = 1 / structure.probabilities.max()
        self._weights = np.where(is_alone, 1.0, structure.weights * self._scale)

        column_component = np.maximum(of_copy[self._column_copy], of_column[self._columns])
        row_component = np.maximum(of_copy[self._row_copy], of_row[self._rows])
        row_component[priced.idle] = -1
        self._own_columns = _Members.of(column_component)
        self._own_rows = _Members.of(row_component)

    def batches(self) -> list[int]:
        """The first component of each batch, and the end of the last."""
        components = np.arange(self._count)
        batch = self._own_columns.components.searchsorted(components) // _BATCH_COLUMNS
        return [*components[np.diff(batch, prepend=-1) > 0].tolist(), self._count]

    def rows_of(self, first: int, end: int) -> tuple[Ints, Floats]:
        """Their positions in the layout, and the weight that each one's dual carries."""
        rows = self._own_rows.between(first, end)
        return rows, self._weights[self._row_copy[rows]]

    def held_among(self, positions: Ints) -> Ints:
        columns = self._columns[positions]
        return np.flatnonzero(self._priced.held[columns] & ~self._priced.fixed[columns])

    def model(self, first: int, end: int) -> tuple[FlatModel, Ints]:
        """The model of these components, and the position in the layout of each of its first columns."""
        layout, x = self._priced.layout, self._priced.x
        problem, examples = layout.problem, layout.structure.examples
        own, stretch = self._own_columns.between(first, end), self._own_rows.between(first, end)
        rows, scenarios = self._rows[stretch], examples[self._row_copy[stretch]]
        matrix = layout.matrix(rows, scenarios, len(x))
        free = own[~self._priced.fixed[self._columns[own]]]
        curves = [curve.select(_found_in(curve.result, free)) for curve in self._curves]
        inputs = [columns for curve in curves for columns in (curve.argument, curve.other)]
        positions = np.unique(np.concatenate([own, matrix.indices, *inputs]))

        def placed(columns: Ints) -> Ints:
            return np.searchsorted(positions, columns)

        curves = [
            replace(c, result=placed(c.result), argument=placed(c.argument), other=placed(c.other)) for c in curves
        ]
        columns, copies = self._columns[positions], self._column_copy[positions]
        lower, upper, cost = (
            vector.at(columns, examples[copies]) for vector in (problem.lower, problem.upper, problem.cost)
        )
        row_lower, row_upper = problem.row_lower.at(rows, scenarios), problem.row_upper.at(rows, scenarios)
        for values, vector, indices, is_mean in (
            (cost, problem.cost, columns, problem.stage[columns] == Stage.PLAN),
            (row_lower, problem.row_lower, rows, problem.pooled[rows]),
            (row_upper, problem.row_upper, rows, problem.pooled[rows]),
        ):
            values[is_mean] = vector.select(indices[is_mean]).mean(problem.probabilities)
        fixed = np.ones(len(positions), dtype=bool)
        fixed[placed(free)] = False
        model = FlatModel(
            csr_array((matrix.data, placed(matrix.indices), matrix.indptr), (len(rows), len(positions))),
            row_lower,
            row_upper,
            lower,
            upper,
            np.where(fixed, 0, cost * self._weights[copies]),
            np.zeros_like(fixed),
            curves=tuple(curve for curve in curves if len(curve.result)),
        )
        model = model.fixing(fixed, x[positions[fixed]])
        if all(curve.is_convex for curve in model.curves):
            return model, positions
        from .relaxations.linearisation import around

        return around(model, x[positions]), positions


def _found_in(ordered: Ints, wanted: Ints) -> Ints:
    """Where in `ordered` those of `wanted` stand that it holds."""
    places = np.minimum(ordered.searchsorted(wanted), len(ordered) - 1)
    return np.asarray(places[ordered[places] == wanted])


def _coupling(layout: Layout, free: Mask, in_force: Mask) -> tuple[Ints, Ints, Ints]:
    """The component of each block, and of each first-stage column and row of the problem; -1 where nothing couples.

    A first-stage row with no free column belongs to none, and so has no price.
    """
    problem, structure = layout.problem, layout.structure
    parts = len(structure.copy)
    early_columns = np.flatnonzero((structure.column_part < structure.first_block) & free)
    early_rows = np.flatnonzero((structure.row_part < structure.first_block) & in_force)
    # The nodes are the parts, then these columns, then these rows.
    column_node, row_node = structure.column_part.copy(), structure.row_part.copy()
    column_node[early_columns] = parts + np.arange(len(early_columns))
    row_node[early_rows] = parts + len(early_columns) + np.arange(len(early_rows))
    size = parts + len(early_columns) + len(early_rows)

    is_early = np.zeros(problem.column_count, dtype=bool)
    is_early[early_columns] = True
    starts, indices = problem.pattern.indptr, problem.pattern.indices
    entries = np.r_[np.flatnonzero(is_early[indices]), ranges(starts[early_rows], np.diff(starts)[early_rows])[1]]
    rows, columns = starts.searchsorted(entries, side="right") - 1, indices[entries]
    joins = in_force[rows] & free[columns]
    edges = [(row_node[rows[joins]], column_node[columns[joins]])]
    for curve in problem.curves:
        for inputs in (curve.argument, curve.other):
            joins = is_early[inputs] & free[curve.result]
            edges.append((column_node[curve.result[joins]], column_node[inputs[joins]]))
    one, other = map(np.concatenate, zip(*edges, strict=True))

    is_joined = np.bincount(np.r_[one, other], minlength=size) > 0
    component = np.full(size, -1)
    component[is_joined] = renumbered(connected(size, one, other)[is_joined])
    of_column, of_row = np.full(problem.column_count, -1), np.full(problem.row_count, -1)
    of_column[early_columns] = component[column_node[early_columns]]
    of_row[early_rows] = component[row_node[early_rows]]
    return component[:parts], of_column, of_row
