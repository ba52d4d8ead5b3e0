"""Carries bounds through the rows and the curves, both ways."""

from dataclasses import replace

import numpy as np

from ...dsl.arrays import Floats, Ints
from ...dsl.compiled.flat import FlatModel
from ...dsl.compiled.propagation import tighten
from ..tolerances import NEGLIGIBLE, SINGULAR
from .terms import Terms

_MOST_ROUNDS = 25
# Bounds are widened by this, so that no rounding cuts off a point and no range is near a solver's tolerance.
_SAFETY = 2e-5


def propagate(model: FlatModel) -> FlatModel:
    terms, lower, upper = Terms.of(model.curves), model.lower, model.upper
    # The relaxation may leave a convex term's result off its curve, but every plan has it on the curve.
    for _ in range(_MOST_ROUNDS):
        before = upper - lower
        lower, upper = tighten(model.matrix, model.row_lower, model.row_upper, lower, upper, model.integer, rounds=3)
        lower, upper = _narrowed(lower, upper, terms.result, *terms.range(lower, upper))
        lower, upper = _narrowed(lower, upper, *_arguments(terms, lower, upper))
        if (upper - lower >= 0.99 * before - NEGLIGIBLE).all():
            break
    return within(model, np.arange(len(lower)), lower, upper)


def within(model: FlatModel, columns: Ints, low: Floats, high: Floats) -> FlatModel:
    """The model with bounds that were found for it, and their safety margin."""
    low, high = low - _SAFETY * (1 + np.abs(low)), high + _SAFETY * (1 + np.abs(high))
    whole = model.integer[columns]
    low, high = np.where(whole, np.ceil(low - 1e-3), low), np.where(whole, np.floor(high + 1e-3), high)
    lower, upper = _narrowed(model.lower, model.upper, columns, low, high)
    return replace(model, lower=lower, upper=upper)


def _narrowed(lower: Floats, upper: Floats, columns: Ints, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Crossed bounds mean that there is no point at all. That is left for a solver to prove."""
    new_lower, new_upper = lower.copy(), upper.copy()
    np.fmax.at(new_lower, columns, low)
    np.fmin.at(new_upper, columns, high)
    crossed = new_lower > new_upper
    return np.where(crossed, lower, new_lower), np.where(crossed, upper, new_upper)


def _arguments(terms: Terms, lower: Floats, upper: Floats) -> tuple[Ints, Floats, Floats]:
    """Bounds on the arguments, from those on the results."""
    slack = SINGULAR * terms.size(lower, upper) + SINGULAR
    least, greatest = lower[terms.result] - slack, upper[terms.result] + slack
    with np.errstate(all="ignore"):
        ends = np.array([least, greatest])
        roots = np.where(terms.is_odd, np.sign(ends), 1) * np.where(
            terms.is_odd, np.abs(ends), np.maximum(ends, 0)
        ) ** (1 / terms.exponent)
        low, high = roots.min(axis=0), roots.max(axis=0)
        low = np.where(terms.is_odd | (lower[terms.argument] >= 0), low, -high)
        powers = ~terms.is_product
        found = [(terms.argument[powers], low[powers], high[powers])]
        for factor, divisor in ((terms.argument, terms.other), (terms.other, terms.argument)):
            usable = terms.is_product & ((lower[divisor] > NEGLIGIBLE) | (upper[divisor] < -NEGLIGIBLE))
            quotients = np.r_[ends / lower[divisor], ends / upper[divisor]][:, usable]
            found.append((factor[usable], quotients.min(axis=0), quotients.max(axis=0)))
    columns, lows, highs = zip(*found, strict=True)
    return np.concatenate(columns), np.concatenate(lows), np.concatenate(highs)
