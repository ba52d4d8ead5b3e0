"""The method `bilevel-benders`: a master without the followers' optimality, which cuts bring in as it is needed."""

import math

import numpy as np

from ....dsl.arrays import Floats
from ....dsl.compiled.flat import FlatModel
from ....dsl.compiled.problem import Rows
from .assembly import Assembly
from .method import BilevelMethod
from .referee import Referee
from .repair import Repairer
from .separation import Separator

_PERTURBATION, _MOST_HALVINGS = 1e-6, 3
_STALLED, _SHARE_OF_TIME = 0.98, 0.4


class BilevelBenders(BilevelMethod):
    """The master keeps the followers' rows, and a loose form of the duals of those whose prices the leader uses."""

    name = "bilevel-benders"

    def master(self, referee: Referee) -> FlatModel:
        return referee.game.model

    def improve(self, referee: Referee, typical: Floats) -> None:
        search, guesses, repairer = referee.search, referee.reformulation, Repairer(referee)
        separators, cuts, edition, is_cutting = list[Separator](), list[Rows](), referee.edition, not guesses.separate
        wait, rounds, share = 0, 0, _SHARE_OF_TIME
        while not search.is_done:
            if edition != referee.edition:
                separators, cuts, edition = [], [], referee.edition
            assembly, before = Assembly(self.master(referee)), search.objective - search.bound
            products = [part.add_to(assembly, typical) for part in guesses.separate]
            assembly.add(*cuts)
            is_firm = not cuts and not any(part.is_guessed for part in guesses.separate)
            x = referee.bound_by(assembly.model(), is_firm, share=share)
            share = _SHARE_OF_TIME if x is not None else 1.0
            if x is None or search.is_done:
                continue
            is_finer = [
                part.add_breaks(some, x) | part.add_pairs(some, x)
                for part, some in zip(guesses.separate, products, strict=True)
            ]
            is_cutting |= not any(is_finer) or _STALLED * before < search.objective - search.bound < math.inf
            if is_cutting and edition == referee.edition:
                separators = separators or [Separator(guesses, part, typical) for part in guesses.parts]
                cuts += [
                    cut for separator in separators for cut in _in_out(referee, separator, x[: referee.game.width])
                ]
            # A repair that brings nothing is tried less and less often.
            if (rounds := rounds + 1) > wait:
                best = search.objective
                repairer.repair(x)
                wait, rounds = 0 if search.objective < best else 2 * wait + 1, 0


def _in_out(referee: Referee, separator: Separator, outside: Floats) -> list[Rows]:
    """Separates between the best plan and the master's point, nearer to the latter each time (4.25)."""
    switches, request = referee.game.switches, referee.search.request()
    shares = [0.5**k for k in range(1, _MOST_HALVINGS + 1)] if referee.best is not None else []
    cuts: list[Rows] = []
    for share in shares:
        assert referee.best is not None
        point = outside + share * (referee.best - outside)
        point[switches] += _PERTURBATION * (1 - 2 * point[switches])
        if cuts := _violated(separator.cuts(point, request), outside):
            break
    return cuts + _violated(separator.cuts(outside, request), outside)


def _violated(cuts: list[Rows], x: Floats) -> list[Rows]:
    return [cut for cut in cuts if np.any(cut.matrix @ x > cut.upper + 1e-7)]
