"""What the methods that decompose share: when they fit, and how they hand over where their bound cannot close."""

import math
from collections.abc import Callable, Iterable
from functools import partial

from ...dsl.compiled.layout import Layout
from ...dsl.compiled.problem import Domain, Stage
from ..heuristics.first_plan import begin
from ..master.decomposition import Decomposition, decomposed
from ..model.partition import Partition
from ..search import LOG, Search
from ..stopping import HasNoPlan, NeedsWholeModel, OutOfTime
from .extensive import Extensive

# Nonzeros. A solver needs some 500 bytes for each, and would not get past the root of a larger model.
_LARGEST_WHOLE = 5_000_000
_GAP_LEFT = "its cuts left a gap that only the whole model can close"


def master_refusal(layout: Layout) -> str | None:
    problem = layout.problem
    for curve in (curve for curve in problem.curves if not curve.is_convex):
        for column in curve.result[problem.stage[curve.result] < Stage.OPERATION]:
            return f"{problem.describe_column(column)} is part of the plan and is not convex"
    return None


def block_refusal(layout: Layout) -> str | None:
    """For the methods that take each scenario by itself, and rely on its relaxation being convex."""
    problem = layout.problem
    for curve in (curve for curve in problem.curves if not curve.is_convex):
        return f"{problem.describe_column(curve.result[0])} is not convex, so cuts would not be valid"
    for row in Partition(layout).linking.rows if problem.pooled.any() else ():
        return f"{problem.describe_row(row)} ties the operation of all scenarios together"
    return None


def link_refusal(layout: Layout) -> str | None:
    """Blocks that are not convex need binary links for an exact bound, since their cuts hold at one corner."""
    problem = layout.problem
    is_binary = (problem.domain != Domain.CONTINUOUS) & (problem.lower.least() >= 0) & (problem.upper.greatest() <= 1)
    for block in (block for block in Partition(layout).blocks if not block.is_continuous_and_convex):
        for column in block.given[~is_binary[block.given]]:
            return f"its operation is not convex and depends on {problem.describe_column(column)}, which is not binary"
    return None


def solve_by(search: Search, partitions: Iterable[Partition], explore: Callable[[Decomposition], None]) -> None:
    """Explores one partition after another until the search is done, and then the whole model."""

    def attempt(partition: Partition) -> None:
        with decomposed(search, partition) as decomposition:
            begin(decomposition)
            explore(decomposition)

    fitting = (p for p in partitions if search.x is None or all(b.entry_count <= _LARGEST_WHOLE for b in p.blocks))
    in_turn(search, (partial(attempt, partition) for partition in fitting))


def in_turn(search: Search, attempts: Iterable[Callable[[], None]]) -> None:
    """Until the search is done. Whatever gap the last attempt leaves is handed over to `extensive`."""
    reason = _GAP_LEFT
    for attempt in attempts:
        try:
            attempt()
        except OutOfTime:
            return
        except HasNoPlan:
            search.raise_bound(math.inf)
        except NeedsWholeModel as obstacle:
            reason = str(obstacle)
        if search.is_done:
            return
        LOG.info("this decomposition is exhausted: %s", reason)
    if search.layout.entry_count <= _LARGEST_WHOLE or search.x is None:
        search.hand_over(Extensive.name, reason)
        Extensive().solve(search)
    else:
        search.warnings.append("the search ended before the gap was reached: the model is too large to close it whole")
