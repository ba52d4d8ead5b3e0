"""The master's estimates of a block's cost, which the literature calls theta, and the rows that hold them up."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ...dsl.arrays import Floats, Ints
from ...dsl.compiled.problem import Rows
from ..blocks.states import State
from ..model.block import Block

# Between the single-cut and the multi-cut L-shaped method: so many cuts a pass carry most of the information.
_GROUPS_PER_BLOCK = 10
# Estimates are scaled to about this, far above the solver's tolerances and far below its limits.
ESTIMATE_SIZE = 1e3


@dataclass(eq=False)
class Estimates:
    """Copy `c` of the block counts in the master's column `first + group[c]`.

    An estimate is the mean cost of its copies, in units of `scale`.
    """

    block: Block
    first: int
    group: Ints
    scale: float = 1.0

    def __post_init__(self) -> None:
        self.weights: Floats = np.bincount(self.group, self.block.weights).astype(float)
        # Where the copies differ only in their links, a cut from one holds for all: cost >= level + slopes @ links.
        self.levels, self.slopes = np.empty(0), np.empty((0, self.block.links.shape[1]))

    @staticmethod
    def of(block: Block, first: int, states: Sequence[State], floor: float) -> "Estimates":
        """`states` are the copies' first answers, which tell their size and which of them are alike."""
        copies, costs = len(block.weights), np.array([state.relaxed.bound for state in states])
        size = max([abs(floor), *np.abs(costs), *(np.abs(state.relaxed.slopes).max(initial=0) for state in states)])
        group = np.arange(copies)
        if block.data_varies and not len(block.shares.allowed):
            # Scenarios of like cost tend to have like cuts, so little is lost by adding theirs together.
            group = np.argsort(np.argsort(costs, kind="stable")) * min(copies, _GROUPS_PER_BLOCK) // copies
        return Estimates(block, first, group, max(1.0, size / ESTIMATE_SIZE))

    def remember(self, levels: Floats, slopes: Floats) -> None:
        self.levels, self.slopes = np.r_[self.levels, levels], np.r_[self.slopes, slopes]

    def recalled(self, x: Floats, by: float) -> "CutTerms | None":
        """For each copy, the highest remembered cut at its links, if that cuts off `x`."""
        if not len(self.levels):
            return None
        best = (x[self.block.links] @ self.slopes.T + self.levels).argmax(axis=1)
        return self.cuts(self.levels[best], self.slopes[best], x, by)

    def cuts(self, levels: Floats, slopes: Floats, x: Floats, by: float) -> "CutTerms | None":
        """From a level and slopes for each copy: the groups' cuts that `x` breaks by more than `by`."""
        links = self.block.links
        shares = self.block.weights / np.where(self.weights > 0, self.weights, 1)[self.group] / self.scale
        heights = np.bincount(self.group, shares * (levels + (slopes * x[links]).sum(axis=1)))
        if not len(groups := np.flatnonzero(heights - x[self.first : self.first + len(heights)] > by)):
            return None
        row_of_group = np.full(len(heights), -1)
        row_of_group[groups] = np.arange(len(groups))
        copies = np.flatnonzero(row_of_group[self.group] >= 0)
        rows = row_of_group[self.group[copies]]
        return (
            np.concatenate([np.repeat(rows, links.shape[1]), np.arange(len(groups))]),
            np.concatenate([links[copies].ravel(), self.first + groups]),
            np.concatenate([(-slopes * shares[:, None])[copies].ravel(), np.ones(len(groups))]),
            np.bincount(rows, (levels * shares)[copies]).astype(float),
        )


# The rows, columns and values of some cuts' terms, and their lower limits.
CutTerms = tuple[Ints, Ints, Floats, Floats]


def as_rows(cuts: Sequence[CutTerms], width: int) -> Rows:
    """Making one matrix for all blocks is far quicker than one for each."""
    counts = np.array([len(lower) for *_, lower in cuts])
    rows = np.concatenate([own[0] + first for own, first in zip(cuts, np.cumsum(counts) - counts, strict=True)])
    columns, values, lower = map(np.concatenate, list(zip(*cuts, strict=True))[1:])
    return Rows(csr_array((values, (rows, columns)), (len(lower), width)), lower, np.full(len(lower), np.inf))
