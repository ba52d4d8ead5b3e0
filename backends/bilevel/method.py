"""What both methods for followers share: the first bound, the second look with wider guesses, and the findings."""

from abc import abstractmethod
from contextlib import suppress
from dataclasses import replace
from time import monotonic

from ...dsl.arrays import Floats
from ...dsl.compiled.layout import Layout
from ..methods.protocol import Method
from ..search import Search
from ..solvers.protocol import SolverError
from .incumbent_evaluator import Findings, IncumbentEvaluator
from .repair import Repairer

_LEAST_SECONDS_TO_CONFIRM, _MOST_WIDENINGS = 10.0, 3


class BilevelMethod(Method):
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
            self.improve(evaluator, typical)
            for _ in range(_MOST_WIDENINGS):
                is_doubtful = search.is_proven and evaluator.rests_on_guesses
                if not is_doubtful or not self._widening_helps(evaluator, typical, began):
                    break
        except SolverError as error:
            # A plan is worth keeping, unless another solver may do the whole of the work.
            if search.x is None or search.solver.name != "highs":
                raise
            self.findings.doubts[f"the search ended early: {error}"] = ""
        self._state_assumptions(evaluator)

    @abstractmethod
    def improve(self, evaluator: IncumbentEvaluator, typical: Floats) -> None:
        """Until the search is done. `typical` is a point of the size that the solutions have."""

    def _widening_helps(self, evaluator: IncumbentEvaluator, typical: Floats, began: float) -> bool:
        """A guess that is too narrow need not bind at the plan found: it can hide a better one altogether."""
        search, settings, before = evaluator.search, evaluator.search.settings, evaluator.search.objective
        kept = evaluator.widen()
        seconds = max(_LEAST_SECONDS_TO_CONFIRM, monotonic() - began)
        search.settings = replace(settings, deadline=min(settings.deadline, monotonic() + seconds))
        cutoff = search.cutoff
        with suppress(SolverError):
            self.improve(evaluator, typical)
        search.settings = settings
        if search.objective >= min(cutoff, before):
            evaluator.restore(kept)
            return False
        self.findings.note_widening("its guesses about the followers' duals, which had hidden a better plan")
        self.improve(evaluator, typical)
        return True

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
