"""Adds columns and rows to a flat model, block by block."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import block_diag, coo_array, csc_array, csr_array, diags_array, vstack

from ...dsl.arrays import Floats, Ints, Mask
from ...dsl.compiled.curves import Curve
from ...dsl.compiled.flat import FlatModel
from ...dsl.compiled.problem import Rows
from .slicing import steps_of


def widened(matrix: csr_array, columns: int) -> csr_array:
    return csr_array((matrix.data, matrix.indices, matrix.indptr), (matrix.shape[0], columns))


def stack_rows(parts: list[Rows]) -> Rows:
    lower, upper = np.concatenate([part.lower for part in parts]), np.concatenate([part.upper for part in parts])
    return Rows(vstack([part.matrix for part in parts], format="csr"), lower, upper)


def sparse_rows(width: int, lower: Floats, upper: Floats, *entries: tuple[Ints, Ints, Floats | float]) -> Rows:
    """Each entry is (rows, columns, values). A column of -1 stands for none."""
    rows, columns = (np.concatenate([entry[axis] for entry in entries]) for axis in (0, 1))
    values = np.concatenate([np.broadcast_to(entry[2], len(entry[0])) for entry in entries])
    keep = (columns >= 0) & (values != 0)
    return Rows(csr_array((values[keep], (rows[keep], columns[keep])), (len(lower), width)), lower, upper)


def single_row(factors: Floats, lower: float = -np.inf, upper: float = np.inf) -> Rows:
    scale = np.abs(factors).max(initial=0) or 1.0
    return Rows(csr_array(factors[None] / scale), np.array([lower / scale]), np.array([upper / scale]))


def keeping_rows(model: FlatModel, rows: Mask) -> FlatModel:
    kept = np.flatnonzero(rows)
    return replace(model, matrix=model.matrix[kept], row_lower=model.row_lower[kept], row_upper=model.row_upper[kept])


def rows_holding(matrix: csr_array | csc_array, columns: Mask) -> Mask:
    return np.asarray(abs(matrix) @ columns.astype(float) > 0)


class Assembly:
    def __init__(self, model: FlatModel):
        self._model, self.width = model, len(model.lower)
        self._columns = [(model.lower, model.upper, model.integer)]
        self._rows = [Rows(model.matrix, model.row_lower, model.row_upper)]

    def add_columns(self, lower: Floats, upper: Floats, integer: bool = False) -> Ints:
        self._columns.append((lower, upper, np.full(len(lower), integer)))
        self.width += len(lower)
        return np.arange(self.width - len(lower), self.width)

    def add_rows(
        self, lower: Floats | float, upper: Floats | float, *terms: tuple[csr_array | Floats | float, Ints]
    ) -> None:
        """Each term is a matrix on some columns, or one factor and one column for each row."""
        total = None
        for factors, columns in terms:
            block = coo_array(factors if isinstance(factors, csr_array) else diags_array(factors + 0.0 * columns))
            placed = csr_array((block.data, (block.row, columns[block.col])), (block.shape[0], self.width))
            total = placed if total is None else total + placed
        assert total is not None
        zeros = np.zeros(total.shape[0])
        self.add(Rows(total, lower + zeros, upper + zeros))

    def add(self, *rows: Rows) -> None:
        self._rows += rows

    def model(self) -> FlatModel:
        lower, upper, integer = (np.concatenate(vectors) for vectors in zip(*self._columns, strict=True))
        matrix = vstack([widened(rows.matrix, self.width) for rows in self._rows], format="csr")
        matrix.eliminate_zeros()
        limits = (np.concatenate([getattr(rows, side) for rows in self._rows]) for side in ("lower", "upper"))
        cost = np.r_[self._model.cost, np.zeros(self.width - len(self._model.cost))]
        return FlatModel(
            matrix, next(limits), next(limits), lower, upper, cost, integer, self._model.offset, self._model.curves
        )


def side_by_side(models: Sequence[FlatModel]) -> FlatModel:
    """One model of several that share nothing."""
    if len(models) == 1:
        return models[0]
    firsts, curves = np.cumsum([0, *(len(model.lower) for model in models)]), list[Curve]()
    for model, first in zip(models, firsts, strict=False):
        curves += [curve.renumber(first + np.arange(len(model.lower))) for curve in model.curves]
    names = ("row_lower", "row_upper", "lower", "upper", "cost", "integer")
    vectors = {name: np.concatenate([getattr(model, name) for model in models]) for name in names}
    matrix, step = block_diag([model.matrix for model in models], "csr"), np.concatenate(list(map(steps_of, models)))
    return FlatModel(matrix, offset=sum(model.offset for model in models), curves=tuple(curves), step=step, **vectors)
