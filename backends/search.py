"""The state that every method shares: the best plan, the bound, the clock and the progress reports."""

import logging
import math
import threading
from time import monotonic

import numpy as np

from ..dsl.arrays import Floats
from ..dsl.compiled.layout import Layout
from ..dsl.compiled.problem import Domain, Rows
from .settings import Progress, Settings
from .solvers.protocol import Request, Solver
from .tolerances import ABSOLUTE_GAP, ROUNDING
from .verification import Checked, Verifier

LOG = logging.getLogger("msched.engine")
_SECONDS_BETWEEN_REPORTS = 0.2


def relative_gap(objective: float, bound: float, least: float = ABSOLUTE_GAP) -> float:
    """A difference up to `least` counts as none."""
    if not math.isfinite(objective - bound):
        return math.inf
    return 0.0 if objective - bound <= least else (objective - bound) / max(abs(objective), least)


class Search:
    """A method offers plans and raises the bound until `is_done`. An infinite bound means that there is no plan."""

    def __init__(self, layout: Layout, solver: Solver, settings: Settings):
        self.layout, self.solver, self.settings = layout, solver, settings
        self.x: Floats | None = None
        self.objective, self.bound = math.inf, -math.inf
        self.plan_bound = -math.inf  # what the best plan's decisions cost at least, however they are operated
        self.is_unbounded = False
        self.is_single_pass = False  # the method may end without a plan, and that is no numerical trouble
        self.has_tried_start = False
        self.approximation: float | None = None  # the optimum of a stand-in model: neither a cost nor a bound
        self.residual = 0.0
        self.last_breach: str | None = None
        self.history: list[Progress] = []
        self.warnings: list[str] = []  # in a planner's words
        self.handovers: list[tuple[str, str]] = []  # each method that took over, and why
        self.least_gap = ABSOLUTE_GAP
        self._verifier, self._lock = Verifier(layout), threading.Lock()
        self._decisions = np.flatnonzero(layout.problem.domain[layout.columns.members(0)] == Domain.INTEGER)
        self._principal: Search | None = None
        self._began = self._reported = monotonic()

    @property
    def gap(self) -> float:
        return relative_gap(self.objective, self.bound, self.least_gap)

    @property
    def cutoff(self) -> float:
        """A part of the search whose bound reaches this cannot matter to the gap asked for."""
        if self.x is None:
            return math.inf
        return self.objective - max(self.least_gap, max(self.settings.gap, ROUNDING) * abs(self.objective))

    @property
    def worth_finding(self) -> float:
        """A plan must cost less than this to narrow the gap by a part that matters."""
        return self.objective - 0.1 * (self.objective - self.cutoff) if self.x is not None else math.inf

    def would_be_proven(self, objective: float) -> bool:
        return relative_gap(objective, self.bound) < self.settings.gap

    @property
    def is_operation_optimised(self) -> bool:
        return self.x is None or max(self.bound, self.plan_bound) >= self.cutoff

    @property
    def is_proven(self) -> bool:
        return self.is_unbounded or self.bound >= self.cutoff

    @property
    def is_stopped(self) -> bool:
        return self.settings.stop.is_set() or monotonic() >= self.settings.deadline

    @property
    def is_done(self) -> bool:
        self.report()
        return self.is_proven or self.is_stopped

    def request(self, gap: float = 0.0, start: Floats | None = None, shown: bool = False) -> Request:
        """For a solve within the search. `shown` says that its objective and bound are the study's own.

        Such a solve also ends once its bound proves a plan that the heuristics beside it have found.
        """
        stop, latest = self.settings.stop, [-math.inf]
        if not shown:
            return Request(self.settings.deadline, gap, start, stop.is_set)

        def show(objective: float, bound: float) -> None:
            latest[0] = bound
            self.report(objective, bound)

        return Request(
            self.settings.deadline, gap, start, lambda: stop.is_set() or self.cutoff < latest[0] < math.inf, show
        )

    def lazy_cuts(self, x: Floats) -> list[Rows]:
        """Cuts, on the first `len(x)` columns of the layout or a master, for the conditions that a plan breaks."""
        layout, constraints = self.layout, self.layout.problem.lazy_constraints
        found = [constraint.cuts(layout.first_scenario(x)) for constraint in constraints]
        return [rows.renumber(layout.position_in_first_scenario, len(x)) for rows in found if rows]

    def offer(self, x: Floats) -> bool:
        """Keeps the plan if it is the best so far. False if it breaks a row."""
        checked = self._verifier.check(x)
        if breach := checked.breach or ("a chance constraint" if self.lazy_cuts(checked.x) else None):
            self.last_breach = breach
            LOG.info("a point is refused, as it breaks %s", breach)
            return False
        self._accept(checked)
        self.report()
        return True

    def _accept(self, checked: Checked) -> None:
        with self._lock:
            if is_better := checked.objective < self.objective:
                self.plan_bound = self.plan_bound if self._is_best_plan(checked.x) else -math.inf
                self.objective, self.x, self.residual = checked.objective, checked.x, checked.residual
        if self._principal:
            self._principal._accept(checked)
        elif is_better:
            LOG.info("a plan costs %.10g, which leaves a gap of %.3g %%", self.objective, 100 * self.gap)

    def bound_plan(self, x: Floats, bound: float) -> None:
        """Records what the decisions at the start of `x` cost at least."""
        with self._lock:
            if self._is_best_plan(x):
                self.plan_bound = max(self.plan_bound, bound)
        if self._principal:
            self._principal.bound_plan(x, bound)

    def _is_best_plan(self, x: Floats) -> bool:
        return self.x is not None and np.array_equal(self.x[self._decisions], x[self._decisions])

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)
        self.report()

    def hand_over(self, method: str, reason: str) -> None:
        LOG.info("%s takes over: %s", method, reason)
        self.handovers.append((method, reason))

    def assistant(self, solver: Solver, settings: Settings) -> "Search":
        """A search that begins at this one's plan, and passes on the plans that it finds. It may run in any thread."""
        other = Search(self.layout, solver, settings)
        with self._lock:
            other.x, other.objective, other.plan_bound = self.x, self.objective, self.plan_bound
        other._verifier, other._principal = self._verifier, self
        return other

    def restate(self, layout: Layout, x: Floats | None, factor: float) -> None:
        """In terms of a layout whose costs are this one's over `factor`."""
        self.layout, self.x, self._verifier = layout, x, Verifier(layout)
        self.objective, self.bound, self.plan_bound = (
            self.objective / factor,
            self.bound / factor,
            self.plan_bound / factor,
        )
        self.approximation = self.approximation and self.approximation / factor
        self.least_gap /= factor

    def report(self, objective: float = math.inf, bound: float = -math.inf, is_last: bool = False) -> None:
        """The arguments are a solver's own figures, which are shown but not relied on."""
        objective, now = min(objective, self.objective), monotonic()
        bound = min(max(bound, self.bound), objective)
        progress = Progress(now - self._began, objective, bound, relative_gap(objective, bound, self.least_gap))
        if not self.history or (objective, bound) != (self.history[-1].objective, self.history[-1].bound):
            self.history.append(progress)
        if self.settings.progress and (is_last or now - self._reported >= _SECONDS_BETWEEN_REPORTS):
            self._reported = now
            self.settings.progress(progress)
