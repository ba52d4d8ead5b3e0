"""The study as a `linopy.Model`, and the caller's changes to that model as a problem again."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import linopy
import numpy as np
import pandas
import xarray
from linopy.constraints import CSRConstraint
from linopy.csr import Grid
from scipy.sparse import coo_array, csr_array

from ..dsl.arrays import Floats, Ints
from ..dsl.compiled.curves import Curve, on_curves
from ..dsl.compiled.flat import FlatModel
from ..dsl.compiled.layout import Layout
from ..dsl.compiled.restating import restate_flat
from ..dsl.compiled.source_map import Group
from ..dsl.faults import InputError, listing
from ..dsl.lowering.lowered import Lowered
from ..dsl.lowering.objective import objective_scale
from .labels import grid_of, time_coords
from .whole_model import Quadratic, curve_names, positions_of, regular_layout


class LinopyModel:
    def __init__(self, lowered: Lowered, layout: Layout):
        self.lowered, self.layout = lowered, regular_layout(layout)
        self.flat = self.layout.extensive_form()
        quadratic, source_map = Quadratic.of(self.flat), lowered.problem.source_map
        assert source_map is not None
        self.omitted = curve_names(self.layout, quadratic.model)
        self.column_labels, self.row_labels = np.full(len(self.flat.lower), -1), np.full(len(self.flat.row_lower), -1)
        # The option is global to the process, so it is set only around our own work.
        with linopy.options as options:
            options.set_value(semantics="v1")
            self.model = linopy.Model()
            for group in source_map.columns:
                self._add_variables(group, quadratic.unused)
            # linopy has no constant in the objective and drops rows with no terms, so both lean on a fixed variable.
            empty = np.diff(self.flat.matrix.indptr) == 0
            needs_one = self.flat.offset or empty.any() or not quadratic.model.cost.any()
            one = int(self.model.add_variables(1, 1, name=self._fresh("one")).labels) if needs_one else -1
            for group in source_map.rows:
                self._add_constraints(group, one)
            self._set_objective(quadratic, one)

    def notes(self) -> list[str]:
        if not self.omitted:
            return []
        return [f"linopy cannot hold the nonlinear rows of {listing(self.omitted)}, so this model is only a relaxation"]

    def warn_of_omissions(self) -> None:
        for note in self.notes():
            warnings.warn(f"{note}; Program.solve enforces them", stacklevel=3)

    def _fresh(self, name: str, taken: Any = None) -> str:
        taken = self.model.variables if taken is None else taken
        return next(new for k in range(1, len(taken) + 2) if (new := name if k == 1 else f"{name}_{k}") not in taken)

    def _place(self, group: Group, positions: Ints, name: str) -> tuple[list[pandas.Index], Ints]:
        """The group's coordinates, and what stands in each cell of them: a position in the flat model, or -1."""
        origin, grid = group.origin, grid_of(group.origin.axes, group.origin.size, name)
        coords, (point, step) = (
            grid.coords | time_coords(self.lowered.dataset.horizon, origin.grain),
            np.divmod(group.cells, group.steps),
        )
        cells, size = grid.positions[point] * group.steps + step, grid.size * group.steps
        if not np.all(np.diff(np.sort(cells))):
            coords, cells, size = {f"{name}_index": np.arange(len(cells))}, np.arange(len(cells)), len(cells)
        placed = np.full((size, positions.shape[1]), -1)
        placed[cells] = positions
        coords |= {"scenario": self.lowered.scenarios.labels} if positions.shape[1] > 1 else {}
        indexes = [pandas.Index(labels, name=dimension) for dimension, labels in coords.items()]
        return indexes, placed.reshape([len(index) for index in indexes])

    def _add_variables(self, group: Group, unused: np.ndarray) -> None:
        positions, name, flat = positions_of(group, self.layout.columns), self._fresh(group.origin.name), self.flat
        if unused[positions[:, 0]].all():
            return
        indexes, placed = self._place(group, positions, name)
        lower, upper = np.r_[flat.lower, 0][placed], np.r_[flat.upper, 0][placed]
        self._fill_fixed_cells(group, placed, lower, upper)
        arrays = [xarray.DataArray(values, indexes) for values in (lower, upper)]
        variable = self.model.add_variables(*arrays, name=name, integer=bool(flat.integer[positions[0, 0]]))
        variable.data.attrs["units"] = group.unit
        self.column_labels[placed[placed >= 0]] = variable.labels.values[placed >= 0]

    def _fill_fixed_cells(self, group: Group, placed: Ints, lower: Floats, upper: Floats) -> None:
        """A cell whose bounds meet has no column, but a caller's row must still find its value there."""
        evaluator = self.lowered.evaluator
        member = next((m for m in evaluator.members if m.node.name.span == group.origin.span), None)
        if member and not group.origin.is_helper and (placed < 0).any():
            grid, values = (
                grid_of(group.origin.axes, group.origin.size, ""),
                evaluator.members[member].lift(group.origin.grain),
            )
            fixed = np.zeros((grid.size, group.steps, 1))
            fixed[grid.positions] = values.full_constant()[:, :, :1] / group.factor
            spread = np.broadcast_to(fixed.reshape(-1, 1), (fixed.size, placed.size // fixed.size)).reshape(
                placed.shape
            )
            lower[placed < 0] = upper[placed < 0] = spread[placed < 0]

    def _add_constraints(self, group: Group, one: int) -> None:
        name, flat = self._fresh(group.origin.name, self.model.constraints), self.flat
        indexes, placed = self._place(group, positions_of(group, self.layout.rows), name)
        active = np.flatnonzero(placed.ravel() >= 0)
        rows = placed.ravel()[active]
        part, lower, upper = flat.matrix[rows], flat.row_lower[rows], flat.row_upper[rows]
        matrix = csr_array(
            (part.data, self.column_labels[part.indices], part.indptr), (len(rows), self.model._xCounter)
        )
        if (empty := np.diff(part.indptr) == 0).any():
            matrix = matrix + csr_array(
                (np.ones(empty.sum()), (np.flatnonzero(empty), np.full(empty.sum(), one))), matrix.shape
            )
        sign = "=" if lower[0] == upper[0] else "<=" if np.isfinite(upper[0]) else ">="
        limits = (upper if sign == "<=" else lower) + empty
        added = self.model.add_constraints(
            CSRConstraint(matrix, active, limits, sign, Grid.from_coords(indexes), self.model), name=name
        )
        self.row_labels[rows] = added.range[0] + active

    def _set_objective(self, quadratic: Quadratic, one: int) -> None:
        sign, priced = objective_scale(self.lowered.objective), np.flatnonzero(quadratic.model.cost)
        labels, costs = self.column_labels[priced], quadratic.model.cost[priced]
        if one >= 0:
            labels, costs = np.r_[labels, one], np.r_[costs, self.flat.offset]
        objective: Any = linopy.LinearExpression(
            xarray.Dataset({"vars": ("_term", labels), "coeffs": ("_term", sign * costs)}), self.model
        )
        if len(quadratic.columns):
            pairs = np.tile(self.column_labels[quadratic.columns], (2, 1))
            squares = xarray.Dataset(
                {"vars": (("_factor", "_term"), pairs), "coeffs": ("_term", sign * quadratic.weights)}
            )
            objective = linopy.QuadraticExpression(squares, self.model) + objective
        self.model.add_objective(objective, sense="min" if sign > 0 else "max")

    def read_edits(self) -> "EditedModel | None":
        """None if the model is still as it was built."""
        edited, ours = _read_matrices(self), len(self.flat.lower)
        built, model = Quadratic.of(self.flat), edited.model
        read = Quadratic.of(model)
        if _same(built, read, ours) and ((model.lower == model.upper) | read.unused)[ours:].all():
            return None
        return replace(edited, solved=restate_flat(self.layout, model))


@dataclass(frozen=True)
class EditedModel:
    """Its first columns and rows are those of the original layout; a row that the caller removed has no limits."""

    model: FlatModel
    original: Layout
    solved: Layout

    def point(self, x: Floats) -> Floats:
        flat = self.solved.columns.gather(x, np.arange(len(self.model.lower)))[:, 0]
        return on_curves(flat[: len(self.original.columns)], self.original.curves(len(self.original.structure.copy)))

    def duals(self, duals: Floats) -> Floats:
        structure = self.original.structure
        weights = structure.weights[self.original.rows.unfold(len(structure.copy))[1]]
        return self.solved.rows.gather(duals, np.arange(len(weights)))[:, 0] / weights


def _numbering(ours: Ints, theirs: Ints) -> tuple[Ints, int]:
    """A position for each of linopy's labels: the one that it had, or else one at the end. And how many there are."""
    position = np.full(max(ours.max(initial=0), theirs.max(initial=0)) + 1, -1)
    position[ours[ours >= 0]] = np.flatnonzero(ours >= 0)
    found = position[theirs]
    found[found < 0] = len(ours) + np.arange(np.sum(found < 0))
    return found, max(len(ours), int(found.max(initial=-1)) + 1)


def _read_matrices(built: LinopyModel) -> EditedModel:
    model, flat = built.model, built.flat
    matrices = model.matrices
    if len(model.variables.sos) or len(model.constraints.indicator) or "S" in matrices.vtypes:
        raise InputError(
            "the model has SOS, indicator or semi-continuous parts", "state them with binaries, or solve it with linopy"
        )
    (columns, width), (rows, height) = (
        _numbering(built.column_labels, matrices.vlabels),
        _numbering(built.row_labels, matrices.clabels),
    )
    sign, more = 1.0 if model.objective.sense == "min" else -1.0, np.zeros(width - len(flat.lower))
    if sign != objective_scale(built.lowered.objective):
        raise InputError(
            "the sense of the model's objective was changed", "negate the objective, or state it in the study"
        )
    lower, upper, cost, integer = (
        np.r_[flat.lower, more],
        np.r_[flat.upper, more],
        np.zeros(width),
        np.zeros(width, dtype=bool),
    )
    lower[columns], upper[columns], cost[columns], integer[columns] = (
        matrices.lb,
        matrices.ub,
        sign * matrices.c,
        matrices.vtypes != "C",
    )
    row_lower, row_upper = np.full(height, -np.inf), np.full(height, np.inf)
    if np.isnan(matrices.b).any():
        raise InputError(
            "a row that was added to the model has NaN on its right-hand side", "give a number, or mask the row"
        )
    row_lower[rows], row_upper[rows] = (
        np.where(matrices.sense == "<", -np.inf, matrices.b),
        np.where(matrices.sense == ">", np.inf, matrices.b),
    )
    entries = coo_array(matrices.A if matrices.A is not None else (0, 0))
    matrix = csr_array((entries.data, (rows[entries.row], columns[entries.col])), (height, width))
    edited = FlatModel(matrix, row_lower, row_upper, lower, upper, cost, integer, 0.0, Quadratic.of(flat).model.curves)
    if matrices.Q is not None:
        squares = coo_array(sign * matrices.Q / 2)
        if np.any(squares.row != squares.col) or np.any(squares.data < 0):
            raise InputError("the model's quadratic objective is not a sum of convex squares", "state it in the study")
        results, arguments = width + np.arange(squares.nnz), columns[squares.row]
        edited = edited.with_columns(np.zeros(squares.nnz), np.full(squares.nnz, np.inf), squares.data)
        edited = replace(edited, curves=(*edited.curves, Curve("power", results, arguments, arguments, 2.0, True)))
    return EditedModel(edited, built.layout, built.layout)


def _same(built: Quadratic, read: Quadratic, columns: int) -> bool:
    a, b = built.model, read.model
    if len(a.row_lower) != len(b.row_lower) or (a.matrix != b.matrix[:, :columns]).nnz or b.matrix[:, columns:].nnz:
        return False
    pairs = [(getattr(a, name), getattr(b, name)[:columns]) for name in ("lower", "upper", "cost", "integer")]
    pairs += [
        (a.row_lower, b.row_lower),
        (a.row_upper, b.row_upper),
        (built.columns, read.columns),
        (built.weights, read.weights),
    ]
    offset = b.cost[columns:][~read.unused[columns:]] @ b.lower[columns:][~read.unused[columns:]]
    return all(np.array_equal(*pair) for pair in pairs) and offset == a.offset
