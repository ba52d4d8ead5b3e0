"""From a relaxed point to one on the curves: its integers are kept, and successive linear programs do the rest."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...dsl.arrays import Floats
from ...dsl.compiled.flat import FlatModel
from ..model.assembly import sparse_rows
from ..model.slicing import assemble, split
from ..solvers.crash_basis import open_warm
from ..solvers.protocol import Answer, Request, Solver, SolverError, Status
from ..tolerances import FEASIBILITY, NEGLIGIBLE, ROUNDING, SOLVER
from ..verification import excess, satisfies, snapped
from .linearisation import linearised
from .tangents import FAR_REACHES, far_tangents, missing_tangents, with_first_tangents
from .terms import Terms

_BATCH = 500
_MISS_COST = 1e3
_MOST_STEPS = 60
_STEPS_TO_IMPROVE = 25
_MOST_SETBACKS = 3
_ACCURACY = FEASIBILITY / 5


@dataclass(frozen=True, eq=False)
class Recovered:
    """If it is not exact, `x` is as near as the search came.

    `prices` says, at each result's column, what leaving its curve is worth: infinite if it stands in a plan's way.
    """

    x: Floats
    is_exact: bool
    prices: Floats


def recover(model: FlatModel, start: Floats, solver: Solver, request: Request) -> Recovered:
    parts, found = split(model.fixing(model.integer, np.round(start[model.integer])), _BATCH), []
    for part in parts:
        point = start[part.columns]
        if part.model.curves:
            found.append(_Descent(part.model, solver, request).run(point))
        else:
            x = solver.solve(part.model, request).x if (part.model.lower < part.model.upper).any() else part.model.lower
            found.append(Recovered(point if x is None else x, x is not None, 0 * point))
    x = snapped(model, assemble(parts, [part.x for part in found]))
    is_exact = all(part.is_exact for part in found) and satisfies(model, x, FEASIBILITY / 2)
    return Recovered(x, is_exact, assemble(parts, [part.prices for part in found]))


class _Descent:
    """Each argument may move only so far, and half as far once it turns back.

    Moving has a small price, which keeps indifferent arguments still. Raising it at the end leaves Newton's method.
    """

    def __init__(self, model: FlatModel, solver: Solver, request: Request):
        self.model, self.solver, self.request = model, solver, request
        terms = Terms.of(model.curves)
        self.terms, self.inputs = terms.select(~terms.is_convex), terms.inputs
        self.span = np.maximum((model.upper - model.lower)[self.inputs], NEGLIGIBLE)
        self.radius, self.size = 0.5 * self.span, self.terms.size(model.lower, model.upper)
        self.linear = with_first_tangents(model)
        self.bases: dict[tuple[int, int], object] = {}

    def run(self, x: Floats) -> Recovered:
        model, inputs = self.model, self.inputs
        x = np.clip(x, model.lower, model.upper)
        enough = max(self.request.gap / 30, ROUNDING) * abs(model.value(x)) + SOLVER
        toll = np.maximum(enough / max(len(inputs), 1) / self.span, NEGLIGIBLE)
        best, prices, is_ending = None, np.zeros(len(x)), False
        setbacks, miss, least_miss, last_move = 0, math.inf, math.inf, np.zeros(len(inputs))
        reaches = iter(FAR_REACHES)
        for count in range(_MOST_STEPS):
            answer = self._step(x, toll)
            if answer.status is Status.UNBOUNDED and (far := far_tangents(model, next(reaches, math.inf))):
                self.linear = self.linear.with_rows(far)
                continue
            if is_blocked := answer.x is None:
                self.radius = np.minimum(np.maximum(2 * self.radius, 0.02 * self.span), self.span)
                answer = self._step(x, None)
            if answer.x is None:
                break
            if not is_ending or (is_blocked and best is None):
                prices[self.terms.result] = self._prices(answer, x, is_blocked)
            point, x = x, answer.x[: len(x)]
            move, exact = (x - point)[inputs], snapped(model, x)
            self.radius = np.where(
                move * last_move < 0, 0.5 * np.minimum(self.radius, np.abs(move) + np.abs(last_move)), self.radius
            )
            last_move = np.where(np.abs(move) > ROUNDING * self.span, move, last_move)
            if tangents := missing_tangents(model, x):
                self.linear = self.linear.with_rows(tangents)
            last_miss, miss = miss, float(np.sum(np.abs(self.terms.excess(x)) / self.size))
            if is_blocked:
                setbacks, least_miss = setbacks + (miss > 0.9 * least_miss), min(miss, least_miss)
                if setbacks >= _MOST_SETBACKS:
                    break
                continue
            is_still = abs(model.value(exact) - model.value(point)) <= enough
            is_ending |= (is_still and count > 0) or count >= _STEPS_TO_IMPROVE
            if self._holds(exact, _ACCURACY):
                best = exact if best is None or model.value(exact) < model.value(best) else best
                if is_still or is_ending:
                    break
            if is_ending:
                self.radius = np.maximum(self.radius, 1e-3 * self.span)
                # A toll far above the costs makes the linear programs hard, so it rises only while the error lingers.
                toll = toll if miss < 0.2 * last_miss else np.minimum(10 * toll, 1e9)
        return Recovered(x if best is None else best, best is not None, prices)

    def _holds(self, x: Floats, tolerance: float) -> bool:
        outside = excess(x, np.abs(x), self.model.lower, self.model.upper)
        return outside.max() <= tolerance and satisfies(self.model, x, tolerance)

    def _step(self, x: Floats, toll: Floats | None) -> Answer:
        """Without a toll, it only comes as near to the tangents as it can."""
        model, inputs, rows = linearised(self.linear, self.terms, x), self.inputs, np.arange(len(self.inputs))
        width = len(model.lower)
        if toll is None:
            misses = np.arange(width) >= len(x)
            model = replace(
                model, upper=np.where(misses, np.inf, model.upper), cost=np.where(misses, _MISS_COST, 0.0), offset=0.0
            )
            toll = 1e-2 / self.span
        model = model.with_columns(np.zeros(2 * len(rows)), np.tile(self.radius, 2), np.tile(toll, 2))
        moves = (rows, inputs, 1.0), (rows, width + rows, -1.0), (rows, width + len(rows) + rows, 1.0)
        model = model.with_rows(sparse_rows(len(model.lower), x[inputs], x[inputs], *moves))
        try:
            return self._solve(model)
        except SolverError:
            # Tangents can be nearly dependent. Giving up one local search proves nothing, and so does no harm.
            return Answer(Status.STOPPED)

    def _solve(self, model: FlatModel) -> Answer:
        """From the last basis, unless new tangents have changed the model's shape."""
        if (shape := model.matrix.shape) in self.bases:
            session = self.solver.open(model)
            session.restore(self.bases[shape])
        else:
            session = open_warm(model, self.solver, self.request)
        answer = session.solve(self.request)
        if answer.x is not None:
            self.bases = {shape: session.basis()}
        return answer

    def _prices(self, answer: Answer, x: Floats, is_blocked: bool) -> Floats:
        """From the reduced costs of the columns for lying above a tangent."""
        if answer.reduced_costs is None:
            return np.ones(len(self.terms))
        above = answer.reduced_costs[len(x) : len(x) + len(self.terms)]
        return np.where(np.abs(above - _MISS_COST) > 1, np.inf, 0) if is_blocked else np.abs(above) / self.size
