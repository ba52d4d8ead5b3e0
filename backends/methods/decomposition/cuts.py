"""Turns the answers of subproblems into rows of the master problem."""

from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import csr_array

from ....dsl.arrays import Floats, Ints
from ....dsl.compiled.blocks import Block
from ....dsl.compiled.problem import Rows

# A slope this small against the cut's largest is rounding; the cut is lowered by all that it could contribute.
_NOISE = 1e-9


@dataclass(eq=False)
class Estimates:
    """The master's columns for one block: copy `c` counts in the estimate at `first + group[c]`.

    An estimate is the mean cost of its copies, in units of `scale`, which keeps the master's rows near one.
    """

    block: Block
    first: int
    group: Ints
    scale: float = 1.0
    # Where the copies differ only in their links, a cut from one holds for all: cost >= level + slopes @ links.
    levels: Floats = field(default_factory=lambda: np.empty(0))
    slopes: list[Floats] = field(default_factory=list)

    @property
    def weights(self) -> Floats:
        return np.bincount(self.group, self.block.weights).astype(float)

    def values(self, x: Floats) -> Floats:
        return x[self.first : self.first + self.group.max() + 1] * self.scale

    def remember(self, value: float, slopes: Floats, links: Floats) -> None:
        self.levels = np.r_[self.levels, value - slopes @ links]
        self.slopes.append(slopes)

    def best_remembered(self, x: Floats) -> tuple[Floats, Floats]:
        """For each copy, the level and slopes of the highest cut at its links."""
        slopes = np.array(self.slopes)
        best = (x[self.block.links] @ slopes.T + self.levels).argmax(axis=1)
        return self.levels[best], slopes[best]

    def cuts(self, levels: Floats, slopes: Floats, usable: np.ndarray, width: int) -> Rows:
        """One for each group all of whose copies are usable, from a level and slopes for each copy."""
        count, links = len(self.weights), self.block.links
        shares = self.block.weights / self.weights[self.group] / self.scale
        rows = np.r_[np.repeat(self.group, links.shape[1]), np.arange(count)]
        columns, values = (
            np.r_[links.ravel(), self.first + np.arange(count)],
            np.r_[(-slopes * shares[:, None]).ravel(), np.ones(count)],
        )
        whole = np.flatnonzero(np.bincount(self.group, ~usable) == 0)
        matrix = csr_array((values, (rows, columns)), (count, width))[whole]
        return Rows(matrix, np.bincount(self.group, levels * shares)[whole], np.full(len(whole), np.inf))


def feasibility_cuts(links: Ints, levels: Floats, slopes: Floats, width: int) -> Rows:
    """`level + slopes @ x[links] <= 0`, a row for each."""
    rows = np.repeat(np.arange(len(levels)), links.shape[1])
    matrix = csr_array((-slopes.ravel(), (rows, links.ravel())), (len(levels), width))
    return Rows(matrix, levels, np.full(len(levels), np.inf))


def cleaned(cuts: Rows, lower: Floats, upper: Floats) -> Rows:
    """Without the entries that a solver would drop, and still valid."""
    matrix = cuts.matrix.copy()
    reach = np.where(matrix.data > 0, upper[matrix.indices], lower[matrix.indices])
    tiny = (np.abs(matrix.data) < 10 * _NOISE) & np.isfinite(reach)
    rows = np.repeat(np.arange(len(cuts)), np.diff(matrix.indptr))
    relief = np.bincount(rows[tiny], matrix.data[tiny] * reach[tiny], len(cuts))
    matrix.data[tiny] = 0
    matrix.eliminate_zeros()
    return Rows(matrix, cuts.lower - relief, cuts.upper)


def violated(cuts: Rows, x: Floats, by: Floats | float) -> Rows:
    chosen = np.flatnonzero(cuts.lower - cuts.matrix @ x > by)
    return Rows(cuts.matrix[chosen], cuts.lower[chosen], cuts.upper[chosen])
