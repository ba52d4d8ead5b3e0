"""A follower's curves as linear rows, so that the follower is a linear program and has duals."""

import numpy as np

from ...arrays import Floats, Ints
from ...compiled.curves import Curve
from ..builder import Builder

CONVEX_PIECES, RELAXED_PIECES = 100, 16


def add_hull(builder: Builder, curve: Curve, lower: Floats, upper: Floats) -> None:
    """Tangents on the outer side of a convex curve; for any other, its convex hull within the bounds."""
    if curve.kind == "product":
        elements = np.arange(len(curve.result))
        for first, second, side in ((lower, lower, 1), (upper, upper, 1), (lower, upper, -1), (upper, lower, -1)):
            a, b = first[curve.argument], second[curve.other]
            _add_planes(builder, curve, elements, b, a, -a * b, side)
        return
    low, high = lower[curve.argument, None], upper[curve.argument, None]
    for side in (1 if curve.exponent > 1 else -1,) if curve.is_convex else (1, -1):
        elements, slopes, intercepts = _supporting_lines(curve, low, high, side)
        _add_planes(builder, curve, elements, slopes, 0 * slopes, intercepts, side)


def _supporting_lines(curve: Curve, low: Floats, high: Floats, side: int) -> tuple[Ints, Floats, Floats]:
    """Lines that touch the curve from below (side 1) or above, with the slopes of its tangents and of its chord."""
    points = low + (high - low) * np.linspace(0, 1, 1 + (CONVEX_PIECES if curve.is_convex else RELAXED_PIECES))
    power = curve.exponent
    if 0 < power < 1:
        points = np.maximum(points, 1e-4 * high)
    chord = (curve.at(high, high) - curve.at(low, low)) / (high - low)
    tangent = power * (np.abs(points) if curve.kind == "signed_square" else points) ** (power - 1)
    slopes = np.c_[tangent, chord]
    # The curve less a line is extreme at an end, or where their slopes agree.
    level = np.nan_to_num(np.abs(slopes / power) ** (1 / (power - 1)))
    candidates = [np.clip(at, low, high) for at in (level, -level, low + 0 * level, high + 0 * level)]
    intercepts = side * np.min([side * (curve.at(at, at) - slopes * at) for at in candidates], axis=0)
    values = curve.at(points, points)
    miss = np.abs(values - tangent * points - intercepts[:, :-1])
    touches = miss <= 1e-9 * np.abs(values).max(axis=1, keepdims=True)
    # Where the curve turns, the neighbour of the last true tangent closes the corner.
    useful = touches | np.c_[touches[:, 1:], touches[:, -1]] | np.c_[touches[:, 0], touches[:, :-1]]
    keep = np.c_[useful, ~touches.all(axis=1)] & (high > low) & np.isfinite(intercepts)
    return np.nonzero(keep)[0], slopes[keep], intercepts[keep]


def _add_planes(
    builder: Builder, curve: Curve, elements: Ints, slopes: Floats, others: Floats, intercepts: Floats, side: int
) -> None:
    group = builder.column_group(int(curve.result[0]))
    result, argument, other = (builder.of_columns(end[elements]) for end in (curve.result, curve.argument, curve.other))
    plane = argument * builder.constant(slopes) + other * builder.constant(others) + builder.constant(intercepts)
    scale = builder.constant(side / np.sqrt(np.maximum(np.abs(slopes), 1)))
    builder.add_rows(group.origin, group.cells[curve.result[elements] - group.first], (result - plane) * scale, ">=")
