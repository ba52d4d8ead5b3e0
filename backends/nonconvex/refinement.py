"""Closes the gap of one connected model, a round at a time."""

import math
import os
from dataclasses import replace
from time import monotonic

import numpy as np

from ...dsl.arrays import Floats, Mask
from ...dsl.compiled.flat import FlatModel
from ..solvers.protocol import Answer, Request, Solver, Status
from .recovery import Recovered, recover
from .relaxation import Relaxation

_FIRST_GAP = 0.005
_SMALLEST_GAP = 1e-9
_TANGENT_ROUNDS = 4
_SHARE_REFINED = 0.9
_SECONDS_TO_RECOVER = 1.0
DEBUG = os.environ.get("GASDEBUG")


class Refinement:
    """`bound` is valid, and `x` is exact. `is_exhausted` says that no further round can gain anything."""

    def __init__(self, model: FlatModel, solver: Solver):
        self.model, self.solver, self.relaxation = model, solver, Relaxation(model)
        self.x: Floats | None = None
        self.objective, self.bound = math.inf, -math.inf
        self.is_unbounded = self.is_exhausted = False
        self.rounds, self._caution = 0, 1.0

    def offer(self, x: Floats) -> None:
        if (objective := self.model.value(x)) < self.objective:
            self.x, self.objective = x, objective

    def advance(self, request: Request) -> None:
        """Solves the relaxation, recovers a plan from its point, and refines it there."""
        if not self.rounds:
            self._first_tangents(request)
        self.rounds, before, began = self.rounds + 1, (self.objective, self.bound), monotonic()
        answer = self._solve(request, self._gap_to_ask(request.gap))
        seconds = monotonic() - began
        self.is_unbounded = answer.status is Status.UNBOUNDED
        self.bound = min(max(self.bound, answer.bound), self.objective)
        if DEBUG: print(f"round {self.rounds} milp {seconds:.2f}s obj {answer.objective:.2f} bound {answer.bound:.2f} pieces +{len(self.relaxation.pieces)-len(self.relaxation.terms)} best {self.objective:.2f}", flush=True)
        if answer.x is None or self._is_closed(request.gap):
            self.is_exhausted = answer.status in (Status.INFEASIBLE, Status.UNBOUNDED)
            return
        gained = max(before[0] - self.objective if self.x is not None else 0, self.bound - before[1])
        is_stalled = not gained > 0.02 * (self.objective - self.bound) and self.x is not None
        if not self._learn_from(answer.x, request, is_stalled) and answer.status is Status.OPTIMAL:
            self.is_exhausted = self._gap_to_ask(request.gap) <= _SMALLEST_GAP
            self._caution /= 10
        elif self.model.integer.any():
            self._refine_at(answer.x, replace(request, deadline=min(request.deadline, monotonic() + seconds)))

    def _is_closed(self, gap: float, bound: float | None = None) -> bool:
        bound = self.bound if bound is None else bound
        return self.x is not None and self.objective - bound <= gap * abs(self.objective)

    def _gap_to_ask(self, gap: float) -> float:
        """A coarse relaxation is not worth solving finely."""
        reached = (self.objective - self.bound) / max(abs(self.objective), 1e-9) if self.x is not None else math.inf
        return max(self._caution * max(0.4 * gap, min(reached / 8, _FIRST_GAP)), _SMALLEST_GAP)

    def _first_tangents(self, request: Request) -> None:
        relaxation = self.relaxation
        for _ in range(_TANGENT_ROUNDS if self.model.integer.any() else 0):
            answer = self.solver.solve(relaxation.build().model.relaxed(), replace(request, progress=None))
            if answer.x is None or answer.bound - self.bound < 0.1 * request.gap * abs(answer.bound):
                return
            self.bound = answer.bound
            relaxation.add_tangents(answer.x, relaxation.is_cut_by_tangent(answer.x) & (relaxation.errors(answer.x) > 1e-3))

    def _solve(self, request: Request, gap: float, integers: Floats | None = None) -> Answer:
        """Stops as soon as its bound is high enough for the best plan."""
        built, whole, bound = self.relaxation.build(), np.flatnonzero(self.model.integer), -math.inf
        model = built.model if integers is None else built.model.fixing(whole, np.round(integers[whole]))

        def watch(_: float, latest: float) -> None:
            nonlocal bound
            bound = latest
            if request.progress and integers is None:
                request.progress(self.objective, min(max(latest, self.bound), self.objective))

        def is_enough() -> bool:
            return self._is_closed(0.98 * request.gap, bound) or bool(request.interrupted and request.interrupted())

        start = None if self.x is None else built.lift(self.x)
        # Time is kept for turning the relaxed point into a plan.
        deadline = request.deadline - min(0.15 * request.seconds, 30)
        answer = self.solver.solve(model, Request(deadline, gap, start, is_enough, watch))
        return answer if answer.x is None else replace(answer, x=answer.x[: len(self.model.lower)])

    def _learn_from(self, x: Floats, request: Request, everywhere: bool = False) -> bool:
        """False if the relaxation could not be made tighter at this point."""
        began = monotonic()
        deadline = max(request.deadline, monotonic() + _SECONDS_TO_RECOVER)
        found = recover(self.model, x, self.solver, Request(deadline, request.gap))
        if found.is_exact:
            self.offer(found.x)
        if DEBUG: print(f"   recover {monotonic()-began:.2f}s {found.is_exact} {self.model.value(x):.2f} -> {self.model.value(found.x):.2f}", flush=True)
        guide, relaxation = found.x if found.is_exact else None, self.relaxation
        errors = relaxation.errors(x)
        chosen = self._to_blame(x, found, request.gap, everywhere)
        return relaxation.refine(x, chosen, guide) or relaxation.refine(x, errors > 0.1 * errors.max(), guide)

    def _to_blame(self, x: Floats, found: Recovered, gap: float, everywhere: bool) -> Mask:
        """Most terms are off their curves to no effect. Those are chosen that explain why the exact plan costs more."""
        terms, errors = self.relaxation.terms, self.relaxation.errors(x)
        prices = found.prices[terms.result]
        blame = np.where(np.isinf(prices) | (errors == 0), 0, prices) * np.abs(terms.excess(x))
        order = np.argsort(-blame)
        chosen = np.zeros(len(terms), dtype=bool)
        chosen[order] = np.cumsum(blame[order]) - blame[order] < (0.999 if everywhere else _SHARE_REFINED) * blame.sum()
        return chosen | (np.isinf(prices) & (errors > 1e-2 * errors[np.isinf(prices)].max(initial=0))) | terms.is_convex

    def _refine_at(self, integers: Floats, request: Request) -> None:
        """With the integers fixed a round is cheap, so the relaxation is made good for them before it is solved whole."""
        while not request.is_over and not self._is_closed(request.gap):
            answer = self._solve(request, max(request.gap / 4, _SMALLEST_GAP), integers)
            if DEBUG: print(f"   fixed {answer.objective:.2f} {answer.bound:.2f} pieces +{len(self.relaxation.pieces)-len(self.relaxation.terms)}")
            if answer.x is None or self._is_closed(request.gap / 2, answer.objective):
                return
            if not self._learn_from(answer.x, request):
                return
