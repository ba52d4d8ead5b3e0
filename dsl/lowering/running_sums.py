"""A long window over whole plan variables as a running sum, so that it costs a few nonzeros a cell.

Each cell gets a column that equals the one before it, plus what enters the window there, less what leaves it.
"""

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..compiled.problem import Domain, Stage
from ..compiled.source_map import Origin
from . import timeline
from .affine import Affine, Terms
from .builder import Builder

# The recursion takes a column and four nonzeros a cell, so a window must be longer than this to gain by it.
_LONGEST_SPELT_OUT = 6


def window_sum(builder: Builder, origin: Origin, x: Affine, duration: Floats, wait: Floats | None = None) -> Affine:
    """The same value as `timeline.window`."""
    x = x.merged()
    if not x.terms or x.terms[0].factors.shape[1] > 1:
        return timeline.window(x, duration, wait)
    terms = x.terms[0]
    enters, lengths = timeline.window_reach(x, terms.cells, duration, wait)
    is_long = _long_points(builder, x, terms, lengths)[terms.cells // x.steps]
    spelt_out = timeline.window(x.with_parts(x.constant, [terms.select(~is_long), *x.terms[1:]]), duration, wait)
    summed = np.flatnonzero(is_long & (lengths > 0))
    if not len(summed):
        return spelt_out
    return spelt_out + _running_sum(builder, origin, x, terms.select(summed, enters[summed]), lengths[summed])


def hold_to_one(builder: Builder, value: Affine, is_plain: Mask) -> None:
    """A running sum that is declared binary takes those bounds itself, which saves a second column."""
    for part in value.terms:
        for group in builder.running_sums:
            columns = part.columns[is_plain[part.cells]]
            columns = columns[(columns >= group.first) & (columns < group.indices.stop)]
            columns = columns[builder.lower[columns] <= 1]
            builder.set_bounds(columns, builder.lower[columns], np.minimum(builder.upper[columns], 1))


def _long_points(builder: Builder, x: Affine, terms: Terms, lengths: Ints) -> Mask:
    """Terms of both signs are left alone, since they may cancel when spelt out."""
    points, columns, factors = terms.cells // x.steps, terms.columns, terms.factors[:, 0]
    is_whole = (builder.domain[columns] != Domain.CONTINUOUS) & (factors == np.round(factors))
    is_bounded = (builder.lower[columns] >= 0) & np.isfinite(builder.upper[columns])
    fits = is_whole & is_bounded & (factors > 0) & (builder.stage[columns] == Stage.PLAN)
    counts = np.bincount(points, minlength=x.size)
    # With few terms, the cells that they reach outnumber them, and each of those would need a row.
    cells_reached = counts + np.bincount(points, lengths, x.size) / np.maximum(counts, 1)
    is_long = np.bincount(points, lengths, x.size) > _LONGEST_SPELT_OUT * cells_reached
    return np.asarray(is_long & (np.bincount(points, ~fits, x.size) == 0))


def _running_sum(builder: Builder, origin: Origin, x: Affine, terms: Terms, lengths: Ints) -> Affine:
    """Each term counts for `lengths` cells from its own."""
    size, leaves = x.size * x.steps, terms.cells + lengths

    def held(values: Floats) -> Floats:
        changes = np.bincount(terms.cells, values, size + 1) - np.bincount(leaves, values, size + 1)
        return np.cumsum(changes)[:size].astype(float)

    cells = np.flatnonzero(held(np.ones(len(terms))))
    least, greatest = (held(terms.factors[:, 0] * end[terms.columns])[cells] for end in (builder.lower, builder.upper))
    total = builder.add_columns(origin, cells, least, greatest, Domain.IMPLIED, Stage.PLAN)
    row_of = np.full(size + 1, -1)
    row_of[cells] = np.arange(len(cells))
    # A sum begins afresh after an empty cell, and with each point.
    continues = np.zeros(size + 1, dtype=bool)
    continues[cells[1:]] = (np.diff(cells) == 1) & (cells[1:] % x.steps > 0)
    before = total.take(np.where(continues[cells], np.arange(len(cells)) - 1, -1))
    entering = Terms(row_of[terms.cells], terms.columns, terms.factors)
    leaving = Terms(row_of[leaves], terms.columns, -terms.factors).select(continues[leaves])
    builder.add_rows(origin, cells, total - before - total.with_parts(total.constant, [entering, leaving]), "==")
    builder.running_sums.append(builder.column_groups[-1])
    return total.sum_into(cells, size).unflatten(x.grain)
