"""Which way each column is pushed, found from signs alone, as in disciplined convex programming.

A helper column that nothing pushes up need only be held above its value: a `max` then needs no binary, and a convex
curve only tangents. The pushes are handed down from each helper to what it is made of, the latest helper first.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..compiled.curves import Curve
from ..compiled.source_map import Group
from .affine import Affine, Terms
from .builder import RowBlock


@dataclass(frozen=True, eq=False)
class Definition:
    """`result`, a column a point, never falls as `value` rises.

    It is tied by the rows `result - value == 0` of `group`, which stand for the `points`. Or it is a product with a
    binary, and is tied by the conditionals at the positions `when_off` and `when_on`.
    """

    cells: Ints
    result: Affine
    value: Affine
    group: Group | None = None
    points: Ints | None = None
    when_off: range = range(0)
    when_on: range = range(0)


class Gains:
    """The columns whose rising, or falling, could lower the objective or relieve a row."""

    def __init__(self, count: int):
        self.rises = np.zeros(count, dtype=bool)
        self.falls = np.zeros(count, dtype=bool)

    def from_lowering(self, terms: Sequence[Terms], sign: float = 1.0) -> None:
        """For an expression that, times `sign`, is better the lower it is. Later columns are passed over."""
        for part in terms:
            is_known = part.columns < len(self.rises)
            self.rises[part.columns[is_known & (part.factors * sign < 0).any(axis=1)]] = True
            self.falls[part.columns[is_known & (part.factors * sign > 0).any(axis=1)]] = True

    def from_rows(self, block: RowBlock) -> None:
        for limit, sign in ((block.upper, 1.0), (block.lower, -1.0)):
            if np.isfinite(limit).any():
                self.from_lowering(block.terms, sign)

    def hand_down(self, value: Affine, rises: Mask, falls: Mask) -> None:
        """To the columns of a merged expression, given the points at which its own rising or falling could gain."""
        for is_pushed, sign in ((falls, 1.0), (rises, -1.0)):
            self.from_lowering([part.select(is_pushed[part.cells]) for part in value.terms], sign)

    def through(self, curve: Curve, lower: Floats, upper: Floats) -> None:
        rises, falls = self.rises[curve.result], self.falls[curve.result]
        for inputs, may_increase, may_decrease in curve.slopes(lower, upper):
            self.rises[inputs[(rises & may_increase) | (falls & may_decrease)]] = True
            self.falls[inputs[(falls & may_increase) | (rises & may_decrease)]] = True
