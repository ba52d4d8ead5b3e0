"""Runs a backend on a lowered study and puts its answer into the study's terms."""

import logging
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from time import monotonic
from typing import Protocol

import numpy as np

from ..backends.pricing import find_duals
from ..backends.run import Run, run
from ..backends.search import Search
from ..backends.settings import Progress as Progress
from ..backends.solvers.protocol import Solver, SolverError
from ..dsl.arrays import Floats
from ..dsl.checking.model import Check
from ..dsl.compiled.layout import Layout
from ..dsl.faults import Fault, FaultLog, InputError
from ..dsl.lowering.checks import run_check
from ..dsl.lowering.lowered import Lowered
from ..dsl.lowering.objective import objective_scale
from ..dsl.lowering.solution import Solution
from .deferred_duals import DeferredDuals
from .explanation import explain
from .options import Resolved
from .preferences import preferred_point
from .prices import as_written, fixed_problem, restated
from .result import Result
from .settling import settle_costs, settle_objective

LOG = logging.getLogger("msched")
# Otherwise a host that has not set up logging would find our warnings on its terminal.
LOG.addHandler(logging.NullHandler())


class Restated(Protocol):
    """A problem that stands in for the study's own, and the way from its answers back to the study's layout."""

    @property
    def solved(self) -> Layout: ...
    @property
    def original(self) -> Layout: ...
    def point(self, x: Floats) -> Floats: ...
    def duals(self, duals: Floats) -> Floats: ...


@dataclass(frozen=True)
class _AsItIs:
    solved: Layout
    original: Layout

    def point(self, x: Floats) -> Floats:
        return x

    def duals(self, duals: Floats) -> Floats:
        return duals


def _duals(lowered: Lowered, stated: Restated, x: Floats, solver: Solver, warnings: list[Fault]) -> Floats | None:
    if lowered.followers:
        from ..backends.bilevel.responses import followers_duals

        return stated.duals(followers_duals(stated.solved, x, solver))
    if isinstance(stated, _AsItIs):
        priced = fixed_problem(lowered, stated.solved, x)
    else:
        priced = restated(as_written(lowered, stated.original, stated.point(x)), stated.solved, x)
    return (
        None if priced is None else stated.duals(find_duals(priced, solver, lambda said: warnings.append(Fault(said))))
    )


def _duals_and_release(
    lowered: Lowered, stated: Restated, x: Floats, solver: Solver, warnings: list[Fault]
) -> Floats | None:
    with closing(solver):
        return _duals(lowered, stated, x, solver, warnings)


def _preferred(lowered: Lowered, search: Search, x: Floats, log: FaultLog) -> Floats:
    try:
        return preferred_point(lowered, search, log)
    except (SolverError, MemoryError) as error:
        log.warn(f"the operation shown is valid, but may not be the preferred one: {str(error) or 'memory ran out'}")
        return x


def _followers_obstacle(lowered: Lowered, done: Run) -> list[Fault]:
    if not lowered.followers:
        return []
    from .followers import followers_obstacle

    return followers_obstacle(lowered, done)


def solve_lowered(
    lowered: Lowered,
    target: Layout | Restated,
    how: Resolved,
    warnings: list[Fault],
    began: float,
    explain: Callable[[Lowered, Run], list[Fault]] = explain,
) -> Result:
    stated = _AsItIs(target, target) if isinstance(target, Layout) else target
    size = len(stated.solved.columns), len(stated.solved.rows)
    LOG.info("solving %d columns and %d rows, with solver %s and method %s", *size, how.solver, how.method)
    try:
        started = monotonic()
        done = run(stated.solved, how.solver, how.method, how.settings)
        if lowered.followers:
            from .price_caps import with_caps_widened

            lowered, done = with_caps_widened(lowered, done, how, started)
            stated = _AsItIs(done.search.layout, done.search.layout)
        conflict = []
        if done.verdict in ("infeasible", "unbounded"):
            conflict = _followers_obstacle(lowered, done) or explain(lowered, done)
    except SolverError as error:
        raise InputError(str(error)) from None
    search, solution, log = done.search, None, FaultLog()
    warnings = [*warnings, *map(Fault, dict.fromkeys([*search.warnings, *search.solver.warnings]))]
    if (x := search.x) is not None and done.verdict != "unbounded":
        x = _preferred(lowered, search, x, log) if isinstance(target, Layout) and not lowered.followers else x
        duals = DeferredDuals(partial(_duals_and_release, lowered, stated, x, search.solver, warnings), warnings)
        solution = Solution(lowered, stated.original, stated.point(x), duals)
        if not lowered.followers:
            settle_costs(solution)
            done = settle_objective(solution, done, log) if isinstance(target, Layout) else done
        for check in lowered.dataset.model.rules_of(Check):
            if check.condition.decides:
                with log.at(check.span), np.errstate(all="ignore"):
                    run_check(solution, check, log)
    warnings += [*log.errors, *log.warnings]
    result = Result(lowered, done, solution, conflict, warnings, monotonic() - began)
    if solution and any(not curve.is_convex for curve in lowered.problem.curves):
        result._extras["residual"] = search.residual
    if search.approximation is not None:
        result._extras["approximation"] = objective_scale(lowered.objective) * search.approximation
    if lowered.followers:
        from .followers import followers_in_result, followers_warnings

        result._extras |= followers_in_result(lowered, done, solution)
        result._warnings += followers_warnings(lowered, done)
    search.solver.close()
    figures = result.status, result.objective, result.bound, result.solver, result.method
    LOG.info("%s: objective %s, bound %s (%s, %s)", *figures)
    return result
