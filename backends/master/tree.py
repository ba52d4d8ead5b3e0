"""One best-first search tree over the master problem, with cuts added as it grows."""

import math
from dataclasses import replace

import numpy as np

from ...dsl.arrays import Floats
from ...dsl.compiled.flat import FlatModel
from ...dsl.compiled.problem import Domain
from ..blocks.oracle import NeedsWholeModel
from ..search import Search
from ..solvers.protocol import Answer, Status
from ..workers.executor import OutOfTime
from .best_first import Node, best_first
from .branching import Choices, Limit, Split, score, within
from .recourse import Recourse

# Cuts are made this share of the way toward the interior, where they are unique and strong.
_INWARD = 1e-3
_MOST_PROBES = 6
_FIRST_DIVE, _PATIENCE = 8, 12
_MOST_WIDENINGS = 12


def interior_point(search: Search, plan: FlatModel, choices: Choices) -> Floats | None:
    """A point within the plan's rows that gives every option of every choice some weight, where that can be done."""
    share = np.zeros(len(plan.lower))
    for members in choices.members:
        share[members] = 1 / len(members) if len(members) > 5 else 0.05 / len(members)
    session = search.solver.open(replace(plan.relaxed(), cost=0 * plan.cost, curves=()))
    columns = choices.integers
    for part in (0.999, 0.5, 0.05, 0):
        lower = np.minimum(plan.lower + part * share, plan.upper)
        session.set_bounds(columns, lower[columns], plan.upper[columns])
        answer = session.solve(search.request())
        if answer.status is Status.STOPPED:
            raise OutOfTime
        if answer.x is not None:
            return answer.x
    return None


class Tree:
    def __init__(self, search: Search, recourse: Recourse, choices: Choices, interior: Floats):
        self.search, self.recourse, self.master, self.choices = search, recourse, recourse.master, choices
        self.interior = interior
        originals = search.layout.columns.unfold(search.layout.structure.first_block)[0]
        self._whole = np.flatnonzero(search.layout.problem.domain[originals] != Domain.CONTINUOUS)
        self._work_at_last_pass = 0.0

    def relax(self, limits: tuple[Limit, ...]) -> Answer:
        """The master's linear program within the limits, with every cut known so far."""
        lower, upper = within(self.master.model, limits)
        if (lower > upper).any():
            return Answer(Status.INFEASIBLE, bound=math.inf)
        for widening in range(_MOST_WIDENINGS):
            self.master.set_bounds(lower, upper)
            while (answer := self.master.solve()).x is not None and self.recourse.recall(answer.x):
                pass
            if answer.status is not Status.UNBOUNDED:
                return answer
            # The cuts so far leave a way down without end: find more far along it.
            reach = 10.0 ** (3 + widening)
            self.master.set_bounds(np.clip(lower, -reach, None), np.clip(upper, None, np.maximum(lower, 0) + reach))
            if (boxed := self.master.solve()).x is not None:
                self.recourse.separate(boxed.x[: self.master.size], boxed.x)
        raise NeedsWholeModel

    def _separate(self, x: Floats, share: float) -> tuple[bool, float]:
        self._work_at_last_pass = self.master.work
        return self.recourse.separate((1 - share) * x[: self.master.size] + share * self.interior, x)

    def solve_root(self) -> Answer:
        """Cuts between the interior and the master's optimum, which jumps about less than the optimum alone."""
        share, best, centre, bounds = 0.5, math.inf, self.interior, list[float]()
        while (answer := self.relax(())).x is not None:
            self.search.raise_bound(answer.bound)
            if self.search.is_done or best - answer.bound <= max(0.2 * self.search.settings.gap, 1e-7) * abs(
                answer.bound
            ):
                break
            bounds.append(answer.bound)
            if len(bounds) >= _FIRST_DIVE * (1 if self.recourse.envelopes else 2) and len(bounds).bit_count() == 1:
                self.dive(())
            if self._has_stalled(bounds):
                break
            point = (1 - share) * answer.x[: self.master.size] + share * centre
            was_cut, cost = self.recourse.separate(point, answer.x)
            if cost < best:
                best, centre = cost, point
            if not was_cut:
                if share <= _INWARD:
                    break
                share = _INWARD
        return answer

    def _has_stalled(self, bounds: list[float]) -> bool:
        if len(bounds) <= _PATIENCE:
            return False
        gain = bounds[-1] - bounds[-1 - _PATIENCE]
        return gain < 0.02 * min(self.search.cutoff - bounds[-1], bounds[-1] - bounds[_PATIENCE // 2])

    def settle(self, x: Floats) -> bool:
        """Prices a whole point of the master. False if that gave cuts."""
        x = x.copy()
        x[self._whole] = np.round(x[self._whole]) + 0.0
        if cuts := self.search.lazy_cuts(x):
            for rows in cuts:
                self.master.add(rows)
            return False
        return self.recourse.settle(x)

    def dive(self, limits: tuple[Limit, ...]) -> None:
        """Rounds toward a plan: the choices that are nearest to decided first."""
        answer = self.relax(limits)
        while answer.x is not None and answer.bound < self.search.cutoff:
            x, undecided = answer.x, self.choices.undecided(answer.x)
            if not len(undecided):
                self.settle(x)
                return
            splits = sorted(
                (self.choices.split(choice, x) for choice in undecided),
                key=lambda s: min(side.moved for side in s.sides),
            )
            steps = [sorted(split.sides, key=lambda side: side.moved) for split in splits[: math.ceil(len(splits) / 4)]]
            for tried in (tuple(near for near, _ in steps), (steps[0][0],), (steps[0][1],)):
                if (answer := self.relax(limits + tried)).x is not None:
                    limits += tried
                    break

    def explore(self, limits: tuple[Limit, ...] = (), is_whole_study: bool = True) -> float:
        """Searches within the limits until nothing there can matter. Returns the bound for that part."""
        return best_first(self.search, Node(-math.inf, limits), self._visit, self.dive, is_whole_study)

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
            if not len(undecided):
                if bound > next_best + 1e-9 * abs(bound):
                    # Pricing a plan is the costly part, so it waits until it is the most promising of all.
                    return bound, [Node(bound, node.limits)]
                if self.settle(x) or np.array_equal(x, last):
                    return bound, []
                last = x
            elif (
                self.master.work - self._work_at_last_pass < self.recourse.pass_work
                or not self._separate(x, _INWARD)[0]
            ):
                split, bounds = self._choose(node.limits, answer, undecided)
                limits = [(*node.limits, side) for side in split.sides]
                return bound, [
                    Node(max(bound, bounds[k]), limits[k], None if bounds[k] > -math.inf else (split, k))
                    for k in (0, 1)
                ]

    def _choose(self, limits: tuple[Limit, ...], answer: Answer, undecided: np.ndarray) -> tuple[Split, list[float]]:
        """By pseudo-costs, after trying the splits that have none yet. Also gives the sides' bounds, if it has them."""
        assert answer.x is not None
        splits = sorted(
            (self.choices.split(choice, answer.x) for choice in undecided), key=self.choices.promise, reverse=True
        )
        rated = [
            (self.choices.promise(split), split, [-math.inf] * 2) for split in splits if self.choices.is_known(split)
        ][:1]
        for split in [split for split in splits if not self.choices.is_known(split)][:_MOST_PROBES]:
            bounds = [self.relax((*limits, side)).bound for side in split.sides]
            gains = [min(bound, self.search.objective) - answer.bound for bound in bounds]
            for side, gain in enumerate(gains):
                self.choices.record(split, side, gain)
            rated.append((score(*gains), split, bounds))
        return max(rated, key=lambda entry: entry[0])[1:]
