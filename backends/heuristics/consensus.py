"""A first point of a relaxation with many integers. Where a few steps agree on a switch, the others follow."""

from dataclasses import replace
from time import monotonic

import numpy as np

from ...dsl.arrays import Floats, Ints
from ...dsl.compiled.flat import FlatModel
from ...dsl.compiled.structure import connected
from ..model.slicing import entry_rows
from ..relaxations.neighbourhoods import Neighbourhoods
from ..relaxations.step_cuts import SolveStep, priced_step, step_prices
from ..solvers.protocol import Request, Solver
from .guided_dive import GuidedDive

_STEPS_ASKED = 6
_MOST_INTEGERS = 0.8


def first_point(
    model: FlatModel, relaxed: FlatModel, solver: Solver, solve_step: SolveStep | None, request: Request
) -> tuple[float, Floats | None]:
    """A bound, and perhaps a whole point of the model's relaxation: by consensus where that fits, or else by a dive."""
    near = Neighbourhoods.of(model)
    if not solve_step or not _is_all_switches(model, near):
        dive = GuidedDive(relaxed, solver, request)
        return dive.root.bound, dive.whole_point()
    root = solver.solve(relaxed.relaxed(), request)
    if root.x is None or root.duals is None:
        return root.bound, None
    half = replace(request, deadline=monotonic() + request.seconds / 2)
    columns, values = _consensus(model, near, root.x[: len(model.lower)], root.duals, solve_step, half)
    if not len(columns):
        return root.bound, None
    return root.bound, solver.solve(relaxed.fixing(columns, values), replace(request, gap=max(request.gap / 2, 1e-3))).x


def _is_all_switches(model: FlatModel, near: Neighbourhoods) -> bool:
    """Whether the integers are mostly those of single steps of the network."""
    is_open = model.integer & (model.lower < model.upper)
    once = np.bincount(near.originals, minlength=len(is_open)) == 1
    return bool(near.count > _STEPS_ASKED and np.sum(is_open & once) >= _MOST_INTEGERS * is_open.sum())


def _consensus(
    model: FlatModel, near: Neighbourhoods, x: Floats, duals: Floats, solve_step: SolveStep, request: Request
) -> tuple[Ints, Floats]:
    """Integer columns and their values. `x` and `duals` are those of the linear relaxation."""
    prices, chain = step_prices(model, near, duals), _chains(model, near)
    least, most = np.full(chain.max() + 1, np.inf), np.full(chain.max() + 1, -np.inf)
    for done, group in enumerate(np.linspace(0, near.count, _STEPS_ASKED, endpoint=False).astype(int)):
        step, columns = priced_step(near, group, prices, x, abs(model.value(x)) / near.count)
        deadline = monotonic() + request.seconds / (_STEPS_ASKED - done)
        if (found := solve_step(step, replace(request, deadline=deadline, gap=max(request.gap, 1e-3))).x) is not None:
            np.minimum.at(least, chain[columns], np.round(found))
            np.maximum.at(most, chain[columns], np.round(found))
    value = least[chain]
    agreed = np.flatnonzero(model.integer & (value == most[chain]) & (model.lower <= value) & (value <= model.upper))
    return agreed, value[agreed]


def _chains(model: FlatModel, near: Neighbourhoods) -> Ints:
    """A label for each column. One switch has the same in all steps, if a row holds it in two of them."""
    rows, columns, width = entry_rows(model.matrix), model.matrix.indices, len(model.lower)
    joins = ~near.rows[rows] & model.integer[columns]
    return connected(width + len(near.rows), width + rows[joins], columns[joins])[:width]
