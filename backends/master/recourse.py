"""What the operation costs at a point of the master: cuts if the master has it wrong, and a plan if it is whole."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from ...dsl.arrays import Floats
from ...dsl.compiled.problem import Rows
from ..blocks.cuts import cleaned, feasibility_cuts, optimality_cuts, violated
from ..blocks.states import State, States
from ..heuristics.completion import plan_from_windows
from ..model.assembly import stack_rows
from ..model.partition import Partition
from ..model.slicing import whole_columns
from ..search import LOG, Search
from ..stopping import NeedsWholeModel
from ..tolerances import ROUNDING, SOLVER, VIOLATION
from .corner_envelopes import Envelope, suited_to_envelopes
from .estimates import ESTIMATE_SIZE, CutTerms, Estimates, as_rows
from .problem import Master

Found = dict[int, list[State]]
_MOST_FEASIBILITY_CUTS = 20
_WORTH_SOLVING, _WORTH_PROVING = 0.05, 0.25
# Beyond this, penalties would swamp the costs in a cut, so the allowances become firm.
_GREATEST_STRICTNESS = 1e3


class Recourse:
    """`first` holds the states at `start`."""

    def __init__(
        self, search: Search, partition: Partition, states: States, start: Floats, are_allowances_known: bool = False
    ):
        self.search, self.partition, self.states, blocks = search, partition, states, partition.blocks
        self.plan = plan = partition.priced_master(states.multipliers)
        is_binary = whole_columns(plan) & (plan.lower >= 0) & (plan.upper <= 1)
        self._has_binary_links = [bool(is_binary[block.links].all()) for block in blocks]
        suited = suited_to_envelopes(blocks, self._has_binary_links)
        floors = {n: floor for n, floor in zip(suited, states.floors(suited), strict=True) if math.isfinite(floor)}
        self._plain = [number for number in range(len(blocks)) if number not in floors]
        self.first = self._first_pass(start, are_allowances_known)
        self.estimates: list[Estimates] = []
        width = len(plan.lower)
        for number, block in enumerate(blocks):
            self.estimates.append(Estimates.of(block, width, self.first.get(number, []), floors.get(number, 0.0)))
            width += len(self.estimates[-1].weights)
        weights = np.concatenate([np.empty(0), *(estimates.weights * estimates.scale for estimates in self.estimates)])
        self.master, self._weight = Master(search, plan, weights), float(weights.sum())
        self._size = abs(plan.value(start)) + ESTIMATE_SIZE * self._weight
        self.envelopes = {number: Envelope(search, self.estimates[number], floor) for number, floor in floors.items()}
        for envelope in self.envelopes.values():
            envelope.share(np.zeros((1, envelope.corners.shape[1])))
        self.pass_work = sum(len(blocks[number].weights) * blocks[number].entry_count for number in self._plain)
        self.pass_work += sum(envelope.work for envelope in self.envelopes.values())
        self.is_missing_allowances = False
        self._add_cuts(self.first, self._below(start))

    def _first_pass(self, start: Floats, are_allowances_known: bool) -> Found:
        """Until something is known of good allowances, they do not count: such a cut holds for all of them."""
        if are_allowances_known or not len(self.partition.allowances):
            return self.states.at(start, self._plain, is_whole=False)
        strictness = self.states.strictness
        self.states.set_strictness(0.0)
        found = self.states.at(start, self._plain, is_whole=False)
        self.states.set_strictness(strictness)
        return found

    def _below(self, x: Floats) -> Floats:
        """The point with estimates so low that every cut is news."""
        return np.concatenate([x[: self.master.size], np.full(len(self.master.lower) - self.master.size, -1e30)])

    def separate(self, point: Floats, x: Floats | None = None, is_whole: bool = False) -> tuple[bool, float]:
        """Makes cuts at `point`. Returns whether that was progress against `x`, and the relaxed cost of `point`."""
        found, x = self.states.at(point, self._plain, is_whole), self._below(point) if x is None else x
        self.is_missing_allowances = _misses_allowances(found)
        if self.envelopes:
            return self._add_cuts(found, x) | self._raise_envelopes(x), math.inf
        return self._add_cuts(found, x), self._total(point, found)

    def raise_penalties(self) -> bool:
        """If the last point missed its allowances although no cut was left to add. The cuts so far stay valid."""
        if not self.is_missing_allowances or self.states.strictness == math.inf:
            return False
        strictness = 10 * self.states.strictness
        self.states.set_strictness(strictness if strictness <= _GREATEST_STRICTNESS else math.inf)
        LOG.info("the penalties on missing an allowance rise to %g times the first", self.states.strictness)
        self.is_missing_allowances = False
        return True

    def _raise_envelopes(self, x: Floats) -> bool:
        """Solves the corners that the envelopes rest on; once all those are known, works on their exact costs."""
        picked = {number: envelope.pick(x) for number, envelope in self.envelopes.items()}
        supports = {number: envelope.support(*picked[number]) for number, envelope in self.envelopes.items()}
        wanted = [(n, 0, self.envelopes[n].corners[corner]) for n, (demand, _) in supports.items() for corner in demand]
        demands = np.array([weight for demand, _ in supports.values() for weight in demand.values()])
        is_new = np.array([not self.states.is_known(*item) for item in wanted], dtype=bool)
        # The corners that matter most come first, as their cuts may settle the others.
        chosen = np.flatnonzero(~is_new | (demands >= _WORTH_SOLVING * demands[is_new].max(initial=0)))
        states = self.states.of([wanted[k] for k in chosen], is_whole=True)
        changed = [state for state in states if not state.is_shared]
        lacking, weights = (
            self.search.cutoff - self.master.model.value(x),
            dict(zip(states, demands[chosen], strict=True)),
        )
        doubt = sum(weight * (state.upper - state.lower) for state, weight in weights.items() if state.lower < math.inf)
        if not changed and doubt > _WORTH_PROVING * lacking:
            changed = self.states.improve(weights, lacking, self.search.settings.gap)
        self._share(changed)
        for number, envelope in self.envelopes.items():
            is_stale = any(state.query.number == number for state in changed)
            envelope.share((envelope.support(*picked[number]) if is_stale else supports[number])[1])
        was_cut = self._add([], [self._exclusions(state, x) for state in states if state.lower == math.inf], x)
        return self.recall(x) or was_cut or bool(changed)

    def _exclusions(self, state: State, x: Floats) -> Rows:
        """An infeasible state of one copy is infeasible for all."""
        links = self.estimates[state.query.number].block.links
        return feasibility_cuts([state] * len(links), links, len(x))

    def _share(self, states: Iterable[State]) -> None:
        for state in states:
            number = state.query.number
            if not state.is_shared and number in self.envelopes:
                self.envelopes[number].learn(state)
            if not state.is_shared and state.relaxed.is_feasible:
                self.estimates[number].remember(*optimality_cuts([state], self._has_binary_links[number]))
            state.is_shared = True

    def recall(self, x: Floats) -> bool:
        """Adds the cuts that other copies have given and that cut off `x`."""
        tolerance = self._tolerance(x)
        return self._add([estimates.recalled(x, tolerance) for estimates in self.estimates], [], x)

    def _add_cuts(self, found: Found, x: Floats) -> bool:
        cuts, exclusions, tolerance = list[CutTerms | None](), list[Rows](), self._tolerance(x)
        for number, states in found.items():
            estimates, are_binary = self.estimates[number], self._has_binary_links[number]
            bad = [c for c, s in enumerate(states) if not s.relaxed.is_feasible or (are_binary and s.lower == math.inf)]
            if worst := sorted(bad, key=lambda copy: -states[copy].relaxed.bound)[:_MOST_FEASIBILITY_CUTS]:
                exclusions.append(
                    feasibility_cuts([states[copy] for copy in worst], estimates.block.links[worst], len(x))
                )
            if number in self.envelopes or (len(states) > 1 and not estimates.block.data_varies):
                self._share(states)
            else:
                cuts.append(estimates.cuts(*optimality_cuts(states, are_binary), x, tolerance))
        return self._add(cuts, exclusions, x) | self.recall(x)

    def _tolerance(self, x: Floats) -> float:
        """A cut must matter: all those left out together hide at most a small part of the gap asked for."""
        size = abs(self.search.objective) if self.search.x is not None else abs(self.master.model.value(x))
        return max(2 * VIOLATION, 0.05 * self.search.settings.gap * min(size, self._size) / max(self._weight, ROUNDING))

    def _add(self, cuts: Sequence[CutTerms | None], exclusions: list[Rows], x: Floats) -> bool:
        found, model = [terms for terms in cuts if terms], self.master.model
        if not (parts := [*([as_rows(found, len(x))] if found else []), *exclusions]):
            return False
        if rows := violated(cleaned(stack_rows(parts), model.lower, model.upper), x, VIOLATION):
            self.master.add(rows)
        return bool(rows)

    def _total(self, x: Floats, found: Found) -> float:
        """The least that the point can cost, by what is known."""
        weights = (self.estimates[number].block.weights for number in found)
        costs = [
            own[own > 0] @ np.array([s.lower for s in states])[own > 0]
            for own, states in zip(weights, found.values(), strict=True)
        ]
        is_feasible = all(state.lower < math.inf for states in found.values() for state in states)
        return self.plan.value(x[: self.master.size]) + float(sum(costs)) if is_feasible else math.inf

    def settle(self, x: Floats, least: float = -math.inf, is_final: bool = False) -> bool:
        """Prices a whole point and offers its plan. False if the master had it too cheap, and now has more cuts.

        `least` is what the plan costs at least, whatever its allowances. If `is_final`, no better ones will come.
        """
        x = x if len(x) > self.master.size else self._below(x)
        found = self.states.at(x, range(len(self.estimates)), is_whole=True)
        self.is_missing_allowances = _misses_allowances(found)
        is_relaxed = not all(block.is_continuous_and_convex for block in self.partition.blocks)
        if self.partition.has_priced_rows or self.is_missing_allowances or (is_relaxed and self.partition.is_split):
            was_cut = self._add_cuts(found, x)
            if self._total(x, found) < self.search.worth_finding and (is_final or not was_cut or self.search.x is None):
                if (plan := plan_from_windows(self.search, self.partition, self.states, x, found)) is not None:
                    self.search.offer(plan)
                self.search.bound_plan(x, least)
            return not (was_cut or self.raise_penalties())
        return self._settle_blocks(x, found, least)

    def _settle_blocks(self, x: Floats, found: Found, least: float) -> bool:
        """Where the blocks' points make a plan as they are. Exact costs are sought only as far as the gap needs."""
        weights, was_cut = defaultdict[State, float](float), False
        for number, states in found.items():
            for state, weight in zip(states, self.estimates[number].block.weights, strict=True):
                weights[state] += weight
        while True:
            lower, was_cut = self._total(x, found), self._add_cuts(found, x) or was_cut
            is_planned = all(state.x is not None for state in weights)
            if is_planned:
                upper = lower + sum(weight * (state.upper - state.lower) for state, weight in weights.items())
                points = [[state.x for state in states if state.x is not None] for states in found.values()]
                is_tied = self.partition.is_split or len(self.partition.allowances)
                self._offer(x, points if upper < self.search.objective else None, least if is_tied else lower)
            if (was_cut and is_planned) or lower >= self.search.cutoff:
                break
            if not self.states.improve(weights, self.search.cutoff - lower, self.search.settings.gap):
                break
        if lower == math.inf and not was_cut:
            raise NeedsWholeModel("a plan fails in a way that no cut can tell the master")
        return not was_cut

    def _offer(self, x: Floats, points: Sequence[Sequence[Floats]] | None, least: float) -> None:
        if points is not None:
            self.search.offer(self.partition.point(x, points))
        self.search.bound_plan(x, least)


def _misses_allowances(found: Found) -> bool:
    return any(state.relaxed.missed > SOLVER for states in found.values() for state in states)
