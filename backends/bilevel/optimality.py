"""The rows that say that a follower, or several merged, is at its optimum."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ...dsl.arrays import Floats, Ints
from ...dsl.compiled.propagation import term_ranges, tighten
from ..model.assembly import Assembly, keeping_rows
from ..tolerances import SOLVER
from .duality import Dual, Products, add_products

_MOST_A_ROUND = 12


class Optimality:
    """A dual with limits on its margins, which are guessed where they cannot be proven.

    `pairs` are the conditions whose complementarity is stated too: each is either tight or has no dual.
    `if_slack` has, for some of them, the bounds on the game's columns that slack brings, or None if it cannot have any.
    """

    def __init__(self, dual: Dual, allowance: float, bounds: tuple[Floats, Floats]):
        self.dual, self.bounds, self.allowance = dual, bounds, allowance
        self.usual = dual.usual_duals()
        self.guess = allowance * dual.usual_margins()
        self.breaks: dict[int, list[float]] = {}
        self.pairs = np.zeros(len(dual.limit), dtype=bool)
        self.if_slack: dict[int, tuple[Floats, Floats] | None] = {}

    @property
    def is_guessed(self) -> bool:
        return bool(np.isinf(self._proven).any() or self.pairs.any())

    @cached_property
    def _proven(self) -> tuple[Floats, Floats]:
        """The upper limit counts only where a link is above its least, which can put rows of the leader's in force."""
        dual, (low, high), (lower, upper) = self.dual, self.dual.proven_margins, self.bounds
        probed = np.flatnonzero(np.isinf(high) & (dual.game.owner[dual.links] > 0))
        if not len(probed):
            return low, high
        assembly, high = Assembly(keeping_rows(dual.game.model, dual.part.rows)), high.copy()
        duals, model = dual.add_to(assembly), assembly.model()
        for position, link in zip(probed, dual.links[probed], strict=True):
            floor = model.lower.copy()
            floor[link] = lower[link] + 1e-5 * (upper[link] - lower[link])
            ends = tighten(model.matrix, model.row_lower, model.row_upper, floor, model.upper, model.integer, rounds=6)
            row = dual.margins[[position]]
            high[position] = term_ranges(row.data, *(end[duals[row.indices]] for end in ends))[1].sum()
        return low, np.where(high > self.guess, np.inf, high)

    def add_products(self, assembly: Assembly) -> Products:
        low, high = self._proven
        least = np.where(np.isinf(low), np.minimum(high, 0) - self.guess, low)
        greatest = np.where(np.isinf(high), np.maximum(low, 0) + self.guess, high)
        return add_products(assembly, self.dual, (least, greatest), self.breaks, self.bounds)

    @cached_property
    def _slacks(self) -> tuple[csr_array, Floats]:
        """The conditions' rows, and the most slack that each can have."""
        matrix = self.dual.game.conditions.matrix[self.dual.conditions]
        entries, (lower, upper) = matrix.tocoo(), self.bounds
        tops = term_ranges(entries.data, lower[entries.col], upper[entries.col])[1]
        return matrix, np.bincount(entries.row, tops, matrix.shape[0]) - self.dual.limit

    def _add_pairs(self, assembly: Assembly, duals: Ints) -> Ints:
        (matrix, room), chosen = self._slacks, np.flatnonzero(self.pairs)
        is_open = np.array([self.if_slack.get(pair, ()) is not None for pair in chosen.tolist()], dtype=float)
        is_slack, switches = assembly.add_columns(0 * is_open, is_open, integer=True), self.dual.game.switches
        for pair, flag in zip(chosen.tolist(), is_slack, strict=True):
            if ends := self.if_slack.get(pair):
                on, off = switches[ends[0][switches] > 0.5], switches[ends[1][switches] < 0.5]
                assembly.add_rows(0.0, np.inf, (1.0, on), (-1.0, flag + 0 * on))
                assembly.add_rows(-np.inf, 1.0, (1.0, off), (1.0, flag + 0 * off))
        limits = self.allowance * self.usual[chosen]
        columns = np.arange(matrix.shape[1])
        assembly.add_rows(-np.inf, self.dual.limit[chosen], (matrix[chosen], columns), (-room[chosen], is_slack))
        assembly.add_rows(-np.inf, limits, (1.0, duals[chosen]), (limits, is_slack))
        return is_slack

    def add_pairs(self, products: Products, x: Floats) -> bool:
        """States complementarity where this solution breaks it most."""
        (matrix, room), dual = self._slacks, self.dual
        broken = (matrix @ x[: matrix.shape[1]] - dual.limit) * x[products.duals]
        broken[self.pairs | np.isinf(room) | (dual.floor < 0)] = 0
        worst = np.argsort(-broken)[:_MOST_A_ROUND]
        worst = worst[broken[worst] > max(0.05 * broken.max(initial=0), dual.tolerance(x))]
        self.pairs[worst] = True
        return bool(len(worst))

    def pair_penalties(self) -> None:
        """Begins with the variables that cost far more than most, as unserved demand does: their use sets a price."""
        (matrix, room), costs = self._slacks, np.abs(self.dual.cost)
        is_dear = (costs > 0.5 * costs.max()) & (costs > 10 * costs[costs > 0].min(initial=np.inf))
        is_bound = (np.diff(matrix.indptr) == 1) & (matrix @ (is_dear * np.sign(self.dual.cost)) > 0)
        self.pairs |= is_bound & np.isfinite(room) & (self.dual.floor == 0)

    def add_to(self, assembly: Assembly, typical: Floats) -> Products:
        """With the row that lets the followers' cost be no more than the dual objective (4.7e)."""
        products = self.add_products(assembly)
        products = replace(products, flags=self._add_pairs(assembly, products.duals))
        gap = -products.objective(assembly.width)
        gap[: len(self.dual.cost)] += self.dual.cost
        assembly.add_rows(-np.inf, self.dual.tolerance(typical), (csr_array(gap[None]), np.arange(len(gap))))
        return products

    def make_room(self, duals: Floats) -> bool:
        """True if these duals needed wider limits."""
        margins, (low, high) = self.dual.margins @ duals, self._proven
        needed = np.where(np.isinf(np.where(margins > 0, high, low)), np.abs(margins), 0)
        binds = needed > self.guess + SOLVER
        self.guess[binds] = 10 * needed[binds]
        excess = (duals[self.pairs] / self.usual[self.pairs]).max(initial=0) / self.allowance
        self.allowance *= 10 * excess if excess > 1 else 1
        return bool(binds.any() or excess > 1)

    def allow_for_chains(self) -> None:
        self.usual = self.dual.chained_duals
        self.guess = np.maximum(self.guess, self.allowance * (abs(self.dual.margins) @ self.usual))

    def add_breaks(self, products: Products, x: Floats) -> bool:
        """Makes the products exact where this solution gained most from their being loose."""
        links, (lower, upper) = self.dual.links, self.bounds
        exact = (self.dual.margins @ x[products.duals]) * (x[links] - lower[links])
        gain = np.bincount(products.link_of_part, x[products.parts], len(links)) - exact
        gain[self.dual.game.owner[links] == 0] = 0
        worst = np.argsort(-gain)[:_MOST_A_ROUND]
        is_added = False
        for link in links[worst[gain[worst] > max(0.02 * gain.max(initial=0), self.dual.tolerance(x))]].tolist():
            points = [lower[link], *self.breaks.get(link, ()), upper[link]]
            if np.abs(np.array(points) - x[link]).min() > 1e-3 * (upper[link] - lower[link]):
                self.breaks[link], is_added = sorted([*points[1:-1], x[link]]), True
        return is_added
