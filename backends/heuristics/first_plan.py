"""Plans that need no optimum of the master: from the user's start, by greedy construction, or by a first dive."""

import math
from time import monotonic

import numpy as np

from ...dsl.arrays import Floats
from ..master.branching import Limit
from ..master.decomposition import Decomposition
from ..search import LOG
from .local_search import LocalSearch
from .repair import offer_start

# Each round of the feasibility search excludes one plan that could not be operated.
_MOST_REFUSALS = 5
_ROUGH_GAP = 0.05
# Local search goes on while a round gains this share of the gap asked for, and has had no more idle rounds than this.
_WORTH_A_ROUND, _IDLE_ROUNDS = 0.2, 2


def find_first_plan(decomposition: Decomposition) -> None:
    """The quickest way comes first. The operation is made feasible, but its allowances are not optimised."""
    search, tree = decomposition.search, decomposition.tree
    if search.x is None and decomposition.is_master_large and len(decomposition.substitution.options):
        LOG.info("placing the choices greedily")
        moves = LocalSearch(decomposition.substitution, tree.master, tree.centre, search.request())
        _offer_options(decomposition, moves, moves.improve(moves.construct(), until_feasible=True))
    if search.x is None:
        tree.dive(most_rounds=0)


def find_any_plan(decomposition: Decomposition) -> None:
    """Where dives keep failing on the plan's own rows, the solver's search may not."""
    search, master = decomposition.search, decomposition.tree.master
    for _ in range(_MOST_REFUSALS):
        if search.x is not None or (x := master.solve_whole(master.with_cuts(), _ROUGH_GAP).x) is None:
            return
        decomposition.tree.operate(x, most_rounds=0)


def improve_by_local_search(decomposition: Decomposition, seconds: float = math.inf) -> None:
    """Moves one task at a time under the cuts. Pricing the plan that it finds gives better cuts for the next round."""
    search, tree, substitution = decomposition.search, decomposition.tree, decomposition.substitution
    deadline, idle = monotonic() + seconds, 0
    while search.x is not None and len(substitution.options) and idle < _IDLE_ROUNDS and monotonic() < deadline:
        before, best = search.objective, decomposition.partition.master_point(search.x)
        moves = LocalSearch(substitution, tree.master, best, search.request())
        values = moves.improve(best[substitution.options])
        if search.is_done or np.array_equal(values, best[substitution.options]):
            return
        _offer_options(decomposition, moves, values)
        idle = 0 if before - search.objective > _WORTH_A_ROUND * search.settings.gap * abs(before) else idle + 1


def _offer_options(decomposition: Decomposition, moves: LocalSearch, values: Floats) -> None:
    substitution, tree = decomposition.substitution, decomposition.tree
    if moves.merit(values)[0] > 0:
        LOG.info("local search leaves some of the plan's rows broken")
    elif substitution.is_known.all():
        tree.operate(substitution.point(values), most_rounds=0)
    else:
        tree.dive((Limit(substitution.options, values, values),), most_rounds=0)


def begin(decomposition: Decomposition) -> None:
    """What every method that holds a decomposition does first."""
    if decomposition.search.settings.start is not None and not decomposition.search.has_tried_start:
        offer_start(decomposition)
