"""Remembers each block's answer for each value of its links, so that none is worked out twice."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ....dsl.arrays import Floats
from ....dsl.compiled.blocks import Block
from ...workers.executor import Executor, Job
from .subproblems import Relaxed, Subproblems

Key = tuple[int, int, bytes]
_NUMBERS_KEPT = 30_000_000


@dataclass(eq=False)
class State:
    """One block at one value of its links. `lower` and `upper` hold its cost with whole integers; `x` costs `upper`."""

    number: int
    copy: int
    links: Floats
    relaxed: Relaxed
    lower: float
    upper: float = math.inf
    x: Floats | None = None
    gap_tried: float = math.inf
    is_cut: bool = False


class States:
    def __init__(self, blocks: list[Block], executor: Executor[Subproblems]):
        self.blocks, self.executor = blocks, executor
        self._known: dict[Key, State] = {}
        self._recent: dict[Key, State] = {}
        self._numbers = 0
        self.pass_work = sum(len(block.weights) * block.template.matrix.nnz for block in blocks)

    def at(self, x: Floats, is_whole: bool) -> list[list[State]]:
        """For each copy of each block. States of whole plans are kept, with their solutions; others for one pass."""
        keys = [list(self._keys(number, x)) for number in range(len(self.blocks))]
        found, missing = dict[Key, State](), dict[Key, int]()
        for own in keys:
            for copy, key in enumerate(own):
                if state := self._known.get(key) or (None if is_whole else self._recent.get(key)):
                    found[key] = state
                else:
                    missing.setdefault(key, copy)
        fresh = self._solve(missing, x, is_whole)
        found |= fresh
        if is_whole:
            self._keep(fresh)
        else:
            self._recent = found
        return [[found[key] for key in own] for own in keys]

    def _keys(self, number: int, x: Floats) -> Iterator[Key]:
        block = self.blocks[number]
        by_copy = block.data_varies
        for copy, links in enumerate(np.round(x[block.links], 11) + 0.0):
            yield number, copy if by_copy else -1, links.tobytes()

    def _keep(self, states: dict[Key, State]) -> None:
        """When memory runs short, linear answers go: they are cheap to find again."""
        self._numbers += sum(len(state.relaxed.x) for state in states.values() if state.relaxed.x is not None)
        if self._numbers > _NUMBERS_KEPT:
            self._known, self._numbers = (
                {key: state for key, state in self._known.items() if state.gap_tried < math.inf},
                0,
            )
        self._known |= states

    def _solve(self, missing: dict[Key, int], x: Floats, keeps_x: bool) -> dict[Key, State]:
        count, shares = self.executor.count, dict[int, dict[int, list[Key]]]()
        for key, copy in missing.items():
            number = key[0]
            home = (number + copy * count // len(self.blocks[number].weights)) % count
            shares.setdefault(home, {}).setdefault(number, []).append(key)
        jobs: list[Job[Subproblems, list[list[Relaxed]]]] = []
        for home, share in shares.items():
            copies = {number: np.array([missing[key] for key in own]) for number, own in share.items()}
            tasks = [(number, own, x[self.blocks[number].links[own]]) for number, own in copies.items()]
            jobs.append(Job(Subproblems.relax, (tasks, keeps_x), home))
        states = {}
        for share, answers in zip(shares.values(), self.executor.run(jobs) if jobs else [], strict=True):
            for (number, own), results in zip(share.items(), answers, strict=True):
                for key, relaxed in zip(own, results, strict=True):
                    links, lower = (
                        x[self.blocks[number].links[missing[key]]],
                        relaxed.bound if relaxed.is_feasible else math.inf,
                    )
                    states[key] = state = State(number, missing[key], links, relaxed, lower)
                    if not self.blocks[number].template.integer.any():
                        state.upper, state.x = lower, relaxed.x
        return states

    def refine(self, wanted: list[tuple[State, float]]) -> None:
        """Solves each with whole integers, to the given relative gap."""
        jobs = [Job(Subproblems.solve, (s.number, s.copy, s.links, gap, s.x)) for s, gap in wanted]
        for (state, gap), answer in zip(wanted, self.executor.run(jobs), strict=True):
            # The first visit may only have looked for a quick plan.
            state.gap_tried = min(state.gap_tried, gap if state.x is not None or answer.x is None else 1.0)
            if answer.bound > state.lower:
                state.lower, state.is_cut = answer.bound, False
            if answer.objective < state.upper:
                state.upper, state.x = answer.objective, answer.x
