"""Splits a model into the parts that nothing links."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from ...dsl.arrays import Floats, Ints, Mask, sum_by
from ...dsl.compiled.flat import FlatModel
from ...dsl.compiled.propagation import term_ranges
from ...dsl.compiled.structure import connected
from ..relaxations.terms import Terms
from ..tolerances import ROUNDING


@dataclass(frozen=True, eq=False)
class Part:
    """`columns` says where the part's columns stand in the whole model."""

    model: FlatModel
    columns: Ints


def steps_of(model: FlatModel) -> Ints:
    steps = np.full(len(model.lower), -1)
    if model.step is not None:
        steps[: len(model.step)] = model.step[: len(steps)]
    return steps


def whole_columns(model: FlatModel) -> Mask:
    whole = model.integer.copy()
    if model.implied is not None:
        whole[: len(model.implied)] |= model.implied
    return whole


def row_ranges(matrix: csr_array, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The least and greatest activity of each row within these bounds."""
    rows, (least, greatest) = entry_rows(matrix), term_ranges(matrix.data, lower[matrix.indices], upper[matrix.indices])
    return sum_by(rows, least, matrix.shape[0]), sum_by(rows, greatest, matrix.shape[0])


def entry_rows(matrix: csr_array) -> Ints:
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def split(model: FlatModel, batch: int = 1) -> list[Part]:
    """The first part has all that is linear, and the offset. Fixed columns and rows that cannot bind link nothing.

    Parts of fewer than `batch` columns are gathered into ones of about that size.
    """
    matrix, width, terms = model.matrix, len(model.lower), Terms.of(model.curves)
    rows, columns, size = entry_rows(matrix), matrix.indices, len(model.row_lower)
    least, greatest = row_ranges(matrix, model.lower, model.upper)
    binds = (least < model.row_lower - ROUNDING) | (greatest > model.row_upper + ROUNDING)
    is_free = model.lower != model.upper
    is_free[np.r_[terms.result, terms.argument, terms.other]] = True
    joins = binds[rows] & is_free[columns]
    one, other = (
        np.r_[width + rows[joins], terms.result, terms.result],
        np.r_[columns[joins], terms.argument, terms.other],
    )
    piece = connected(width + size, one, other)
    number = np.zeros(piece.max() + 1, dtype=np.int64)
    curved = np.unique(piece[terms.result])
    sizes = np.bincount(piece[:width])[curved]
    order = np.argsort(sizes, kind="stable")
    number[curved[order]] = 1 + np.unique((np.cumsum(sizes[order]) - 1) // batch, return_inverse=True)[1]

    fixed = matrix @ np.where(is_free, 0, model.lower)
    row_lower, row_upper, steps = model.row_lower - fixed, model.row_upper - fixed, steps_of(model)
    kept = csr_array((matrix.data[joins], (rows[joins], columns[joins])), matrix.shape)
    row_groups = groups(np.where(binds, number[piece[width:]], -1), number.max() + 1)
    parts, position = list[Part](), np.full(width, -1)
    for own, own_rows in zip(groups(number[piece[:width]], number.max() + 1), row_groups, strict=True):
        position[own] = np.arange(len(own))
        block, curves = kept[own_rows], [curve.renumber(position) for curve in model.curves]
        part = FlatModel(
            csr_array((block.data, position[block.indices], block.indptr), (len(own_rows), len(own))),
            row_lower[own_rows],
            row_upper[own_rows],
            model.lower[own],
            model.upper[own],
            model.cost[own],
            model.integer[own] & is_free[own],
            0.0 if parts else model.offset,
            tuple(curve for curve in curves if len(curve.result)),
            steps[own],
            None if model.implied is None else np.r_[model.implied, np.zeros(width, dtype=bool)][own],
        )
        parts.append(Part(part, own))
        position[own] = -1
    return parts


def restrict(model: FlatModel, columns: Ints) -> FlatModel:
    """These columns and their rows, which must hold no others."""
    return excerpt(model, columns, rows_of(model, columns))


def rows_of(model: FlatModel, columns: Ints) -> Ints:
    return np.flatnonzero(np.diff(model.matrix[:, columns].indptr))


def excerpt(model: FlatModel, columns: Ints, rows: Ints) -> FlatModel:
    """A curve that reaches beyond these columns is left out, which only relaxes the model."""
    position = np.full(len(model.lower), -1)
    position[columns] = np.arange(len(columns))
    curves = [curve.renumber(position) for curve in model.curves]
    curves = [curve.select((curve.argument >= 0) & (curve.other >= 0)) for curve in curves]
    return FlatModel(
        model.matrix[rows][:, columns],
        model.row_lower[rows],
        model.row_upper[rows],
        model.lower[columns],
        model.upper[columns],
        model.cost[columns],
        model.integer[columns],
        curves=tuple(curve for curve in curves if len(curve.result)),
    )


def groups(labels: Ints, count: int) -> list[Ints]:
    """The positions of each label from 0 up. Negative labels belong to none."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.searchsorted(labels[order], np.arange(count)))[1:]


def assemble(parts: list[Part], points: list[Floats]) -> Floats:
    x = np.zeros(sum(len(part.columns) for part in parts))
    for part, point in zip(parts, points, strict=True):
        x[part.columns] = point
    return x


def neighbourhood(model: FlatModel, is_free: Mask, x: Floats) -> tuple[FlatModel, Ints]:
    """The model in its free columns, with the others at `x`; and the rows that it keeps. It costs what the whole does.

    A curve with a free column has all its columns free.
    """
    columns, fixed = np.flatnonzero(is_free), np.where(is_free, 0, x)
    rows = rows_of(model, columns)
    part, outside = excerpt(model, columns, rows), model.matrix[rows] @ fixed
    limits = {"row_lower": part.row_lower - outside, "row_upper": part.row_upper - outside}
    return replace(part, offset=model.value(fixed), **limits), rows
