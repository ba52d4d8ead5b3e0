"""Prices a plan by the study's own terms, where the solver's helper columns may overstate it.

The column for a `max`, a `quantile` or a `cvar` is only held above its value. It comes down to that value at a proven
optimum, but need not in a plan found on the way, nor in a cost that the objective leaves out.
"""

import math
from dataclasses import replace

import numpy as np

from ..backends.run import Run
from ..dsl.checking.model import Cost
from ..dsl.faults import FaultLog
from ..dsl.lowering.affine import Affine
from ..dsl.lowering.frames import Frame
from ..dsl.lowering.objective import objective_scale
from ..dsl.lowering.rows import lower_cost
from ..dsl.lowering.solution import Solution

_ROUNDING = 1e-9
_SOLVER_TOLERANCE = 1e-6
_FALSE_BOUND = "the plan is valid, but not proven to be the best: it beats the solver's bound, which was set aside"


def settle_costs(solution: Solution) -> None:
    if not solution.linearizer.may_overstate:
        return
    costs: dict[str, Affine] = {}
    for rule in solution.dataset.model.rules_of(Cost):
        if rule.full_name in solution.costs:
            with np.errstate(all="ignore"):
                costs[rule.full_name] = lower_cost(solution, rule) + costs.get(rule.full_name, 0.0)
    solution.costs.update(costs)


def settle_objective(solution: Solution, done: Run, log: FaultLog) -> Run:
    """For a run on the study's own objective, once the costs are settled.

    A bound beyond the plan's true objective shows that the model or the solver erred, and proves nothing.
    """
    stated, search = solution.lowered.objective, done.search
    if stated is None and not solution.linearizer.may_overstate:
        return done
    value = solution.total_cost()
    if stated:
        with solution.statement("objective", stated.span), np.errstate(all="ignore"):
            value = solution.value(stated.value, Frame()) * (objective_scale(stated) / stated.value.type.unit.factor)
    objective = value.mean(solution.probabilities).constant.item()
    if not abs(objective - search.objective) > _ROUNDING * abs(search.objective):
        return done
    tolerance = _tolerance(solution, objective)
    if search.objective < objective <= search.objective + tolerance:
        return done
    search.objective = objective
    if search.bound > objective + tolerance:
        search.bound = -math.inf
        log.warn(_FALSE_BOUND, "look for values far apart in size")
    search.bound = min(search.bound, objective)
    return replace(done, verdict="optimal" if search.is_proven else "feasible")


def _tolerance(solution: Solution, objective: float) -> float:
    """How far the objective could move if each column were off by a solver's tolerance."""
    layout = solution.layout
    cost = layout.column_vectors(len(layout.structure.copy))[3]
    return _SOLVER_TOLERANCE * (abs(objective) + float(np.abs(cost) @ (1 + np.abs(solution.x))))
