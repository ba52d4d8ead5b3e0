"""Makes a point whole a few steps at a time, each window a small mixed-integer program."""

from dataclasses import replace
from time import monotonic

import numpy as np

from ...dsl.arrays import Floats, Mask
from ...dsl.compiled.flat import FlatModel
from ..model.slicing import excerpt, rows_of, steps_of
from ..solvers.protocol import Request, Solver

_ENTRIES = 12_000
_MOST_STEPS = 8


def rounded_by_windows(model: FlatModel, x: Floats, solver: Solver, request: Request) -> Floats | None:
    """Earlier steps stay as decided. The next ones are relaxed, so that the window can rejoin the point `x`."""
    steps, x = steps_of(model), x.copy()
    count = int(steps.max()) + 1
    length = int(np.clip(_ENTRIES * count // max(model.matrix.nnz, 1), 1, _MOST_STEPS))
    size = abs(model.value(x)) * length / count
    for first in range(0, count, length):
        is_whole = model.integer & (steps >= first) & (steps < first + length)
        if (np.abs(x - np.round(x))[is_whole] < 1e-6).all():
            continue
        asked = replace(request, deadline=monotonic() + 2 * request.seconds * length / (count - first + 2 * length))
        for end in (first + 2 * length, first + 4 * length):
            if _solve_window(
                replace(model, integer=is_whole), (steps >= first) & (steps < end), x, size, solver, asked
            ):
                break
        else:
            return None
    return x


def _solve_window(model: FlatModel, is_free: Mask, x: Floats, size: float, solver: Solver, request: Request) -> bool:
    """Changes `x` if it finds a point. The window costs `size` at first, which sets the scale of its relative gap."""
    columns = np.flatnonzero(is_free)
    rows = rows_of(model, columns)
    window, outside = excerpt(model, columns, rows), model.matrix[rows] @ np.where(is_free, 0, x)
    limits = {"row_lower": window.row_lower - outside, "row_upper": window.row_upper - outside}
    found = solver.solve(replace(window, offset=size - window.value(x[columns]), **limits), request).x
    if found is not None:
        x[columns] = found
    return found is not None
