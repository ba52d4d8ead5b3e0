"""Repairs a study by trying other values for one parameter. Each value offered has been solved as it is printed."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache

import numpy as np

from ...backends.conflict.prover import Prover
from ...dsl.data.values import Profile, Quantity, Value, combine
from ...dsl.faults import Fault, InputError, StudyError
from ...dsl.grain import Grain
from ...dsl.lowering.lowered import Lowered
from ...dsl.units import as_spelt, parse_unit
from .data_behind import Datum, show_value
from .notes import subject
from .numbers import as_typed, show_amount
from .variant import Variant, has_plan

_MOST_PARAMETERS_TRIED = 12
_DIGITS = 3
_FARTHEST = 500


@dataclass(frozen=True)
class _Scale:
    """`at(k)` is the value k notches from the present one. `reaches` are tried from the farthest, in each direction."""

    at: Callable[[int], Value]
    reaches: Sequence[Sequence[int]]
    notch: float = 0.0


def probed(variant: Variant, data: Sequence[Datum], prover: Prover) -> Iterator[Fault]:
    """Dates come first, and then the parameters in the order given."""
    ordered = sorted(data, key=lambda datum: not isinstance(datum.value, datetime))
    scales = [(datum, scale) for datum in ordered if (scale := _scale(variant.base, datum))]
    for datum, scale in scales[:_MOST_PARAMETERS_TRIED]:
        if notches := _nearest_that_works(variant, datum, scale, prover):
            yield _repair(variant.base, datum, scale, notches, was_cut_short=prover.is_over)


def _nearest_that_works(variant: Variant, datum: Datum, scale: _Scale, prover: Prover) -> int | None:
    @cache
    def works(notches: int) -> bool | None:
        """None if the study does not allow the value."""
        if prover.is_over:
            return False
        try:
            problem = variant.with_values({(datum.instance, datum.member): scale.at(notches)}).lowered.problem
        except (StudyError, InputError):
            return None
        return bool(has_plan(problem, prover.share(0.3)))

    for reaches in scale.reaches:
        good, bad = next((reach for reach in reaches if reach and works(reach) is not None), 0), 0
        if good and works(good):
            while abs(good - bad) > 1:
                middle = (good + bad) // 2
                good, bad = (middle, bad) if works(middle) else (good, middle)
            return good
    return None


def _scale(lowered: Lowered, datum: Datum) -> _Scale | None:
    value, horizon = datum.value, lowered.dataset.horizon
    if isinstance(value, datetime):
        starts = horizon.period_edges[:-1]
        here = min(int(np.searchsorted(starts, horizon.instant(value))), len(starts) - 1)
        later, earlier = ([reach, reach // 2, reach // 4, 1] for reach in (len(starts) - 1 - here, here))
        reaches = [k for k in later if k <= later[0]], [-k for k in earlier if k <= here]
        return _Scale(lambda k: horizon.moment(starts[here + k]), reaches)
    if not isinstance(value, Quantity) or not isinstance(value.magnitude, float | Profile):
        return None
    numbers = np.abs(value.magnitude.values if isinstance(value.magnitude, Profile) else value.magnitude)
    if not 0 < (size := float(numbers.max())) < math.inf:
        return None
    unit = as_spelt(value.unit)
    notch = unit.factor * 10.0 ** (math.floor(math.log10(size / unit.factor)) + 1 - _DIGITS)
    if datum.member.type.is_whole:
        notch = 1.0
    elif value.unit.fits(parse_unit("h")):
        notch = next((h for g in (Grain.PERIOD, Grain.STEP) if size % (h := float(horizon.lengths(g)[0])) == 0), notch)
    count, magnitude = round(size / notch), value.magnitude
    near = [4 * count, count, count // 5]
    opposite = [-count, 1 - count, -(count // 2), -(count // 5)]
    sign = -1 if isinstance(magnitude, float) and magnitude < 0 else 1
    spans = [[sign * k for k in some] for some in (near, opposite, [_FARTHEST * count])]

    def at(notches: int) -> Value:
        if isinstance(magnitude, float):
            position = round((magnitude - unit.offset) / notch) + notches
            return replace(value, magnitude=as_typed(position * notch + unit.offset, unit))
        return replace(value, magnitude=combine(np.add, magnitude, as_typed(notches * notch, unit, is_difference=True)))

    return _Scale(at, spans, notch)


def _repair(lowered: Lowered, datum: Datum, scale: _Scale, notches: int, was_cut_short: bool) -> Fault:
    instance, value = datum.instance, datum.value
    if isinstance(value, Quantity) and isinstance(value.magnitude, Profile):
        amount = show_amount([abs(notches) * scale.notch], value.unit, lowered.dataset.currency, is_difference=True)
        change = f"needs {amount} {'more' if notches > 0 else 'less'} throughout"
    else:
        change = f"= {show_value(lowered, scale.at(notches))} in place of {show_value(lowered, value)}"
    span = instance.amended.get(datum.member) or instance.span or datum.member.node.name.span
    problem = f"to mend it, {subject(instance)}{datum.member.name} {change}"
    return Fault(problem, "that alone gives a plan" + ", though less may do" * was_cut_short, span, instance.row)
