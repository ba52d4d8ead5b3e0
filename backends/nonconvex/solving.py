"""Solves a model with nonconvex curves, part by part, always working on the part whose gap is widest."""

import math
from collections.abc import Callable
from dataclasses import replace
from time import monotonic

from ...dsl.compiled.flat import FlatModel
from ..solvers.protocol import INFEASIBLE, Answer, Request, Solver, SolverError, Status
from ..verification import satisfies, snapped
from .parts import assemble, split
from .refinement import Refinement
from .tightening import tightened

_NO_GAP = 1e-6


def solve_nonconvex(model: FlatModel, solver: Solver, request: Request, solve_linear: Callable[..., Answer]) -> Answer:
    """`solve_linear` takes the same arguments, for the part that has no curves."""
    parts = split(tightened(model, solver, request))
    share = replace(request, gap=request.gap / 2, start=None, progress=None)
    linear = solve_linear(parts[0].model, solver, replace(share, deadline=monotonic() + request.seconds / 2))
    if linear.status is Status.INFEASIBLE:
        return INFEASIBLE
    searches = [Refinement(part.model, solver) for part in parts[1:]]
    if request.start is not None and satisfies(model, start := snapped(model, request.start)):
        for part, search in zip(parts[1:], searches, strict=True):
            search.offer(start[part.columns])

    def totals(besides: Refinement | None = None) -> tuple[float, float]:
        others = [linear, *(search for search in searches if search is not besides)]
        bounds = [other.bound for other in others]
        return sum(other.objective for other in others), math.inf if math.inf in bounds else sum(bounds)

    def is_closed() -> bool:
        objective, bound = totals()
        return objective < math.inf and objective - bound <= max(request.gap, 1e-9) * abs(objective) * 0.999 + _NO_GAP / 2

    while not request.is_over and not is_closed():
        waiting = [search for search in searches if not search.is_exhausted and search.objective - search.bound > 0]
        if not waiting or (linear.x is None and all(search.x is not None for search in searches)):
            break
        search = max(waiting, key=lambda search: (search.objective - search.bound, -search.rounds))
        search.advance(_request_for(search, totals(search), sum(other.x is None for other in waiting), request))
        if search.is_unbounded:
            raise SolverError("the study has no lower bound on its cost; give bounds to the variables that earn")
        if search.bound == math.inf:
            return INFEASIBLE
        if request.progress:
            request.progress(*totals())
        if linear.x is not None and linear.objective - linear.bound > (totals()[0] - totals()[1]) * 0.8 and not is_closed():
            again = solve_linear(parts[0].model, solver, replace(share, gap=(share := replace(share, gap=share.gap / 10)).gap))
            linear = again if again.objective - again.bound <= linear.objective - linear.bound else linear

    points = [x for x in (linear.x, *(search.x for search in searches)) if x is not None]
    if linear.status is Status.UNBOUNDED and len(points) == len(searches):
        return linear
    if len(points) < len(parts):
        return Answer(Status.STOPPED, bound=totals()[1])
    x = assemble(parts, points)
    return Answer(Status.OPTIMAL if is_closed() else Status.STOPPED, x, model.value(x), totals()[1])


def _request_for(search: Refinement, others: tuple[float, float], unplanned: int, request: Request) -> Request:
    """One part's share of the time, and of the gap that the whole may have."""
    gap, total = request.gap, others[0] + search.objective
    if math.isfinite(total) and search.objective:
        allowed, open_elsewhere = request.gap * abs(total), others[0] - others[1]
        own_share = (search.objective - search.bound) / (search.objective - search.bound + open_elsewhere)
        gap = 0.99 * allowed * (own_share if math.isfinite(own_share) else 1) / abs(search.objective)

    def show(objective: float, bound: float) -> None:
        if request.progress:
            request.progress(others[0] + objective, others[1] + bound)

    deadline = monotonic() + request.seconds / math.sqrt(max(unplanned, 1))
    return Request(deadline, gap, None, request.interrupted, show)
