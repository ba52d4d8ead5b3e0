"""The method `bilevel-benders`: a master without the followers' optimality, which cuts bring in as it is needed."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from time import monotonic

import numpy as np

from ...dsl.arrays import Floats
from ...dsl.compiled.flat import FlatModel
from ...dsl.compiled.problem import Rows
from ..bilevel.duality import Products
from ..bilevel.incumbent_evaluator import IncumbentEvaluator
from ..bilevel.method import BilevelMethod
from ..bilevel.probing import Prober
from ..bilevel.repair import Repairer
from ..bilevel.separation import Separator
from ..model.assembly import Assembly
from ..solvers.protocol import SolverError
from ..tolerances import NEGLIGIBLE, SOLVER

_PERTURBATION, _MOST_HALVINGS = NEGLIGIBLE, 3
_STALLED, _SHARE_OF_TIME, _SHARE_FOR_PROBING = 0.98, 0.4, 0.2


class BilevelBenders(BilevelMethod):
    """The master keeps the followers' rows, and a loose form of the duals of those whose prices the leader uses."""

    name = "bilevel-benders"

    def improve(self, evaluator: IncumbentEvaluator, typical: Floats) -> None:
        while not evaluator.is_done:
            _Rounds(evaluator, typical).run()


class _Rounds:
    """All that is derived under one edition of the guesses."""

    def __init__(self, evaluator: IncumbentEvaluator, typical: Floats):
        self.evaluator, self.typical, self.edition = evaluator, typical, evaluator.edition
        self.levels, self.cuts = evaluator.reformulation.separate, list[Rows]()

    def run(self) -> None:
        evaluator, search, repairer = self.evaluator, self.evaluator.search, Repairer(self.evaluator)
        model, is_cutting, share, wait, waited = self._probed(), not self.levels, _SHARE_OF_TIME, 0, 0
        while not evaluator.is_done and self.edition == evaluator.edition:
            (master, products), before = self._master(model), search.objective - search.bound
            is_firm = not self.cuts and not any(level.is_guessed for level in self.levels)
            x = evaluator.bound_by(master, is_firm, share)
            share = _SHARE_OF_TIME if x is not None else 1.0
            if x is None or search.is_done:
                continue
            pairs = zip(self.levels, products, strict=True)
            is_finer = [level.add_breaks(own, x) | level.add_pairs(own, x) for level, own in pairs]
            is_cutting |= not any(is_finer) or _STALLED * before < search.objective - search.bound < math.inf
            if is_cutting and self.edition == evaluator.edition:
                with suppress(SolverError):
                    self.cuts += [
                        cut for some in self._separators for cut in _in_out(evaluator, some, x[: len(model.cost)])
                    ]
            # A repair that brings nothing is tried less and less often.
            if (waited := waited + 1) > wait:
                best = search.objective
                repairer.repair(x)
                wait, waited = 0 if search.objective < best else 2 * wait + 1, 0

    @cached_property
    def _separators(self) -> list[Separator]:
        guesses = self.evaluator.reformulation
        return [Separator(guesses, part, self.typical) for part in guesses.parts]

    def _master(self, model: FlatModel) -> tuple[FlatModel, list[Products]]:
        assembly = Assembly(model)
        products = [level.add_to(assembly, self.typical) for level in self.levels]
        assembly.add(*self.cuts)
        return assembly.model(), products

    def _probed(self) -> FlatModel:
        """The game's model, less the switches that the least prices rule out."""
        game, search = self.evaluator.game, self.evaluator.search
        if not self.levels:
            return game.model
        (master, products), lower, upper = self._master(game.model), game.model.lower.copy(), game.model.upper.copy()
        prober, request = Prober(game, master, search.cutoff, search.solver), search.request()
        request = replace(request, deadline=monotonic() + _SHARE_FOR_PROBING * request.seconds)
        for level, own in zip(self.levels, products, strict=True):
            anyway, *found = prober.probe(level.dual.part, own.flags, request)
            level.if_slack = dict(zip(np.flatnonzero(level.pairs).tolist(), found, strict=True))
            if anyway:
                lower[game.switches] = np.maximum(lower, anyway[0])[game.switches]
                upper[game.switches] = np.minimum(upper, anyway[1])[game.switches]
        return replace(game.model, lower=lower, upper=upper)


def _in_out(evaluator: IncumbentEvaluator, separator: Separator, outside: Floats) -> list[Rows]:
    """Separates between the best plan and the master's point, nearer to the latter each time (4.25)."""
    switches, request = evaluator.game.switches, evaluator.search.request()
    shares = [0.5**k for k in range(1, _MOST_HALVINGS + 1)] if evaluator.best is not None else []
    cuts: list[Rows] = []
    for share in shares:
        assert evaluator.best is not None
        point = outside + share * (evaluator.best - outside)
        point[switches] += _PERTURBATION * (1 - 2 * point[switches])
        if cuts := _violated(separator.cuts(point, request), outside):
            break
    return cuts + _violated(separator.cuts(outside, request), outside)


def _violated(cuts: list[Rows], x: Floats) -> list[Rows]:
    return [cut for cut in cuts if np.any(cut.matrix @ x > cut.upper + SOLVER)]
