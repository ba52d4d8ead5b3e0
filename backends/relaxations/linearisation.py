"""Tangents in place of the nonconvex curves: a model that is right near one point."""

from dataclasses import replace

import numpy as np

from ...dsl.arrays import Floats
from ...dsl.compiled.flat import FlatModel
from ..model.assembly import sparse_rows
from .terms import Terms

_ROOM = 0.01


def linearised(model: FlatModel, terms: Terms, x: Floats) -> FlatModel:
    """With a row for each term's tangent at `x`, and last a column each for lying above and below it."""
    width, count, rows = len(model.lower), len(terms), np.arange(len(terms))
    slope, across, intercept = terms.tangent(x[terms.argument], x[terms.other])
    scale = 1 / np.sqrt(np.maximum(np.maximum(np.abs(slope), np.abs(across)), 1))
    size = terms.size(model.lower, model.upper)
    entries = [
        (rows, terms.result, scale),
        (rows, terms.argument, -slope * scale),
        (rows, terms.other, -across * scale),
    ]
    entries += [(rows, width + rows, -size * scale), (rows, width + count + rows, size * scale)]
    wide = model.with_columns(*np.zeros((3, 2 * count)))
    return wide.with_rows(sparse_rows(width + 2 * count, intercept * scale, intercept * scale, *entries))


def around(model: FlatModel, x: Floats) -> FlatModel:
    """Its duals are the marginal prices at `x`, a local optimum. Arguments move only a little. Convex curves stay."""
    terms = Terms.of(model.curves)
    inputs, lower, upper = terms.inputs, model.lower.copy(), model.upper.copy()
    span = (upper - lower)[inputs]
    room = _ROOM * np.where(np.isfinite(span), span, 1 + np.abs(x[inputs]))
    lower[inputs] = np.maximum(lower[inputs], x[inputs] - room)
    upper[inputs] = np.minimum(upper[inputs], x[inputs] + room)
    near = replace(model, lower=lower, upper=upper, curves=tuple(curve for curve in model.curves if curve.is_convex))
    return linearised(near, terms.select(~terms.is_convex), x)
