"""Local search on true costs, for where the cuts say little: behind a big-M, as when a line is switched out.

One choice moves at a time. Its options are priced by the blocks themselves, with all other choices kept.
"""

from time import monotonic

import numpy as np

from ...dsl.arrays import Floats, Ints
from ..master.branching import Limit
from ..master.decomposition import Decomposition
from ..search import LOG
from .local_search import LocalSearch

# Pricing every option of a choice takes so many passes over the blocks at most.
_MOST_PASSES = 32
_SHIFTS_A_CHOICE = 12


class ExactMoves:
    """It keeps its place between calls, and ends once every choice has been tried on one plan."""

    def __init__(self, decomposition: Decomposition):
        self._decomposition, self._search, self._choices = (
            decomposition,
            decomposition.search,
            decomposition.substitution,
        )
        self._waiting: list[int] = []
        self._cost_at_sweep, self._dice = np.inf, np.random.default_rng(0)
        self._can_price = bool(self._choices.is_known.all()) and not len(decomposition.partition.allowances)
        self.is_cheap = self._can_price or decomposition.tree.is_small

    def run(self, seconds: float) -> None:
        search, deadline = self._search, monotonic() + seconds
        while search.x is not None and not search.is_done and monotonic() < deadline:
            x = self._decomposition.partition.master_point(search.x)
            if not self._waiting:
                if self._cost_at_sweep - search.objective <= search.objective - search.worth_finding or not len(
                    self._choices.options
                ):
                    return
                self._cost_at_sweep, self._waiting = search.objective, self._order(x)
                LOG.info("a sweep of exact moves begins")
            elif self._can_price:
                self._move(self._waiting.pop(), x)
            else:
                self._shift(self._waiting.pop(), x)

    def _order(self, x: Floats) -> list[int]:
        """The last is the choice that costs most beyond what the cuts say of its best option."""
        choices = self._choices
        if not self._can_price:
            return list(self._dice.permutation(np.tile(np.arange(len(choices.firsts)), _SHIFTS_A_CHOICE)))
        known = np.r_[choices.options, choices.defined]
        present = np.bincount(
            choices.choice, choices.scores(self._measured(known[x[known] > 0.5], x)) * x[choices.options]
        )
        guessed = np.minimum.reduceat(self._local_search(x).scores(x[choices.options])[1], choices.firsts)
        return list(np.argsort(present - np.maximum(guessed, 0)))

    def _local_search(self, x: Floats) -> LocalSearch:
        return LocalSearch(self._choices, self._decomposition.tree.master, x, self._search.request())

    def _measured(self, columns: Ints, x: Floats) -> Floats:
        """For the master's columns: what each of these binaries costs at one rather than zero. For the others, zero."""
        states, plan = self._decomposition.states, self._decomposition.partition.master
        is_wanted, wanted, owners = np.zeros(len(x), dtype=bool), [], []
        is_wanted[columns[plan.upper[columns] <= 1]] = True
        for number, block in enumerate(states.blocks):
            for copy, links in enumerate(block.links):
                for column in np.unique(links[is_wanted[links]]):
                    wanted += [(number, copy, np.where(links == column, value, x[links])) for value in (0.0, 1.0)]
                    owners.append((column, block.weights[copy]))
        costs = np.where(is_wanted, plan.cost, 0.0)
        if owners and len(owners) <= _MOST_PASSES * sum(len(block.weights) for block in states.blocks):
            # A state that cannot be operated counts as dearer than the whole plan.
            found = np.minimum(
                [state.lower for state in states.of(wanted, is_whole=False)], 1e3 * (1 + abs(self._search.objective))
            )
            places, weights = np.array(owners).T
            np.add.at(costs, places.astype(np.int64), weights * (found[1::2] - found[::2]))
        return costs

    def _move(self, choice: int, x: Floats) -> None:
        choices, values = self._choices, x[self._choices.options]
        own = np.flatnonzero(choices.choice == choice)
        costs = choices.scores(self._measured(choices.reach(own), x))[own]
        breaches = self._local_search(x).scores(values)[0][own]
        is_allowed = (breaches.round(4) <= 0) & (choices.plan.upper[choices.options[own]] > 0)
        best = int(np.where(is_allowed, costs, np.inf).argmin())
        if costs[best] < costs @ values[own] - (self._search.objective - self._search.worth_finding) / len(
            choices.firsts
        ):
            values[own] = np.arange(len(own)) == best
            self._decomposition.tree.operate(choices.point(values))

    def _shift(self, choice: int, x: Floats) -> None:
        """Where options cannot be priced apart: tries one, a near one as often as a far one."""
        choices, values = self._choices, x[self._choices.options]
        own = np.flatnonzero(choices.choice == choice)
        distance = int(len(own) ** self._dice.random()) * self._dice.choice([-1, 1])
        values[own] = np.arange(len(own)) == (values[own].argmax() + distance) % len(own)
        self._decomposition.tree.dive((Limit(choices.options, values, values),))
