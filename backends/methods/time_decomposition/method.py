"""Prices the rows that link steps, so that each step is a small problem under a master for the schedule."""

import math
from dataclasses import replace
from time import monotonic

import numpy as np

from ....dsl.arrays import Floats, Mask
from ....dsl.compiled.flat import FlatModel
from ....dsl.compiled.layout import Layout
from ....dsl.compiled.problem import Domain, Stage
from ...exact import solve_exactly
from ...nonconvex.tightening import with_bounded_terms
from ...search import Search
from ...solvers.protocol import Request, Solver
from ...workers.executor import Job, OutOfTime, open_executor
from ..extensive import Extensive
from ..protocol import Method
from .master import Master, state_in
from .operation import Operation
from .partition import Partition

_PRICINGS = 3
_SMALLEST_GAP = 1e-6
# Shares of the gap that was asked for.
_FOR_CASES, _FOR_MASTER, _FOR_STEPS = 0.15, 0.02, (0.3, 0.1)
_SHARE_FOR_A_STEP = 0.05


class TimeDecomposition(Method):
    name = "time-decomposition"

    def refusal(self, layout: Layout) -> str | None:
        return None if layout.problem.step.max(initial=0) > 0 else "it has only one step"

    def solve(self, search: Search) -> None:
        try:
            _Decomposed(search).solve()
        except OutOfTime:
            return
        # Prices cannot make up for links in full, so a gap may be left that only the whole model can close.
        if not search.is_done:
            Extensive().solve(search)


def schedule_columns(layout: Layout) -> Mask:
    """For each of the problem's own columns: whether it is a binary of the plan, tied to a time."""
    problem = layout.problem
    is_binary = (problem.domain != Domain.CONTINUOUS) & (problem.lower.least() >= 0) & (problem.upper.greatest() <= 1)
    return np.asarray(is_binary & (problem.stage == Stage.PLAN) & (problem.step >= 0))


class _Decomposed:
    def __init__(self, search: Search):
        self.search, layout = search, search.layout
        self.gap = max(search.settings.gap, _SMALLEST_GAP)
        self.model = with_bounded_terms(layout.extensive_form(), search.solver, search.request())
        originals = layout.columns.unfold(len(layout.structure.copy))[0]
        self.partition = Partition.of(self.model, schedule_columns(layout)[originals])
        self.size = 0.0
        self.operated: dict[bytes, Operation] = {}

    def solve(self) -> None:
        if self.partition.steps and (master := self._price_links()):
            self._plan(min(self.operated.values(), key=lambda operation: operation.relaxed.objective))
            self._solve_steps(master)

    def _price_links(self) -> Master | None:
        """Each schedule's operation gives the prices for the next. Returns the master with the best bound."""
        search, duals, masters = self.search, np.zeros(len(self.model.row_lower)), list[Master]()
        while len(masters) <= _PRICINGS and not search.is_done:
            request = search.request(_FOR_MASTER * self.gap)
            masters.append(Master(self.partition, duals, search.solver, request, masters[-1] if masters else None))
            if len(masters) == 1 and masters[0].best_schedule(math.inf) is not None:
                self.size = abs(masters[0].bound)
            if (schedule := self._best_schedule(masters[-1])) is None:
                break
            cheapest = min((operation.relaxed.objective for operation in self.operated.values()), default=math.inf)
            if cheapest - search.bound <= 2 * _FOR_CASES * self.gap * self.size or self._key(schedule) in self.operated:
                break
            if (relaxed := self._operate(schedule).relaxed).duals is None:
                break
            duals, self.size = relaxed.duals, abs(relaxed.objective)
        return max(masters, key=lambda master: master.bound) if self.operated else None

    def _best_schedule(self, master: Master) -> Floats | None:
        schedule = master.best_schedule(_FOR_CASES * self.gap * self.size)
        self.search.raise_bound(master.bound)
        return schedule

    def _key(self, schedule: Floats) -> bytes:
        return schedule[self.partition.schedule].tobytes()

    def _operate(self, schedule: Floats) -> Operation:
        request = self.search.request(self.gap)
        operation = Operation(self.model, self.partition.schedule, schedule, self.search.solver, request)
        self.operated[self._key(schedule)] = operation
        return operation

    def _plan(self, operation: Operation) -> None:
        if not self.search.is_done and (x := operation.plan()) is not None:
            self.search.offer(x)

    def _solve_steps(self, master: Master) -> None:
        """Raises the cases of the best schedule from their linear programs towards their true costs."""
        search, share = self.search, self.size / len(master.steps)
        with open_executor(search.solver.__class__, search) as executor:
            for accuracy in (part * self.gap for part in _FOR_STEPS):
                while not search.is_done and (schedule := self._best_schedule(master)) is not None:
                    chosen = [(cases, cases.holding(state_in(cases, schedule))) for cases in master.steps]
                    rough = [(cases, case) for cases, case in chosen if case.error > accuracy]
                    if not rough or search.is_done:
                        break
                    # The offset gives every step the same size, which sets the scale of its relative gap.
                    models = [replace(cases.model_of(case), offset=share - case.relaxed) for cases, case in rough]
                    bounds = executor.run([Job(_least_cost, (model, accuracy)) for model in models])
                    for (_, case), bound in zip(rough, bounds, strict=True):
                        case.bound, case.error = max(case.bound, bound), accuracy


def _least_cost(solver: Solver, request: Request, model: FlatModel, gap: float) -> float:
    deadline = monotonic() + _SHARE_FOR_A_STEP * request.seconds
    return solve_exactly(model, solver, replace(request, deadline=deadline, gap=gap)).bound - model.offset
