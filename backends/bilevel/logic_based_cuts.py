"""What one part's true answer teaches about every decision that sets its switches alike. These cuts need no guess."""

import math
from functools import cached_property

from ...dsl.arrays import Floats
from ...dsl.compiled.problem import Rows
from ..blocks.binary_cuts import integer_optimality_cut
from ..model.assembly import single_row
from ..solvers.protocol import Request, Solver, Status
from ..tolerances import ROUNDING
from .game import Game
from .responses import Responder
from .subgames import Subgame


class LogicBasedCuts:
    def __init__(self, game: Game, part: Subgame, solver: Solver):
        self._responder, self._seen = Responder(game, part, solver), set[bytes]()

    @cached_property
    def _least_cost(self) -> float:
        return self._responder.least_cost()

    def learn(self, decision: Floats, request: Request) -> Rows | None:
        """Either that setting is ruled out, or the part costs the leader at least what it does here."""
        responder, switches = self._responder, self._responder.part.switches
        if (key := (decision[switches] > 0.5).tobytes()) in self._seen:
            return None
        self._seen.add(key)
        reaction = responder.react(decision, request)
        if reaction.status is Status.STOPPED:
            return None
        cost = math.inf if reaction.failed else responder.choose(reaction, request).bound
        factors, constant = responder.game.distance_from(decision, switches)
        if cost == math.inf:
            return single_row(factors, lower=1 - constant)
        if not 0 < (rise := cost - self._least_cost) < math.inf:
            return None
        slopes, level = integer_optimality_cut(decision[switches], rise)
        factors[switches] = -slopes
        return single_row(responder.cost + factors, lower=self._least_cost + float(level) - ROUNDING * abs(cost))
