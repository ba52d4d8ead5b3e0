"""The tree of branch and price: column generation at each node, and branching on the plan."""

import math

from ...dsl.arrays import Floats
from ..stopping import NeedsWholeModel
from ..tolerances import INTEGRALITY
from .best_first import Node, best_first
from .branching import Choices, Limit, within
from .column_generation import ColumnGeneration
from .proposals import propose, repair
from .trials import Trials

_ROUNDS_BETWEEN_PLANS = 5
_MOST_STRICTNESS = 1e6
_WORTH_ANOTHER_ROOT = 0.05


class PriceTree:
    def __init__(self, trials: Trials):
        self.trials, self.search, self.relaxed = trials, trials.search, trials.relaxed
        self.generation, self.choices = ColumnGeneration(trials), Choices(trials.relaxed.plan)

    def explore(self) -> None:
        """The root is worked again while that pays, as each pass leaves cuts and brings in cases."""
        search = self.search
        while True:
            before, active = search.bound, len(self.generation.active)
            if (x := propose(self.trials, (), search.settings.gap / 4)) is None:
                return
            if self._judge(x):
                repair(self.trials, x)
            if search.is_done:
                return
            search.raise_bound(self._generate(Node(search.bound))[0])
            if search.is_done:
                return
            self._dive(())
            has_stalled = search.bound - before < _WORTH_ANOTHER_ROOT * (search.cutoff - search.bound)
            if search.is_done or (has_stalled and len(self.generation.active) == active):
                break
        if not search.is_done:
            search.raise_bound(best_first(search, Node(search.bound), self._visit, self._dive))

    def _judge(self, x: Floats) -> bool:
        """Tries a whole plan. True if it is ruled out, and the master has learnt why."""
        if self.trials.screen(x):
            return True
        self.generation.active.update(failing := self.trials.try_plan(x))
        return bool(failing)

    def _dive(self, limits: tuple[Limit, ...]) -> None:
        """The master with its integers, on the columns that it has."""
        master = self.generation.master(*within(self.relaxed.plan, limits))
        answer = self.relaxed.solve_whole(master.model, max(self.search.settings.gap / 4, 1e-4))
        if answer.x is None or answer.objective >= self.search.objective:
            return
        if self._judge(x := self.relaxed.rounded(answer.x)):
            repair(self.trials, x)

    def _visit(self, node: Node, _: float) -> tuple[float, list[Node]]:
        bound, x = self._generate(node)
        if node.made_by:
            self.choices.record(*node.made_by, min(bound, self.search.objective) - node.bound)
        if x is None:
            return bound, []
        split = max((self.choices.split(choice, x) for choice in self.choices.undecided(x)), key=self.choices.promise)
        return bound, [Node(bound, (*node.limits, side), (split, k)) for k, side in enumerate(split.sides)]

    def _generate(self, node: Node) -> tuple[float, Floats | None]:
        """The node's bound, and the point to branch on if it needs to be split."""
        search, generation, bound = self.search, self.generation, node.bound
        lower, upper = within(self.relaxed.plan, node.limits)
        is_root = is_pessimistic = not node.limits
        is_precise, rounds = False, 0
        while bound < search.cutoff:
            answer = generation.relax(master := generation.master(lower, upper))
            if answer.x is None:
                return math.inf, None
            x, value, learnt = answer.x[: len(lower)], answer.objective, self.trials.learnt
            is_whole, allowed = not len(self.choices.undecided(x)), 0.25 * search.settings.gap * abs(value)
            # More columns only lower the value, so they could not raise the bound.
            if not is_whole and value - bound <= allowed:
                return bound, x
            is_new_plan = is_whole and value < search.objective
            if is_new_plan and (self._judge(self.relaxed.rounded(x)) or self.trials.learnt > learnt):
                continue
            error = allowed if is_precise else max(allowed, 0.05 * (min(value, search.objective) - bound))
            priced, rounds = generation.price(master, answer, error, is_pessimistic), rounds + 1
            if priced.is_proven:
                bound = max(bound, priced.bound)
            if is_root:
                search.raise_bound(bound)
                if rounds % _ROUNDS_BETWEEN_PLANS == 0 and not search.is_proven:
                    self._dive(())
            is_close = value - max(bound, priced.bound) <= allowed
            if priced.has_columns and not is_close:
                continue
            if not priced.is_proven:
                is_pessimistic = False
            elif not is_close and error > allowed:
                is_precise = True
            elif not is_whole:
                return bound, x if bound < search.cutoff else None
            elif answer.x[master.artificials].sum() > INTEGRALITY and bound < search.cutoff:
                self._raise_penalty()
            elif not priced.has_columns:
                break
        return bound, None

    def _raise_penalty(self) -> None:
        self.generation.strictness *= 10
        if self.generation.strictness > _MOST_STRICTNESS:
            raise NeedsWholeModel("no penalty makes the scenarios agree on a plan")
