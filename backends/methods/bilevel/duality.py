"""The dual of a follower, or of several merged by weights, and the rows by which it proves them optimal (4.7)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ....dsl.arrays import Floats, Ints
from ....dsl.compiled.propagation import term_ranges, tighten
from ...solvers.protocol import Request, Solver
from .assembly import Assembly, keeping_rows, rows_holding
from .game import DEAREST, Game
from .parts import Part


class Dual:
    """Of the linear program of followers `first` to `last`, whose costs count with `weights`.

    Its objective is `limit @ duals + (margins @ duals) @ x[links]`: a link is a column that this program takes as
    given, and its margin is what one more unit of it costs. Only the prices of the last follower are read from it.
    """

    def __init__(self, game: Game, part: Part, first: int, last: int, weights: Sequence[float]):
        self.game, self.part, self.last, self.weight, found = game, part, last, weights[-1], game.conditions
        self.conditions = np.flatnonzero(part.conditions & (found.owner >= first) & (found.owner <= last))
        is_own, matrix = part.columns & (game.owner >= first) & (game.owner <= last), found.matrix[self.conditions]
        self.columns = np.flatnonzero(is_own)
        self.links = np.flatnonzero(~is_own & (abs(matrix).sum(axis=0) > 0))
        self.cost = np.where(is_own, np.array(weights) @ game.costs[first : last + 1], 0)
        self.dearest = DEAREST * max(weights)
        self.limit, self.floor = found.limit[self.conditions], np.where(found.is_equation[self.conditions], -np.inf, 0)
        self.transposed, self.margins = csr_array(matrix[:, self.columns].T), -csr_array(matrix[:, self.links].T)

    def add_to(self, assembly: Assembly) -> Ints:
        """Feasible duals, and the prices that they give."""
        game, cost = self.game, self.cost[self.columns]
        duals = assembly.add_columns(self.floor, np.full(len(self.floor), np.inf))
        assembly.add_rows(cost, cost, (self.transposed, duals))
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
        return 1e-9 * float(np.abs(self.cost) @ np.abs(x[: len(self.cost)])) + 1e-6

    @cached_property
    def proven_margins(self) -> tuple[Floats, Floats]:
        """What feasibility alone tells of each margin."""
        cost, count = self.cost[self.columns], len(self.floor)
        low, high = tighten(
            self.transposed, cost, cost, self.floor, np.full(count, np.inf), np.zeros(count, dtype=bool)
        )
        entries = self.margins.tocoo()
        ends = term_ranges(entries.data, low[entries.col], high[entries.col])
        return np.bincount(entries.row, ends[0], len(self.links)), np.bincount(entries.row, ends[1], len(self.links))

    def usual_margins(self) -> Floats:
        """The margins if every row had the dearest cost as its dual."""
        entries, largest = abs(self.transposed).tocoo(), np.zeros(len(self.floor))
        np.maximum.at(largest, entries.col, entries.data)
        return np.asarray(abs(self.margins) @ (self.dearest / np.where(largest, largest, np.inf)))


@dataclass(frozen=True, eq=False)
class Products:
    """Columns whose sum, with `factors @ duals`, is at most a dual's objective would be with exact products."""

    duals: Ints
    factors: Floats
    parts: Ints
    link_of_part: Ints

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
    return Products(duals, dual.limit + dual.margins.T @ lower[dual.links], parts, link)


def best_duals(
    duals: Sequence[Dual], x: Floats, solver: Solver, request: Request, moves_prices: bool, toward: Floats | None = None
) -> tuple[list[Floats], Floats] | None:
    """Those that come nearest to proving the point optimal, and the point with their prices.

    The prices are the point's own or, with `moves_prices`, any that suit the leader's rows there. Among equally
    good duals, those that are best at `toward` are taken.
    """
    game = duals[0].game
    model = keeping_rows(game.model, rows_holding(game.model.matrix, game.is_price) & moves_prices)
    held = ~(game.is_price & moves_prices)
    assembly = Assembly(replace(model.fixing(held, x[: game.width][held]), curves=(), offset=0.0))
    columns = [dual.add_to(assembly) for dual in duals]
    cost, at = np.zeros(assembly.width), x if toward is None else x + 1e-4 * (toward - x)
    for dual, own in zip(duals, columns, strict=True):
        cost[own] = -(dual.limit + dual.margins.T @ at[dual.links])
    found = solver.solve(replace(assembly.model(), cost=cost), request).x
    if found is None:
        return None if toward is None else best_duals(duals, x, solver, request, moves_prices)
    return [found[own] for own in columns], found[: game.width]
