"""Rules out decisions that the prices cannot allow, before the master has to find that by branching.

The thesis drops the bids that are invalid even with no plant burning gas (3.3). Here the least prices come from the
master's own linear relaxation, so nothing is assumed about how prices move; and they are found again for each costly
variable in use, such as demand not served, which raises them.
"""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, diags_array, vstack

from ...dsl.arrays import Floats, Ints
from ...dsl.compiled.flat import FlatModel
from ...dsl.compiled.problem import Rows
from ...dsl.compiled.propagation import tighten
from ..model.assembly import rows_holding
from ..solvers.protocol import Request, Session, Solver, SolverError
from ..tolerances import NEGLIGIBLE
from .game import Game
from .subgames import Subgame


class Prober:
    """`master` starts with the game's columns. What is found holds for its points that cost less than `cutoff`."""

    def __init__(self, game: Game, master: FlatModel, cutoff: float, solver: Solver):
        self.game, self.master, self.cutoff = game, master, cutoff
        linear = replace(master.relaxed(), curves=())
        self._costs, self._prices = solver.open(linear), solver.open(replace(linear, offset=0.0))

    def probe(self, part: Subgame, flags: Ints, request: Request) -> list[tuple[Floats, Floats] | None]:
        """The bounds on the game's columns that hold anyway, and then with each flag at 1; None if it cannot be."""
        game, model = self.game, self.game.model
        on_prices = part.rows & rows_holding(model.matrix, game.is_price)
        above, below = (np.flatnonzero(on_prices & np.isfinite(end)) for end in (model.row_upper, model.row_lower))
        matrix = vstack([model.matrix[above], -model.matrix[below]], format="csr")
        limits, prices = np.r_[model.row_upper[above], -model.row_lower[below]], np.flatnonzero(game.is_price)
        # The rows of one zone hold the same mean of prices, each times a factor of its own.
        sums = matrix[:, prices].toarray()
        factors = np.abs(sums).max(axis=1, initial=0)
        directions, which = np.unique((sums / factors[:, None]).round(9), axis=0, return_inverse=True)
        cases, least = [flags[:0], *flags[:, None]], np.full((len(directions), len(flags) + 1), -np.inf)
        for row, direction in zip(least, directions, strict=True):
            cost = np.zeros(len(self.master.cost))
            cost[prices] = direction
            self._prices.set_costs(np.arange(len(cost)), cost)
            for case in np.flatnonzero(~np.isposinf(least).any(axis=0)):
                ones = np.ones(len(cases[case]))
                row[case] = self._bound(self._prices, cases[case], ones, ones, request)
        rest = csr_array(matrix @ diags_array(1.0 * ~game.is_price))
        found: list[tuple[Floats, Floats] | None] = []
        for raised, lows in zip(cases, least.T, strict=True):
            if np.isposinf(lows).any():
                found.append(None)
                continue
            room = limits - factors * (lows - NEGLIGIBLE * (1 + np.abs(lows)))[which.ravel()]
            found.append(self._consequences(raised, Rows(rest, np.full(len(room), -np.inf), room), request))
        return found

    def _consequences(self, raised: Ints, rows: Rows, request: Request) -> tuple[Floats, Floats] | None:
        model, switches = self.game.model.with_rows(rows), self.game.switches
        ends = tighten(model.matrix, model.row_lower, model.row_upper, model.lower, model.upper, model.integer)
        lower, upper = (np.r_[end[switches], 1.0 + 0 * raised] for end in ends)
        return None if self._bound(self._costs, np.r_[switches, raised], lower, upper, request) >= self.cutoff else ends

    def _bound(self, session: Session, columns: Ints, lower: Floats, upper: Floats, request: Request) -> float:
        session.set_bounds(columns, lower, upper)
        bound = -math.inf
        with suppress(SolverError):
            bound = session.solve(request).bound
        session.set_bounds(columns, self.master.lower[columns], self.master.upper[columns])
        return bound
