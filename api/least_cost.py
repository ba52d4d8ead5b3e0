"""Operation and prices at least cost, in a study whose objective is something else."""

from dataclasses import replace

import numpy as np

from ..dsl.arrays import Floats, Mask
from ..dsl.checking.model import Apply, Term
from ..dsl.compiled.layout import Layout
from ..dsl.compiled.problem import ByScenario, Stage
from ..dsl.compiled.source_map import Group
from ..dsl.lowering.lowered import Lowered


def savings(lowered: Lowered) -> Floats | None:
    """What one unit of each column saves, as (columns, scenarios or 1). None if the objective sees to that already.

    A pure CVaR or a max-min is content with any operation outside the worst cases, even one that sheds all load.
    """
    if lowered.objective is None:
        return None
    costs, problem = _costs(lowered), lowered.problem
    counts = (problem.stage == Stage.OPERATION) & ~_of_objective(lowered)[0]
    own, stated = costs[counts, 0], problem.cost.base[counts]
    if not costs[counts].any():
        return None
    is_multiple = own @ stated > 0 and np.allclose(stated, own * (own @ stated) / (own @ own), rtol=1e-9, atol=0)
    return None if is_multiple else -costs


def layout_for_prices(lowered: Lowered, layout: Layout) -> Layout | None:
    """None if there are no prices.

    With the plan fixed, a risk measure's duals weigh each scenario by whether it is in the tail, and are no prices.
    Where it measures the cost, the prices are those of that cost.
    """
    stated, problem = lowered.objective, layout.problem
    if stated is None or lowered.followers:
        return layout
    columns, rows = _of_objective(lowered)
    if not (columns & (problem.stage == Stage.PLAN)).any():
        return layout
    if not _mentions_cost(stated.value):
        return None
    lower, upper = _freed(problem.row_lower, rows, -np.inf), _freed(problem.row_upper, rows, np.inf)
    cost = ByScenario.stack([_costs(lowered) / stated.value.type.unit.factor])
    return replace(layout, problem=replace(problem, cost=cost, row_lower=lower, row_upper=upper))


def _costs(lowered: Lowered) -> Floats:
    parts = lowered.evaluator.total_cost().merged().terms
    costs = np.zeros((lowered.problem.column_count, max((part.factors.shape[1] for part in parts), default=1)))
    for part in parts:
        costs[part.columns] = part.factors
    return costs


def _of_objective(lowered: Lowered) -> tuple[Mask, Mask]:
    """The helper columns and rows that the objective has brought."""
    problem, stated = lowered.problem, lowered.objective
    assert problem.source_map is not None
    assert stated is not None

    def marked(groups: list[Group], count: int) -> Mask:
        found = np.zeros(count, dtype=bool)
        for group in groups:
            found[group.indices] = group.origin.span == stated.span
        return found

    return marked(problem.source_map.columns, problem.column_count), marked(problem.source_map.rows, problem.row_count)


def _mentions_cost(term: Term) -> bool:
    return term.operation == Apply("cost") or any(map(_mentions_cost, term.parts))


def _freed(limits: ByScenario, rows: Mask, endless: float) -> ByScenario:
    values = np.where(rows[limits.index, None], endless, limits.values)
    return ByScenario(np.where(rows, endless, limits.base), limits.index, values)
