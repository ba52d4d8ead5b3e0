"""Makes a plan of the start that the user gave: as it is if it can be, or else the nearest one that keeps the rules."""

from dataclasses import replace

import numpy as np

from ...dsl.arrays import Floats, Ints
from ..master.branching import Limit
from ..master.decomposition import Decomposition
from ..search import LOG

# Each attempt excludes one plan that could not be operated.
_MOST_ATTEMPTS = 20
_GAP = 0.01


def offer_start(decomposition: Decomposition) -> None:
    search, master = decomposition.search, decomposition.tree.master
    assert search.settings.start is not None
    search.has_tried_start = True
    originals = search.layout.columns.members(0)
    wanted = search.settings.start[originals]
    columns = np.flatnonzero(~np.isnan(wanted) & master.plan.integer[: len(wanted)])
    values = np.round(wanted[columns])
    if not len(columns):
        return
    for _ in range(_MOST_ATTEMPTS):
        cuts = len(master.pool)
        decomposition.tree.dive((Limit(columns, values, values),))
        if search.x is not None or len(master.pool) == cuts:
            break
    if search.x is not None:
        LOG.info("the start is a plan that costs %.10g", search.objective)
        return
    cost = _distance(decomposition, columns, values, search.layout.problem.step[originals])
    for _ in range(_MOST_ATTEMPTS):
        if (
            search.x is not None
            or (x := master.solve_whole(replace(master.with_cuts(), cost=cost, offset=0.0), _GAP).x) is None
        ):
            break
        decomposition.tree.dive((Limit(columns, np.round(x[columns]), np.round(x[columns])),))
    if search.x is None:
        search.warnings.append("the start breaks the study's rules and could not be repaired, so it was set aside")
    else:
        changed = np.unique(decomposition.choices.of(columns[search.x[columns] != values]))
        decisions = f"{len(changed)} decision{'s' * (len(changed) != 1)}"
        search.warnings.append(f"the start breaks the study's rules, and was repaired by changing {decisions}")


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
