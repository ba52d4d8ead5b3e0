"""A large neighbourhood search on the master: the solver plans some choices anew under the cuts, with the rest kept.

Each plan that it finds is priced, which gives cuts near the best plan, where the root's say least.
"""

from dataclasses import replace
from time import monotonic

import numpy as np

from ..master.branching import Limit, within
from ..master.decomposition import Decomposition
from ..solvers.protocol import Status

_SECONDS_A_SOLVE = 3.0
_FIRST_SHARE, _GROWTH = 0.3, 1.25
_IDLE_ROUNDS = 25


class MasterSearch:
    """The neighbourhood is a trust region: it shrinks when the cuts have promised too much, or the solver is slow."""

    def __init__(self, decomposition: Decomposition):
        self._decomposition, self._search = decomposition, decomposition.search
        self._share, self._idle, self._dice = _FIRST_SHARE, 0, np.random.default_rng(0)

    def run(self, seconds: float) -> None:
        search, choices, deadline = self._search, self._decomposition.substitution, monotonic() + seconds
        tree, count = self._decomposition.tree, len(choices.firsts)
        while (
            search.x is not None
            and count
            and self._idle < _IDLE_ROUNDS
            and monotonic() < deadline
            and not search.is_done
        ):
            best = tree.master.with_estimates(self._decomposition.partition.master_point(search.x))
            is_free = self._dice.permutation(count) < self._share * count
            kept, model = choices.options[~is_free[choices.choice]], tree.master.with_cuts()
            lower, upper = within(model, (Limit(kept, best[kept], best[kept]),))
            model = replace(model, lower=lower, upper=upper)
            answer = tree.master.solve_whole(model, search.settings.gap / 10, best, _SECONDS_A_SOLVE)
            before, is_promising = (
                search.worth_finding,
                answer.x is not None and answer.objective < search.worth_finding,
            )
            if answer.x is not None and is_promising:
                tree.operate(answer.x, most_rounds=1)
            is_too_wide = answer.status is not Status.OPTIMAL or (is_promising and search.objective >= before)
            self._share = float(np.clip(self._share * _GROWTH ** (-1 if is_too_wide else 1), 1 / count, 1))
            self._idle = 0 if search.objective < before else self._idle + 1
