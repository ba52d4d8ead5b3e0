"""An item of a list, or of a matrix, by its position."""

import numpy as np

from ..checking.model import Cell
from .affine import Affine
from .application import Application
from .frames import KeyIndex


def item(call: Application) -> Affine:
    """Positions count from 1. Where there is no such item, the value is not given."""
    evaluator, (table, *keys) = call.evaluator, call.term.parts
    member = table.members()[0]
    counts = evaluator.dataset.row_counts(member)
    starts = np.repeat(np.cumsum(counts) - counts, counts).astype(float)
    places = [evaluator.cell(Cell(member, name)).constant[:, 0, 0] for name in ("row", "column")[: len(keys)]]
    first, count = evaluator.rows_of(table, call.frame)
    wanted = [np.where(count > 0, first, -1.0), *(evaluator.fixed(key, call.frame) for key in keys)]
    rows = KeyIndex([starts, *places], len(starts)).find(wanted, call.frame.size)
    return evaluator.cell(Cell(member, "value")).take(rows) + evaluator.constant(np.where(rows < 0, np.nan, 0))
