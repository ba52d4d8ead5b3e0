"""What the operation costs at a point of the master problem: cuts if the master has it wrong, a plan if it is whole."""

import math
from collections import defaultdict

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

_GROUPS_PER_BLOCK, _FEWEST_GROUPS = 10, 40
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
            groups = min(copies, max(_GROUPS_PER_BLOCK, _FEWEST_GROUPS // len(blocks))) if block.data_varies else copies
            costs = np.array([state.relaxed.bound for state in states])
            # Scenarios of like cost tend to have like cuts, so little is lost by adding theirs together.
            group = np.argsort(np.argsort(costs, kind="stable")) * groups // copies
            size = max(np.abs(costs).max(), *(np.abs(state.relaxed.slopes).max(initial=0) for state in states))
            self.estimates.append(Estimates(block, first, group, max(1.0, size / 1e3)))
            first += groups
        weights = [estimates.weights * estimates.scale for estimates in self.estimates]
        self.master = Master(search, plan, np.concatenate([np.empty(0), *weights]))
        self._size = abs(plan.value(start)) + sum(float(weight.sum()) * 1e3 for weight in weights)
        self._add_cuts(found, np.r_[start, np.full(first - len(start), -1e30)])

    def separate(self, point: Floats, x: Floats) -> tuple[bool, float]:
        """Makes cuts at `point`. Returns whether any cuts off `x`, and the relaxed cost of `point`."""
        found = self.states.at(point, False)
        return self._add_cuts(found, x), self._total(point, found, relaxed=True)

    def recall(self, x: Floats) -> bool:
        """Adds the cuts that other copies have given and that cut off `x`."""
        shared = (estimates for estimates in self.estimates if len(estimates.levels))
        everyone = [e.cuts(*e.best_remembered(x), np.ones(len(e.group), dtype=bool), len(x)) for e in shared]
        return self._add_violated(everyone, x)

    def _add_cuts(self, found: list[list[State]], x: Floats) -> bool:
        cuts = []
        for estimates, states in zip(self.estimates, found, strict=True):
            block = estimates.block
            slopes = np.array([state.relaxed.slopes for state in states]).reshape(block.links.shape)
            levels = np.array([state.relaxed.bound - state.relaxed.slopes @ state.links for state in states])
            feasible = np.array([state.relaxed.is_feasible for state in states])
            if len(bad := np.flatnonzero(~feasible)):
                worst = bad[
                    np.argsort([-states[copy].relaxed.bound for copy in bad], kind="stable")[:_MOST_FEASIBILITY_CUTS]
                ]
                cuts.append(feasibility_cuts(block.links[worst], levels[worst], slopes[worst], len(x)))
            if block.data_varies or len(states) == 1:
                cuts.append(estimates.cuts(levels, slopes, feasible, len(x)))
                continue
            for state in {
                id(state): state for state in states if state.relaxed.is_feasible and not state.is_cut
            }.values():
                estimates.remember(*_lifted(state), state.links)
                state.is_cut = True
        return self._add_violated(cuts, x) | self.recall(x)

    def _add_violated(self, cuts: list[Rows], x: Floats) -> bool:
        """A cut must matter: all those left out together hide at most a small part of the gap asked for."""
        if not cuts:
            return False
        model, rows = self.master.model, stack_rows(cuts)
        size = abs(self.search.objective) if self.search.x is not None else min(self._size, abs(model.value(x)))
        tolerance = 0.05 * self.search.settings.gap * size / max(model.cost[self.master.size :].sum(), 1e-9)
        is_estimate = np.asarray(rows.matrix[:, self.master.size :].sum(axis=1)).ravel() > 0
        rows = violated(
            cleaned(rows, model.lower, model.upper), x, np.where(is_estimate, max(VIOLATED, tolerance), VIOLATED)
        )
        if len(rows):
            self.master.add(rows)
        return bool(len(rows))

    def _total(self, x: Floats, found: list[list[State]], relaxed: bool = False) -> float:
        """The least that the point can cost, by what is known."""
        total = self.plan.value(x[: self.master.size])
        for estimates, states in zip(self.estimates, found, strict=True):
            costs = [state.relaxed.bound if relaxed and state.relaxed.is_feasible else state.lower for state in states]
            total += float(estimates.block.weights @ costs)
        return total

    def settle(self, x: Floats, is_thorough: bool = True) -> bool:
        """Prices a whole plan and offers it. False if the master had it too cheap, and now has more cuts.

        Blocks with integers are worked on only if `is_thorough`, and only as far as the gap requires.
        """
        found = self.states.at(x, True)
        was_cut = self._add_cuts(found, x)
        weights = defaultdict[State, float](float)
        for estimates, states in zip(self.estimates, found, strict=True):
            for state, weight in zip(states, estimates.block.weights, strict=True):
                weights[state] += weight
        while True:
            lower = self._total(x, found)
            if lower < self.search.objective and all(state.x is not None for state in weights):
                self._offer(x, found, lower + sum(weight * (s.upper - s.lower) for s, weight in weights.items()))
            was_cut |= self._add_integer_cuts(found, x)
            if (
                was_cut
                or not is_thorough
                or lower >= self.search.cutoff
                or not (wanted := self._next_work(weights, lower))
            ):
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

    def _add_integer_cuts(self, found: list[list[State]], x: Floats) -> bool:
        cuts = []
        for estimates, states in zip(self.estimates, found, strict=True):
            block = estimates.block
            if not block.template.integer.any() or not all(state.relaxed.is_feasible for state in states):
                continue
            if len(bad := [copy for copy, state in enumerate(states) if state.lower == math.inf]):
                links = np.array([states[copy].links for copy in bad]).reshape(len(bad), -1)
                cuts.append(feasibility_cuts(block.links[bad], 1 - links.sum(axis=1), 2 * links - 1, len(x)))
                continue
            values, slopes = zip(*map(_lifted, states), strict=True)
            levels = np.array(
                [value - own @ state.links for value, own, state in zip(values, slopes, states, strict=True)]
            )
            cuts.append(
                estimates.cuts(
                    levels, np.array(slopes).reshape(block.links.shape), np.ones(len(states), dtype=bool), len(x)
                )
            )
        return self._add_violated(cuts, x)


def _lifted(state: State) -> tuple[float, Floats]:
    """The linear program's cut, raised at this one binary point to the proven cost and no higher anywhere else.

    It is never weaker than the classical integer cut, since one flip brings it back only to the linear cut.
    """
    extra = state.lower - state.relaxed.bound if state.lower < math.inf else 0.0
    return state.relaxed.bound + extra, state.relaxed.slopes + extra * (2 * state.links - 1)
