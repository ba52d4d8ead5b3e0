"""Turns a decision that the followers spoil into one that they do not.

The thesis switches off the plants whose bids the prices have made invalid (3.3). In general: hold the prices, and let
the leader decide again. Here the duals behind the prices are held too, which makes each follower's distance from its
optimum linear, so that the leader can be charged for it and stay where those prices are the true ones.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...dsl.arrays import Floats
from ..model.assembly import keeping_rows, rows_holding
from ..solvers.protocol import SolverError
from ..tolerances import INTEGRALITY
from ..verification import satisfies
from .duality import Dual, best_duals
from .incumbent_evaluator import IncumbentEvaluator
from .subgames import whole

_MOST_ROUNDS, _PATIENCE, _GROWTH, _SHARE_OF_TIME = 12, 2, 3.0, 0.05
_LOADS = (1.0, 0.9, 0.75, 0.5, 0.0)


class Repairer:
    def __init__(self, evaluator: IncumbentEvaluator):
        self.evaluator, game = evaluator, evaluator.game
        self._duals = [Dual(game, whole(game), number, number, [1.0]) for number in game.numbers]
        self._on_prices = keeping_rows(game.model, rows_holding(game.model.matrix, game.is_price))
        # At first, the worst that a follower can do with a unit costs the leader twice what any unit can save it.
        saving = 2 * (np.abs(game.model.cost[game.owner > 0]).max(initial=0) or np.abs(game.model.cost).max() or 1.0)
        margins = [dual.usual_margins()[game.owner[dual.links] > 0] for dual in self._duals]
        worst = [m[m > 0].min() if m.any() else d.dearest for m, d in zip(margins, self._duals, strict=True)]
        self._penalties = saving / np.array(worst)

    def repair(self, start: Floats) -> None:
        """From the point, and then from each better plan that this brings."""
        with suppress(SolverError):
            is_better = self._alternate(start)
            if self.evaluator.best is None:
                self._give_way(start[: self.evaluator.game.width])
                is_better = True
            while is_better and self.evaluator.best is not None:
                is_better = self._alternate(self.evaluator.best)

    def _give_way(self, x: Floats) -> None:
        """For a first plan: holds the true prices, however high, so that all that they make invalid has to go."""
        evaluator, reserve = self.evaluator, np.zeros(len(x))
        for _ in range(_MOST_ROUNDS):
            true = evaluator.judge(x)
            if evaluator.best is not None or evaluator.search.is_done:
                return
            duals = [true.duals[dual.conditions] for dual in self._duals]
            held = self._duals_near(x) if true.failed else (duals, true.x)
            if held and true.failed > 1:
                reserve = 2 * reserve + self._overdrawn(x, true.x, held[0])
            if not held or not (points := self._decide(x, held, self._penalties * bool(true.failed), reserve)):
                return
            x = points[0]

    def _alternate(self, start: Floats) -> bool:
        """Between the duals that suit a point and the point that suits those duals. True for a better plan."""
        evaluator, search, game = self.evaluator, self.evaluator.search, self.evaluator.game
        x, penalties, reserve = start[: game.width], self._penalties.copy(), np.zeros(game.width)
        before, failures = search.cutoff, 0
        for _ in range(_MOST_ROUNDS):
            held = None if search.is_done or failures >= _PATIENCE else self._duals_near(x)
            if not held or not (points := self._decide(x, held, penalties, reserve)):
                break
            evaluator.judge_all(points)
            x, true = points[0], evaluator.judge(points[0])
            is_spoilt = np.array([self._is_beaten(d, x + reserve * (game.owner < d.last)) for d in self._duals])
            penalties[is_spoilt] *= _GROWTH
            if not (in_full := self._duals_near(x, _LOADS[:1])) or not self._suits(in_full[1], x):
                penalties[1:] *= _GROWTH
            if game.model.value(x) < search.cutoff and is_spoilt.any() and true.failed != 1:
                reserve += self._overdrawn(x, true.x, held[0])
            else:
                reserve, failures = reserve / 2, failures + 1
        return search.objective < before

    def _decide(self, x: Floats, held: tuple[list[Floats], Floats], penalties: Floats, reserve: Floats) -> list[Floats]:
        """Near the point, at the held prices. Later followers must cope with `reserve` more than is passed on."""
        search, game, model = self.evaluator.search, self.evaluator.game, self.evaluator.game.model
        gaps = [dual.gap(values) for dual, values in zip(self._duals, held[0], strict=True)]
        shift = np.zeros(len(game.row_owner))
        for number in game.numbers:
            shift += (game.row_owner == number) * (model.matrix @ (reserve * (game.owner < number)))
        model = replace(
            model.fixing(game.is_price, held[1][game.is_price]),
            row_lower=model.row_lower - shift,
            row_upper=model.row_upper - shift,
            cost=model.cost + penalties @ np.array([factors for factors, _ in gaps]),
            offset=model.offset + float(penalties @ [constant for _, constant in gaps]),
        )
        relaxed = search.solver.solve(replace(model.relaxed(), curves=()), search.request()).x
        if relaxed is None:
            return []
        agreed = model.integer & (np.abs(relaxed - x) < INTEGRALITY)
        request = search.request(max(search.settings.gap / 4, 1e-4))
        nearby = self.evaluator.solve(model.fixing(agreed, x[agreed]), request, _SHARE_OF_TIME)[1]
        return nearby or self.evaluator.solve(model, request, _SHARE_OF_TIME)[1]

    def _is_beaten(self, dual: Dual, x: Floats) -> bool:
        """Whether the follower can do better than the point has it do."""
        search = self.evaluator.search
        if not (found := best_duals([dual], x, search.solver, search.request(), holds_prices=False)):
            return True
        factors, constant = dual.gap(found[0][0])
        return bool(factors @ x + constant > 1e3 * dual.tolerance(x))

    def _overdrawn(self, planned: Floats, true: Floats, duals: list[Floats]) -> Floats:
        """What the followers truly pass on beyond the plan, where that is a burden to the next."""
        burden = np.zeros(len(planned))
        for dual, values in zip(self._duals, duals, strict=True):
            burden[dual.links] += dual.margins @ values
        return np.where((self.evaluator.game.owner > 0) & (burden * (true - planned) > 0), true - planned, 0)

    def _suits(self, priced: Floats, x: Floats) -> bool:
        return satisfies(self._on_prices, np.where(self.evaluator.game.is_price, priced, x))

    def _duals_near(self, x: Floats, loads: tuple[float, ...] = _LOADS) -> tuple[list[Floats], Floats] | None:
        """The true ones at the point, with what followers pass on to one another scaled down until the prices suit it.

        If they never do, those of the least load are taken, and what they make invalid has to go.
        """
        game, search, found = self.evaluator.game, self.evaluator.search, None
        inside = x.copy()
        # Just inside the switches' range, a row that a switch shuts gets the least dual that will do.
        inside[game.switches] += 1e-4 * (0.5 - x[game.switches])
        rest = np.where(game.owner > 0, np.clip(0, game.model.lower, game.model.upper), x)
        for load in loads if len(self._duals) > 1 else loads[:1]:
            for point in (inside, x):
                eased = point + (1 - load) * (rest - x)
                if duals := best_duals(self._duals, eased, search.solver, search.request(), holds_prices=False):
                    found = duals
                    break
            if found and self._suits(found[1], x):
                break
        return found
