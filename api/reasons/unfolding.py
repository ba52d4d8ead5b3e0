"""Looks behind what the compiler derived, for the rules and limits that a conflict truly rests on."""

import numpy as np

from ...backends.conflict.excerpt import settle, without_costs
from ...backends.conflict.iis import Conflict, shrink
from ...backends.conflict.prover import Prover
from ...backends.solvers.protocol import Status
from ...dsl.arrays import Ints
from ...dsl.compiled.problem import Problem
from ...dsl.data.values import Instance
from ...dsl.lowering.lowered import Lowered
from ..relowering import matching_positions
from .causes import (
    MOST_ROWS_DESCRIBED,
    Cause,
    bound_causes,
    derived_bounds,
    removable_bounds,
    row_causes,
    source_map_of,
    without_causes,
)
from .variant import Variant


def seen_through(
    variant: Variant, given_up: list[Cause], conflict: Conflict, prover: Prover
) -> tuple[Lowered, Conflict] | None:
    """A conflict among the study's own rules and limits, if this one may rest on what the compiler made of them.

    That is a big-M, the bounds of a helper column, or a variable that was folded away because its limits meet.
    """
    if not conflict.is_minimal or prover.is_over:
        return None
    lowered = variant.unfolded.without_chances
    problem, derived = lowered.problem, derived_bounds(lowered)
    rows = _same_rows(conflict, problem)
    columns = np.unique(problem.pattern[rows].indices)
    fixed = columns[problem.lower.least()[columns] >= problem.upper.greatest()[columns]]
    named = {cause.instance for cause in row_causes(lowered, rows[:MOST_ROWS_DESCRIBED])}
    folded = bound_causes(lowered, fixed[:MOST_ROWS_DESCRIBED], None, "upper")
    is_switched = np.zeros(problem.row_count, dtype=bool)
    for switched in lowered.evaluator.linearizer.switched:
        is_switched[switched.group.indices] = True
    if not (is_switched[rows].any() or derived[columns].any() or worth_naming(lowered, folded, named)):
        return None
    answer, excerpt = settle(without_costs(without_causes(lowered, given_up).problem), prover.share(0.4))
    if answer.status is not Status.INFEASIBLE:
        return None
    deeper = shrink(excerpt, removable_bounds(lowered), prover, derived)
    return (lowered, deeper) if deeper.is_minimal else None


def _same_rows(conflict: Conflict, problem: Problem) -> Ints:
    """The conflict's rows and definitions in another lowering of the same study."""
    source = conflict.excerpt.problem
    positions = matching_positions(source_map_of(source).rows, source_map_of(problem).rows)
    rows = conflict.excerpt.rows[np.r_[conflict.rows, conflict.definitions]]
    rows = positions[rows[rows < len(positions)]]
    return np.unique(rows[rows >= 0])


def worth_naming(lowered: Lowered, bounds: list[Cause], named: set[Instance]) -> list[Cause]:
    """Not an option of a library's that is switched off, as shedding is, in an instance that is named anyway."""
    problem = lowered.problem
    is_off = (problem.lower.least() == 0) & (problem.upper.greatest() == 0)

    def is_needless(cause: Cause) -> bool:
        own = is_off[cause.group.indices][cause.group.cells // cause.group.steps == cause.point]
        return cause.origin.span.source.is_library and cause.instance in named and bool(own.all())

    return [cause for cause in bounds if not is_needless(cause)]
