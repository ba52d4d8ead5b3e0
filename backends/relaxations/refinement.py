"""Closes the gap of one connected model, a round at a time."""

import math
from dataclasses import dataclass, replace
from time import monotonic

import numpy as np

from ...dsl.arrays import Floats, Mask
from ...dsl.compiled.flat import FlatModel
from ..heuristics.consensus import first_point
from ..model.assembly import stack_rows
from ..solvers.protocol import Answer, Request, Solver, Status
from ..tolerances import BOUND_ERROR, ROUNDING, SOLVER
from .obbt import tightened
from .relaxation import Relaxation
from .slp import Recovered, recover
from .step_cuts import SolveStep, step_cuts

_TANGENT_ROUNDS = 4
_SMALL_MODEL = 10_000
_MANY_INTEGERS = 100
_SHARE_REFINED = 0.9
_MANY_TERMS = 20
_SECONDS_TO_RECOVER = 1.0
_GAP_WITHOUT_PLAN = 0.02


@dataclass(frozen=True, eq=False)
class _Trial:
    """A point of the relaxation, and what came of making it exact."""

    relaxed: Floats
    found: Recovered


class Refinement:
    """`bound` is valid, and `x` is exact. `is_exhausted` says that no further round can gain anything.

    With `solve_step`, single steps are solved apart for cuts.
    """

    def __init__(self, model: FlatModel, solver: Solver, is_tight: bool, solve_step: SolveStep | None):
        self.model, self.solver, self.relaxation = model, solver, Relaxation(model)
        self.x: Floats | None = None
        self.objective, self.bound, self.rounds = math.inf, -math.inf, 0
        self.is_unbounded = self.is_exhausted = False
        self._is_tight, self._solve_step = is_tight, solve_step
        self._last: _Trial | None = None
        self._caution, self._seconds, self._gap_when_cut = 1.0, 0.0, math.inf

    def offer(self, x: Floats) -> None:
        if (objective := self.model.value(x)) < self.objective:
            self.x, self.objective = x, objective

    def advance(self, request: Request) -> None:
        """Solves the relaxation, recovers a plan from its point, and refines it there."""
        self._prepare(request)
        if not self.rounds and self.x is None and self.model.integer.sum() >= _MANY_INTEGERS:
            self._find_first_plan(request)
        if self.bound == math.inf or self._is_closed(request.gap, self.bound):
            self.rounds += 1
            return
        self.rounds, began = self.rounds + 1, monotonic()
        gap = max(self._caution * request.gap / 4, ROUNDING)
        answer = self._solve(request, gap)
        seconds = monotonic() - began
        self._seconds += seconds
        if answer.status is Status.UNBOUNDED and self.relaxation.reach_further():
            return
        self.is_unbounded = answer.status is Status.UNBOUNDED
        self._raise_bound(answer.bound)
        if answer.x is None or self._is_closed(request.gap, self.bound):
            self.is_exhausted = answer.status in (Status.INFEASIBLE, Status.UNBOUNDED)
            return
        trial = self._try(answer.x, request)
        if self._is_closed(request.gap, self.bound) or self._cut_steps(trial, request):
            return
        if not self._refine(trial) and answer.status is Status.OPTIMAL:
            self.is_exhausted, self._caution = gap <= ROUNDING, self._caution / 10
        elif self.model.integer.any():
            self._refine_at(answer.x, replace(request, deadline=min(request.deadline, monotonic() + seconds)))

    def _raise_bound(self, bound: float) -> None:
        """A bound well above a plan comes from numerical trouble, and must not pass for a proof."""
        if bound <= self.objective + BOUND_ERROR * (1 + abs(self.objective)):
            self.bound = min(max(self.bound, bound), self.objective)

    def _is_closed(self, gap: float, bound: float) -> bool:
        return self.x is not None and self.objective - bound <= gap * abs(self.objective)

    def _prepare(self, request: Request) -> None:
        relaxation = self.relaxation
        if not self._is_tight and self.rounds >= (1 if self.x is None else 3):
            self._is_tight = True
            self.model = tightened(self.model, self.solver, request, max(5 * self._seconds, 2))
            relaxation.narrow(self.model.lower, self.model.upper)
        is_small = self.model.matrix.nnz <= _SMALL_MODEL
        for _ in range(_TANGENT_ROUNDS if self.model.integer.any() and is_small and not self.rounds else 0):
            answer = self.solver.solve(relaxation.build().model.relaxed(), replace(request, progress=None))
            if answer.x is None or answer.bound - self.bound < 0.1 * request.gap * abs(answer.bound):
                return
            self._raise_bound(answer.bound)
            is_far = relaxation.errors(answer.x) > 1e-3
            relaxation.add_tangents(answer.x, relaxation.is_cut_by_tangent(answer.x) & is_far)

    def _find_first_plan(self, request: Request) -> None:
        share = Request(monotonic() + 0.75 * request.seconds, request.gap, interrupted=request.interrupted)
        bound, x = first_point(self.model, self.relaxation.build().model, self.solver, self._solve_step, share)
        self._raise_bound(bound)
        if x is not None:
            self._try(x[: len(self.model.lower)], request)

    def _solve(self, request: Request, gap: float, integers: Floats | None = None) -> Answer:
        """Makes the solver's points exact as they come, and stops it once going on cannot be of use."""
        built, whole, width = self.relaxation.build(), np.flatnonzero(self.model.integer), len(self.model.lower)
        model = built.model if integers is None else built.model.fixing(whole, np.round(integers[whole]))
        points, is_enough = list[Floats](), False
        began, spent = monotonic(), 0.0

        def watch(objective: float, bound: float) -> None:
            nonlocal is_enough, spent
            if points and spent <= 0.25 * (monotonic() - began) and not is_enough:
                latest, now = points[-1][:width], monotonic()
                points.clear()
                if self.model.value(latest) < self.objective - SOLVER * abs(self.model.value(latest)):
                    self._try(latest, request)
                spent += monotonic() - now
            is_enough |= self._is_closed(0.98 * request.gap, bound) or (
                not points and self._is_too_coarse(request.gap, objective, bound)
            )
            if request.progress and integers is None:
                request.progress(self.objective, min(max(bound, self.bound), self.objective))

        def interrupted() -> bool:
            return is_enough or bool(request.interrupted and request.interrupted())

        start = None if self.x is None else built.lift(self.x)
        # Time is kept for turning the last point into a plan.
        deadline = request.deadline - (min(0.1 * request.seconds, 10) if self.x is None else 0)
        answer = self.solver.solve(model, Request(deadline, gap, start, interrupted, watch, found=points.append))
        return answer if answer.x is None else replace(answer, x=answer.x[:width])

    def _is_too_coarse(self, gap: float, objective: float, bound: float) -> bool:
        """The relaxation has a point so far under the best plan that it could never prove it."""
        if self.x is None:
            return self._last is not None and objective - bound <= _GAP_WITHOUT_PLAN * abs(objective) < math.inf
        error = self.objective - objective
        return error > 0.9 * gap * abs(self.objective) and objective - bound < 2 * error

    def _try(self, x: Floats, request: Request) -> _Trial:
        if self._last is None or not np.array_equal(x, self._last.relaxed):
            deadline = max(request.deadline, monotonic() + _SECONDS_TO_RECOVER)
            self._last = _Trial(x, recover(self.model, x, self.solver, Request(deadline, request.gap)))
            if self._last.found.is_exact:
                self.offer(self._last.found.x)
        return self._last

    def _cut_steps(self, trial: _Trial, request: Request) -> bool:
        """In place of many new pieces, for as long as that keeps halving the gap."""
        gap = self.objective - self.model.value(trial.relaxed)
        if not (self._solve_step and trial.found.is_exact and gap < self._gap_when_cut / 2):
            return False
        if np.sum(self._to_blame(trial) & ~self.relaxation.is_cut_by_tangent(trial.relaxed)) < _MANY_TERMS:
            return False
        self._gap_when_cut = gap
        share = replace(request, deadline=monotonic() + request.seconds / 2)
        if cuts := step_cuts(self.model, trial.relaxed, trial.found.x, self.solver, self._solve_step, share):
            self.relaxation.model = self.relaxation.model.with_rows(stack_rows(cuts))
        return bool(cuts)

    def _refine(self, trial: _Trial) -> bool:
        """False if the relaxation could not be made tighter at this point."""
        x, relaxation, guide = trial.relaxed, self.relaxation, trial.found.x if trial.found.is_exact else None
        errors, blamed = relaxation.errors(x), self._to_blame(trial)
        has_changed = relaxation.refine(x, blamed | relaxation.terms.is_convex, guide)
        if not has_changed or not (blamed & (errors > 0)).any():
            has_changed |= relaxation.refine(x, errors > 0.1 * errors.max(), guide)
        return has_changed

    def _to_blame(self, trial: _Trial) -> Mask:
        """Most terms are off their curves to no effect. Those are chosen that explain why the exact plan costs more."""
        terms, errors = self.relaxation.terms, self.relaxation.errors(trial.relaxed)
        prices = trial.found.prices[terms.result]
        blocks = np.isinf(prices)
        blame = np.where(blocks | (errors == 0), 0, prices) * np.abs(terms.excess(trial.relaxed))
        order, chosen = np.argsort(-blame), np.zeros(len(terms), dtype=bool)
        chosen[order] = np.cumsum(blame[order]) - blame[order] < _SHARE_REFINED * blame.sum()
        chosen[blocks] |= errors[blocks] > 0.05 * errors[blocks].max(initial=0)
        return chosen

    def _refine_at(self, integers: Floats, request: Request) -> None:
        """With the integers fixed a round is cheap, so the relaxation is first made good for them."""
        while not request.is_over and not self._is_closed(request.gap, self.bound):
            answer = self._solve(request, max(request.gap / 4, ROUNDING), integers)
            if answer.x is None or self._is_closed(request.gap / 2, answer.objective):
                return
            if not self._refine(self._try(answer.x, request)):
                return
