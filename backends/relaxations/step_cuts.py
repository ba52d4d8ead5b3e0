"""Cuts from solving single steps exactly, at the prices that the rest of the model sets.

Small errors in many steps are the worst case for one search tree, which has to branch on them in all combinations.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from time import monotonic

import numpy as np

from ...dsl.arrays import Floats, Ints
from ...dsl.compiled.flat import FlatModel
from ...dsl.compiled.problem import Rows
from ..blocks.binary_cuts import integer_optimality_cut
from ..model.assembly import sparse_rows
from ..model.slicing import restrict
from ..solvers.protocol import Answer, Request, Solver
from ..tolerances import ROUNDING, SOLVER
from .linearisation import around
from .neighbourhoods import Neighbourhoods
from .tangents import with_first_tangents

SolveStep = Callable[[FlatModel, Request], Answer]
_FEWEST_STEPS = 4
_SHARE_OF_GAP = 0.4


def step_cuts(
    model: FlatModel, relaxed: Floats, exact: Floats, solver: Solver, solve_step: SolveStep, request: Request
) -> list[Rows]:
    """They hold for every plan, and lift the relaxation towards the `exact` point where it gains most by leaving it."""
    near = Neighbourhoods.of(model)
    count = near.count
    if count < _FEWEST_STEPS or (duals := _duals(model, exact, solver, request)) is None:
        return []
    prices = step_prices(model, near, duals)
    gains = np.bincount(near.group, prices * (exact - relaxed)[near.originals])
    size = abs(model.value(exact)) / count
    cuts, order = [], np.argsort(-gains)
    for done, group in enumerate(order):
        if gains[order[done:]].clip(0).sum() <= _SHARE_OF_GAP * request.gap * size * count or request.is_over:
            break
        step, columns = priced_step(near, group, prices, exact, size)
        deadline = monotonic() + 3 * request.seconds / (count - done + 2)
        asked = Request(deadline, _SHARE_OF_GAP * request.gap, exact[columns], request.interrupted)
        if cut := _cut(step, columns, len(exact), solve_step, asked):
            cuts.append(cut)
    return cuts


def step_prices(model: FlatModel, near: Neighbourhoods, duals: Floats) -> Floats:
    """What each continuous column of the neighbourhoods costs, once the rows outside them are paid for."""
    prices = (model.cost - model.matrix.T @ np.where(near.rows, 0, duals[: len(near.rows)]))[near.originals]
    return np.where(near.model.integer | (np.abs(prices) < ROUNDING * np.abs(prices).max()), 0, prices)


def priced_step(near: Neighbourhoods, group: int, prices: Floats, x: Floats, size: float) -> tuple[FlatModel, Ints]:
    """One neighbourhood and its original columns. It costs `size` at `x`, which sets the scale of a relative gap."""
    own = np.flatnonzero(near.group == group)
    columns = near.originals[own]
    return replace(restrict(near.model, own), cost=prices[own], offset=size - float(prices[own] @ x[columns])), columns


def _duals(model: FlatModel, x: Floats, solver: Solver, request: Request) -> Floats | None:
    local = with_first_tangents(around(model.fixing(model.integer, x[model.integer]), x), 25)
    return solver.solve(local, Request(request.deadline)).duals


def _cut(step: FlatModel, columns: Ints, width: int, solve_step: SolveStep, request: Request) -> Rows | None:
    """The step costs at least its optimum, and at least its optimum in the present state while that state lasts."""
    assert request.start is not None
    switches = step.integer & (step.lower < step.upper)
    state = np.round(request.start[switches])
    free = solve_step(step, replace(request, deadline=monotonic() + 0.75 * request.seconds))
    in_any_state = in_this_state = free.bound
    value, are_binary = step.value(request.start), ((step.lower == 0) & (step.upper == 1))[switches].all()
    if not math.isfinite(in_any_state):
        return None
    if switches.any() and are_binary and value - free.objective > request.gap * abs(value):
        in_this_state = max(in_any_state, min(value, solve_step(step.fixing(switches, state), request).bound))
    factors, (slopes, level) = step.cost.copy(), integer_optimality_cut(state, in_this_state - in_any_state)
    factors[switches] = -slopes
    safety = SOLVER * np.abs(step.cost) @ np.abs(request.start)
    limit, scale = in_any_state + float(level) - step.offset - safety, np.abs(step.cost).max() or 1.0
    return sparse_rows(width, np.array([limit / scale]), np.array([np.inf]), (0 * columns, columns, factors / scale))
