"""The duals of a plan's operation, with the plan and every integer fixed."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import block_diag

from ..dsl.arrays import Floats
from ..dsl.compiled.blocks import blocks_of
from ..dsl.compiled.flat import FlatModel
from ..dsl.compiled.layout import Layout
from .exact import solve_exactly
from .solvers.protocol import Request, Solver

# Starting a solver costs more than a small block, so small blocks are priced together.
_BATCH_COLUMNS = 1500


def find_duals(layout: Layout, x: Floats, solver: Solver) -> Floats:
    """By row of the layout, for the scenario itself and not weighted. NaN where a row has no price."""
    if layout.problem.followers:
        from .methods.bilevel.responses import followers_duals

        return followers_duals(layout, x, solver)
    duals, batch = np.full(len(layout.rows), np.nan), list[tuple[slice, FlatModel]]()

    def price(items: list[tuple[slice, FlatModel]]) -> None:
        found = solve_exactly(_side_by_side([model for _, model in items]), solver, Request()).duals
        if found is not None:
            duals[items[0][0].start : items[-1][0].stop] = found[: items[-1][0].stop - items[0][0].start]
        for item in items if found is None and len(items) > 1 else ():
            price([item])

    for item in _fixed_blocks(layout, x):
        if batch and sum(len(model.lower) for _, model in [*batch, item]) > _BATCH_COLUMNS:
            price(batch)
            batch = []
        batch.append(item)
    if batch:
        price(batch)
    return duals


def _fixed_blocks(layout: Layout, x: Floats) -> Iterator[tuple[slice, FlatModel]]:
    """In the order of their rows."""
    for block in blocks_of(layout):
        for copy, links in enumerate(block.links):
            model, point = block.model(copy, x[links]), np.r_[x[layout.columns.stretch(block.part, copy)], x[links]]
            # A curve that is not convex has no price of its own, so it is held where it is.
            held = [np.r_[c.result, c.argument, c.other] for c in model.curves if not c.is_convex]
            fixed = np.concatenate([np.flatnonzero(model.integer), *held])
            convex = tuple(curve for curve in model.curves if curve.is_convex)
            yield layout.rows.stretch(block.part, copy), replace(model.fixing(fixed, point[fixed]), curves=convex)


def _side_by_side(models: list[FlatModel]) -> FlatModel:
    names = ("row_lower", "row_upper", "lower", "upper", "cost", "integer")
    vectors: dict[str, Any] = {name: np.concatenate([getattr(model, name) for model in models]) for name in names}
    starts = np.cumsum([0, *(len(model.lower) for model in models)])
    curves = [
        c.renumber(np.arange(start, end))
        for m, start, end in zip(models, starts, starts[1:], strict=False)
        for c in m.curves
    ]
    return FlatModel(block_diag([model.matrix for model in models], format="csr"), curves=tuple(curves), **vectors)
