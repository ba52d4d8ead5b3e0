"""Array types and the few index tricks that keep lowering free of Python loops."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]


def ranges(starts: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """All the ranges `starts[i] .. starts[i] + counts[i]` end to end: (which range, the value)."""
    which = np.repeat(np.arange(len(counts)), counts)
    return which, np.arange(len(which)) + (starts - (np.cumsum(counts) - counts))[which]


def matches(left: Ints, right: Ints, size: int) -> tuple[Ints, Ints]:
    """Every pair (i, j) with `left[i] == right[j]`, for keys in 0 .. size, in the order of i."""
    counts = np.bincount(right, minlength=size)
    which, position = ranges((np.cumsum(counts) - counts)[left], counts[left])
    return which, np.argsort(right, kind="stable")[position]


def sum_by(groups: Ints, values: Floats, size: int) -> Floats:
    """The sum of the rows of `values` in each group."""
    if values.size == len(groups):
        return np.bincount(groups, values.ravel(), size).astype(float).reshape(size, *values.shape[1:])
    total = np.zeros((size, *values.shape[1:]))
    np.add.at(total, groups, values)
    return total
