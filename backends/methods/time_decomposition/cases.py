"""What one step costs at least, case by case: a case fixes those binaries of the schedule that matter to the step."""

import math
from dataclasses import dataclass

import numpy as np

from ....dsl.arrays import Floats
from ....dsl.compiled.flat import FlatModel
from ...nonconvex.relaxation import linear_relaxation
from ...solvers.protocol import Request, Solver
from .partition import Step


@dataclass(eq=False)
class Case:
    """Its states lie in `low .. high`. `relaxed` is its linear program's cost, and `bound` is proven to `error`."""

    low: Floats
    high: Floats
    relaxed: float
    bound: float
    error: float = math.inf


class Cases:
    """They cover all states of the step, and no two overlap."""

    def __init__(self, step: Step, solver: Solver, request: Request, earlier: "Cases | None" = None):
        self.step, self._request = step, request
        self._session = solver.open(linear_relaxation(step.model).relaxed())
        self._known: dict[bytes, float] = {}
        whole = np.zeros(len(step.states)), np.ones(len(step.states))
        boxes = [(case.low, case.high) for case in earlier.cases] if earlier else [whole]
        self.cases = [Case(*box, self._relaxed(*box), self._relaxed(*box)) for box in boxes]

    def holding(self, state: Floats) -> Case:
        return next(case for case in self.cases if ((case.low <= state) & (state <= case.high)).all())

    def shortfall(self, state: Floats) -> float:
        """How much more this state costs than its case does."""
        cost, case = self._relaxed(state, state), self.holding(state)
        return cost - case.relaxed if cost > case.relaxed else 0.0

    def split(self, state: Floats) -> None:
        """Splits this state's case on the binary that can raise its cost most."""
        case = self.holding(state)
        splits = [_halves(case, binary) for binary in np.flatnonzero(case.low < case.high)]
        self.cases.remove(case)
        for half in max(splits, key=lambda halves: max(self._relaxed(*half) for half in halves)):
            self.cases.append(Case(*half, self._relaxed(*half), max(self._relaxed(*half), case.bound)))

    def model_of(self, case: Case) -> FlatModel:
        is_fixed = case.low == case.high
        return self.step.model.fixing(self.step.states[is_fixed], case.low[is_fixed])

    def _relaxed(self, low: Floats, high: Floats) -> float:
        if (key := (low + high).tobytes()) not in self._known:
            self._session.set_bounds(self.step.states, low, high)
            self._known[key] = self._session.solve(self._request).bound
        return self._known[key]


def _halves(case: Case, binary: int) -> list[tuple[Floats, Floats]]:
    is_split = np.arange(len(case.low)) == binary
    return [(np.where(is_split, value, case.low), np.where(is_split, value, case.high)) for value in (0.0, 1.0)]
