"""Multipliers the rows that link steps, so that each step is a small problem under a master for the schedule."""

import math
from dataclasses import replace
from functools import partial
from time import monotonic

import numpy as np

from ...dsl.arrays import Floats, Mask
from ...dsl.compiled.flat import FlatModel
from ...dsl.compiled.layout import Layout
from ...dsl.compiled.problem import Domain, Stage
from ..exact import solve_exactly
from ..heuristics.whole_operation import WholeOperation
from ..master.lagrangian import LagrangianMaster, state_in
from ..master.multipliers import improve_multipliers
from ..model.steps import StepPartition
from ..relaxations.obbt import with_bounded_terms
from ..search import Search
from ..solvers.protocol import Request, Solver
from ..tolerances import NEGLIGIBLE
from ..workers.executor import Job, open_executor
from .decomposing import in_turn
from .protocol import Method

_MOST_OPERATIONS = 3
# Shares of the gap that was asked for.
_FOR_CASES, _FOR_LINKS, _FOR_MASTER, _FOR_STEPS = 0.15, 0.2, 0.02, (0.15, 0.05)
_SHARE_FOR_A_STEP = 0.05


class TimeDecomposition(Method):
    name = "time-decomposition"

    def solve(self, search: Search) -> None:
        # Multipliers cannot make up for links in full, so a gap may be left that only the whole model can close.
        in_turn(search, [partial(bound_by_steps, search)])


def bound_by_steps(search: Search) -> None:
    """Raises the bound, and offers a plan if it finds one."""
    _Decomposed(search).solve()


def schedule_columns(layout: Layout) -> Mask:
    """For each of the problem's own columns: whether it is a binary of the plan, tied to a time."""
    problem = layout.problem
    is_binary = (problem.domain != Domain.CONTINUOUS) & (problem.lower.least() >= 0) & (problem.upper.greatest() <= 1)
    return np.asarray(is_binary & (problem.stage == Stage.PLAN) & (problem.step >= 0))


class _Decomposed:
    def __init__(self, search: Search):
        self.search, layout = search, search.layout
        self.gap = max(search.settings.gap, NEGLIGIBLE)
        self.model = with_bounded_terms(layout.extensive_form(), search.solver, search.request())
        originals = layout.columns.unfold(len(layout.structure.copy))[0]
        self.partition = StepPartition.of(self.model, schedule_columns(layout)[originals])
        self.allowance = 0.0  # the gap, as a cost
        self.cheapest: WholeOperation | None = None

    def solve(self) -> None:
        if not self.partition.steps:
            return
        master = self._price_links()
        if self.cheapest and not self.search.is_done:
            if (x := self.cheapest.plan()) is not None:
                self.search.offer(x)
            self._solve_steps(master)

    def _price_links(self) -> LagrangianMaster:
        """The operation under one schedule gives multipliers that flatter the others, so several are tried."""
        search, partition, request = self.search, self.partition, self.search.request(_FOR_MASTER * self.gap)
        master, known = LagrangianMaster(partition, search.solver, request), dict[bytes, Floats]()
        if master.best_schedule(math.inf) is not None:
            self.allowance = self.gap * abs(master.bound)
        while (schedule := self._best_schedule(master)) is not None and master.bound < self._target:
            if (key := schedule[partition.schedule].tobytes()) in known or len(known) == _MOST_OPERATIONS:
                improve_multipliers(master, np.array(list(known.values())), self._target, search.solver, request)
                break
            operation = WholeOperation(
                self.model, partition.schedule, schedule, search.solver, search.request(self.gap)
            )
            if (relaxed := operation.relaxed).duals is None:
                break
            if self.cheapest is None or relaxed.objective < self.cheapest.relaxed.objective:
                self.cheapest, self.allowance = operation, self.gap * abs(relaxed.objective)
            known[key] = relaxed.duals[partition.links]
            master.set_multipliers(np.mean(list(known.values()), axis=0))
        return master

    @property
    def _target(self) -> float:
        """A bound this high leaves little to gain from better multipliers."""
        return self.cheapest.relaxed.objective - _FOR_LINKS * self.allowance if self.cheapest else math.inf

    def _best_schedule(self, master: LagrangianMaster) -> Floats | None:
        schedule = master.best_schedule(_FOR_CASES * self.allowance)
        self.search.raise_bound(master.bound)
        return None if self.search.is_done else schedule

    def _solve_steps(self, master: LagrangianMaster) -> None:
        """Raises the cases of the best schedule from their linear programs towards their true costs."""
        size = self.allowance / self.gap / len(master.steps)
        with open_executor(type(self.search.solver), self.search) as executor:
            for error in (share * self.gap for share in _FOR_STEPS):
                while (schedule := self._best_schedule(master)) is not None:
                    chosen = [(cases, cases.holding(state_in(cases, schedule))) for cases in master.steps]
                    rough = [
                        (cases, cases.widened(case.box, error * size)) for cases, case in chosen if case.error > error
                    ]
                    if not rough:
                        break
                    # The offset gives every step the same size, which sets the scale of its relative gap.
                    models = [replace(cases.model_of(box), offset=size - cases.relaxed(box)) for cases, box in rough]
                    bounds = executor.run([Job(_least_cost, (model, error)) for model in models])
                    for (cases, box), bound in zip(rough, bounds, strict=True):
                        cases.record(box, bound, error, error * size)


def _least_cost(solver: Solver, request: Request, model: FlatModel, gap: float) -> float:
    deadline = monotonic() + _SHARE_FOR_A_STEP * request.seconds
    return solve_exactly(model, solver, replace(request, deadline=deadline, gap=gap)).bound - model.offset
