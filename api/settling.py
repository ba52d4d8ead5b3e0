"""Prices a plan by the study's own terms, where the solver's helper columns may overstate it.

The column for a `max`, a `quantile` or a `cvar` is only held above its value. It comes down to that value at a proven
optimum, but need not in a plan found on the way, nor in a cost that the objective leaves out.
"""

from dataclasses import replace

import numpy as np

from ..backends.run import Run
from ..dsl.checking.model import Cost
from ..dsl.lowering.affine import Affine
from ..dsl.lowering.frames import Frame
from ..dsl.lowering.objective import objective_scale
from ..dsl.lowering.rows import lower_cost
from ..dsl.lowering.solution import Solution

_ROUNDING = 1e-9


def settle_costs(solution: Solution) -> None:
    if not solution.linearizer.extremes:
        return
    costs: dict[str, Affine] = {}
    for rule in solution.dataset.model.rules_of(Cost):
        if rule.full_name in solution.costs:
            with np.errstate(all="ignore"):
                costs[rule.full_name] = lower_cost(solution, rule) + costs.get(rule.full_name, 0.0)
    solution.costs.update(costs)


def settle_objective(solution: Solution, done: Run) -> Run:
    """For a run on the study's own objective, once the costs are settled."""
    stated, search = solution.lowered.objective, done.search
    if stated is None and not solution.linearizer.extremes:
        return done
    value = solution.total_cost()
    if stated:
        with solution.statement("objective", stated.span), np.errstate(all="ignore"):
            value = solution.value(stated.value, Frame()) * (objective_scale(stated) / stated.value.type.unit.factor)
    objective = value.mean(solution.probabilities).constant.item()
    if not objective < search.objective - _ROUNDING * (1 + abs(search.objective)):
        return done
    search.objective, search.bound = objective, min(search.bound, objective)
    return replace(done, verdict="optimal") if search.is_proven else done
