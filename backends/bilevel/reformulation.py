"""The followers' optimality as rows (4.7), and the two guesses on which those rest."""

from dataclasses import dataclass

import numpy as np

from ...dsl.arrays import Floats
from ...dsl.compiled.propagation import tighten
from ..solvers.protocol import Request, Solver
from .duality import Dual, best_duals
from .game import DEAREST, Game
from .optimality import Optimality
from .subgames import Subgame

FIRST_WEIGHT, GREATEST_WEIGHT, FIRST_MARGIN = 100.0, 1e7, 4.0


@dataclass(frozen=True)
class Widening:
    """What had to be widened to admit a plan. `fails` says that no weight that a solver can bear was enough."""

    weight: bool = False
    limits: bool = False
    fails: bool = False


class Reformulation:
    """`merged` is exact at binary decisions. Each follower in it counts `weight` times the next (Proposition 3.2.1),
    and each whose prices are used has a dual of its own, as the weights would blur them.

    `separate` needs no weight: it takes each priced follower alone, and is loose in what earlier ones decide.
    """

    def __init__(self, game: Game, parts: list[Subgame], solver: Solver):
        self.parts = parts
        self.game, self.solver, self.weight, self.allowance = game, solver, FIRST_WEIGHT, FIRST_MARGIN
        self.allows_for_chains, self._scale = False, 1.0
        model = game.model
        self._bounds = lower, upper = tighten(
            model.matrix, model.row_lower, model.row_upper, model.lower, model.upper, model.integer
        )
        lower[game.switches], upper[game.switches] = 0, 1
        self.merged = self._merge()
        alone = (Dual(game, part, number, number, [1.0]) for part in parts for number in game.priced)
        self.separate = [
            Optimality(d, self.allowance, self._bounds) for d in alone if np.isfinite((upper - lower)[d.links]).all()
        ]

        for level in self.separate:
            level.pair_penalties()

    def _merge(self) -> list[Optimality]:
        levels = sorted({*self.game.priced, self.game.numbers[-1]})
        weights = [self._scale * self.weight**-k for k in range(levels[-1])]
        duals = (Dual(self.game, part, 1, last, weights[:last]) for part in self.parts for last in levels)
        merged = [Optimality(dual, self.allowance, self._bounds) for dual in duals]
        for part in merged if self.allows_for_chains else ():
            part.allow_for_chains()
        return merged

    @property
    def overlooks_chains(self) -> bool:
        """Whether the rows multiply prices by more than the first limits allow for."""
        duals = (part.dual for part in (*self.merged, *self.separate))
        return not self.allows_for_chains and any(
            np.any(d.chained_duals > FIRST_MARGIN * d.usual_duals()) for d in duals
        )

    def widen(self, for_chains: bool) -> None:
        """With no sign that it is needed, to see whether the guesses hid a better plan. What was learnt is kept."""
        growth = 1 if for_chains else 100
        # Costs are scaled down by what the chains multiply them by, or the limits would be beyond a solver.
        largest = max(part.dual.chained_duals.max(initial=0) for part in self.merged)
        shrinking = min(1.0, DEAREST / largest) if for_chains and largest else 1.0
        self._scale *= shrinking
        learnt = [shrinking * part.guess for part in self.merged]
        self.allows_for_chains |= for_chains
        self.weight = min(10 * self.weight, GREATEST_WEIGHT)
        self.allowance *= growth
        self.merged = self._merge()
        for part, guess in zip(self.merged, learnt, strict=True):
            part.guess = np.maximum(part.guess, growth * guess)
        for part in self.separate:
            part.guess = growth * part.guess
            part.allowance *= growth
            if for_chains:
                part.allow_for_chains()

    def admit(self, x: Floats, request: Request) -> Widening:
        """Widens the guesses until they admit a point at which the followers are known to be optimal."""
        weight = self.weight
        while (duals := self._proof(self.merged, x, request)) is None:
            if request.is_over or len(self.game.numbers) == 1 or self.weight >= GREATEST_WEIGHT:
                self.weight, self.merged = weight, self._merge() if weight != self.weight else self.merged
                return Widening(fails=not request.is_over)
            self.weight *= 10
            self.merged = self._merge()
        pairs = [
            *zip(self.merged, duals, strict=True),
            *zip(self.separate, self._proof(self.separate, x, request) or (), strict=False),
        ]
        binding = [part.make_room(values) for part, values in pairs]
        return Widening(self.weight > weight, any(binding))

    def _proof(self, parts: list[Optimality], x: Floats, request: Request) -> list[Floats] | None:
        duals = [part.dual for part in parts]
        found = best_duals(duals, x, self.solver, request, holds_prices=True) if duals else None
        for dual, values in zip(duals, found[0] if found else (), strict=False):
            factors, constant = dual.gap(values)
            if factors @ x + constant > dual.tolerance(x):
                return None
        return found[0] if found else None
