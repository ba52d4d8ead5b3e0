"""What both methods for followers share: the first bound, the second look with wider guesses, and the findings."""

import math
from abc import abstractmethod
from contextlib import suppress
from dataclasses import replace
from time import monotonic

import numpy as np

from ...dsl.arrays import Floats
from ...dsl.compiled.layout import Layout
from ..methods.protocol import Method
from ..search import Search
from ..settings import Settings
from ..solvers.protocol import SolverError
from .complementarity import ComplementarityTree
from .duality import Dual
from .game import Game
from .incumbent_evaluator import Findings, IncumbentEvaluator
from .reformulation import FIRST_MARGIN
from .repair import Repairer
from .subgames import whole

_LEAST_SECONDS_TO_CONFIRM = 10.0
# Each makes the limits 100 times wider, and a solver cannot tell a much wider one from none.
_MOST_WIDENINGS, _WIDENINGS_WITH_NO_PLAN = 4, 3
_ROUNDS_BEFORE_THE_TREE, _NODES_WORTH_A_TREE = 6, 50
_HIDDEN = "its guesses about the followers' duals, which had hidden a better plan"


def confirming(settings: Settings, seconds: float) -> Settings:
    """For a second look at an answer that took so many seconds."""
    return replace(settings, deadline=min(settings.deadline, monotonic() + max(_LEAST_SECONDS_TO_CONFIRM, seconds)))


def _chains_pass_caps(game: Game) -> bool:
    capped = np.isin(game.followers.prices, game.followers.capped)
    prices, reach = game.followers.prices[capped], np.zeros(len(game.conditions.limit))
    for number in game.priced if capped.any() else ():
        dual = Dual(game, whole(game), number, number, [1.0])
        reach[dual.conditions] = dual.chained_duals
    caps = np.maximum(game.model.upper[prices], -game.model.lower[prices])
    return bool(np.any(abs(game.row_duals(game.followers.priced_rows[capped])) @ reach * FIRST_MARGIN > caps))


class BilevelMethod(Method):
    finds_early_plans = True

    def __init__(self) -> None:
        self.findings = Findings()

    def refusal(self, layout: Layout) -> str | None:
        return None if layout.problem.followers else "it has no followers"

    def solve(self, search: Search) -> None:
        evaluator, began = IncumbentEvaluator(search), monotonic()
        self.findings = evaluator.findings
        first = evaluator.bound_by(evaluator.game.model, is_firm=True, share=0.3)
        typical = first if first is not None else 0 * evaluator.game.model.cost
        if first is not None:
            Repairer(evaluator).repair(first)
        try:
            self._prove_if_small(evaluator, typical)
            self._test_guesses(evaluator, typical, began)
        except SolverError as error:
            # A plan is worth keeping, unless another solver may do the whole of the work.
            if search.x is None or search.solver.name != "highs":
                raise
            self.findings.doubts[f"the search ended early: {error}"] = ""
        self.findings.prices_may_pass_caps |= _chains_pass_caps(evaluator.game)
        self._state_assumptions(evaluator)

    @abstractmethod
    def improve(self, evaluator: IncumbentEvaluator, typical: Floats) -> None:
        """Until the search is done. `typical` is a point of the size that the solutions have."""

    def _prove_if_small(self, evaluator: IncumbentEvaluator, typical: Floats) -> None:
        """After the method's first rounds, the tree takes over if it has stalled, or frees its proof of guesses."""
        search, tree = evaluator.search, ComplementarityTree(evaluator)
        if tree.allowance >= _NODES_WORTH_A_TREE:
            evaluator.rounds_left = _ROUNDS_BEFORE_THE_TREE
            self.improve(evaluator, typical)
            evaluator.rounds_left = math.inf
            was_proven, cutoff = search.is_proven, search.cutoff
            if not was_proven or evaluator.rests_on_guesses:
                with suppress(SolverError):
                    tree.search()
            if was_proven and search.objective < cutoff:
                self.findings.note_widening(_HIDDEN)
        self.improve(evaluator, typical)

    def _test_guesses(self, evaluator: IncumbentEvaluator, typical: Floats, began: float) -> None:
        """A guess that is too narrow need not bind at the plan found: it can hide a better one, or every one."""
        search, guesses = evaluator.search, evaluator.reformulation

        def is_doubtful() -> bool:
            return search.is_proven and not search.is_unbounded and evaluator.rests_on_guesses

        def look_again() -> bool:
            """True for a better plan."""
            settings, cutoff = search.settings, search.cutoff
            search.settings = confirming(settings, seconds)
            try:
                with suppress(SolverError):
                    self.improve(evaluator, typical)
            finally:
                search.settings = settings
            return search.objective < cutoff

        seconds = monotonic() - began
        has_helped = False
        for count in range(_MOST_WIDENINGS):
            for_chains = count > 0 and guesses.overlooks_chains
            is_due = not count or has_helped or for_chains or (search.x is None and count < _WIDENINGS_WITH_NO_PLAN)
            if not (is_due and is_doubtful()) or search.is_stopped:
                break
            kept = evaluator.widen(for_chains)
            if has_helped := look_again():
                self.findings.note_widening(_HIDDEN)
                self.improve(evaluator, typical)
            else:
                evaluator.restore(kept)
        if has_helped and is_doubtful():
            doubt = "each wider limit on the followers' duals gave a better plan, so a better one may still be hidden"
            evaluator.drop_guesses(doubt, "state the followers' rows in units that bring their numbers closer together")
        elif evaluator.lacks_weight and evaluator.rests_on_guesses:
            doubt = "no weight reproduces the followers' order at a plan that was found, so a better one may be hidden"
            evaluator.drop_guesses(doubt, "round costs that differ by very little")

    def _state_assumptions(self, evaluator: IncumbentEvaluator) -> None:
        game, guesses, assumptions = evaluator.game, evaluator.reformulation, self.findings.assumptions
        if evaluator.rests_on_guesses:
            if any(part.is_guessed for part in (*guesses.merged, *guesses.separate)):
                assumptions.append(f"no dual needs to exceed {guesses.allowance:g} times its follower's dearest cost")
            if len(game.numbers) > 1:
                assumptions.append(f"a weight of {guesses.weight:g} keeps the followers in their order")
        if len(capped := game.followers.capped):
            least = min(
                game.model.upper[capped].min(), -game.model.lower[capped].max(), key=lambda cap: (cap <= 0, cap)
            )
            assumptions.append(
                f"the prices that the leader uses stay within their caps, the least of which is {least:.3g}"
            )
