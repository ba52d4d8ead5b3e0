"""Array types and the few index tricks that keep lowering free of Python loops."""

import math

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]


def ranges(starts: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """All the ranges `starts[i] .. starts[i] + counts[i]` end to end: (which range, the value)."""
    values = np.repeat(starts - (np.cumsum(counts) - counts), counts)
    values += np.arange(len(values))
    return np.repeat(np.arange(len(counts)), counts), values


def matches(left: Ints, right: Ints, size: int) -> tuple[Ints, Ints]:
    """Every pair (i, j) with `left[i] == right[j]`, for keys in 0 .. size, in the order of i."""
    counts = np.bincount(right, minlength=size)
    which, position = ranges((np.cumsum(counts) - counts)[left], counts[left])
    return which, np.argsort(right, kind="stable")[position]


def sum_by(groups: Ints, values: Floats, size: int) -> Floats:
    """The sum of the rows of `values` in each group."""
    width = math.prod(values.shape[1:])
    slots = groups if width == 1 else (np.asarray(groups, dtype=np.int64)[:, None] * width + np.arange(width)).ravel()
    return np.bincount(slots, values.ravel(), size * width).astype(float, copy=False).reshape(size, *values.shape[1:])


def renumbered(labels: Ints) -> Ints:
    """Each label's rank among the distinct ones, without sorting. Labels must be small and not negative."""
    return np.asarray(np.cumsum(np.bincount(labels) > 0) - 1)[labels]
