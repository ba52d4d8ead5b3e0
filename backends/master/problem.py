"""The master problem: the plan's own rows, estimates of the cost of operation, and a pool of cuts."""

import math
from dataclasses import replace
from functools import cached_property
from time import monotonic

import numpy as np
from scipy.sparse import csr_array

from ...dsl.arrays import Floats, Ints
from ...dsl.compiled.flat import FlatModel
from ...dsl.compiled.problem import Rows
from ..exact import solve_exactly
from ..model.assembly import stack_rows, widened
from ..model.slicing import whole_columns
from ..relaxations.tangents import missing_tangents, with_first_tangents
from ..search import Search
from ..solvers.protocol import Answer, Session, Status
from ..stopping import NeedsWholeModel, OutOfTime
from ..tolerances import VIOLATION
from .sifting import SiftedSession
from .substitution import Substitution

# A cut that has had slack in so many solves leaves the linear program, but stays in the pool.
_IDLE_SOLVES, _SLACK = 30, 20 * VIOLATION
# With fewer defined columns, the solver pivots through their rows sooner than they are substituted out.
_WORTH_SIFTING = 3000


class Master:
    """A relaxation of the study, whichever cuts it has. The linear program holds those that have mattered lately."""

    def __init__(self, search: Search, plan: FlatModel, weights: Floats | None = None):
        """`weights` are the costs of the estimates, which follow the columns of `plan`."""
        self.search, self.plan, self.size = search, plan, len(plan.lower)
        free = np.full(0 if weights is None else len(weights), np.inf)
        self.model = plan if weights is None else plan.with_columns(-free, free, weights)
        self.whole = np.flatnonzero(whole_columns(plan))
        self.lower, self.upper = self.model.lower.copy(), self.model.upper.copy()
        self.work = 0.0
        self._linear = with_first_tangents(self.model)
        self._session: Session | None = None
        self._pool = [Rows(csr_array((0, len(self.lower))), np.empty(0), np.empty(0))]
        self._held, self._idle, self._offered = np.empty(0, dtype=np.int64), np.empty(0, dtype=np.int64), 0

    @property
    def pool(self) -> Rows:
        if len(self._pool) > 1:
            self._pool = [stack_rows(self._pool)]
        return self._pool[0]

    @cached_property
    def substitution(self) -> Substitution:
        return Substitution(self.plan)

    def add(self, cuts: Rows) -> None:
        self._pool.append(replace(cuts, matrix=widened(cuts.matrix, len(self.lower))))

    def rounded(self, x: Floats) -> Floats:
        """A point that is whole but for the solver's tolerance, made exactly so."""
        x = np.clip(x[: len(self.lower)], self.model.lower[: len(x)], self.model.upper[: len(x)])
        x[self.whole] = np.round(x[self.whole]) + 0.0
        return x

    def add_lazy_cuts(self, x: Floats) -> bool:
        """Whether this whole point breaks a lazy constraint of the study, which the pool then has cuts for."""
        cuts = self.search.lazy_cuts(x)
        for rows in cuts:
            self.add(rows)
        return bool(cuts)

    def with_cuts(self) -> FlatModel:
        """With its integers, and the whole pool."""
        return self.model.with_rows(self.pool)

    def with_estimates(self, x: Floats) -> Floats:
        """A point of the plan's columns, with each estimate as low as the cuts allow."""
        x = np.r_[x[: self.size], np.zeros(len(self.lower) - self.size)]
        holding = self.pool.matrix[:, self.size :].tocoo()
        estimates = np.full(len(x) - self.size, -np.inf)
        np.maximum.at(estimates, holding.col, (self.pool.lower - self.pool.matrix @ x)[holding.row] / holding.data)
        x[self.size :] = np.where(np.isfinite(estimates), estimates, 0)
        return np.asarray(x)

    def solve_whole(
        self, model: FlatModel, gap: float, start: Floats | None = None, seconds: float = math.inf
    ) -> Answer:
        """For a model made from `with_cuts`."""
        request = self.search.request(gap, start)
        request = replace(request, deadline=min(request.deadline, monotonic() + seconds))
        answer = solve_exactly(model, self.search.solver, request)
        if answer.status is Status.UNBOUNDED:
            raise NeedsWholeModel("the master problem is unbounded")
        return answer

    def solve(self, lower: Floats, upper: Floats) -> Answer:
        """The linear program within these bounds, with every cut of the pool respected."""
        session = self._session = self._session or self._open()
        if len(changed := np.flatnonzero((lower != self.lower) | (upper != self.upper))):
            session.set_bounds(changed, lower[changed], upper[changed])
        self.lower, self.upper = lower.copy(), upper.copy()
        self._drop_idle(session)
        while True:
            pool = self.pool
            self._hold(session, np.arange(self._offered, len(pool)))
            self._offered, answer = len(pool), session.solve(self.search.request())
            self.work += self._linear.matrix.nnz + len(self._held) * pool.matrix.nnz / max(1, len(pool))
            if answer.status is Status.STOPPED:
                raise OutOfTime
            if answer.x is None:
                return answer
            activity = pool.matrix @ answer.x
            shortfall = np.maximum(pool.lower - activity, activity - pool.upper)
            self._idle = np.where(shortfall[self._held] > -_SLACK, 0, self._idle + 1)
            shortfall[self._held] = 0
            if len(violated := np.flatnonzero(shortfall > VIOLATION)):
                self._hold(session, violated[np.argsort(-shortfall[violated])[: max(10, len(lower) - self.size)]])
            elif tangents := missing_tangents(self.model, answer.x):
                self.add(tangents)
            else:
                return answer

    def _open(self) -> Session:
        model, solver = self._linear.relaxed(), self.search.solver
        if len(self.plan.row_lower) > _WORTH_SIFTING and len(self.substitution.defined) > _WORTH_SIFTING:
            return SiftedSession(solver, model, self.substitution)
        return solver.open(model)

    def _hold(self, session: Session, cuts: Ints) -> None:
        if len(cuts):
            session.add_rows(self.pool.select(cuts))
            self._held, self._idle = np.r_[self._held, cuts], np.r_[self._idle, 0 * cuts]

    def _drop_idle(self, session: Session) -> None:
        idle = self._idle > _IDLE_SOLVES
        if idle.sum() > max(20, len(idle) / 4):
            session.remove_rows(len(self._linear.row_lower) + np.flatnonzero(idle))
            self._held, self._idle = self._held[~idle], self._idle[~idle]
