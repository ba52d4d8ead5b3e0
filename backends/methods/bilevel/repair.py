"""Turns a decision that the followers spoil into one that they do not.

The thesis switches off the plants whose bids the prices have made invalid (3.3). In general: hold the prices, and let
the leader decide again. Here the duals behind the prices are held too, which makes each follower's distance from its
optimum linear, so that the leader can be charged for it and stay where those prices are the true ones.
"""

from dataclasses import replace

import numpy as np

from ....dsl.arrays import Floats
from .duality import Dual, best_duals
from .parts import whole
from .referee import Referee

_PENALTIES = (1.0, 4.0, 16.0, 64.0, 256.0)
_SHARE_OF_TIME = 0.03


class Repairer:
    def __init__(self, referee: Referee):
        game = referee.game
        self.referee, self._duals = referee, [Dual(game, whole(game), number, number, [1.0]) for number in game.numbers]
        self._scale = float(np.abs(game.model.cost).max(initial=0)) or 1.0

    def repair(self, start: Floats) -> None:
        """Alternates between the duals that suit a point best and the point that suits those duals best."""
        referee, search, game = self.referee, self.referee.search, self.referee.game
        x, before = start[: game.width], search.objective
        for penalty in _PENALTIES:
            if search.is_done or search.objective < before or not (held := self._duals_near(x)):
                return
            cost = game.model.cost.copy()
            for dual, values in zip(self._duals, held[0], strict=True):
                cost += penalty * self._scale / (np.abs(dual.cost).max(initial=0) or 1.0) * dual.gap(values)[0]
            offset = game.model.value(x) - float(cost @ x)
            model = replace(game.model.fixing(game.is_price, held[1][game.is_price]), cost=cost, offset=offset)
            answer, points = referee.solve(model, max(search.settings.gap / 4, 1e-4), _SHARE_OF_TIME)
            referee.judge_all(points)
            if answer.x is None:
                return
            x = answer.x

    def _duals_near(self, x: Floats) -> tuple[list[Floats], Floats] | None:
        """If no prices suit the point, the true ones are taken, and what they make invalid has to go."""
        referee, game = self.referee, self.referee.game
        middle, search = x.copy(), referee.search
        middle[game.switches] = 0.5
        if found := best_duals(self._duals, x, search.solver, search.request(), moves_prices=True, toward=middle):
            return found
        reaction = referee.judge(x)
        return None if reaction.failed else ([reaction.duals[dual.conditions] for dual in self._duals], reaction.x)
