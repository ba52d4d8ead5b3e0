"""What the operation costs at a point of the master problem: cuts if the master has it wrong, a plan if it is whole."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ....dsl.arrays import Floats
from ....dsl.compiled.blocks import Block
from ....dsl.compiled.flat import FlatModel
from ....dsl.compiled.problem import Rows
from ...search import Search
from ...tangents import stack_rows
from ...workers.executor import Executor
from .cuts import Estimates, cleaned, feasibility_cuts, violated
from .master import VIOLATED, Master
from .states import State, States
from .subproblems import NeedsWholeModel, Subproblems

_GROUPS_PER_BLOCK = 10
_MOST_FEASIBILITY_CUTS = 20
_FINEST_GAP = 1e-9


class Recourse:
    def __init__(
        self, search: Search, plan: FlatModel, blocks: list[Block], executor: Executor[Subproblems], start: Floats
    ):
        """`start` is a point within the plan's rows, at which the first cuts are made."""
        self.search, self.plan, self.states = search, plan, States(blocks, executor)
        self.estimates: list[Estimates] = []
        first = len(plan.lower)
        for block, states in zip(blocks, found := self.states.at(start, False), strict=True):
            copies = len(block.weights)
            groups = min(copies, _GROUPS_PER_BLOCK) if block.data_varies else copies
            costs = np.array([state.relaxed.bound for state in states])
            # Scenarios of like cost tend to have like cuts, so little is lost by adding theirs together.
            group = np.argsort(np.argsort(costs, kind="stable")) * groups // copies
            size = max(np.abs(costs).max(), *(np.abs(state.relaxed.slopes).max(initial=0) for state in states))
            self.estimates.append(Estimates(block, first, group, max(1.0, size / 1e3)))
            first += groups
        weights = [estimates.weights * estimates.scale for estimates in self.estimates]
        self.master = Master(search, plan, np.concatenate([np.empty(0), *weights]))
        self._weight = float(self.master.model.cost[self.master.size :].sum())
        self._size = abs(plan.value(start)) + 1e3 * self._weight
        self._shared = [e for e in self.estimates if len(e.group) > 1 and not e.block.data_varies]
        self._add_cuts(found, np.r_[start, np.full(first - len(start), -1e30)])

    def separate(self, point: Floats, x: Floats) -> tuple[bool, float]:
        """Makes cuts at `point`. Returns whether any cuts off `x`, and the relaxed cost of `point`."""
        found = self.states.at(point, False)
        return self._add_cuts(found, x), self._total(point, found, relaxed=True)

    def recall(self, x: Floats) -> bool:
        """Adds the cuts that other copies have given and that cut off `x`."""
        return self._add([estimates.recalled(x, self._tolerance(x)) for estimates in self._shared], x)

    def _add_cuts(self, found: list[list[State]], x: Floats) -> bool:
        tolerance = self._tolerance(x)
        cuts = [cut for pair in zip(self.estimates, found, strict=True) for cut in _cuts_of(*pair, x, tolerance)]
        return self._add(cuts, x) | self.recall(x)

    def _tolerance(self, x: Floats) -> float:
        """A cut must matter: all those left out together hide at most a small part of the gap asked for."""
        size = abs(self.search.objective) if self.search.x is not None else abs(self.master.model.value(x))
        return max(2 * VIOLATED, 0.05 * self.search.settings.gap * min(size, self._size) / max(self._weight, 1e-9))

    def _add(self, cuts: list[Rows | None], x: Floats) -> bool:
        if not (found := [rows for rows in cuts if rows]):
            return False
        model = self.master.model
        if rows := violated(cleaned(stack_rows(found), model.lower, model.upper), x, VIOLATED):
            self.master.add(rows)
        return bool(rows)

    def _total(self, x: Floats, found: list[list[State]], relaxed: bool = False) -> float:
        """The least that the point can cost, by what is known."""
        total = self.plan.value(x[: self.master.size])
        for estimates, states in zip(self.estimates, found, strict=True):
            costs = [state.relaxed.bound if relaxed and state.relaxed.is_feasible else state.lower for state in states]
            total += float(estimates.block.weights @ costs)
        return total

    def settle(self, x: Floats) -> bool:
        """Prices a whole plan and offers it. False if the master had it too cheap, and now has more cuts.

        Blocks with integers are worked on only as far as the gap requires.
        """
        found = self.states.at(x, True)
        weights = defaultdict[State, float](float)
        for estimates, states in zip(self.estimates, found, strict=True):
            for state, weight in zip(states, estimates.block.weights, strict=True):
                weights[state] += weight
        while True:
            lower = self._total(x, found)
            if lower < self.search.objective and all(state.x is not None for state in weights):
                self._offer(x, found, lower + sum(weight * (s.upper - s.lower) for s, weight in weights.items()))
            was_cut = self._add_cuts(found, x)
            if was_cut or lower >= self.search.cutoff or not (wanted := self._next_work(weights, lower)):
                break
            self.states.refine(wanted)
        if lower == math.inf and not was_cut:
            raise NeedsWholeModel
        return not was_cut

    def _offer(self, x: Floats, found: list[list[State]], cost: float) -> None:
        if cost < self.search.objective:
            parts = [state.x for states in found for state in states if state.x is not None]
            self.search.offer(np.concatenate([x[: self.master.size], *parts]))

    def _next_work(self, weights: dict[State, float], lower: float) -> list[tuple[State, float]]:
        """First a plan for every state; then proofs for those that leave most in doubt."""
        gap, count = self.search.settings.gap, self.states.executor.count
        if unplanned := [state for state in weights if state.x is None]:
            return [(state, max(gap, _FINEST_GAP)) for state in unplanned]
        doubts = {s: weight * (s.upper - s.lower) for s, weight in weights.items() if s.gap_tried > _FINEST_GAP}
        order = sorted((state for state in doubts if doubts[state] > 0), key=lambda state: -doubts[state])
        lacking = self.search.cutoff - lower
        enough = int(np.searchsorted(np.cumsum([doubts[state] for state in order]), lacking / 2)) + 1
        chosen = order[: min(max(enough, count), 4 * count)]
        gaps = [min(state.gap_tried, (state.upper - state.lower) / max(abs(state.upper), 1e-9)) for state in chosen]
        return [(state, max(_FINEST_GAP, min(now / 2, 0.7 * gap))) for state, now in zip(chosen, gaps, strict=True)]


def _cuts_of(estimates: Estimates, states: list[State], x: Floats, tolerance: float) -> Iterator[Rows | None]:
    """Each linear cut is raised at its one binary point to the cost proven with integers, and nowhere else.

    That is never weaker than the classical integer cut: one flip of a link brings it back only to the linear cut.
    """
    block = estimates.block
    links, slopes = (
        np.array(parts).reshape(block.links.shape)
        for parts in zip(*((s.links, s.relaxed.slopes) for s in states), strict=True)
    )
    linear, proven = np.array([(state.relaxed.bound, state.lower) for state in states]).T
    is_feasible, flips = np.array([state.relaxed.is_feasible for state in states]), 2 * links - 1
    if len(bad := np.flatnonzero(proven == math.inf)):
        # A block that only its integers make infeasible excludes just this corner.
        distance, away = np.where(is_feasible, 1, linear), np.where(is_feasible[:, None], flips, slopes)
        bad = bad[np.argsort(-distance[bad], kind="stable")[:_MOST_FEASIBILITY_CUTS]]
        yield feasibility_cuts(block.links[bad], (distance - (away * links).sum(axis=1))[bad], away[bad], len(x))
    extra = np.where(proven < math.inf, proven - linear, 0)
    slopes = slopes + extra[:, None] * flips
    levels = np.where(is_feasible, linear + extra - (slopes * links).sum(axis=1), -np.inf)
    if block.data_varies or len(states) == 1:
        yield estimates.cuts(levels, slopes, x, tolerance)
        return
    new = list(
        {id(state): copy for copy, state in enumerate(states) if is_feasible[copy] and not state.is_cut}.values()
    )
    estimates.remember(levels[new], slopes[new])
    for state in states:
        state.is_cut = True
