"""Cuts that hold at one corner of some binaries: the no-good cut and the integer optimality cut."""

import numpy as np

from ...dsl.arrays import Floats


def hamming_distance(corner: Floats) -> tuple[Floats, Floats]:
    """Slopes and a constant that count the binaries that differ from a corner, or from each of several.

    That it is at least one is the no-good cut.
    """
    is_on = corner > 0.5
    return np.where(is_on, -1.0, 1.0), np.asarray(is_on.sum(axis=-1), dtype=float)


def integer_optimality_cut(corner: Floats, rise: Floats | float) -> tuple[Floats, Floats]:
    """What to add to a cut's slopes and level, to raise it by `rise` at one binary corner and nowhere else.

    On a flat cut this is the integer L-shaped cut of Laporte and Louveaux (1993). On a Benders cut it is never weaker,
    since one flip of a binary brings it back only to that cut.
    """
    slopes, constant = hamming_distance(corner)
    return -np.asarray(rise)[..., None] * slopes, rise * (1 - constant)
