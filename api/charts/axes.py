"""The range of an axis, and round places for its ticks."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np

from ...dsl.arrays import Floats
from ...dsl.data.horizon import HOUR, Horizon
from ...dsl.grain import Grain

_DAY, _MONTH = 24 * 60, 30.4 * 24 * 60
_MINUTES_BETWEEN_TICKS = (1, 5, 15, 30, 60, 120, 180, 360, 720, _DAY, 2 * _DAY, 7 * _DAY, 14 * _DAY)
_MONTHS_BETWEEN_TICKS = (1, 2, 3, 6, 12, 24, 60, 120, 600, 12_000)
_NOISE = 1e-7


@dataclass(frozen=True)
class Axis:
    """With a `knee`, it is linear up to about that size and logarithmic beyond."""

    low: float
    high: float
    ticks: tuple[tuple[float, str], ...]
    title: str = ""
    knee: float | None = None

    def share(self, value: float) -> float:
        """0 at the low end and 1 at the high end."""
        low, place, high = (math.asinh(v / self.knee) if self.knee else v for v in (self.low, value, self.high))
        return (place - low) / (high - low)


def number_axis(values: Floats, title: str = "", from_zero: bool = False, intervals: int = 5) -> Axis:
    """Holds every finite value, and starts and ends on a tick."""
    finite = np.r_[values[np.isfinite(values)], [0.0] if from_zero else []]
    finite = np.where(np.abs(finite) < _NOISE, 0.0, finite)
    low, high = (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 0.0)
    if high - low <= _NOISE * abs(high):
        low, high = (low - abs(low) / 10, high + abs(high) / 10) if high else (0.0, 1.0)
    power = 10.0 ** math.floor(math.log10((high - low) / intervals))
    step = next(size * power for size in (1, 2, 5, 10) if size * power * intervals >= (high - low) * 0.85)
    if high - low >= 1 and np.allclose(finite, finite.round(), 0, _NOISE):
        step = max(step, 1.0)
    first, last = math.floor(low / step + 1e-6), math.ceil(high / step - 1e-6)
    ticks = tuple((k * step, _tick_label(k * step, step, max(-low, high))) for k in range(first, last + 1))
    return Axis(first * step, last * step, ticks, title)


def squeezed_axis(values: Floats, title: str, usual: float) -> Axis:
    """Keeps values of the usual size apart, however far a few others lie from them."""
    power, (low, high) = math.floor(math.log10(usual)), (np.nanmin(values), np.nanmax(values))
    sizes = [0.0, *(size * 10.0**exponent for exponent in range(power, power + 20) for size in (1, 3))]
    above, below = (sizes[: 1 + np.searchsorted(sizes, end - _NOISE * usual)] for end in (high, -low))
    axis = Axis(-below[-1], above[-1] if len(above + below) > 2 else sizes[1], (), title, 10.0**power)
    ticks = [0.0]
    for value in [*above[1:], *(-size for size in below[1:])]:
        ticks += [value] if min(abs(axis.share(value) - axis.share(tick)) for tick in ticks) > 0.09 else []
    return replace(axis, ticks=tuple((value, _tick_label(value, abs(value) or 1, abs(value))) for value in ticks))


def _tick_label(value: float, step: float, largest: float) -> str:
    scale, suffix = (1e6, "M") if largest >= 1e6 and step >= 1e3 and value else (1.0, "")
    decimals = max(0, -math.floor(math.log10(step / scale) + 1e-9)) if value else 0
    return f"{value / scale:,.{decimals}f}{suffix}"


def edge_hours(horizon: Horizon, grain: Grain) -> Floats:
    """The edges of the steps or periods, on the scale of `time_axis`."""
    return np.asarray((horizon.edges(grain) - horizon.step_edges[0]) / HOUR, dtype=float)


def hours_until(horizon: Horizon, moment: datetime) -> float:
    return float((horizon.instant(moment) - horizon.step_edges[0]) / HOUR)


def time_axis(horizon: Horizon, most_ticks: int, grain: Grain = Grain.STEP) -> Axis:
    """In hours from the start, with ticks on the planner's clock and no closer than the grain."""
    start, end = (horizon.moment(edge).replace(tzinfo=None) for edge in horizon.edges(Grain.FIXED))
    length = float(horizon.lengths(Grain.FIXED)[0])
    least = 60 * max(length / most_ticks, 0.95 * float(horizon.lengths(grain).min()))
    if minutes := next((gap for gap in _MINUTES_BETWEEN_TICKS if gap >= least), None):
        marks = _clock_marks(start, end, minutes)
    else:
        marks = _month_marks(start, end, next(gap for gap in _MONTHS_BETWEEN_TICKS if gap * _MONTH >= least))
    # The hour that the clocks skip falls on the next one, whose label then wins.
    ticks = {hours_until(horizon, moment): label for moment, label in marks if start <= moment < end}
    return Axis(0.0, length, tuple(ticks.items()) or ((0.0, f"{start.day} {start:%b %Y}"),))


def _clock_marks(start: datetime, end: datetime, minutes: int) -> Iterator[tuple[datetime, str]]:
    first, gap = start.replace(hour=0, minute=0, second=0), timedelta(minutes=minutes)
    for count in range((end - first) // gap + 1):
        moment = first + count * gap
        yield moment, f"{moment:%H:%M}" if moment.hour or moment.minute else f"{moment.day} {moment:%b}"


def _month_marks(start: datetime, end: datetime, months: int) -> Iterator[tuple[datetime, str]]:
    for count in range(start.year * 12, end.year * 12 + end.month):
        if count % months == 0:
            moment = datetime(count // 12, count % 12 + 1, 1)
            is_one_year = end - start <= timedelta(days=366) and start.month == 1
            yield moment, f"{moment:%Y}" if moment.month == 1 and not is_one_year else f"{moment:%b}"
