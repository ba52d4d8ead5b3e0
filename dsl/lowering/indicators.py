"""`count == k` for a whole-numbered expression: one binary for each value that it can take."""

import numpy as np

from ..arrays import ranges, sum_by
from ..compiled.problem import Domain
from ..faults import InputError
from .affine import Affine
from .application import Application
from .builder import NEGLIGIBLE

_MOST_VALUES = 1000


def takes_value(call: Application, count: Affine, wanted: Affine) -> Affine:
    """Points that ask about the same expression, as those of a loop over k do, share its binaries."""
    builder, grain = call.evaluator.builder, max(count.grain, wanted.grain)
    flat = count.lift(grain).flatten().merged()
    _, cells, which = np.unique(_signature(flat, len(builder.lower)), return_index=True, return_inverse=True)
    distinct = flat.take(cells)
    least, greatest = (np.round(end) for end in builder.range_of(distinct))
    if not builder.is_whole(distinct).all() or not np.all(greatest - least < _MOST_VALUES):
        problem = f"== on a variable needs whole numbers with bounds less than {_MOST_VALUES:,} apart"
        raise InputError(problem, "for a row that holds only at times, write when with a binary")
    widths = (greatest - least + 1).astype(np.int64)
    owner, values = ranges(least.astype(np.int64), widths)
    open_ = np.flatnonzero(widths[owner] > 1)
    origin, zeros = call.evaluator.origin(call.frame, grain, "value"), np.zeros(len(open_))
    stage = builder.stage_of(distinct)[owner[open_]]
    columns = builder.add_columns(origin, cells[owner[open_]], zeros, zeros + 1, Domain.INTEGER, stage)
    chosen = columns.sum_into(open_, len(owner)) + builder.constant(widths[owner] == 1)
    builder.add_rows(origin, cells, chosen.sum_into(owner, len(cells)) - 1.0, "==")
    builder.add_rows(origin, cells, (chosen * builder.constant(values)).sum_into(owner, len(cells)) - distinct, "==")

    rank = wanted.lift(grain).flatten().constant[:, 0, 0] - least[which]
    possible = (np.abs(rank - np.round(rank)) < NEGLIGIBLE) & (rank > -0.5) & (rank < widths[which] - 0.5)
    position = np.where(possible, (np.cumsum(widths) - widths)[which] + np.round(rank), -1).astype(np.int64)
    return (chosen.take(position) + builder.constant(np.where(np.isnan(rank), np.nan, 0))).unflatten(grain)


def _signature(value: Affine, columns: int) -> np.ndarray:
    """The value at a random point, which tells expressions apart."""
    generator = np.random.default_rng(0)
    point = generator.random(columns)[:, None]
    total = value.constant[:, 0]
    for part in value.terms:
        total = total + sum_by(part.cells, part.factors * point[part.columns], value.size)
    return np.asarray((total * generator.random(total.shape[1])).sum(axis=1))
