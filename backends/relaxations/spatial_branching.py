"""Solves a model with nonconvex curves, part by part, always working on the part whose gap is widest."""

import math
from collections.abc import Callable
from dataclasses import replace
from time import monotonic

from ...dsl.compiled.flat import FlatModel
from ..model.slicing import assemble, split
from ..solvers.protocol import INFEASIBLE, STOPPED, Answer, Request, Solver, SolverError, Status
from ..tolerances import ABSOLUTE_GAP, FEASIBILITY, ROUNDING, SINGULAR
from ..verification import satisfies, snapped
from .obbt import is_worth_tightening, tightened, with_tight_switches
from .propagation import propagate
from .refinement import Refinement
from .terms import Terms

SolveLinear = Callable[[FlatModel, Solver, Request], Answer]


def solve_nonconvex(
    model: FlatModel, solver: Solver, request: Request, solve_linear: SolveLinear, cuts_steps: bool = True
) -> Answer:
    """`solve_linear` is for the part that has no curves."""
    model = propagate(model)
    if is_tight := is_worth_tightening(model):
        model = tightened(model, solver, request)
    else:
        model = with_tight_switches(model, solver, request)
    terms = Terms.of(model.curves)
    if not (terms.is_convex | terms.is_bounded(model.lower, model.upper)).all():
        return STOPPED

    def solve_step(step: FlatModel, asked: Request) -> Answer:
        return solve_nonconvex(step, solver, asked, solve_linear, cuts_steps=False)

    parts = split(model)
    searches = [Refinement(part.model, solver, is_tight, solve_step if cuts_steps else None) for part in parts[1:]]
    if request.start is not None and satisfies(model, start := snapped(model, request.start), FEASIBILITY):
        for part, search in zip(parts[1:], searches, strict=True):
            search.offer(start[part.columns])
    whole = _Whole(lambda asked: solve_linear(parts[0].model, solver, asked), searches, request)
    whole.close_gap()

    objective, bound = whole.totals()
    points = [x for x in (whole.linear.x, *(search.x for search in searches)) if x is not None]
    if bound == math.inf:
        return INFEASIBLE
    if whole.linear.status is Status.UNBOUNDED and len(points) == len(searches):
        return whole.linear
    if len(points) < len(parts):
        return Answer(Status.STOPPED, bound=bound)
    return Answer(Status.OPTIMAL if whole.is_closed else Status.STOPPED, assemble(parts, points), objective, bound)


class _Whole:
    """The gap asked for is that of the sum, whose parts may have costs of either sign."""

    def __init__(self, solve_linear: Callable[[Request], Answer], searches: list[Refinement], request: Request):
        self.solve_linear, self.searches, self.request = solve_linear, searches, request
        self.linear, self.linear_gap = STOPPED, request.gap / 2

    def totals(self, besides: Refinement | None = None) -> tuple[float, float]:
        others: list[Answer | Refinement] = [self.linear, *(part for part in self.searches if part is not besides)]
        bounds = [other.bound for other in others]
        return sum(other.objective for other in others), math.inf if math.inf in bounds else sum(bounds)

    @property
    def is_closed(self) -> bool:
        objective, bound = self.totals()
        allowed = 0.999 * max(self.request.gap, ROUNDING) * abs(objective) + ABSOLUTE_GAP / 2
        return bound == math.inf or (objective < math.inf and objective - bound <= allowed)

    def close_gap(self) -> None:
        self._advance_linear()
        while not self.request.is_over and not self.is_closed:
            waiting = [part for part in self.searches if not part.is_exhausted and part.objective > part.bound]
            # A part with no plan comes first, since its gap is infinite.
            search = max(waiting, key=lambda part: (part.objective - part.bound, -part.rounds), default=None)
            widest = search.objective - search.bound if search else 0
            if self.linear.objective - self.linear.bound > widest:
                if self.linear.status is Status.UNBOUNDED or self.linear_gap < SINGULAR:
                    return
                self._advance_linear()
            elif search:
                search.advance(self._request_for(search, sum(part.x is None for part in waiting)))
                if search.is_unbounded:
                    raise SolverError("the study's cost has no lower bound; give limits to the variables that earn")
            else:
                return
            if self.request.progress:
                self.request.progress(*self.totals())

    def _advance_linear(self) -> None:
        request, before = self.request, self.linear
        seconds = request.seconds / (2 if any(part.x is None for part in self.searches) else 1)
        answer = self.solve_linear(Request(monotonic() + seconds, self.linear_gap, before.x, request.interrupted))
        best = answer if answer.objective <= before.objective else before
        self.linear, self.linear_gap = replace(best, bound=max(answer.bound, before.bound)), self.linear_gap / 10

    def _request_for(self, search: Refinement, unplanned: int) -> Request:
        """One part's share of the time, and of the gap that the whole may have."""
        request, (objective, bound) = self.request, self.totals(besides=search)
        gap, own = request.gap, search.objective - search.bound
        if math.isfinite(objective + search.objective + own) and search.objective:
            allowed = 0.99 * request.gap * abs(objective + search.objective)
            gap = allowed * own / (own + objective - bound) / abs(search.objective)

        def show(own_objective: float, own_bound: float) -> None:
            if request.progress:
                request.progress(objective + own_objective, bound + own_bound)

        deadline = monotonic() + request.seconds / math.sqrt(max(unplanned, 1))
        return Request(deadline, gap, None, request.interrupted, show)
