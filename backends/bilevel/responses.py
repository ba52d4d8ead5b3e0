"""What the followers do at one decision of the leader's, found by solving them in order: no weights, no limits."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...dsl.arrays import Floats, Mask
from ...dsl.compiled.flat import FlatModel
from ...dsl.compiled.layout import Layout
from ..exact import solve_exactly
from ..model.assembly import Assembly, keeping_rows
from ..solvers.protocol import Answer, Request, Solver, Status
from ..tolerances import SOLVER
from .duality import Dual
from .game import Game
from .subgames import Subgame, whole


@dataclass(frozen=True, eq=False)
class Reaction:
    """One optimal answer of the followers in `x`, with its prices, and each condition's dual for its own follower.

    All their optimal answers hold the conditions in `face` as equations. The feasible duals of follower `k` that lie
    within `dual_bounds[k]` are its optimal ones. If one has no optimum, `failed` is its number and `status` says why.
    """

    x: Floats
    duals: Floats
    face: Mask
    dual_bounds: dict[int, tuple[Floats, Floats]]
    failed: int = 0
    status: Status = Status.OPTIMAL


class Responder:
    def __init__(self, game: Game, part: Subgame, solver: Solver):
        self.game, self.part, self.solver, found = game, part, solver, game.conditions
        self._programs = []
        for number in game.numbers:
            rows = np.flatnonzero(part.conditions & (found.owner <= number))
            columns = np.flatnonzero(part.columns & (game.owner > 0) & (game.owner <= number))
            free, limit, cost = np.full(len(columns), np.inf), found.limit[rows], game.costs[number, columns]
            model = FlatModel(found.matrix[rows][:, columns], limit, limit, -free, free, cost, free < 0)
            self._programs.append((rows, columns, solver.open(model)))
        model = game.model
        if not part.rows.all():
            # The leader's own costs and curves are left to the whole, as its rows are.
            cost = np.where(part.columns & ((game.owner > 0) | game.is_price), model.cost, 0)
            model = replace(model, cost=cost, offset=0.0, curves=(), integer=model.integer & part.columns)
        assembly = Assembly(model)
        duals = [Dual(game, part, 1, number, [0.0] * (number - 1) + [1.0]) for number in game.priced]
        self._duals, self._choice = [(dual, dual.add_to(assembly)) for dual in duals], assembly.model()
        self.cost = model.cost

    def react(self, decision: Floats, request: Request) -> Reaction:
        """Each follower chooses among the optimal answers of those before it."""
        game, found, x = self.game, self.game.conditions, decision[: self.game.width].copy()
        x[game.switches], x[game.owner > 0] = np.round(x[game.switches]), 0
        limit, face = found.limit - found.matrix @ x, found.is_equation.copy()
        reaction = Reaction(x, np.zeros(len(limit)), face, {})
        for number, (rows, columns, session) in zip(game.numbers, self._programs, strict=True):
            session.set_row_bounds(np.arange(len(rows)), limit[rows], np.where(face, limit, np.inf)[rows])
            answer = session.solve(request)
            if answer.x is None or answer.duals is None:
                return replace(reaction, failed=number, status=answer.status)
            x[columns], is_own = answer.x, found.owner[rows] == number
            reaction.duals[rows[is_own]] = answer.duals[is_own]
            slack = found.matrix @ x - found.limit
            size = abs(found.matrix) @ np.where(game.owner > 0, np.abs(x), 0)
            is_loose = ~face & (slack > SOLVER * (1 + size))
            reaction.dual_bounds[number] = np.where(face, -np.inf, 0), np.where(is_loose, 0, np.inf)
            face[rows] |= np.abs(answer.duals) > SOLVER
        x[game.followers.prices] = game.row_duals(game.followers.priced_rows) @ reaction.duals
        return reaction

    def choose(self, reaction: Reaction, request: Request) -> Answer:
        """The best for the leader among all optimal answers and all optimal duals, with its own other decisions."""
        game, links = self.game, self.game.is_link.nonzero()[0]
        model = game.with_tight(self._choice.fixing(links, np.round(reaction.x[links])), reaction.face)
        model = keeping_rows(model, np.r_[self.part.rows, np.ones(len(model.row_lower) - len(self.part.rows), bool)])
        for dual, columns in self._duals:
            floor, ceiling = reaction.dual_bounds[dual.last]
            model.lower[columns], model.upper[columns] = floor[dual.conditions], ceiling[dual.conditions]
        answer = solve_exactly(model, self.solver, request)
        return answer if answer.x is None else replace(answer, x=answer.x[: game.width])

    def least_cost(self) -> float:
        """A bound on `choose` at any decision."""
        model = keeping_rows(replace(self.game.model, cost=self.cost, offset=0.0, curves=()), self.part.rows)
        return self.solver.solve(model.relaxed(), Request()).bound


def followers_duals(layout: Layout, x: Floats, solver: Solver) -> Floats:
    """By row of the layout, each for its own follower's objective. The leader's rows have none."""
    game, duals = Game(layout), np.full(len(layout.rows), math.nan)
    reaction = Responder(game, whole(game), solver).react(game.from_layout(x), Request())
    if not reaction.failed:
        rows = np.flatnonzero(game.row_owner)
        duals[layout.rows.position(rows, np.zeros(1, dtype=np.int64))] = game.row_duals(rows) @ reaction.duals
    return duals
