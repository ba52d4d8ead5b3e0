"""The dual of a follower, or of several merged by weights, and the rows by which it proves them optimal (4.7)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import lsqr

from ...dsl.arrays import Floats, Ints
from ...dsl.compiled.propagation import term_ranges, tighten
from ...dsl.compiled.structure import connected
from ..model.assembly import Assembly, keeping_rows
from ..solvers.protocol import Request, Solver
from ..tolerances import NEGLIGIBLE, ROUNDING, SINGULAR
from .game import DEAREST, Game
from .subgames import Subgame

_TRUSTED = 1e3


class Dual:
    """Of the linear program of followers `first` to `last`, whose costs count with `weights`.

    Its objective is `limit @ duals + (margins @ duals) @ x[links]`: a link is a column that this program takes as
    given, and its margin is what one more unit of it costs. Only the prices of the last follower are read from it.
    """

    def __init__(self, game: Game, part: Subgame, first: int, last: int, weights: Sequence[float]):
        self.game, self.part, self.last, self.weight, found = game, part, last, weights[-1], game.conditions
        self.conditions = np.flatnonzero(part.conditions & (found.owner >= first) & (found.owner <= last))
        is_own, matrix = part.columns & (game.owner >= first) & (game.owner <= last), found.matrix[self.conditions]
        self.columns = np.flatnonzero(is_own)
        self.links = np.flatnonzero(~is_own & (abs(matrix).sum(axis=0) > 0))
        self.cost = np.where(is_own, np.array(weights) @ game.costs[first : last + 1], 0)
        self.dearest = DEAREST * max(weights)
        self.limit, self.floor = found.limit[self.conditions], np.where(found.is_equation[self.conditions], -np.inf, 0)
        self.transposed, self.margins = csr_array(matrix[:, self.columns].T), -csr_array(matrix[:, self.links].T)

    def add_to(self, assembly: Assembly, in_order: bool = False) -> Ints:
        """Feasible duals, and the prices that they give.

        `in_order` gives each earlier follower's cost a multiplier too, as the row that holds it at its optimum has.
        """
        game, cost = self.game, self.cost[self.columns]
        duals = assembly.add_columns(self.floor, np.full(len(self.floor), np.inf))
        earlier = game.costs[1 : self.last if in_order else 1, self.columns]
        multipliers = assembly.add_columns(np.zeros(len(earlier)), np.full(len(earlier), np.inf))
        assembly.add_rows(cost, cost, (self.transposed, duals), (csr_array(-earlier.T), multipliers))
        own = ((game.row_owner == self.last) & self.part.rows)[game.followers.priced_rows]
        prices = game.row_duals(game.followers.priced_rows[own])[:, self.conditions] * game.scales[self.last]
        scale = self.weight * game.scales[self.last]
        assembly.add_rows(0.0, 0.0, (csr_array(prices), duals), (-scale, game.followers.prices[own]))
        return duals

    def gap(self, duals: Floats) -> tuple[Floats, float]:
        """How far a point is from optimal, as these duals tell it: `factors @ x + constant`, never below zero."""
        factors = self.cost.copy()
        factors[self.links] -= self.margins @ duals
        return factors, -float(self.limit @ duals)

    def tolerance(self, x: Floats) -> float:
        """The gap that rounding can leave at points like this one."""
        return ROUNDING * float(np.abs(self.cost) @ np.abs(x[: len(self.cost)])) + NEGLIGIBLE

    @cached_property
    def proven_margins(self) -> tuple[Floats, Floats]:
        """What feasibility alone tells of each margin."""
        cost, count = self.cost[self.columns], len(self.floor)
        low, high = tighten(
            self.transposed, cost, cost, self.floor, np.full(count, np.inf), np.zeros(count, dtype=bool)
        )
        entries = self.margins.tocoo()
        ends = term_ranges(entries.data, low[entries.col], high[entries.col])
        least, greatest = (np.bincount(entries.row, end, len(self.links)).astype(float) for end in ends)
        # A big-M of that size is true, but a solver that is given it can call a feasible model infeasible.
        trusted = _TRUSTED * self.usual_margins()
        return np.where(least < -trusted, -np.inf, least), np.where(greatest > trusted, np.inf, greatest)

    def usual_duals(self) -> Floats:
        """If each condition had to make up for the dearest cost alone."""
        entries, largest = abs(self.transposed).tocoo(), np.zeros(len(self.floor))
        np.maximum.at(largest, entries.col, entries.data)
        return self.dearest / np.where(largest, largest, np.inf)

    @cached_property
    def chained_duals(self) -> Floats:
        """As `usual_duals`, but allowing for rows that each multiply the price of the next.

        A dual times its row's coefficient is a cost, so the scales that bring all coefficients nearest to 1, as in
        Curtis and Reid's method, tell how large a dual can be in units in which nothing is multiplied.
        """
        entries, usual = abs(self.transposed).tocoo(), self.usual_duals()
        column_count, count = entries.shape
        kept = entries.data > 0
        ends = entries.row[kept], column_count + entries.col[kept]
        if not kept.any():
            return usual
        each = np.tile(np.arange(kept.sum()), 2)
        incidence = csr_array((np.ones(len(each)), (each, np.concatenate(ends))), (kept.sum(), column_count + count))
        logs = lsqr(incidence, -np.log(entries.data[kept]), atol=SINGULAR, btol=SINGULAR)[0]
        scales, piece = np.exp(np.clip(logs, -50, 50)), connected(column_count + count, *ends)
        dearest = np.zeros(piece.max() + 1)
        np.maximum.at(dearest, piece[:column_count], np.abs(self.cost[self.columns]) * scales[:column_count])
        return np.asarray(np.maximum(usual, (dearest[piece] * scales)[column_count:]))

    def usual_margins(self) -> Floats:
        return np.asarray(abs(self.margins) @ self.usual_duals())


@dataclass(frozen=True, eq=False)
class Products:
    """`factors @ duals` and the `parts` sum to a dual's objective. `flags` are 1 where paired conditions are slack."""

    duals: Ints
    factors: Floats
    parts: Ints
    link_of_part: Ints
    flags: Ints

    def objective(self, width: int) -> Floats:
        vector = np.zeros(width)
        vector[self.duals], vector[self.parts] = self.factors, 1
        return vector


def add_products(
    assembly: Assembly,
    dual: Dual,
    margins: tuple[Floats, Floats],
    breaks: dict[int, list[float]],
    bounds: tuple[Floats, Floats],
) -> Products:
    """McCormick's rows (4.6) for each margin times its link, given limits on the margins and bounds on the links.

    They are exact where the link is at a bound, as a binary always is, or at one of its `breaks`.
    """
    duals, (lower, upper) = dual.add_to(assembly), bounds
    edges = [[lower[link], *breaks.get(link, ()), upper[link]] for link in dual.links.tolist()]
    link = np.repeat(np.arange(len(edges)), [len(points) - 1 for points in edges]).astype(np.int64)
    widths = np.concatenate([np.empty(0), *map(np.diff, edges)])
    shares = assembly.add_columns(np.zeros(len(link)), np.ones(len(link)))
    lengths = csr_array((widths, (link, np.arange(len(link)))), (len(edges), len(link)))
    assembly.add_rows(lower[dual.links], lower[dual.links], (1.0, dual.links), (-lengths, shares))
    inner = np.flatnonzero(link[1:] == link[:-1])
    is_full = assembly.add_columns(np.zeros(len(inner)), np.ones(len(inner)), integer=True)
    assembly.add_rows(0.0, np.inf, (1.0, shares[inner]), (-1.0, is_full))
    assembly.add_rows(0.0, np.inf, (1.0, is_full), (-1.0, shares[inner + 1]))

    parts = assembly.add_columns(np.full(len(link), -np.inf), np.full(len(link), np.inf))
    least, greatest = (end[link] * widths for end in margins)
    assembly.add_rows(-np.inf, 0.0, (1.0, parts), (-greatest, shares))
    assembly.add_rows(-np.inf, -least, (1.0, parts), (-csr_array(lengths.T @ dual.margins), duals), (-least, shares))
    return Products(duals, dual.limit + dual.margins.T @ lower[dual.links], parts, link, parts[:0])


def best_duals(
    duals: Sequence[Dual], x: Floats, solver: Solver, request: Request, holds_prices: bool
) -> tuple[list[Floats], Floats] | None:
    """Those that prove most, given the point's links and perhaps its prices; and the point with their prices."""
    game = duals[0].game
    model = keeping_rows(replace(game.model, curves=(), offset=0.0), game.row_owner < 0)
    moves = game.is_price & (not holds_prices)
    lower, upper = (np.where(moves, end, x[: game.width]) for end in (-np.inf, np.inf))
    assembly = Assembly(replace(model, lower=lower, upper=upper).relaxed())
    columns = [dual.add_to(assembly) for dual in duals]
    cost = np.zeros(assembly.width)
    for dual, own in zip(duals, columns, strict=True):
        cost[own] = -(dual.limit + dual.margins.T @ x[dual.links])
    found = solver.solve(replace(assembly.model(), cost=cost), request).x
    return None if found is None else ([found[own] for own in columns], found[: game.width])
