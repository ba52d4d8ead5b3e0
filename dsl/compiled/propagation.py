"""Bounds on rows and columns that follow from other bounds."""

import numpy as np
from scipy.sparse import csr_array

from ..arrays import Floats, Ints, Mask

# Bounds this large come from rounding or from a circle of rows, and would only harm a solver.
_USEFUL = 1e12
# Dividing by a coefficient this small, beside the others of its row, would magnify their rounding.
_FAINT = 1e-9


def term_ranges(factors: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The least and greatest of `factor * x` for x within its bounds."""
    with np.errstate(invalid="ignore"):
        ends = factors * lower, factors * upper
    if (is_zero := factors == 0).any():
        ends = np.where(is_zero, 0.0, ends[0]), np.where(is_zero, 0.0, ends[1])
    return np.minimum(*ends), np.maximum(*ends)


def sum_of_others(rows: Ints, terms: Floats, size: int, infinity: float) -> Floats:
    """For each term, the sum of the other terms of its row."""
    infinite = np.isinf(terms)
    finite = np.where(infinite, 0.0, terms)
    # Taking a term out of a sum that it dwarfs would leave mostly rounding, so such a term is kept apart.
    dominant = np.where(np.abs(finite) > 0.75 * np.bincount(rows, np.abs(finite), size)[rows], finite, 0.0)
    finite -= dominant
    others = (np.bincount(rows, finite, size)[rows] - finite) + (np.bincount(rows, dominant, size)[rows] - dominant)
    return np.where(np.bincount(rows, infinite, size)[rows] > infinite, infinity, others)


def tighten(
    matrix: csr_array, row_lower: Floats, row_upper: Floats, lower: Floats, upper: Floats, whole: Mask, rounds: int = 5
) -> tuple[Floats, Floats]:
    """Column bounds that every point within the rows respects."""
    size, columns, factors = len(row_lower), matrix.indices, matrix.data
    rows = np.repeat(np.arange(size), np.diff(matrix.indptr))
    row_size = np.minimum(np.bincount(rows, np.abs(factors), size), 1)
    usable = np.abs(factors) > _FAINT * row_size[rows]
    for _ in range(rounds):
        least, greatest = term_ranges(factors, lower[columns], upper[columns])
        with np.errstate(invalid="ignore", divide="ignore"):
            top = (row_upper[rows] - sum_of_others(rows, least, size, -np.inf)) / factors
            bottom = (row_lower[rows] - sum_of_others(rows, greatest, size, np.inf)) / factors
        new_lower, new_upper = lower.copy(), upper.copy()
        for bounds, found, better in (
            (new_upper, np.where(factors > 0, top, bottom), np.minimum),
            (new_lower, np.where(factors > 0, bottom, top), np.maximum),
        ):
            useful = usable & (np.abs(found) < _USEFUL)
            better.at(bounds, columns[useful], found[useful])
        new_lower, new_upper = (
            np.where(whole, np.ceil(new_lower - 1e-6), new_lower),
            np.where(whole, np.floor(new_upper + 1e-6), new_upper),
        )
        # Crossed bounds mean that there is no point at all, which the solver will find and explain.
        crossed = new_lower > new_upper
        new_lower[crossed], new_upper[crossed] = lower[crossed], upper[crossed]
        settled = np.allclose(new_lower, lower, rtol=1e-4) and np.allclose(new_upper, upper, rtol=1e-4)
        lower, upper = new_lower, new_upper
        if settled:
            break
    return lower, upper
