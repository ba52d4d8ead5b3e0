"""Solves the many small models of an explanation, within one allowance of time."""

from dataclasses import dataclass, replace
from time import monotonic

import numpy as np

from ...dsl.compiled.flat import FlatModel
from ..exact import solve_exactly
from ..solvers.protocol import INFEASIBLE, STOPPED, Answer, Request, Solver, SolverError, Status

_QUICK_ENTRIES = 50_000


@dataclass(frozen=True)
class Prover:
    solver: Solver
    request: Request

    @property
    def is_over(self) -> bool:
        return self.request.is_over

    def share(self, fraction: float) -> "Prover":
        """With this much of the time that is left."""
        return self.within(fraction * self.request.seconds)

    def within(self, seconds: float) -> "Prover":
        return replace(self, request=replace(self.request, deadline=min(self.request.deadline, monotonic() + seconds)))

    def solve(self, model: FlatModel) -> Answer:
        """A solver's trouble proves nothing, so it counts as running out of time."""
        if self.is_over:
            return STOPPED
        # A large model's presolve can take far longer than its relaxation does to fail.
        is_large = model.matrix.nnz > _QUICK_ENTRIES and model.integer.any() and not model.cost.any()
        if is_large and self.share(0.4).refutes(replace(model.relaxed(), curves=())):
            return INFEASIBLE
        # Closing a nonconvex model tightly would take all the time that the explanation has.
        is_convex = all(curve.is_convex for curve in model.curves)
        request = self.request if is_convex else replace(self.request, gap=max(self.request.gap, 0.01))
        try:
            return solve_exactly(_without_idle_curves(model), self.solver, request)
        except SolverError:
            return STOPPED

    def refutes(self, model: FlatModel) -> bool:
        return self.solve(model).status is Status.INFEASIBLE


def _without_idle_curves(model: FlatModel) -> FlatModel:
    """A curve whose result only a cost used restricts nothing once the costs are gone."""
    used = model.cost != 0
    used[model.matrix.indices] = True
    kept = []
    for curve in reversed(model.curves):
        kept.append(needed := curve.select(used[curve.result]))
        used[np.r_[needed.argument, needed.other]] = True
    return replace(model, curves=tuple(reversed(kept)))
