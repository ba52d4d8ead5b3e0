"""The points at which a statement is evaluated: one for each combination of the loops around it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import Floats, Ints
from ..checking.model import Loop
from ..compiled.source_map import Axis
from .affine import Affine


@dataclass(frozen=True, eq=False)
class Frame:
    """`mask` is the part of the conditions around the statement that varies with time."""

    size: int = 1
    values: dict[Loop, Floats] = field(default_factory=dict)
    axes: tuple[Axis, ...] = ()
    mask: Affine | None = None

    def take(self, points: Ints) -> "Frame":
        return Frame(
            len(points),
            {loop: values[points] for loop, values in self.values.items()},
            tuple(replace(axis, index=axis.index[points]) for axis in self.axes),
            self.mask.take(points) if self.mask else None,
        )

    def binding(self, loop: Loop, values: np.ndarray, axis: Axis) -> "Frame":
        return replace(self, values=self.values | {loop: values.astype(float)}, axes=(*self.axes, axis))

    def masked(self, condition: Affine | None) -> "Frame":
        if condition is None:
            return self
        return replace(self, mask=condition * self.mask if self.mask else condition)

    def apply_mask(self, value: Affine) -> Affine:
        return value.where(self.mask) if self.mask else value


class KeyIndex:
    """Finds points by their keys."""

    def __init__(self, keys: Sequence[Floats], size: int):
        # Each sorted array ends in a value that matches nothing, for what lies beyond it.
        self._distinct = [np.append(np.unique(key), np.nan) for key in keys]
        codes = self._codes(keys, size)
        order = np.argsort(codes)
        self._order, self._sorted = np.append(order, -1), np.append(codes[order], -1)
        self.is_unique = bool(np.all(np.diff(codes[order])))

    def _codes(self, keys: Sequence[Floats], size: int) -> Ints:
        codes = np.zeros(size, dtype=np.int64)
        for key, distinct in zip(keys, self._distinct, strict=True):
            position = distinct[:-1].searchsorted(key)
            position[distinct[position] != key] = len(distinct) - 1
            codes = codes * len(distinct) + position
        return codes

    def find(self, keys: Sequence[Floats], size: int) -> Ints:
        """The point that has each combination of keys, or -1."""
        codes = self._codes(keys, size)
        position = self._sorted[:-1].searchsorted(codes)
        return np.where(self._sorted[position] == codes, self._order[position], -1)
