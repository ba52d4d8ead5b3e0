"""What one step costs at least, case by case: a case fixes those binaries of the schedule that matter to the step."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...dsl.arrays import Floats
from ...dsl.compiled.flat import FlatModel
from ...dsl.compiled.problem import Rows
from ...dsl.compiled.propagation import tighten
from ..model.steps import Step
from ..relaxations.relaxation import linear_relaxation
from ..solvers.protocol import Answer, Request, Solver


@dataclass(frozen=True, eq=False)
class Box:
    """The states in `low .. high`: one half of `parent`."""

    low: Floats
    high: Floats
    parent: "Box | None" = None

    def holds(self, low: Floats, high: Floats) -> bool:
        return bool(((self.low <= low) & (high <= self.high)).all())

    def halves(self, binary: int, logic: Rows) -> list["Box"]:
        """Each without the states that the logic then rules out, or the master could mix them in for free."""
        is_split, whole = np.arange(len(self.low)) == binary, np.ones(len(self.low), dtype=bool)
        ends = [(np.where(is_split, end, self.low), np.where(is_split, end, self.high)) for end in (0.0, 1.0)]
        return [Box(*tighten(logic.matrix, logic.lower, logic.upper, *half, whole), self) for half in ends]


@dataclass(eq=False)
class BoxBound:
    """`error` is the gap to which `bound` was proven; infinite while it rests on a linear program alone."""

    box: Box
    bound: float
    error: float = math.inf


class StateBoxes:
    """They cover all states that the logic allows, and no two overlap."""

    def __init__(self, step: Step, solver: Solver, request: Request):
        self.step, self._request = step, request
        self._session = solver.open(linear_relaxation(step.model).relaxed())
        self._known: dict[bytes, Answer] = {}
        self.cases = [BoxBound(Box(np.zeros(len(step.states)), np.ones(len(step.states))), -math.inf)]

    def set_costs(self, cost: Floats) -> None:
        self.step, self._known = replace(self.step, model=replace(self.step.model, cost=cost)), {}
        self._session.set_costs(np.arange(len(cost)), cost)
        self.cases = [BoxBound(case.box, self.relaxed(case.box)) for case in self.cases]

    def relaxed(self, box: Box) -> float:
        return self.solved(box).bound

    def solved(self, box: Box) -> Answer:
        """The step's linear program."""
        if (key := (box.low + box.high + 0.0).tobytes()) not in self._known:
            self._session.set_bounds(self.step.states, box.low, box.high)
            self._known[key] = replace(self._session.solve(self._request), duals=None, reduced_costs=None)
        return self._known[key]

    def holding(self, state: Floats) -> BoxBound:
        return next(case for case in self.cases if case.box.holds(state, state))

    def shortfall(self, state: Floats) -> float:
        """How much more this state costs than its case does."""
        own, shared = self.relaxed(Box(state, state)), self.relaxed(self.holding(state).box)
        return own - shared if own > shared else 0.0

    def split(self, state: Floats) -> None:
        """Splits this state's case on the binary that can raise its cost most."""
        case = self.holding(state)
        free = np.flatnonzero(case.box.low < case.box.high)
        splits = [case.box.halves(int(binary), self.step.logic) for binary in free]
        halves = max(splits, key=lambda halves: max(map(self.relaxed, halves)))
        self.cases.remove(case)
        self.cases += [BoxBound(half, max(self.relaxed(half), case.bound)) for half in halves]

    def widened(self, box: Box, tolerance: float) -> Box:
        """The widest box around it that costs hardly less, so that one exact solve serves several cases."""
        least = self.relaxed(box) - tolerance
        while box.parent and self.relaxed(box.parent) >= least:
            box = box.parent
        return box

    def model_of(self, box: Box) -> FlatModel:
        is_fixed = box.low == box.high
        return self.step.model.fixing(self.step.states[is_fixed], box.low[is_fixed])

    def record(self, box: Box, bound: float, error: float, tolerance: float) -> None:
        """Of an exact solve. It is as good as one of their own for the cases that cost at most `tolerance` more."""
        for case in self.cases:
            if box.holds(case.box.low, case.box.high):
                case.bound = max(case.bound, bound)
                if self.relaxed(box) >= self.relaxed(case.box) - tolerance:
                    case.error = min(case.error, error)
