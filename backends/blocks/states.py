"""Remembers each block's answer for each value of its links, so that none is worked out twice."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ...dsl.arrays import Floats
from ..model.block import Block
from ..stopping import NeedsWholeModel
from ..tolerances import ROUNDING
from ..workers.executor import Executor, Job
from .oracle import Oracle, Query, Relaxed

Key = tuple[int, int, bytes]
Wanted = tuple[int, int, Floats]  # block, copy, links
_NUMBERS_KEPT = 8_000_000
# A worker that ends early finds another job, and a job's own cost stays small beside its blocks.
_JOBS_PER_WORKER = 12


@dataclass(eq=False)
class State:
    """One block at one value of its links. Its exact cost lies in `lower .. upper`, and `x` costs `upper`."""

    query: Query
    relaxed: Relaxed
    lower: float
    upper: float = math.inf
    x: Floats | None = None
    gap_tried: float = math.inf
    is_shared: bool = False  # whether the other copies have its present cut

    @property
    def links(self) -> Floats:
        return self.query.links


class States:
    """`multipliers` has one for each coupling of the partition."""

    def __init__(self, blocks: Sequence[Block], executor: Executor[Oracle], multipliers: Floats):
        self.blocks, self.executor, self.multipliers = blocks, executor, multipliers
        self.set_strictness(1.0)

    def set_strictness(self, strictness: float) -> None:
        """Of the allowances, as in `Query`. What was known no longer holds."""
        self.strictness, self._numbers = strictness, 0
        self._known: dict[Key, State] = {}
        self._recent: dict[Key, State] = {}

    def set_multipliers(self, multipliers: Floats) -> None:
        self.multipliers = multipliers
        self.set_strictness(self.strictness)

    def query(self, number: int, copy: int, links: Floats) -> Query:
        block = self.blocks[number]
        multipliers = self.multipliers[block.couplings[copy]] if len(block.shares.allowed) < len(block.shares) else None
        return Query(number, copy, links, multipliers, self.strictness)

    def home(self, number: int, copy: int) -> int:
        """Neighbours have the same worker, which then needs the data and the bases of its own stretch only."""
        copies = len(self.blocks[number].weights)
        share = copy / copies if copies >= self.executor.count else number / len(self.blocks)
        return int(share * self.executor.count)

    def at(self, x: Floats, numbers: Iterable[int], is_whole: bool) -> dict[int, list[State]]:
        """For each copy of these blocks."""
        wanted = [(n, copy, links) for n in numbers for copy, links in enumerate(x[self.blocks[n].links])]
        found: dict[int, list[State]] = {}
        for state in self.of(wanted, is_whole):
            found.setdefault(state.query.number, []).append(state)
        return found

    def of(self, wanted: Sequence[Wanted], is_whole: bool) -> list[State]:
        """States of whole plans are kept, with their points; others only until the next pass."""
        keys, found, missing = [self._key(*item) for item in wanted], dict[Key, State](), dict[Key, Wanted]()
        for key, item in zip(keys, wanted, strict=True):
            if state := self._known.get(key) or (None if is_whole else self._recent.get(key)):
                found[key] = state
            else:
                missing.setdefault(key, item)
        fresh = self._evaluate(missing, is_whole) if missing else {}
        if is_whole:
            self._keep(fresh, found)
        else:
            self._recent = found | fresh
        return [found.get(key) or fresh[key] for key in keys]

    def is_known(self, number: int, copy: int, links: Floats) -> bool:
        return self._key(number, copy, links) in self._known

    def _key(self, number: int, copy: int, links: Floats) -> Key:
        return number, copy if self.blocks[number].data_varies else -1, (links.round(11) + 0.0).tobytes()

    def _keep(self, fresh: dict[Key, State], in_use: dict[Key, State]) -> None:
        """When memory runs short, the answers that are cheap to find again go."""
        size = sum(len(state.relaxed.x) for state in fresh.values() if state.relaxed.x is not None)
        self._numbers += size
        if self._numbers > _NUMBERS_KEPT:
            self._known = {
                key: state
                for key, state in self._known.items()
                if state.gap_tried < math.inf or (key[1] < 0 and len(self.blocks[key[0]].weights) > 1)
            }
            self._known, self._numbers = self._known | in_use, size
        self._known |= fresh

    def _evaluate(self, missing: dict[Key, Wanted], keeps_x: bool) -> dict[Key, State]:
        queries = {key: self.query(*item) for key, item in missing.items()}
        by_home: dict[int, list[Key]] = {}
        for key, query in queries.items():
            by_home.setdefault(self.home(query.number, query.copy), []).append(key)
        size = math.ceil(len(queries) / (_JOBS_PER_WORKER * self.executor.count))
        batches = [(home, own[k : k + size]) for home, own in by_home.items() for k in range(0, len(own), size)]
        jobs = [Job(Oracle.evaluate, ([queries[key] for key in keys], keeps_x), home) for home, keys in batches]
        states = {}
        for (_, keys), answers in zip(batches, self.executor.run(jobs), strict=True):
            for key, relaxed in zip(keys, answers, strict=True):
                states[key] = state = State(queries[key], relaxed, relaxed.bound if relaxed.is_feasible else math.inf)
                if self.blocks[key[0]].is_continuous_and_convex:
                    state.upper, state.x = state.lower, relaxed.x
        return states

    def floors(self, numbers: Sequence[int]) -> list[float]:
        """What these blocks cost at least, whatever their links."""
        queries = [self.query(number, 0, np.zeros(self.blocks[number].links.shape[1])) for number in numbers]
        return self.executor.run([Job(Oracle.floor, (query,)) for query in queries]) if queries else []

    def improve(self, weights: dict[State, float], lacking: float, gap: float) -> list[State]:
        """Works on exact costs: first a point for every state, then proofs for those that leave most in doubt.

        `lacking` is how far the weighted bounds have to rise. Returns the states that were worked on.
        """
        wanted = [(state, max(gap, ROUNDING)) for state in weights if state.x is None and state.lower < math.inf]
        wanted = wanted or self._worth_proving(weights, lacking, gap)
        jobs = [Job(Oracle.evaluate_exactly, (state.query, asked, state.x)) for state, asked in wanted]
        for (state, asked), answer in zip(wanted, self.executor.run(jobs) if jobs else [], strict=True):
            # The first visit only looks for a quick point.
            state.gap_tried = asked if state.x is not None else 1.0
            if answer.bound > state.lower:
                state.lower, state.is_shared = answer.bound, False
            if answer.objective < state.upper:
                state.upper, state.x = answer.objective, answer.x
            if state.x is None and state.lower < math.inf:
                raise NeedsWholeModel("a block could be neither operated nor ruled out")
        return [state for state, _ in wanted]

    def _worth_proving(self, weights: dict[State, float], lacking: float, gap: float) -> list[tuple[State, float]]:
        """Those that could make up half of what is lacking, each with the gap to ask for."""
        is_open = (state for state in weights if state.gap_tried > ROUNDING and state.upper > state.lower)
        doubts = {state: weights[state] * (state.upper - state.lower) for state in is_open}
        order, count, wanted = sorted(doubts, key=lambda state: -doubts[state]), self.executor.count, []
        enough = int(np.searchsorted(np.cumsum([doubts[state] for state in order]), lacking / 2)) + 1
        for state in order[: min(max(enough, count), 4 * count)]:
            now = min(state.gap_tried, (state.upper - state.lower) / max(abs(state.upper), ROUNDING))
            wanted.append((state, max(ROUNDING, min(now / 2, 0.7 * gap))))
        return wanted
