"""Solves a flat model as written: the point returned is whole where it must be, and lies on every curve."""

import math
from dataclasses import replace
from time import monotonic

import numpy as np

from ..dsl.arrays import Floats
from ..dsl.compiled.flat import FlatModel
from ..dsl.compiled.problem import Rows
from .model.assembly import stack_rows
from .model.slicing import whole_columns
from .relaxations.tangents import missing_tangents, refine, switches_of, with_first_tangents
from .solvers.protocol import Answer, LacksBounds, Request, Solver, Status
from .tolerances import ABSOLUTE_GAP, NEARLY_WHOLE, ROUNDING
from .verification import satisfies, snapped

_POLISH_SECONDS = 5.0


def solve_exactly(model: FlatModel, solver: Solver, request: Request) -> Answer:
    """The bound is valid for the model as written."""
    model = replace(model, curves=tuple(curve for curve in model.curves if len(curve.result)))
    is_convex = all(curve.is_convex for curve in model.curves)
    # Tangents give a convex program its duals, which a native solve would not.
    if not model.curves or ((model.integer.any() or not is_convex) and solver.takes(model)):
        return _solve_whole(model, solver, request)
    if not is_convex:
        from .relaxations.spatial_branching import solve_nonconvex

        return solve_nonconvex(model, solver, request, _solve_whole)
    return _outer_approximation(model, solver, request)


def _with_time_to_polish(request: Request) -> Request:
    return Request(max(request.deadline, monotonic() + _POLISH_SECONDS), request.gap / 10)


def _solve_whole(model: FlatModel, solver: Solver, request: Request) -> Answer:
    """A binary that is off by the solver's tolerance lets a big-M row leak, so the rounded point is tried for real."""
    answer = solver.solve(model, request)
    if answer.x is None or not model.integer.any():
        return answer
    # An implied column leaks too. One that is plainly fractional follows from integers that the caller has relaxed.
    whole = model.integer | (whole_columns(model) & (np.abs(answer.x - np.round(answer.x)) <= NEARLY_WHOLE))
    if satisfies(rounded := replace(model, integer=whole), x := snapped(rounded, answer.x)):
        return replace(answer, x=x, objective=model.value(x))
    fixed = solver.solve(model.fixing(whole, x[whole]), _with_time_to_polish(request))
    best = Answer(answer.status, fixed.x, fixed.objective, answer.bound)
    leak = np.where(whole, np.abs(answer.x - x) * abs(model.matrix).sum(axis=0), 0)
    if _is_close(best, request.gap) or not leak.any() or request.is_over:
        return best if _is_close(best, request.gap) else replace(best, status=Status.STOPPED)
    return _branch(model, int(leak.argmax()), answer.x, solver, request, best)


def _branch(model: FlatModel, column: int, x: Floats, solver: Solver, request: Request, best: Answer) -> Answer:
    """Solves again with the leaking column fixed at its rounded value, and with it kept away from that value."""
    value, answers = round(x[column]), []
    for low, high in ((value, value), (model.lower[column], value - 1), (value + 1, model.upper[column])):
        if low <= high:
            lower, upper = model.lower.copy(), model.upper.copy()
            lower[column], upper[column] = low, high
            part = replace(model, lower=lower, upper=upper)
            answers.append(_solve_whole(part, solver, replace(request, progress=None, start=None)))
    bound = max(best.bound, min(answer.bound for answer in answers))
    best = replace(
        min([best, *answers], key=lambda answer: answer.objective), bound=bound, duals=None, reduced_costs=None
    )
    status = (
        Status.INFEASIBLE if bound == math.inf else Status.OPTIMAL if _is_close(best, request.gap) else Status.STOPPED
    )
    return replace(best, status=status)


def _is_close(answer: Answer, gap: float) -> bool:
    return (
        answer.x is not None
        and answer.objective - answer.bound <= max(gap, ROUNDING) * abs(answer.objective) + ABSOLUTE_GAP
    )


def _outer_approximation(model: FlatModel, solver: Solver, request: Request) -> Answer:
    """Tangents give a linear model and its bound; fixing that model's integers gives a plan, and more tangents."""
    linear, added = with_first_tangents(model, switches=switches_of(model)), list[Rows]()
    session, inner = solver.open(linear.relaxed()), replace(request, gap=request.gap / 10, progress=None)
    relaxed = refine(session, model, inner, added)
    if relaxed.status is Status.UNBOUNDED:
        raise LacksBounds("a variable of a nonlinear term has no limit, or the study is unbounded; give it bounds")
    if relaxed.x is None or not model.integer.any():
        return relaxed
    best, integers = Answer(Status.STOPPED, bound=relaxed.bound), np.flatnonzero(model.integer)

    def show(_: float, bound: float) -> None:
        if request.progress:
            request.progress(best.objective, max(bound, best.bound))

    while not request.is_over:
        linear, added = linear.with_rows(stack_rows(added)) if added else linear, []
        answer = _solve_whole(linear, solver, replace(request, gap=request.gap / 2, start=best.x, progress=show))
        best = replace(best, bound=max(best.bound, answer.bound))
        if answer.x is None:
            return answer if answer.status is Status.INFEASIBLE and best.x is None else best
        if rows := missing_tangents(model, answer.x):
            session.add_rows(rows)
            added.append(rows)
        session.set_bounds(integers, answer.x[integers], answer.x[integers])
        fixed = refine(session, model, _with_time_to_polish(request), added)
        if fixed.objective < best.objective:
            best = replace(best, x=fixed.x, objective=fixed.objective)
        if _is_close(best, request.gap) or (not added and answer.status is Status.OPTIMAL):
            return replace(best, status=Status.OPTIMAL)
    return best
