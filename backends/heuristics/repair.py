"""Makes a plan of the start that the user gave: as it is if it can be, or else the nearest one that keeps the rules."""

from dataclasses import replace

import numpy as np

from ...dsl.arrays import Floats, Ints
from ..master.branching import Limit
from ..master.decomposition import Decomposition
from ..search import LOG
from ..solvers.protocol import SolverError
from ..stopping import NeedsWholeModel

# Each attempt excludes one plan that could not be operated.
_MOST_ATTEMPTS = 20
_GAP = 0.01


def offer_start(decomposition: Decomposition) -> None:
    search = decomposition.search
    assert search.settings.start is not None
    search.has_tried_start = True
    originals = search.layout.columns.members(0)
    wanted = search.settings.start[originals]
    columns = np.flatnonzero(~np.isnan(wanted) & decomposition.partition.master.integer[: len(wanted)])
    values = np.round(wanted[columns])
    if not len(columns):
        return
    try:
        _keep_to(decomposition, columns, values)
        if search.x is None:
            _repair(decomposition, columns, values, search.layout.problem.step[originals])
    except (NeedsWholeModel, SolverError, MemoryError):
        if search.x is None:
            search.warnings.append("no operation was found for the start, so it was set aside")
        raise
    if search.x is None:
        search.warnings.append("the start breaks the study's rules and could not be repaired, so it was set aside")
    elif changed := len(np.unique(decomposition.choices.of(columns[search.x[columns] != values]))):
        decisions = f"{changed} decision{'s' * (changed != 1)}"
        search.warnings.append(f"the start breaks the study's rules, and was repaired by changing {decisions}")
    else:
        LOG.info("the start is a plan that costs %.10g", search.objective)


def _keep_to(decomposition: Decomposition, columns: Ints, values: Floats) -> None:
    """Dives for a plan with these values, for as long as a failure gives new cuts."""
    tree = decomposition.tree
    for _ in range(_MOST_ATTEMPTS):
        cuts = len(tree.master.pool)
        tree.dive((Limit(columns, values, values),))
        if decomposition.search.x is not None or len(tree.master.pool) == cuts:
            return


def _repair(decomposition: Decomposition, columns: Ints, values: Floats, steps: Ints) -> None:
    """The nearest plan is the start itself if it was only the dive that failed."""
    tree, master = decomposition.tree, decomposition.tree.master
    cost = _distance(decomposition, columns, values, steps)
    for _ in range(_MOST_ATTEMPTS):
        cuts = len(master.pool)
        if (x := master.solve_whole(replace(master.with_cuts(), cost=cost, offset=0.0), _GAP).x) is None:
            return
        if all(curve.is_convex for curve in master.plan.curves):
            tree.dive((Limit(master.whole, np.round(x[master.whole]), np.round(x[master.whole])),))
        else:  # A dive would leave the curves.
            tree.operate(x[: master.size], np.arange(decomposition.partition.plan_size))
        if decomposition.search.x is not None or len(master.pool) == cuts:
            return


def _distance(decomposition: Decomposition, columns: Ints, values: Floats, steps: Ints) -> Floats:
    """Costs under which the fewest decisions change, and those by as little time as can be."""
    master, choices = decomposition.tree.master, decomposition.choices
    cost, choice = np.zeros(len(master.lower)), choices.of(columns)
    cost[columns] = np.where(values > master.plan.lower[columns], -1.0, 0.0)
    cost[columns] *= values >= master.plan.upper[columns]
    is_alone = np.bincount(choice, values > 0)[choice] == 0
    cost[columns[is_alone & (values <= master.plan.lower[columns])]] = 1
    taken = np.full(len(choices.members), -1)
    taken[choice[values > 0]] = steps[columns[values > 0]]
    is_timed = (taken[choice] >= 0) & (steps[columns] >= 0)
    cost[columns] += is_timed * np.abs(steps[columns] - taken[choice]) / (1 + steps.max())
    return cost
