"""What both methods for followers share: the first bound, the second look with wider guesses, and the findings."""

from abc import abstractmethod
from contextlib import suppress
from dataclasses import replace
from time import monotonic

from ....dsl.arrays import Floats
from ....dsl.compiled.layout import Layout
from ...search import Search
from ...solvers.protocol import SolverError
from ..protocol import Method
from .referee import Findings, Referee
from .repair import Repairer

_LEAST_SECONDS_TO_CONFIRM, _MOST_WIDENINGS = 10.0, 3


class BilevelMethod(Method):
    def __init__(self) -> None:
        self.findings = Findings()

    def refusal(self, layout: Layout) -> str | None:
        return None if layout.problem.followers else "it has no followers"

    def solve(self, search: Search) -> None:
        referee, began = Referee(search), monotonic()
        self.findings = referee.findings
        first = referee.bound_by(referee.game.model, is_firm=True, share=0.3)
        typical = first if first is not None else 0 * referee.game.model.cost
        if first is not None:
            Repairer(referee).repair(first)
        try:
            self.improve(referee, typical)
            for _ in range(_MOST_WIDENINGS):
                is_doubtful = search.is_proven and referee.rests_on_guesses
                if not is_doubtful or not self._widening_helps(referee, typical, began):
                    break
        except SolverError as error:
            # A plan is worth keeping, unless another solver may do the whole of the work.
            if search.x is None or search.solver.name != "highs":
                raise
            self.findings.doubts[f"the search ended early: {error}"] = ""
        self._state_assumptions(referee)

    @abstractmethod
    def improve(self, referee: Referee, typical: Floats) -> None:
        """Until the search is done. `typical` is a point of the size that the solutions have."""

    def _widening_helps(self, referee: Referee, typical: Floats, began: float) -> bool:
        """A guess that is too narrow need not bind at the plan found: it can hide a better one altogether."""
        search, settings, before = referee.search, referee.search.settings, referee.search.objective
        kept = referee.widen()
        seconds = max(_LEAST_SECONDS_TO_CONFIRM, monotonic() - began)
        search.settings = replace(settings, deadline=min(settings.deadline, monotonic() + seconds))
        cutoff = search.cutoff
        with suppress(SolverError):
            self.improve(referee, typical)
        search.settings = settings
        if search.objective >= min(cutoff, before):
            referee.restore(kept)
            return False
        self.findings.note_widening("its guesses about the followers' duals, which had hidden a better plan")
        self.improve(referee, typical)
        return True

    def _state_assumptions(self, referee: Referee) -> None:
        game, guesses, assumptions = referee.game, referee.reformulation, self.findings.assumptions
        if referee.rests_on_guesses:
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
