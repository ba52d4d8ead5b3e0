"""Amounts as a note prints them, and as they come back when a planner types them in."""

import math
from collections.abc import Sequence

import numpy as np

from ...dsl.units import Unit, as_spelt, spell

DIGITS, ALL_DIGITS = 6, 12
# A solver's amount can lie this far, relative to its size, beyond the round number that it stands for.
_NOISE = 1e-8


def show_amount(
    numbers: Sequence[float], unit: Unit, currency: str, is_difference: bool = False, digits: int = DIGITS
) -> str:
    """Numbers in base units, as one value or as their range."""
    unit = as_spelt(unit)
    ends = (np.array([min(numbers), max(numbers)]) - (0 if is_difference else unit.offset)) / unit.factor
    shown = dict.fromkeys(f"{_rounded(end, digits) + 0.0:.{ALL_DIGITS}g}" for end in ends)
    symbol = spell(unit, currency)
    return " to ".join(shown) + ("" if symbol in ("", "1") else f" {symbol}")


def as_typed(number: float, unit: Unit, is_difference: bool = False) -> float:
    """What `show_amount` prints for it, in base units again."""
    unit = as_spelt(unit)
    offset = 0 if is_difference else unit.offset
    return _rounded((number - offset) / unit.factor, DIGITS) * unit.factor + offset


def rounded_outward(difference: float, unit: Unit, digits: int, is_whole: bool) -> float:
    """The nearest amount that so many digits can spell and that is no smaller in size."""
    factor = as_spelt(unit).factor
    size = abs(difference) / factor
    last_digit = 10.0 ** (math.floor(math.log10(size)) + 1 - digits)
    last_digit = max(last_digit, 1.0) if is_whole else last_digit
    count = size / last_digit
    count = round(count) if digits == ALL_DIGITS and not is_whole else math.ceil(count * (1 - _NOISE))
    return math.copysign(_rounded(count * last_digit, digits) * factor, difference)


def _rounded(number: float, digits: int) -> float:
    return float(f"{number:.{digits}g}")
