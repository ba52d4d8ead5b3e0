"""All the curves of a model as one table, with their values, slopes and ranges."""

from dataclasses import dataclass, fields

import numpy as np

from ...dsl.arrays import Floats, Ints, Mask
from ...dsl.compiled.curves import Curve
from ..tolerances import NEGLIGIBLE


@dataclass(frozen=True, eq=False)
class Terms:
    """A term is a product of two columns, or `|x| ** exponent`, which has the sign of x if it `is_odd`."""

    result: Ints
    argument: Ints
    other: Ints
    exponent: Floats
    is_product: Mask
    is_odd: Mask
    is_convex: Mask

    @staticmethod
    def of(curves: tuple[Curve, ...]) -> "Terms":
        counts = [len(curve.result) for curve in curves]
        return Terms(
            np.concatenate([curve.result for curve in curves]).astype(np.int64),
            np.concatenate([curve.argument for curve in curves]).astype(np.int64),
            np.concatenate([curve.other for curve in curves]).astype(np.int64),
            np.repeat([float(curve.exponent) for curve in curves], counts),
            np.repeat([curve.kind == "product" for curve in curves], counts),
            np.repeat([c.kind == "signed_square" or (c.exponent > 1 and c.exponent % 2 == 1) for c in curves], counts),
            np.repeat([curve.is_convex for curve in curves], counts),
        )

    def __len__(self) -> int:
        return len(self.result)

    def select(self, keep: Mask | Ints) -> "Terms":
        return Terms(*(getattr(self, field.name)[keep] for field in fields(self)))

    @property
    def inputs(self) -> Ints:
        """The columns on which the nonconvex terms depend."""
        return np.unique(np.r_[self.argument[~self.is_convex], self.other[~self.is_convex]])

    @property
    def is_root(self) -> Mask:
        return (self.exponent > 0) & (self.exponent < 1)

    def is_bounded(self, lower: Floats, upper: Floats) -> Mask:
        return np.isfinite((upper - lower)[self.argument] + (upper - lower)[self.other])

    def at(self, x: Floats, other: Floats) -> Floats:
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            power = np.abs(x) ** self.exponent * np.where(self.is_odd, np.sign(x), 1)
            return np.where(self.is_product, np.where((x == 0) | (other == 0), 0, x * other), power)

    def tangent(self, x: Floats, other: Floats) -> tuple[Floats, Floats, Floats]:
        """The slopes along the argument and the other factor, and the intercept."""
        x = np.where(self.is_root, np.maximum(x, NEGLIGIBLE), x)
        slope = self.exponent * np.abs(x) ** (self.exponent - 1) * np.where(self.is_odd, 1, np.sign(x))
        slope, across = np.where(self.is_product, other, slope), np.where(self.is_product, x, 0)
        return slope, across, self.at(x, other) - slope * x - across * other

    def excess(self, x: Floats) -> Floats:
        """How far each result lies above its curve. For a convex term, the harmless side counts as none."""
        above = x[self.result] - self.at(x[self.argument], x[self.other])
        return np.where(self.is_convex & ((above > 0) != self.is_root), 0, above)

    def range(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Bounds on the results, from those on all columns."""
        low, high = lower[self.argument], upper[self.argument]
        corners = [
            self.at(x, other)
            for x in (low, high, np.clip(0, low, high))
            for other in (lower[self.other], upper[self.other])
        ]
        return np.min(corners, axis=0), np.max(corners, axis=0)

    def size(self, lower: Floats, upper: Floats) -> Floats:
        """The magnitude of each result, by which its errors are judged."""
        largest = np.maximum(np.abs(lower[self.result]), np.abs(upper[self.result]))
        return np.where(np.isfinite(largest), np.maximum(largest, NEGLIGIBLE), 1.0)
