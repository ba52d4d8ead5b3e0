"""Puts the parts of a decomposition together, and says when one cannot be made."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ....dsl.compiled.layout import Layout
from ....dsl.compiled.problem import Domain, Stage
from ...blocks.oracle import NeedsWholeModel, Subproblems
from ...master.branching import Choices
from ...master.recourse import Recourse
from ...master.tree import Tree, interior_point
from ...model.block import blocks_of
from ...search import Search
from ...workers.executor import OutOfTime, open_executor
from ..extensive import Extensive


def curve_refusal(layout: Layout) -> str | None:
    for curve in (curve for curve in layout.problem.curves if not curve.is_convex):
        return f"{layout.problem.describe_column(curve.result[0])} is not convex, so cuts would not be valid"
    problem = layout.problem
    if problem.pooled.any() and len(
        pooled := np.flatnonzero(
            problem.pooled[problem.entry_rows] & (problem.stage[problem.entry_columns] == Stage.OPERATION)
        )
    ):
        return f"{problem.describe_row(problem.entry_rows[pooled[0]])} ties the operation of all scenarios together"
    return None


def integer_operation(layout: Layout) -> str | None:
    """The name of one integer column of the operation, if there is any."""
    problem = layout.problem
    found = np.flatnonzero((problem.stage == Stage.OPERATION) & (problem.domain == Domain.INTEGER))
    return problem.describe_column(found[0]) if len(found) else None


def link_refusal(layout: Layout) -> str | None:
    """Blocks with integers need binary links, since their cuts hold at one corner."""
    problem, structure = layout.problem, layout.structure
    has_integers = np.bincount(structure.column_part, problem.domain == Domain.INTEGER, len(structure.copy)) > 0
    has_integers[: structure.first_block] = False
    columns = problem.entry_columns[has_integers[structure.row_part[problem.entry_rows]]]
    is_binary = (problem.domain != Domain.CONTINUOUS) & (problem.lower.least() >= 0) & (problem.upper.greatest() <= 1)
    if len(others := columns[(problem.stage[columns] < Stage.OPERATION) & ~is_binary[columns]]):
        return f"its operation has integers and depends on {problem.describe_column(others[0])}, which is not binary"
    return None


def decompose(search: Search, explore: Callable[[Tree], None]) -> None:
    """Calls `explore` with a tree whose root has its cuts."""
    layout = search.layout
    plan, blocks = layout.flat_model(layout.structure.first_block), list(blocks_of(layout, gathered=True))
    choices = Choices(plan)
    try:
        with open_executor(partial(Subproblems, blocks, search.solver, search.settings.gap), search) as executor:
            if (interior := interior_point(search, plan, choices)) is None:
                search.raise_bound(math.inf)
                return
            explore(Tree(search, Recourse(search, plan, blocks, executor, interior), choices, interior))
    except OutOfTime:
        return
    except NeedsWholeModel:
        Extensive().solve(search)
