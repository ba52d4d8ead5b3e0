"""The duals of a plan's operation, with the plan and every integer fixed."""

from dataclasses import replace

import numpy as np

from ..dsl.arrays import Floats
from ..dsl.compiled.blocks import blocks_of
from ..dsl.compiled.layout import Layout
from .exact import solve_exactly
from .solvers.protocol import Request, Solver


def find_duals(layout: Layout, x: Floats, solver: Solver) -> Floats:
    """By row of the layout, for the scenario itself and not weighted. NaN where a row has no price."""
    duals = np.full(len(layout.rows), np.nan)
    for block in blocks_of(layout):
        for copy, links in enumerate(block.links):
            model, point = block.model(copy, x[links]), np.r_[x[layout.columns.stretch(block.part, copy)], x[links]]
            model = model.fixing(model.integer, point[model.integer])
            # A curve that is not convex has no price of its own, so it is held where it is.
            for curve in (curve for curve in model.curves if not curve.is_convex):
                held = np.r_[curve.result, curve.argument, curve.other]
                model = model.fixing(held, point[held])
            model = replace(model, curves=tuple(curve for curve in model.curves if curve.is_convex))
            if (found := solve_exactly(model, solver, Request()).duals) is not None:
                duals[layout.rows.stretch(block.part, copy)] = found[: len(model.row_lower)]
    return duals
