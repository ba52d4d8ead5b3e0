"""Reads a caller's changes to the `linopy.Model` back into a problem that every method can take."""

from copy import copy
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array

from ..dsl.arrays import Floats, Ints
from ..dsl.compiled.curves import Curve, on_curves
from ..dsl.compiled.flat import FlatModel
from ..dsl.compiled.layout import Layout
from ..dsl.compiled.restating import restate_flat
from ..dsl.faults import InputError
from .whole_model import Quadratic

if TYPE_CHECKING:
    import linopy


@dataclass(frozen=True)
class Labels:
    """linopy's label for each column and row, or -1; and the labels that stand for a constant, with its value."""

    columns: Ints
    rows: Ints
    constants: list[tuple[Ints, Floats]] = field(default_factory=list)


@dataclass(frozen=True)
class EditedModel:
    """Its first columns and rows are those of the original layout; a row that the caller removed has no limits."""

    model: FlatModel
    original: Layout
    solved: Layout

    def point(self, x: Floats) -> Floats:
        flat = self.solved.columns.gather(x, np.arange(len(self.original.columns)))[:, 0]
        return on_curves(flat, self.original.curves(len(self.original.structure.copy)))

    def duals(self, duals: Floats) -> Floats:
        structure = self.original.structure
        weights = structure.weights[self.original.rows.unfold(len(structure.copy))[1]]
        return self.solved.rows.gather(duals, np.arange(len(weights)))[:, 0] / weights


def read_edits(
    model: "linopy.Model", labels: Labels, layout: Layout, flat: FlatModel, sign: float
) -> EditedModel | None:
    """`flat` is what the model was built from, and `sign` turns its objective into one to minimise."""
    matrices = _unscaled(model)
    built = Quadratic.of(flat)
    _refuse_what_cannot_be_honoured(model, matrices, labels, sign)
    columns, width = _numbering(labels.columns, matrices.vlabels)
    edited = _with_squares(_linear_part(matrices, labels, built.model, columns, width, sign), matrices.Q, columns, sign)
    if _is_same(built, Quadratic.of(edited)):
        return None
    return EditedModel(edited, layout, restate_flat(layout, edited))


def _unscaled(model: "linopy.Model") -> Any:
    """linopy's matrices in the caller's units. A `scaling` is only advice to a solver, and changes no answer."""
    matrices = copy(model.matrices)
    columns, objective = matrices.var_scaling, model.objective.scaling
    rows = np.ones(matrices.clabels.max(initial=-1) + 1)
    for _, constraint in model.constraints.items():
        if not constraint.is_indicator and (scaling := constraint.scaling.values).size and (scaling != 1).any():
            labels = constraint.labels.values
            rows[labels[labels >= 0]] = scaling[labels >= 0]
    rows = rows[matrices.clabels]
    if objective == 1 and (columns == 1).all() and (rows == 1).all():
        return matrices
    by_column = diags_array(columns)
    matrices.c = matrices.c * columns / objective
    if matrices.A is not None:
        matrices.A = diags_array(1 / rows) @ matrices.A @ by_column
        matrices.b = matrices.b / rows
    if matrices.Q is not None:
        matrices.Q = by_column @ matrices.Q @ by_column / objective
    # Scaling there and back can change the last digit, which must not move a value that the study fixes.
    bounds = [(v.labels.values, v.lower.values, v.upper.values) for _, v in model.variables.items()]
    matrices.lb = np.concatenate([lower[labels >= 0] for labels, lower, _ in bounds])
    matrices.ub = np.concatenate([upper[labels >= 0] for labels, _, upper in bounds])
    return matrices


def _refuse_what_cannot_be_honoured(model: "linopy.Model", matrices: Any, labels: Labels, sign: float) -> None:
    if len(model.variables.sos) or len(model.constraints.indicator) or "S" in matrices.vtypes:
        problem = "the model has SOS, indicator or semi-continuous parts"
        raise InputError(problem, "state them with binaries, or solve it with linopy")
    if (model.objective.sense == "min") != (sign > 0):
        problem = "the sense of the model's objective was changed"
        raise InputError(problem, "negate the objective, or state it in the study")
    if np.isnan(matrices.b).any():
        problem = "a row that was added to the model has NaN on its right-hand side"
        raise InputError(problem, "give a number, or mask the row")
    for constants, values in labels.constants:
        _, ours, theirs = np.intersect1d(constants, matrices.vlabels, assume_unique=True, return_indices=True)
        lower, upper = matrices.lb[theirs], matrices.ub[theirs]
        if (moved := (lower <= upper) & ((lower > values[ours]) | (upper < values[ours]))).any():
            name = model.variables.get_name_by_label(int(constants[ours][moved][0]))
            raise InputError(f"a value of {name} that the study fixes was moved in the model", "change it in the study")


def _numbering(ours: Ints, theirs: Ints) -> tuple[Ints, int]:
    """A position for each of linopy's labels: the one that it had, or else one at the end. And how many there are."""
    position = np.full(max(ours.max(initial=0), theirs.max(initial=0)) + 1, -1)
    position[ours[ours >= 0]] = np.flatnonzero(ours >= 0)
    found = position[theirs]
    added = int(np.sum(found < 0))
    found[found < 0] = len(ours) + np.arange(added)
    return found, len(ours) + added


def _linear_part(matrices: Any, labels: Labels, built: FlatModel, columns: Ints, width: int, sign: float) -> FlatModel:
    more = np.zeros(width - len(built.lower))
    lower, upper = np.r_[built.lower, more], np.r_[built.upper, more]
    cost, integer = np.zeros(width), np.zeros(width, dtype=bool)
    lower[columns], upper[columns] = matrices.lb, matrices.ub
    cost[columns], integer[columns] = sign * matrices.c, matrices.vtypes != "C"
    # A constant stays one, even if the caller has widened the bounds of its whole variable.
    for constants, values in labels.constants:
        _, ours, theirs = np.intersect1d(constants, matrices.vlabels, assume_unique=True, return_indices=True)
        held = columns[theirs]
        lower[held], upper[held] = np.maximum(lower[held], values[ours]), np.minimum(upper[held], values[ours])
    rows, height = _numbering(labels.rows, matrices.clabels)
    row_lower, row_upper = np.full(height, -np.inf), np.full(height, np.inf)
    row_lower[rows] = np.where(matrices.sense == "<", -np.inf, matrices.b)
    row_upper[rows] = np.where(matrices.sense == ">", np.inf, matrices.b)
    entries = coo_array(matrices.A if matrices.A is not None else (0, 0))
    matrix = csr_array((entries.data, (rows[entries.row], columns[entries.col])), (height, width))
    return FlatModel(matrix, row_lower, row_upper, lower, upper, cost, integer, 0.0, built.curves)


def _with_squares(model: FlatModel, hessian: Any, columns: Ints, sign: float) -> FlatModel:
    if hessian is None:
        return model
    squares = coo_array(sign * hessian / 2)
    if np.any(squares.row != squares.col) or np.any(squares.data < 0):
        raise InputError("the model's quadratic objective is not a sum of convex squares", "state it in the study")
    results, arguments = len(model.lower) + np.arange(squares.nnz), columns[squares.row]
    wider = model.with_columns(np.zeros(squares.nnz), np.full(squares.nnz, np.inf), squares.data)
    return replace(wider, curves=(*model.curves, Curve("power", results, arguments, arguments, 2.0, True)))


def _is_same(built: Quadratic, read: Quadratic) -> bool:
    """`read` may have more columns, as long as they are constants that no row holds."""
    a, b, width = built.model, read.model, len(built.model.lower)
    if len(a.row_lower) != len(b.row_lower) or (a.matrix != b.matrix[:, :width]).nnz or b.matrix[:, width:].nnz:
        return False
    more = width + np.flatnonzero(~read.unused[width:])
    pairs = [
        *((getattr(a, name), getattr(b, name)[:width]) for name in ("lower", "upper", "cost", "integer")),
        *((getattr(a, name), getattr(b, name)) for name in ("row_lower", "row_upper")),
        *((getattr(built, name), getattr(read, name)) for name in ("columns", "weights")),
        (b.lower[more], b.upper[more]),
    ]
    return all(np.array_equal(*pair) for pair in pairs) and bool(b.cost[more] @ b.lower[more] == a.offset)
