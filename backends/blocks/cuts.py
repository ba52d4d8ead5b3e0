"""Turns the answers of subproblems into rows of the master problem."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ...dsl.arrays import Floats, Ints
from ...dsl.compiled.problem import Rows
from ..model.block import Block

_NOISE = 1e-8


@dataclass(eq=False)
class Estimates:
    """The master's columns for one block: copy `c` counts in the estimate at `first + group[c]`.

    An estimate is the mean cost of its copies, in units of `scale`, which keeps the master's rows near one.
    """

    block: Block
    first: int
    group: Ints
    scale: float = 1.0

    def __post_init__(self) -> None:
        self.weights: Floats = np.bincount(self.group, self.block.weights).astype(float)
        # Where the copies differ only in their links, a cut from one holds for all: cost >= level + slopes @ links.
        self.levels, self.slopes = np.empty(0), np.empty((0, self.block.links.shape[1]))

    def remember(self, levels: Floats, slopes: Floats) -> None:
        self.levels, self.slopes = np.r_[self.levels, levels], np.r_[self.slopes, slopes]

    def recalled(self, x: Floats, by: float) -> Rows | None:
        """For each copy, the highest remembered cut at its links, if that cuts off `x`."""
        if not len(self.levels):
            return None
        best = (x[self.block.links] @ self.slopes.T + self.levels).argmax(axis=1)
        return self.cuts(self.levels[best], self.slopes[best], x, by)

    def cuts(self, levels: Floats, slopes: Floats, x: Floats, by: float) -> Rows | None:
        """From a level and slopes for each copy: the groups' cuts that `x` breaks by more than `by`.

        A copy that has no cut to give has a level of minus infinity.
        """
        links, shares = self.block.links, self.block.weights / self.weights[self.group] / self.scale
        heights = np.bincount(self.group, shares * (levels + (slopes * x[links]).sum(axis=1)))
        if not len(groups := np.flatnonzero(heights - x[self.first : self.first + len(heights)] > by)):
            return None
        copies = np.flatnonzero(np.isin(self.group, groups))
        rows = np.searchsorted(groups, self.group[copies])
        cells = np.r_[np.repeat(rows, links.shape[1]), : len(groups)], np.r_[links[copies].ravel(), self.first + groups]
        values = np.r_[(-slopes * shares[:, None])[copies].ravel(), np.ones(len(groups))]
        matrix = csr_array((values, cells), (len(groups), len(x)))
        return Rows(matrix, np.bincount(rows, (levels * shares)[copies]).astype(float), np.full(len(groups), np.inf))


def feasibility_cuts(links: Ints, levels: Floats, slopes: Floats, width: int) -> Rows:
    """`level + slopes @ x[links] <= 0`, a row for each."""
    rows = np.repeat(np.arange(len(levels)), links.shape[1])
    matrix = csr_array((-slopes.ravel(), (rows, links.ravel())), (len(levels), width))
    return Rows(matrix, levels, np.full(len(levels), np.inf))


def cleaned(cuts: Rows, lower: Floats, upper: Floats) -> Rows:
    """Without the entries that a solver would drop, and lowered by all that those could contribute."""
    matrix = cuts.matrix.copy()
    reach = np.where(matrix.data > 0, upper[matrix.indices], lower[matrix.indices])
    tiny = (np.abs(matrix.data) < _NOISE) & np.isfinite(reach)
    rows = np.repeat(np.arange(len(cuts)), np.diff(matrix.indptr))
    relief = np.bincount(rows[tiny], matrix.data[tiny] * reach[tiny], len(cuts))
    matrix.data[tiny] = 0
    matrix.eliminate_zeros()
    return Rows(matrix, cuts.lower - relief, cuts.upper)


def violated(cuts: Rows, x: Floats, by: float) -> Rows:
    return cuts.select(np.flatnonzero(cuts.lower - cuts.matrix @ x > by))
