"""The cost of operation, in a study whose objective is something else."""

import numpy as np

from ..dsl.arrays import Floats, Mask
from ..dsl.checking.model import Aggregate, Apply, Term
from ..dsl.compiled.problem import Stage
from ..dsl.compiled.source_map import Group
from ..dsl.faults import Span
from ..dsl.lowering.lowered import Lowered


def savings(lowered: Lowered) -> Floats | None:
    """What one unit of each column saves, as (columns, scenarios or 1). None if the objective sees to that already.

    A pure CVaR or a max-min is content with any operation outside the worst cases, even one that sheds all load.
    """
    if lowered.objective is None:
        return None
    costs, problem = column_costs(lowered), lowered.problem
    counts = (problem.stage == Stage.OPERATION) & ~of_objective(lowered)[0]
    own, stated = costs[counts, 0], problem.cost.base[counts]
    if not costs[counts].any():
        return None
    is_multiple = own @ stated > 0 and np.allclose(stated, own * (own @ stated) / (own @ own), rtol=1e-9, atol=0)
    return None if is_multiple else -costs


def column_costs(lowered: Lowered) -> Floats:
    """What one unit of each column costs, as (columns, scenarios or 1)."""
    parts = lowered.evaluator.total_cost().merged().terms
    costs = np.zeros((lowered.problem.column_count, max((part.factors.shape[1] for part in parts), default=1)))
    for part in parts:
        costs[part.columns] = part.factors
    return costs


def of_objective(lowered: Lowered) -> tuple[Mask, Mask]:
    """The helper columns and rows that only the objective needs, those of the named expressions in it included."""
    problem, stated = lowered.problem, lowered.objective
    assert problem.source_map is not None
    assert stated is not None
    source_map, starts = problem.source_map, problem.pattern.indptr
    statements = {stated.span, *(member.node.name.span for member in stated.value.members() if member.value)}

    def marked(groups: list[Group], count: int, spans: set[Span]) -> Mask:
        found = np.zeros(count, dtype=bool)
        for group in groups:
            found[group.indices] = group.origin.span in spans
        return found

    while True:
        columns = marked(source_map.columns, problem.column_count, statements)
        is_needed = np.asarray(column_costs(lowered).any(axis=1))
        for group in source_map.rows:
            if group.origin.span not in statements:
                is_needed[problem.pattern.indices[starts[group.first] : starts[group.indices.stop]]] = True
        for curve in problem.curves:
            kept = curve.select(~columns[curve.result])
            is_needed[kept.argument] = is_needed[kept.other] = True
        shared = statements & {group.origin.span for group in source_map.columns if is_needed[group.indices].any()}
        if not shared:
            return columns, marked(source_map.rows, problem.row_count, statements)
        statements -= shared


def measures_risk(term: Term) -> bool:
    """Whether it weighs scenarios by anything but their probability."""
    return any(
        part.operation in (Apply("cvar"), Apply("quantile"))
        or (isinstance(part.operation, Aggregate) and part.operation.over_scenarios)
        for part in term.walk()
        if part.decides
    )


def mentions_cost(term: Term) -> bool:
    return any(part.operation == Apply("cost") for part in term.walk())
