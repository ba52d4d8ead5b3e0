"""What the operation costs at a point of the master problem: cuts if the master has it wrong, a plan if it is whole."""

import math
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from ...dsl.arrays import Floats, Ints
from ...dsl.compiled.flat import FlatModel
from ...dsl.compiled.problem import Rows
from ..blocks.cuts import Estimates, cleaned, feasibility_cuts, violated
from ..blocks.oracle import NeedsWholeModel, Subproblems
from ..blocks.states import State, States
from ..model.block import Block
from ..relaxations.tangents import stack_rows
from ..search import Search
from ..workers.executor import Executor
from .corner_envelopes import Envelope, suited_to_envelopes
from .problem import VIOLATED, Master

_GROUPS_PER_BLOCK = 10
_MOST_FEASIBILITY_CUTS = 20
_ESTIMATE_SIZE = 1e3
_WORTH_SOLVING, _WORTH_PROVING = 0.05, 0.25


class Recourse:
    def __init__(
        self, search: Search, plan: FlatModel, blocks: list[Block], executor: Executor[Subproblems], start: Floats
    ):
        """`start` is a point within the plan's rows, at which the first cuts are made."""
        self.search, self.plan, self.states = search, plan, States(blocks, executor)
        assert plan.implied is not None
        suited = suited_to_envelopes(blocks, (plan.integer | plan.implied) & (plan.lower >= 0) & (plan.upper <= 1))
        floors = {n: floor for n, floor in zip(suited, self.states.floors(suited), strict=True) if math.isfinite(floor)}
        self._plain = [number for number in range(len(blocks)) if number not in floors]
        found = self.states.at(start, self._plain, is_whole=False)
        self.estimates: list[Estimates] = []
        first = len(plan.lower)
        for number, block in enumerate(blocks):
            self.estimates.append(_estimates_of(block, first, found.get(number, []), floors.get(number, 0.0)))
            first += len(self.estimates[-1].weights)
        weights = np.concatenate([np.empty(0), *(estimates.weights * estimates.scale for estimates in self.estimates)])
        self.master, self._weight = Master(search, plan, weights), float(weights.sum())
        self._size = abs(plan.value(start)) + _ESTIMATE_SIZE * self._weight
        self.envelopes = {number: Envelope(search, self.estimates[number], floor) for number, floor in floors.items()}
        for envelope in self.envelopes.values():
            envelope.share(np.zeros((1, envelope.corners.shape[1])))
        self.pass_work = sum(len(blocks[number].weights) * blocks[number].template.matrix.nnz for number in self._plain)
        self.pass_work += sum(envelope.work for envelope in self.envelopes.values())
        self._add_cuts(found, np.r_[start, np.full(first - len(start), -1e30)])

    def separate(self, point: Floats, x: Floats) -> tuple[bool, float]:
        """Makes cuts at `point`. Returns whether that was progress against `x`, and the relaxed cost of `point`."""
        found = self.states.at(point, self._plain, is_whole=False)
        if self.envelopes:
            return self._add_cuts(found, x) | self._raise_envelopes(x), math.inf
        return self._add_cuts(found, x), self._total(point, found)

    def _raise_envelopes(self, x: Floats) -> bool:
        """Solves the corners that the envelopes rest on; once all those are known, works on their integers."""
        picked = {number: envelope.pick(x) for number, envelope in self.envelopes.items()}
        supports = {number: envelope.support(*picked[number]) for number, envelope in self.envelopes.items()}
        wanted = [(n, 0, self.envelopes[n].corners[corner]) for n, (demand, _) in supports.items() for corner in demand]
        demands = np.array([weight for demand, _ in supports.values() for weight in demand.values()])
        is_new = np.array([not self.states.is_known(*item) for item in wanted], dtype=bool)
        # The corners that matter most come first, as their cuts may settle the others.
        chosen = np.flatnonzero(~is_new | (demands >= _WORTH_SOLVING * demands[is_new].max(initial=0)))
        states = self.states.of([wanted[k] for k in chosen], is_whole=True)
        changed = [state for state in states if not state.is_shared]
        lacking = self.search.cutoff - self.master.model.value(x)
        weights = dict(zip(states, demands[chosen], strict=True))
        if (
            not changed
            and sum(weight * (s.upper - s.lower) for s, weight in weights.items() if s.lower < math.inf)
            > _WORTH_PROVING * lacking
        ):
            changed = self.states.improve(weights, lacking, self.search.settings.gap)
        self._share(changed)
        for number, envelope in self.envelopes.items():
            is_stale = any(state.number == number for state in changed)
            envelope.share((envelope.support(*picked[number]) if is_stale else supports[number])[1])
        return self._add([self._exclusions(state, x) for state in states if state.lower == math.inf], x) | self.recall(
            x
        ) or bool(changed)

    def _exclusions(self, state: State, x: Floats) -> Rows:
        """An infeasible state of one copy is infeasible for all."""
        links = self.estimates[state.number].block.links
        return _feasibility_cuts([state] * len(links), links, len(x))

    def _share(self, states: Iterable[State]) -> None:
        for state in states:
            if not state.is_shared and state.number in self.envelopes:
                self.envelopes[state.number].learn(state)
            if not state.is_shared and state.relaxed.is_feasible:
                self.estimates[state.number].remember(*_lifted_cuts([state]))
            state.is_shared = True

    def recall(self, x: Floats) -> bool:
        """Adds the cuts that other copies have given and that cut off `x`."""
        tolerance = self._tolerance(x)
        return self._add([estimates.recalled(x, tolerance) for estimates in self.estimates], x)

    def _add_cuts(self, found: dict[int, list[State]], x: Floats) -> bool:
        cuts, tolerance = list[Rows | None](), self._tolerance(x)
        for number, states in found.items():
            estimates, block = self.estimates[number], self.estimates[number].block
            if bad := sorted(
                (c for c, state in enumerate(states) if state.lower == math.inf), key=lambda c: -states[c].relaxed.bound
            ):
                worst = bad[:_MOST_FEASIBILITY_CUTS]
                cuts.append(_feasibility_cuts([states[copy] for copy in worst], block.links[worst], len(x)))
            if number in self.envelopes or (len(states) > 1 and not block.data_varies):
                self._share(states)
            else:
                cuts.append(estimates.cuts(*_lifted_cuts(states), x, tolerance))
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

    def _total(self, x: Floats, found: dict[int, list[State]]) -> float:
        """The least that the point can cost, by what is known."""
        costs = (self.estimates[n].block.weights @ [state.lower for state in states] for n, states in found.items())
        return self.plan.value(x[: self.master.size]) + float(sum(costs))

    def settle(self, x: Floats) -> bool:
        """Prices a whole plan and offers it. False if the master had it too cheap, and now has more cuts.

        Blocks with integers are worked on only as far as the gap requires.
        """
        found, weights = self.states.at(x, range(len(self.estimates)), is_whole=True), defaultdict[State, float](float)
        for number, states in found.items():
            for state, weight in zip(states, self.estimates[number].block.weights, strict=True):
                weights[state] += weight
        was_cut = False
        while True:
            lower, was_cut = self._total(x, found), self._add_cuts(found, x) or was_cut
            is_planned = all(state.x is not None for state in weights)
            if is_planned and lower + sum(w * (s.upper - s.lower) for s, w in weights.items()) < self.search.objective:
                parts = [state.x for states in found.values() for state in states if state.x is not None]
                self.search.offer(np.concatenate([x[: self.master.size], *parts]))
            if (was_cut and is_planned) or lower >= self.search.cutoff:
                break
            if not self.states.improve(weights, self.search.cutoff - lower, self.search.settings.gap):
                break
        if lower == math.inf and not was_cut:
            raise NeedsWholeModel
        return not was_cut


def _estimates_of(block: Block, first: int, states: list[State], floor: float) -> Estimates:
    copies, costs = len(block.weights), np.array([state.relaxed.bound for state in states])
    size = max([abs(floor), *np.abs(costs), *(np.abs(state.relaxed.slopes).max(initial=0) for state in states)])
    group = np.arange(copies)
    if block.data_varies:
        # Scenarios of like cost tend to have like cuts, so little is lost by adding theirs together.
        group = np.argsort(np.argsort(costs, kind="stable")) * min(copies, _GROUPS_PER_BLOCK) // copies
    return Estimates(block, first, group, max(1.0, size / _ESTIMATE_SIZE))


def _lifted_cuts(states: list[State]) -> tuple[Floats, Floats]:
    """Levels and slopes. Each linear cut is raised at its own binary point to the cost proven with integers.

    That is never weaker than the classical integer cut: one flip of a link brings it back only to the linear cut.
    """
    links, slopes = np.array([state.links for state in states]), np.array([state.relaxed.slopes for state in states])
    linear, proven = np.array([(state.relaxed.bound, state.lower) for state in states]).T
    extra = np.where(proven < math.inf, proven - linear, 0)
    slopes = slopes + extra[:, None] * (2 * links - 1)
    levels = linear + extra - (slopes * links).sum(axis=1)
    return np.where([state.relaxed.is_feasible for state in states], levels, -np.inf), slopes


def _feasibility_cuts(states: list[State], columns: Ints, width: int) -> Rows:
    """A block that only its integers make infeasible excludes just its own corner."""
    slopes = np.array([2 * s.links - 1 if s.relaxed.is_feasible else s.relaxed.slopes for s in states])
    distances = np.array([1.0 if state.relaxed.is_feasible else state.relaxed.bound for state in states])
    return feasibility_cuts(
        columns, distances - (slopes * [state.links for state in states]).sum(axis=1), slopes, width
    )
