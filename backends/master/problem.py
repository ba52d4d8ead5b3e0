"""The master problem: the plan, its outcomes, and estimates of the cost of operation that cuts hold up."""

import numpy as np
from scipy.sparse import csr_array

from ...dsl.arrays import Floats, Ints
from ...dsl.compiled.flat import FlatModel
from ...dsl.compiled.problem import Rows
from ..relaxations.tangents import missing_tangents, stack_rows, with_first_tangents
from ..search import Search
from ..solvers.protocol import Answer, Status
from ..workers.executor import OutOfTime

VIOLATED = 5e-7
_IDLE_SOLVES = 30


class Master:
    """All cuts stay in a pool; the linear program holds only those that have mattered lately."""

    def __init__(self, search: Search, plan: FlatModel, weights: Floats):
        """`weights` are the costs of the estimates, which follow the columns of `plan`."""
        self.search, self.size = search, len(plan.lower)
        free = np.full(len(weights), np.inf)
        self.model = plan.with_columns(-free, free, weights)
        self._linear = with_first_tangents(self.model)
        self._session = search.solver.open(self._linear.relaxed())
        self.lower, self.upper = self.model.lower.copy(), self.model.upper.copy()
        self.pool = Rows(csr_array((0, len(self.lower))), np.empty(0), np.empty(0))
        self._held, self._idle = np.empty(0, dtype=np.int64), np.empty(0, dtype=np.int64)
        self.work = 0.0

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        changed = np.flatnonzero((lower != self.lower) | (upper != self.upper))
        self.lower, self.upper = lower.copy(), upper.copy()
        if len(changed):
            self._session.set_bounds(changed, lower[changed], upper[changed])

    def add(self, cuts: Rows) -> None:
        self.pool = stack_rows([self.pool, cuts])
        self._hold(np.arange(len(self.pool) - len(cuts), len(self.pool)))

    def _hold(self, cuts: Ints) -> None:
        self._session.add_rows(self.pool.select(cuts))
        self._held, self._idle = np.r_[self._held, cuts], np.r_[self._idle, 0 * cuts]

    def _drop_idle(self) -> None:
        idle = self._idle > _IDLE_SOLVES
        if idle.sum() > max(20, len(idle) / 4):
            self._session.remove_rows(len(self._linear.row_lower) + np.flatnonzero(idle))
            self._held, self._idle = self._held[~idle], self._idle[~idle]

    def solve(self) -> Answer:
        """The linear program with every cut of the pool respected."""
        self._drop_idle()
        while True:
            answer = self._session.solve(self.search.request())
            self.work += self._linear.matrix.nnz + len(self._held) * self.pool.matrix.nnz / max(1, len(self.pool))
            if answer.status is Status.STOPPED:
                raise OutOfTime
            if answer.x is None:
                return answer
            activity = self.pool.matrix @ answer.x
            shortfall = np.maximum(self.pool.lower - activity, activity - self.pool.upper)
            self._idle = np.where(shortfall[self._held] > -1e-5, 0, self._idle + 1)
            shortfall[self._held] = 0
            if len(violated := np.flatnonzero(shortfall > VIOLATED)):
                self._hold(violated[np.argsort(-shortfall[violated])[: max(10, len(self.lower) - self.size)]])
            elif tangents := missing_tangents(self.model, answer.x):
                self.add(tangents)
            else:
                return answer
