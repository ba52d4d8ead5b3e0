"""The followers' optimality as rows (4.7), and the two guesses on which those rest."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ....dsl.arrays import Floats
from ....dsl.compiled.propagation import tighten
from ...solvers.protocol import Request, Solver
from .assembly import Assembly
from .duality import Dual, Products, add_products, best_duals
from .game import Game
from .parts import Part

FIRST_WEIGHT, GREATEST_WEIGHT, FIRST_MARGIN = 100.0, 1e7, 4.0
_MOST_BREAKS_A_ROUND = 12


class Optimality:
    """A dual with limits on its margins, which are guessed where they cannot be proven."""

    def __init__(self, dual: Dual, allowance: float, bounds: tuple[Floats, Floats]):
        self.dual, self.bounds = dual, bounds
        self.guess = allowance * dual.usual_margins()
        self.breaks: dict[int, list[float]] = {}

    @property
    def is_guessed(self) -> bool:
        return bool(np.isinf(self.dual.proven_margins).any())

    def add_products(self, assembly: Assembly) -> Products:
        low, high = self.dual.proven_margins
        least = np.where(np.isinf(low), np.minimum(high, 0) - self.guess, low)
        greatest = np.where(np.isinf(high), np.maximum(low, 0) + self.guess, high)
        return add_products(assembly, self.dual, (least, greatest), self.breaks, self.bounds)

    def add_to(self, assembly: Assembly, typical: Floats) -> Products:
        """With the row that lets the followers' cost be no more than the dual objective (4.7e)."""
        products = self.add_products(assembly)
        gap = -products.objective(assembly.width)
        gap[: len(self.dual.cost)] += self.dual.cost
        assembly.add_rows(-np.inf, self.dual.tolerance(typical), (csr_array(gap[None]), np.arange(len(gap))))
        return products

    def make_room(self, duals: Floats) -> bool:
        """True if these duals needed wider limits."""
        margins, (low, high) = self.dual.margins @ duals, self.dual.proven_margins
        needed = np.where(np.isinf(np.where(margins > 0, high, low)), np.abs(margins), 0)
        binds = needed > self.guess + 1e-7
        self.guess[binds] = 10 * needed[binds]
        return bool(binds.any())

    def add_breaks(self, products: Products, x: Floats) -> bool:
        """Makes the products exact where this solution gained most from their being loose."""
        links, (lower, upper) = self.dual.links, self.bounds
        exact = (self.dual.margins @ x[products.duals]) * (x[links] - lower[links])
        gain = np.bincount(products.link_of_part, x[products.parts], len(links)) - exact
        gain[self.dual.game.owner[links] == 0] = 0
        worst = np.argsort(-gain)[:_MOST_BREAKS_A_ROUND]
        is_added = False
        for link in links[worst[gain[worst] > max(0.02 * gain.max(initial=0), self.dual.tolerance(x))]].tolist():
            points = [lower[link], *self.breaks.get(link, ()), upper[link]]
            if np.abs(np.array(points) - x[link]).min() > 1e-3 * (upper[link] - lower[link]):
                self.breaks[link], is_added = sorted([*points[1:-1], x[link]]), True
        return is_added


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

    def __init__(self, game: Game, parts: list[Part], solver: Solver):
        self.parts = parts
        self.game, self.solver, self.weight, self.allowance = game, solver, FIRST_WEIGHT, FIRST_MARGIN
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

    def _merge(self) -> list[Optimality]:
        levels = sorted({*self.game.priced, self.game.numbers[-1]})
        weights = [self.weight**-k for k in range(levels[-1])]
        duals = (Dual(self.game, part, 1, last, weights[:last]) for part in self.parts for last in levels)
        return [Optimality(dual, self.allowance, self._bounds) for dual in duals]

    def widen(self) -> None:
        """With no sign that it is needed, to see whether the guesses hid a better plan."""
        self.weight, self.allowance = min(10 * self.weight, GREATEST_WEIGHT), 100 * self.allowance
        self.merged = self._merge()
        for part in self.separate:
            part.guess *= 100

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
        found = best_duals(duals, x, self.solver, request, moves_prices=False) if duals else None
        for dual, values in zip(duals, found[0] if found else (), strict=False):
            factors, constant = dual.gap(values)
            if factors @ x + constant > dual.tolerance(x):
                return None
        return found[0] if found else None
