"""Leaves out the limits that do not bind, such as those of most lines, and puts back any that turns out to."""

from dataclasses import replace

import numpy as np

from ...dsl.arrays import Floats, Mask
from ...dsl.compiled.flat import FlatModel
from ..exact import solve_exactly
from ..solvers.protocol import Answer, Request, Solver, Status

# A column that keeps this share of its range away from both limits is unlikely to reach either.
_MARGIN = 0.1


def slack_limits(model: FlatModel, x: Floats) -> Mask:
    """Columns that only pass something on (no cost, in equations only), and lie well within their limits at `x`."""
    rows = np.repeat(model.row_lower != model.row_upper, np.diff(model.matrix.indptr))
    in_inequality = np.bincount(model.matrix.indices, rows, len(x)) > 0
    width = model.upper - model.lower
    inside = np.minimum(x - model.lower, model.upper - x) > _MARGIN * width
    return np.asarray(inside & ~in_inequality & ~model.integer & (model.cost == 0) & (not model.curves))


def solve_screened(model: FlatModel, solver: Solver, request: Request) -> Answer:
    """Screens by the request's start. Each attempt is a relaxation, so its bound holds for the model itself."""
    dropped = np.zeros_like(model.integer) if request.start is None else slack_limits(model, request.start)
    while dropped.any():
        lower, upper = np.where(dropped, -np.inf, model.lower), np.where(dropped, np.inf, model.upper)
        answer = solve_exactly(replace(model, lower=lower, upper=upper), solver, request)
        if answer.x is None:
            if answer.status is Status.STOPPED:
                return answer
            break
        if not (broken := dropped & ((answer.x < model.lower - 1e-7) | (answer.x > model.upper + 1e-7))).any():
            return answer
        dropped &= ~broken & slack_limits(model, answer.x)
    return solve_exactly(model, solver, request)
