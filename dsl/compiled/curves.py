"""Rows that a linear model cannot hold: one column is a function of one or two others."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..faults import InputError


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

    def range(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Bounds on the results, from those on all columns."""
        low, high = lower[self.argument], upper[self.argument]
        if self.kind == "power" and np.any(low < 0 if self.exponent % 1 else (low <= 0) & (self.exponent < 0)):
            problem = f"the power {self.exponent:g} of this is not defined for all its values"
            raise InputError(problem, "bound it above zero")
        others = lower[self.other], upper[self.other]
        with np.errstate(invalid="ignore"):
            corners = [self.at(x, other) for x in (low, high, np.clip(0, low, high)) for other in others]
        values = np.nan_to_num(np.array(corners), nan=0.0, posinf=np.inf, neginf=-np.inf)
        return values.min(axis=0), values.max(axis=0)

    def slopes(self, lower: Floats, upper: Floats) -> list[tuple[Ints, Mask, Mask]]:
        """For each input: its columns, and where the result may increase with it, and may decrease, within bounds."""
        if self.kind == "product":
            pairs = (self.argument, self.other), (self.other, self.argument)
            return [(factor, upper[other] > 0, lower[other] < 0) for factor, other in pairs]
        if self.kind == "power" and self.exponent > 0 and self.exponent % 2 == 0:
            return [(self.argument, upper[self.argument] > 0, lower[self.argument] < 0)]
        increases = np.full(len(self.argument), self.exponent > 0)
        return [(self.argument, increases, ~increases)]

    def by_convexity(self, lower: Floats, rises: Mask, falls: Mask) -> list["Curve"]:
        """Its convex part and the rest, given the columns that could gain by rising or by falling."""
        convex = np.zeros(len(self.result), dtype=bool)
        if self.kind != "product" and self.exponent > 1:
            is_even = self.kind == "power" and self.exponent % 2 == 0
            convex = ~rises[self.result] & (is_even | (lower[self.argument] >= 0))
        elif self.kind == "power" and 0 < self.exponent < 1:
            convex = ~falls[self.result]
        parts = replace(self.select(convex), kind="power", is_convex=True), self.select(~convex)
        return [part for part in parts if len(part.result)]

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
