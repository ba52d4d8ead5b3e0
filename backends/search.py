"""The state that every method shares: the best plan, the bound, the clock and the progress reports."""

import math
from time import monotonic

from ..dsl.arrays import Floats
from ..dsl.compiled.layout import Layout
from ..dsl.compiled.problem import Rows
from .settings import Progress, Settings
from .solvers.protocol import Request, Solver
from .verification import Verifier

_NO_GAP = 1e-6
_ROUNDING = 1e-9
_SECONDS_BETWEEN_REPORTS = 0.2


def relative_gap(objective: float, bound: float) -> float:
    if not math.isfinite(objective - bound):
        return math.inf
    return 0.0 if objective - bound <= _NO_GAP else (objective - bound) / max(abs(objective), _NO_GAP)


class Search:
    """A method offers plans and raises the bound until `is_done`. An infinite bound means that there is no plan."""

    def __init__(self, layout: Layout, solver: Solver, settings: Settings):
        self.layout, self.solver, self.settings = layout, solver, settings
        self.x: Floats | None = None
        self.objective, self.bound = math.inf, -math.inf
        self.is_unbounded = False
        self.is_single_pass = False  # the method may end without a plan, and that is no numerical trouble
        self.approximation: float | None = None  # the optimum of a stand-in model: neither a cost nor a bound
        self.residual = 0.0
        self.last_breach: str | None = None
        self.history: list[Progress] = []
        self.warnings: list[str] = []  # in a planner's words
        self.handovers: list[tuple[str, str]] = []  # each method that took over, and why
        self._verifier = Verifier(layout)
        self._began = self._reported = monotonic()

    @property
    def gap(self) -> float:
        return relative_gap(self.objective, self.bound)

    @property
    def cutoff(self) -> float:
        """A part of the search whose bound reaches this cannot matter to the gap asked for."""
        if self.x is None:
            return math.inf
        return self.objective - max(_NO_GAP, max(self.settings.gap, _ROUNDING) * abs(self.objective))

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
        """For a solve within the search. `shown` says that its objective and bound are the study's own."""
        return Request(self.settings.deadline, gap, start, self.settings.stop.is_set, self.report if shown else None)

    def lazy_cuts(self, x: Floats) -> list[Rows]:
        """Cuts, on the layout's first `len(x)` columns, for the conditions that a whole plan breaks."""
        layout = self.layout
        found = [constraint.cuts(layout.first_scenario(x)) for constraint in layout.problem.lazy_constraints]
        return [rows.renumber(layout.position_in_first_scenario, len(x)) for rows in found if rows]

    def offer(self, x: Floats) -> bool:
        """Keeps the plan if it is the best so far. False if it breaks a row."""
        checked = self._verifier.check(x)
        if breach := checked.breach or ("a chance constraint" if self.lazy_cuts(checked.x) else None):
            self.last_breach = breach
            return False
        if checked.objective < self.objective:
            self.x, self.objective, self.residual = checked.x, checked.objective, checked.residual
            self.report()
        return True

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)
        self.report()

    def report(self, objective: float = math.inf, bound: float = -math.inf, is_last: bool = False) -> None:
        """The arguments are a solver's own figures, which are shown but not relied on."""
        objective, now = min(objective, self.objective), monotonic()
        bound = min(max(bound, self.bound), objective)
        progress = Progress(now - self._began, objective, bound, relative_gap(objective, bound))
        if not self.history or (objective, bound) != (self.history[-1].objective, self.history[-1].bound):
            self.history.append(progress)
        if self.settings.progress and (is_last or now - self._reported >= _SECONDS_BETWEEN_REPORTS):
            self._reported = now
            self.settings.progress(progress)
