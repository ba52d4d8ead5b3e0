"""One solve from start to end, and its verdict."""

import math
from dataclasses import dataclass
from typing import Literal

from ..dsl.compiled.layout import Layout
from .choice import choose_method, choose_solver
from .interrupts import hearing_interrupts
from .methods.protocol import Method
from .search import Search
from .settings import Settings
from .solvers.protocol import LacksBounds, SolverError
from .unbounded_terms import at_its_variable

Verdict = Literal["optimal", "feasible", "infeasible", "unbounded", "stopped"]


@dataclass(frozen=True)
class Run:
    verdict: Verdict
    search: Search
    method: str
    reason: str
    by: Method


def run(layout: Layout, solver: str, method: str, settings: Settings) -> Run:
    chosen, reason = choose_method(method, layout)
    search = Search(layout, choose_solver(solver, layout).with_options(settings.solver_options), settings)
    try:
        with hearing_interrupts(settings.stop):
            chosen.solve(search)
    except LacksBounds as error:
        raise at_its_variable(error, layout.problem) from error
    except (SolverError, MemoryError) as error:
        # Cuts can take a model beyond the size that a licence allows.
        if solver == "auto" and search.solver.name != "highs":
            return run(layout, "highs", method, settings)
        if search.x is None:
            raise
        search.warnings.append(f"the search ended early, with the best plan so far: {str(error) or 'memory ran out'}")
    return Run(_verdict(search), search, chosen.name, reason, chosen)


def _verdict(search: Search) -> Verdict:
    if search.is_unbounded:
        return "unbounded"
    if search.x is not None:
        if search.bound > search.objective + 1e-5 * (1 + abs(search.objective)):
            raise SolverError("numerical trouble: the bound lies above a valid plan; look for values far apart in size")
        search.bound = min(search.bound, search.objective)
        search.report(is_last=True)
        return "optimal" if search.is_proven else "feasible"
    if search.bound == math.inf:
        return "infeasible"
    if not (search.is_stopped or search.is_single_pass):
        broken = f"the solver's plan breaks {search.last_breach}" if search.last_breach else "the method found no plan"
        raise SolverError(f"numerical trouble: {broken}; look for values far apart in size")
    return "stopped"
