"""One solve from start to end, and its verdict."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from time import monotonic
from typing import Literal

from threadpoolctl import threadpool_limits

from ..dsl.compiled.layout import Layout
from ..dsl.faults import InputError
from .choice import choose_method, choose_solver
from .heuristics.beside import heuristics_beside, optimise_operation, try_start
from .interrupts import hearing_interrupts
from .methods.protocol import Method
from .model.scaling import Scaling, scale
from .search import LOG, Search
from .settings import Progress, Settings
from .solvers.protocol import LacksBounds, SolverError
from .tolerances import BOUND_ERROR
from .unbounded_terms import at_its_variable

Verdict = Literal["optimal", "feasible", "infeasible", "unbounded", "stopped"]
# Kept from a method whose plans may be badly operated, to mend that: a share of the time, and at most so many seconds.
_RESERVE_SHARE, _RESERVE_SECONDS = 0.05, 30.0
_SECONDS_AFTER_A_STOP = 2.0


@dataclass(frozen=True)
class Run:
    verdict: Verdict
    search: Search
    method: str
    reason: str
    by: Method


def run(layout: Layout, solver: str, method: str, settings: Settings, before: Search | None = None) -> Run:
    """`before` is a search that failed on another solver. Its plan is kept."""
    chosen, reason = choose_method(method, layout)
    scaling = scale(layout)
    reporter = _Reporter(settings.progress, scaling)
    scaled = replace(settings, progress=reporter if settings.progress else None)
    search = Search(scaling.scaled, choose_solver(solver, layout).with_options(settings.solver_options), scaled)
    if before and before.x is not None:
        search.offer(before.x)
        search.has_tried_start = True
    LOG.info("solving by %s on %s, because %s", chosen.name, search.solver.name, reason)
    if scaling.scaled is not layout:
        LOG.info("the model is scaled; the costs in this log are times %g", scaling.objective)
    try:
        # The workers take the cores, and idle threads of the linear algebra would spin on them.
        with hearing_interrupts(settings.stop), threadpool_limits(1, "blas"):
            _solve(chosen, search)
    except LacksBounds as error:
        raise at_its_variable(error, layout.problem) from error
    except Exception as error:
        # Cuts can take a model beyond the size that a licence allows.
        is_licensed = solver == "auto" and search.solver.name != "highs" and not settings.solver_options
        if is_licensed and isinstance(error, SolverError | MemoryError):
            LOG.info("highs takes over from %s: %s", search.solver.name, _cause(error))
            return run(layout, "highs", method, settings, search)
        if search.x is None or reporter.has_failed:
            raise
        LOG.info("the search fails", exc_info=True)
        search.warnings.append(f"the search ended early, with the best plan so far: {_cause(error)}")
    verdict = _verdict(search)
    LOG.info("%s: the cost is %.10g, and the bound %.10g", verdict, search.objective, search.bound)
    if verdict == "feasible" and not layout.problem.followers and not search.is_operation_optimised:
        search.warnings.append(_unoptimised(search))
    return Run(verdict, _unscaled(search, scaling, settings), chosen.name, reason, chosen)


def _solve(method: Method, search: Search) -> None:
    settings = search.settings
    if method.finds_early_plans:
        method.solve(search)
        return
    if settings.start is not None and not search.has_tried_start:
        try_start(search)
    seconds = search.request().seconds
    reserve = min(_RESERVE_SHARE * seconds, _RESERVE_SECONDS) if seconds < math.inf else 0.0
    search.settings = replace(settings, deadline=settings.deadline - reserve)
    with heuristics_beside(search, method.leaves_a_core_free and settings.workers != 1):
        method.solve(search)
    if search.is_stopped and not search.is_operation_optimised and not search.is_unbounded:
        left = settings.deadline - monotonic()
        optimise_operation(search, min(left, _SECONDS_AFTER_A_STOP) if settings.stop.is_set() else left)


def _cause(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "memory ran out"
    return str(error) if isinstance(error, SolverError | InputError) else repr(error)


def _unoptimised(search: Search) -> str:
    said = "the operation shown is valid, but is not optimised for these dates"
    least = max(search.bound, search.plan_bound)
    if least == -math.inf or not search.objective:
        return f"{said}, so it may shed load or spend more than they call for; evaluate the plan to see"
    excess = 100 * (search.objective - least) / abs(search.objective)
    return f"{said}: it may cost up to {excess:.2g} % more than they call for; evaluate the plan to see"


def _verdict(search: Search) -> Verdict:
    if search.is_unbounded:
        return "unbounded"
    if search.x is not None:
        if search.bound > search.objective + BOUND_ERROR * (1 + abs(search.objective)):
            search.warnings.append(
                "the solver's bound lies above this valid plan, so nothing is proven; look for values far apart in size"
            )
            search.bound = -math.inf
        search.bound = min(search.bound, search.objective)
        search.report(is_last=True)
        return "optimal" if search.is_proven else "feasible"
    if search.bound == math.inf:
        return "infeasible"
    if not (search.is_stopped or search.is_single_pass):
        broken = f"the solver's plan breaks {search.last_breach}" if search.last_breach else "the method found no plan"
        raise SolverError(f"numerical trouble: {broken}; look for values far apart in size")
    return "stopped"


def _original(progress: Progress, scaling: Scaling) -> Progress:
    return replace(progress, objective=progress.objective / scaling.objective, bound=progress.bound / scaling.objective)


@dataclass
class _Reporter:
    """Tells the caller of progress in the study's own units. An exception of the caller's own must reach the caller."""

    report: Callable[[Progress], None] | None
    scaling: Scaling
    has_failed: bool = False

    def __call__(self, progress: Progress) -> None:
        assert self.report
        self.has_failed = True
        self.report(_original(progress, self.scaling))
        self.has_failed = False


def _unscaled(search: Search, scaling: Scaling, settings: Settings) -> Search:
    """The finished search, in the study's own units."""
    search.settings = settings
    if scaling.scaled is not scaling.original:
        search.restate(
            scaling.original, None if search.x is None else scaling.original_point(search.x), scaling.objective
        )
        search.history = [_original(progress, scaling) for progress in search.history]
    return search
