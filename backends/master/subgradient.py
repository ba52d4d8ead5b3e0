"""Lagrange multipliers for the priced rows, by a subgradient method with a step of its own for each row.

A step grows while its row stays broken on one side, and halves when the side changes (resilient propagation, Riedmiller
and Braun, 1993). Starting from zero, it prices only rows that are really broken. The duals of the whole relaxation
would do worse: they are degenerate, and a plan other than the one that they were found for can exploit them.
"""

import math

import numpy as np

from ...dsl.arrays import Floats
from ..search import LOG
from ..tolerances import INTEGRALITY
from .decomposition import Decomposition

_FIRST_STEP, _GROWTH = 0.07, 1.3


class Subgradient:
    """It keeps its steps, so that a later call goes on where the last ended."""

    def __init__(self, decomposition: Decomposition):
        self._decomposition, partition = decomposition, decomposition.partition
        self._steps = _FIRST_STEP * partition.usual_multipliers
        self._sides = np.zeros(len(self._steps))

    def ascend(self, x: Floats, rounds: int) -> bool:
        """Raises the relaxed cost of this point of the master. If it could, the master starts afresh with the best."""
        states, partition = self._decomposition.states, self._decomposition.partition
        first = best = multipliers = states.multipliers
        highest = -math.inf
        for _ in range(rounds):
            states.set_multipliers(multipliers)
            cost, sides = self._cost_and_sides(x)
            LOG.info("at these multipliers the centre costs %.10g", cost)
            if cost == math.inf:
                break
            if cost > highest:
                highest, best = cost, multipliers
            if not sides.any():
                break
            self._steps *= np.select([sides * self._sides > 0, sides * self._sides < 0], [_GROWTH, 0.5], 1.0)
            self._sides = np.where(sides != 0, sides, self._sides)
            multipliers = partition.admissible(multipliers + self._steps * sides)
        if best is first:
            states.set_multipliers(first)
        else:
            self._decomposition.set_multipliers(best)
        return best is not first

    def _cost_and_sides(self, x: Floats) -> tuple[float, Floats]:
        """The sides are the signs of a subgradient."""
        states, partition = self._decomposition.states, self._decomposition.partition
        terms, multipliers = partition.couplings.terms, states.multipliers
        cost, activity = partition.priced_master(multipliers).value(x), terms.matrix @ x
        for number, found in states.at(x, range(len(states.blocks)), is_whole=False).items():
            block = states.blocks[number]
            for rows, weight, state in zip(block.couplings, block.weights, found, strict=True):
                cost += weight * state.lower if state.lower < math.inf else math.inf
                activity[rows] += 0 if state.relaxed.shares is None else state.relaxed.shares
        limits = np.select(
            [multipliers > 0, multipliers < 0], [terms.lower, terms.upper], np.clip(activity, terms.lower, terms.upper)
        )
        is_broken = partition.couplings.is_priced & (np.abs(limits - activity) > INTEGRALITY)
        return cost, np.sign(limits - activity) * is_broken
