"""Rows that a linear model cannot hold: one column is a function of one or two others."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..arrays import Floats, Ints, Mask


@dataclass(frozen=True, eq=False)
class Curve:
    """`result` is `argument ** exponent`, `argument * |argument|`, or `argument * other`, column by column.

    `is_convex` says that nothing gains from `result` lying on the curve's inner side, so that tangents suffice.
    """

    kind: Literal["power", "signed_square", "product"]
    result: Ints
    argument: Ints
    other: Ints
    exponent: float = 2.0
    is_convex: bool = False

    def at(self, argument: Floats, other: Floats) -> Floats:
        if self.kind == "power":
            whole = self.exponent == round(self.exponent)
            return np.asarray((argument if whole else np.maximum(argument, 0)) ** self.exponent)
        return argument * (np.abs(argument) if self.kind == "signed_square" else other)

    def values(self, x: Floats) -> Floats:
        return self.at(x[self.argument], x[self.other])

    def select(self, keep: Mask | Ints) -> "Curve":
        return replace(self, result=self.result[keep], argument=self.argument[keep], other=self.other[keep])

    def renumber(self, position: Ints) -> "Curve":
        """In a model whose columns are at `position`, which is -1 for those that it lacks."""
        kept = self.select(position[self.result] >= 0)
        return replace(kept, result=position[kept.result], argument=position[kept.argument], other=position[kept.other])


def on_curves(x: Floats, curves: tuple[Curve, ...]) -> Floats:
    """The point with every result put exactly on its curve. Curves are in the order in which they depend."""
    x = x.copy()
    for curve in curves:
        x[curve.result] = curve.values(x)
    return x
