"""Solves the study for a few scenarios, and adds one that the plan found fails in, until there is none."""

import numpy as np

from ...dsl.arrays import Floats
from ...dsl.compiled.layout import Layout
from ..master.proposals import propose, repair
from ..master.trials import Trials, open_trials
from ..search import Search
from .decomposing import block_refusal, in_turn
from .protocol import Method


class ScenarioAddition(Method):
    """A scenario enters whole only if cuts from its linear program cannot speak for it."""

    name = "scenario-addition"

    def refusal(self, layout: Layout) -> str | None:
        return block_refusal(layout)

    def solve(self, search: Search) -> None:
        def attempt() -> None:
            with open_trials(search) as trials:
                _explore(trials)

        in_turn(search, [attempt])


def _explore(trials: Trials) -> None:
    search, held = trials.search, list[int]()
    while (x := propose(trials, held, search.settings.gap / 2)) is not None:
        if failing := trials.try_plan(x):
            wanted = [number for number in failing if number not in held][:1]
            repair(trials, x)
        else:
            wanted = _underrated(trials, x, held)
        if not wanted:
            return
        held += wanted


def _underrated(trials: Trials, x: Floats, held: list[int]) -> list[int]:
    """The fewest cases that make up half of what the plan costs beyond the master's reckoning."""
    excess = np.zeros(len(trials.cases))
    for number in set(trials.costly).difference(held):
        if operation := trials.best(number, x):
            excess[number] = max(trials.cases[number].weight * operation.cost - trials.relaxed.floors[number], 0)
    order = np.argsort(-excess, kind="stable")[: np.count_nonzero(excess)]
    return [int(number) for number in order[: np.searchsorted(np.cumsum(excess[order]), excess.sum() / 2) + 1]]
