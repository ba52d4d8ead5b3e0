"""A model with no scenarios left in it: what a solver takes."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, vstack

from ..arrays import Floats, Ints, Mask
from .curves import Curve
from .problem import Rows


@dataclass(frozen=True, eq=False)
class FlatModel:
    """Minimise `cost @ x + offset` subject to `row_lower <= matrix @ x <= row_upper`, the bounds and the curves."""

    matrix: csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    cost: Floats
    integer: Mask
    offset: float = 0.0
    curves: tuple[Curve, ...] = ()
    step: Ints | None = None  # of the first columns, -1 where there is none: a hint, never relied on
    implied: Mask | None = None  # of the first columns: continuous ones that are whole wherever the integers are

    def relaxed(self) -> "FlatModel":
        return replace(self, integer=np.zeros_like(self.integer))

    def fixing(self, columns: Ints | Mask, values: Floats) -> "FlatModel":
        lower, upper, integer = self.lower.copy(), self.upper.copy(), self.integer.copy()
        lower[columns], upper[columns], integer[columns] = values, values, False
        return replace(self, lower=lower, upper=upper, integer=integer)

    def with_rows(self, rows: Rows) -> "FlatModel":
        return replace(
            self,
            matrix=vstack([self.matrix, rows.matrix], format="csr"),
            row_lower=np.r_[self.row_lower, rows.lower],
            row_upper=np.r_[self.row_upper, rows.upper],
        )

    def with_columns(self, lower: Floats, upper: Floats, cost: Floats, entries: csr_array | None = None) -> "FlatModel":
        """With more continuous columns at the end, which have `entries` in the existing rows."""
        shape = (len(self.row_lower), len(self.lower) + len(lower))
        matrix = csr_array((self.matrix.data, self.matrix.indices, self.matrix.indptr), shape)
        if entries is not None:
            matrix = matrix + csr_array((entries.data, entries.indices + len(self.lower), entries.indptr), shape)
        integer = np.r_[self.integer, np.zeros(len(lower), dtype=bool)]
        lower, upper, cost = np.r_[self.lower, lower], np.r_[self.upper, upper], np.r_[self.cost, cost]
        return replace(self, matrix=matrix, lower=lower, upper=upper, cost=cost, integer=integer)

    def value(self, x: Floats) -> float:
        return float(self.cost @ x + self.offset)
