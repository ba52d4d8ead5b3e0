"""Planes that enclose a term over a box of its arguments."""

from dataclasses import dataclass, fields

import numpy as np

from ...dsl.arrays import Floats, Ints, Mask, matches
from .terms import Terms

# How far from zero the first tangents of a convex term reach, if its argument has no bound.
_REACH = 1e4


@dataclass(frozen=True, eq=False)
class Pieces:
    """Boxes, in order of their `term`. `low` and `high` are (pieces, 2): the argument, and the other factor."""

    term: Ints
    low: Floats
    high: Floats

    @staticmethod
    def whole(terms: Terms, lower: Floats, upper: Floats) -> "Pieces":
        columns = np.c_[terms.argument, terms.other]
        return Pieces(np.arange(len(terms)), lower[columns], upper[columns])

    def __len__(self) -> int:
        return len(self.term)

    def holding(self, points: Floats) -> Ints:
        """For each term, the piece that is nearest to its point."""
        outside = np.maximum(np.maximum(self.low - points[self.term], points[self.term] - self.high), 0).sum(axis=1)
        return np.lexsort((outside, self.term))[np.searchsorted(self.term, np.arange(len(points)))]

    def cut(self, chosen: Ints, axis: Ints, at: Floats) -> "Pieces":
        """With each chosen piece in two. They must be distinct and in order."""
        origin = np.repeat(np.arange(len(self)), 1 + np.bincount(chosen, minlength=len(self)))
        low, high, first = self.low[origin], self.high[origin], chosen + np.arange(len(chosen))
        high[first, axis], low[first + 1, axis] = at, at
        return Pieces(self.term[origin], low, high)


@dataclass(frozen=True, eq=False)
class Planes:
    """`side * (result - slope * argument - across * other - intercept) >= 0` over the piece."""

    piece: Ints
    side: Floats
    slope: Floats
    across: Floats
    intercept: Floats

    @staticmethod
    def of(piece: Ints, side: float, slope: Floats, across: Floats, intercept: Floats) -> "Planes":
        return Planes(piece, np.full(len(piece), side), slope, across, intercept)

    @staticmethod
    def join(parts: list["Planes"]) -> "Planes":
        return Planes(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(Planes)))


def touching_range(terms: Terms, low: Floats, high: Floats, side: float) -> tuple[Floats, Floats]:
    """Where tangents stay under (side 1) or over (side -1) the whole piece. Empty if only the chord does."""
    share = np.zeros(len(terms))
    for exponent in np.unique(terms.exponent[terms.is_odd]):
        share[terms.is_odd & (terms.exponent == exponent)] = _touching_share(exponent)
    with np.errstate(invalid="ignore"):
        first = np.where(terms.is_odd & (side > 0) & (low < 0), -share * low, low)
        last = np.where(terms.is_odd & (side < 0) & (high > 0), -share * high, high)
    bends_away = terms.is_odd | (terms.is_root == (side < 0))
    return np.where(bends_away & ~terms.is_product, first, np.inf), last


def _touching_share(exponent: float) -> float:
    """The tangent to an odd curve at this share of 1 meets it again at -1. For a signed square it is sqrt(2) - 1."""
    share = 1.0
    for _ in range(60):
        miss = (exponent - 1) * share**exponent + exponent * share ** (exponent - 1) - 1
        share -= miss / (exponent * (exponent - 1) * share ** (exponent - 2) * (share + 1))
    return share


def enclose(terms: Terms, pieces: Pieces, tangents: int, marks: tuple[Ints, Floats] | None = None) -> Planes:
    """The convex hull of each piece, but for its curved sides: these get so many tangents, and one at each mark."""
    own, low, high = terms.select(pieces.term), pieces.low[:, 0], pieces.high[:, 0]
    marked, mark = matches(pieces.term, marks[0], len(terms)) if marks else (np.empty(0, dtype=np.int64),) * 2
    marked_at = marks[1][mark] if marks else np.empty(0)
    parts = _mccormick(np.flatnonzero(own.is_product), pieces)
    for side in (1.0, -1.0):
        first, last = touching_range(own, low, high, side)
        curved = np.flatnonzero((first <= last) & (first < np.inf))
        centre = np.clip(0, first[curved], last[curved])
        start = np.where(np.isfinite(first[curved]), first[curved], centre - _REACH)
        end = np.where(np.isfinite(last[curved]), last[curved], centre + _REACH)
        start = np.where(own.is_root[curved], np.maximum(start, 1e-4 * end), start)
        # Over a narrow piece one tangent is as good as many.
        is_wide = np.repeat(end - start > 1e-3 * (1 + np.abs(end)), tangents)
        spread = is_wide | (np.arange(len(is_wide)) % tangents == tangents // 2)
        points = np.linspace(start, end, tangents, axis=1).ravel()[spread]
        inside = (marked_at >= first[marked]) & (marked_at <= last[marked])
        touched, points = np.r_[np.repeat(curved, tangents)[spread], marked[inside]], np.r_[points, marked_at[inside]]
        parts.append(Planes.of(touched, side, *own.select(touched).tangent(points, points)))
        parts.append(chords(own, pieces, (first > last) & ~own.is_product & ~own.is_convex, side))
    return Planes.join(parts)


def chords(own: Terms, pieces: Pieces, chosen: Mask, side: float) -> Planes:
    """`own` has one term for each piece."""
    own, low, high = own.select(chosen), pieces.low[chosen, 0], pieces.high[chosen, 0]
    at_low, width = own.at(low, low), high - low
    slope = (own.at(high, high) - at_low) / np.where(width > 0, width, 1)
    return Planes.of(np.flatnonzero(chosen), side, slope, 0 * slope, at_low - slope * low)


def _mccormick(chosen: Ints, pieces: Pieces) -> list[Planes]:
    low, high = pieces.low[chosen], pieces.high[chosen]
    corners = ((low, low, 1.0), (high, high, 1.0), (low, high, -1.0), (high, low, -1.0))
    return [Planes.of(chosen, side, b[:, 1], a[:, 0], -a[:, 0] * b[:, 1]) for a, b, side in corners]
