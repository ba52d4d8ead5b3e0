"""Branch and Benders cut: one best-first tree over the master's linear program, with cuts added as it grows."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ...dsl.arrays import Floats, Ints
from ..heuristics.dive import dive, halving_choices
from ..search import LOG, Search
from ..solvers.protocol import INFEASIBLE, UNBOUNDED, Answer, SolverError, Status
from ..stopping import NeedsWholeModel
from ..tolerances import ROUNDING
from ..verification import satisfies
from .best_first import Node, best_first
from .branching import Choices, Limit, Limits, Split, score, within
from .centre import agreed_allowances
from .recourse import Recourse
from .stabilisation import INWARD, InOut

_MOST_PROBES = 6
# After so many rounds with no plan, the dates are more likely at fault than the continuous links.
_ROUNDS_FOR_A_PLAN = 30
# Nonzeros of a linear program that solves in about a second.
_SMALL = 100_000
_MOST_WIDENINGS = 12


class Tree:
    """`interior` lies well within the master's rows. `centre` starts there, and moves to the best point of the root."""

    def __init__(self, search: Search, recourse: Recourse, choices: Choices, interior: Floats):
        self.search, self.recourse, self.master, self.choices = search, recourse, recourse.master, choices
        self.interior = self.centre = interior
        self._work_at_last_pass = 0.0
        self._rounds: InOut | None = None
        is_link = np.zeros(self.master.size, dtype=bool)
        for block in recourse.partition.blocks:
            is_link[block.links] = True
        is_link[self.master.whole] = False
        self._has_continuous_links = bool(is_link.any()) and not recourse.envelopes

    def relax(self, limits: Limits) -> Answer:
        """The master's linear program within the limits, with every cut known so far."""
        lower, upper = within(self.master.model, limits)
        if (lower > upper).any():
            return INFEASIBLE
        widening = 0
        while widening < _MOST_WIDENINGS:
            try:
                while (answer := self.master.solve(lower, upper)).x is not None and self.recourse.recall(answer.x):
                    pass
            except SolverError:
                # An unbounded program can trouble a solver. Any other trouble comes again within the box below.
                answer = UNBOUNDED
            if answer.status is not Status.UNBOUNDED:
                self.search.raise_bound(-math.inf if limits else answer.bound)
                return answer
            # The cuts so far leave a way down without end: find more far along it.
            reach = 10.0 ** (3 + widening)
            boxed = self.master.solve(np.clip(lower, -reach, None), np.clip(upper, None, np.maximum(lower, 0) + reach))
            was_cut, cost = (
                self.recourse.separate(boxed.x[: self.master.size], boxed.x) if boxed.x is not None else (False, 0.0)
            )
            # A block that has refused every point so far has no estimate yet, and that is no sign of a way down.
            widening += not (was_cut and cost == math.inf and not self.recourse.envelopes)
        raise NeedsWholeModel("the master problem is unbounded")

    def solve_root(self, share_of_gap: float, between_rounds: Callable[[int], None] = lambda _: None) -> bool:
        """To within a share of the gap asked for; False if it ended otherwise. A later call goes on from there.

        `between_rounds` is told how many there have been, and may look for plans.
        """
        search = self.search
        rounds = self._rounds = self._rounds or InOut(search, self.recourse, self.centre)
        rounds.share_of_gap = share_of_gap
        while (answer := self.relax(())).x is not None:
            LOG.info("root round %d: bound %.10g, centre %.10g", len(rounds.bounds), answer.bound, rounds.best)
            if not search.is_done and not rounds.is_close(answer):
                between_rounds(len(rounds.bounds))
            if rounds.is_lost and search.x is not None:
                rounds.centre = self.recourse.partition.master_point(search.x)
            if search.is_done or not rounds.advance(answer):
                return rounds.is_close(answer)
            self.centre = rounds.centre
        return False

    def settle(self, x: Floats) -> bool:
        """Prices a whole point of the master. False if that gave cuts."""
        x = self.master.rounded(x)
        return not self.master.add_lazy_cuts(x) and self.recourse.settle(x)

    def operate(self, x: Floats, fixed: Ints | None = None, most_rounds: float = math.inf) -> None:
        """Offers the best plan with the integers of this whole point, and with its values in `fixed` too."""
        x, size = self.master.rounded(x), self.master.size
        if self.master.add_lazy_cuts(x):
            return
        if not self._has_continuous_links:
            self.recourse.settle(x)
            return
        if fixed is None and self.is_small:
            self._operate_whole(x)
            return
        fixed = self.master.whole if fixed is None else fixed
        limits, allowances, centre = (
            (Limit(fixed, x[fixed], x[fixed]),),
            self.recourse.partition.allowances,
            x[:size].copy(),
        )
        centre[allowances] = self.centre[allowances]
        centre = agreed_allowances(self.recourse.partition, centre)
        centre = centre if satisfies(self.master.plan, centre) else x[:size]
        rounds = InOut(self.search, self.recourse, centre, is_whole=True)
        rounds.best = self.recourse.separate(centre, is_whole=True)[1]
        least, tried = -math.inf, math.inf
        while True:
            if self.search.x is None and rounds.best < tried:
                tried = rounds.best
                self.recourse.settle(rounds.centre)
            if len(rounds.bounds) >= (
                most_rounds if self.search.x is not None else max(most_rounds, _ROUNDS_FOR_A_PLAN)
            ):
                break
            if (answer := self.relax(limits)).x is None:
                break
            least = answer.bound
            LOG.info("operating one plan: bound %.10g, best %.10g", least, rounds.best)
            if (
                least >= self.search.worth_finding
                or self.search.would_be_proven(rounds.best)
                or not rounds.advance(answer)
            ):
                break
        if rounds.best < min(self.search.objective, tried):
            self.recourse.settle(rounds.centre, least, is_final=True)
        self.search.bound_plan(x, least)

    @cached_property
    def is_small(self) -> bool:
        """Whether the whole model is a small linear program once the integers are fixed."""
        layout, partition = self.search.layout, self.recourse.partition
        is_linear = all(block.is_continuous_and_convex for block in partition.blocks) and not layout.problem.curves
        return is_linear and layout.entry_count <= _SMALL and not partition.is_split

    def _operate_whole(self, x: Floats) -> None:
        """Cuts approach the edge of what blocks can bear from outside, and would give no plan until the very end."""
        whole, search, model = self.master.whole, self.search, self.search.layout.extensive_form()
        answer = search.solver.solve(model.fixing(whole, x[whole]), search.request())
        if answer.x is not None:
            search.offer(answer.x)
            search.bound_plan(x, answer.bound)
        self.recourse.separate(
            x[: self.master.size] if answer.x is None else self.recourse.partition.master_point(answer.x)
        )

    def dive(self, limits: Limits = (), most_rounds: float = math.inf) -> None:
        """Rounds toward a plan, and offers it."""
        rule = halving_choices(self.choices)
        answer = dive(self.relax, rule, self.choices.integers, limits, self.search.worth_finding)[0]
        if answer and answer.x is not None:
            LOG.info("a dive ends at a plan that costs at least %.10g", answer.bound)
            self.operate(answer.x, most_rounds=most_rounds)

    def explore(
        self, limits: Limits = (), is_whole_study: bool = True, between_nodes: Callable[[], None] = lambda: None
    ) -> float:
        """Searches within the limits until nothing there can matter. Returns the bound for that part."""

        def visit(node: Node, next_best: float) -> tuple[float, list[Node]]:
            between_nodes()
            return self._visit(node, next_best)

        return best_first(self.search, Node(-math.inf, limits), visit, self.dive, is_whole_study)

    def _visit(self, node: Node, next_best: float) -> tuple[float, list[Node]]:
        made_by, last = node.made_by, np.empty(0)
        while True:
            answer = self.relax(node.limits)
            if made_by:
                self.choices.record(*made_by, answer.bound - node.bound)
                made_by = None
            bound = max(node.bound, answer.bound)
            if answer.x is None or bound >= self.search.cutoff:
                return bound, []
            x, undecided = answer.x, self.choices.undecided(answer.x)
            if len(undecided):
                if not self._separate(x):
                    return bound, self._children(node.limits, bound, answer, undecided)
            elif bound > next_best + ROUNDING * abs(bound):
                # Pricing a plan is the costly part, so it waits until it is the most promising of all.
                return bound, [Node(bound, node.limits)]
            else:
                strictness = self.recourse.states.strictness
                if self.settle(x) or (np.array_equal(x, last) and strictness == self.recourse.states.strictness):
                    return bound, []
                last = x

    def _separate(self, x: Floats) -> bool:
        """At a fractional point, once the master has done as much work as a pass over the blocks takes."""
        if self.master.work - self._work_at_last_pass < self.recourse.pass_work:
            return False
        self._work_at_last_pass = self.master.work
        return self.recourse.separate((1 - INWARD) * x[: self.master.size] + INWARD * self.interior, x)[0]

    def _children(self, limits: Limits, bound: float, answer: Answer, undecided: Ints) -> list[Node]:
        split, bounds = self._choose(limits, answer, undecided)
        return [
            Node(max(bound, bounds[k]), (*limits, side), None if bounds[k] > -math.inf else (split, k))
            for k, side in enumerate(split.sides)
        ]

    def _choose(self, limits: Limits, answer: Answer, undecided: Ints) -> tuple[Split, list[float]]:
        """Reliability branching: by pseudo-costs, after strong branching on the splits that have none yet.

        Also gives the sides' bounds, if it has them.
        """
        assert answer.x is not None
        choices = self.choices
        splits = sorted((choices.split(choice, answer.x) for choice in undecided), key=choices.promise, reverse=True)
        rated = [(choices.promise(split), split, [-math.inf] * 2) for split in splits if choices.is_known(split)][:1]
        for split in [split for split in splits if not choices.is_known(split)][:_MOST_PROBES]:
            bounds = [self.relax((*limits, side)).bound for side in split.sides]
            gains = [min(bound, self.search.objective) - answer.bound for bound in bounds]
            for side, gain in enumerate(gains):
                choices.record(split, side, gain)
            rated.append((score(*gains), split, bounds))
        return max(rated, key=lambda entry: entry[0])[1:]
