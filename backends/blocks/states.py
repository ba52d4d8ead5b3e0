"""Remembers each block's answer for each value of its links, so that none is worked out twice."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ...dsl.arrays import Floats
from ..model.block import Block
from ..workers.executor import Executor, Job
from .oracle import NeedsWholeModel, Relaxed, Subproblems

Key = tuple[int, int, bytes]
Wanted = tuple[int, int, Floats]  # block, copy, links
_NUMBERS_KEPT = 30_000_000
_FINEST_GAP = 1e-9


@dataclass(eq=False)
class State:
    """One block at one value of its links. Its cost with whole integers lies in `lower .. upper`; `x` costs `upper`."""

    number: int
    copy: int
    links: Floats
    relaxed: Relaxed
    lower: float
    upper: float = math.inf
    x: Floats | None = None
    gap_tried: float = math.inf
    is_shared: bool = False  # whether the other copies have its present cut


class States:
    def __init__(self, blocks: list[Block], executor: Executor[Subproblems]):
        self.blocks, self.executor = blocks, executor
        self._known: dict[Key, State] = {}
        self._recent: dict[Key, State] = {}
        self._numbers = 0

    def at(self, x: Floats, numbers: Iterable[int], is_whole: bool) -> dict[int, list[State]]:
        """For each copy of these blocks."""
        wanted = [(n, copy, links) for n in numbers for copy, links in enumerate(x[self.blocks[n].links])]
        found: dict[int, list[State]] = {}
        for state in self.of(wanted, is_whole):
            found.setdefault(state.number, []).append(state)
        return found

    def of(self, wanted: Sequence[Wanted], is_whole: bool) -> list[State]:
        """States of whole plans are kept, with their solutions; others only until the next pass."""
        keys, found, missing = [self._key(*item) for item in wanted], dict[Key, State](), dict[Key, Wanted]()
        for key, item in zip(keys, wanted, strict=True):
            if state := self._known.get(key) or (None if is_whole else self._recent.get(key)):
                found[key] = state
            else:
                missing.setdefault(key, item)
        fresh = self._solve(missing, is_whole) if missing else {}
        found |= fresh
        if is_whole:
            self._keep(fresh)
        else:
            self._recent = found
        return [found[key] for key in keys]

    def is_known(self, number: int, copy: int, links: Floats) -> bool:
        return self._key(number, copy, links) in self._known

    def _key(self, number: int, copy: int, links: Floats) -> Key:
        return number, copy if self.blocks[number].data_varies else -1, (links.round(11) + 0.0).tobytes()

    def _keep(self, states: dict[Key, State]) -> None:
        """When memory runs short, the answers that are cheap to find again go."""
        self._numbers += sum(len(state.relaxed.x) for state in states.values() if state.relaxed.x is not None)
        if self._numbers > _NUMBERS_KEPT:
            self._known = {key: state for key, state in self._known.items() if state.gap_tried < math.inf or key[1] < 0}
            self._numbers = 0
        self._known |= states

    def _solve(self, missing: dict[Key, Wanted], keeps_x: bool) -> dict[Key, State]:
        """A copy with data of its own always goes to the same worker, which has its basis."""
        count, shares = self.executor.count, dict[int, list[Key]]()
        for order, (key, (number, copy, _)) in enumerate(missing.items()):
            copies = len(self.blocks[number].weights)
            is_own = self.blocks[number].data_varies or copies == 1
            shares.setdefault(
                (number + copy * count // copies) % count if is_own else order * count // len(missing), []
            ).append(key)
        jobs = [
            Job(Subproblems.relax, ([missing[key] for key in keys], keeps_x), home) for home, keys in shares.items()
        ]
        states = {}
        for keys, answers in zip(shares.values(), self.executor.run(jobs), strict=True):
            for key, relaxed in zip(keys, answers, strict=True):
                states[key] = state = State(*missing[key], relaxed, relaxed.bound if relaxed.is_feasible else math.inf)
                if not self.blocks[state.number].template.integer.any():
                    state.upper, state.x = state.lower, relaxed.x
        return states

    def floors(self, numbers: Sequence[int]) -> list[float]:
        """What these blocks cost at least, whatever their links."""
        return self.executor.run([Job(Subproblems.floor, (number,)) for number in numbers]) if numbers else []

    def improve(self, weights: dict[State, float], lacking: float, gap: float) -> list[State]:
        """Works on integers: first a plan for every state, then proofs for those that leave most in doubt.

        `lacking` is how far the weighted bounds have to rise. Returns the states that were worked on.
        """
        wanted = [(state, max(gap, _FINEST_GAP)) for state in weights if state.x is None and state.lower < math.inf]
        if not wanted:
            doubts = {
                s: w * (s.upper - s.lower)
                for s, w in weights.items()
                if s.gap_tried > _FINEST_GAP and s.upper > s.lower
            }
            order, count = sorted(doubts, key=lambda state: -doubts[state]), self.executor.count
            enough = int(np.searchsorted(np.cumsum([doubts[state] for state in order]), lacking / 2)) + 1
            for state in order[: min(max(enough, count), 4 * count)]:
                now = min(state.gap_tried, (state.upper - state.lower) / max(abs(state.upper), 1e-9))
                wanted.append((state, max(_FINEST_GAP, min(now / 2, 0.7 * gap))))
        jobs = [Job(Subproblems.solve, (s.number, s.copy, s.links, asked, s.x)) for s, asked in wanted]
        for (state, asked), answer in zip(wanted, self.executor.run(jobs) if jobs else [], strict=True):
            # The first visit only looks for a quick plan.
            state.gap_tried = asked if state.x is not None else 1.0
            if answer.bound > state.lower:
                state.lower, state.is_shared = answer.bound, False
            if answer.objective < state.upper:
                state.upper, state.x = answer.objective, answer.x
            if state.x is None and state.lower < math.inf:
                raise NeedsWholeModel
        return [state for state, _ in wanted]
