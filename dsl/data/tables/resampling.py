"""Recognises a series with its own regular step, and lays it on the steps of the horizon."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo

import numpy as np

from ...arrays import Floats, Ints, sum_by
from .labels import EPOCH, SECOND

DAY = 86400
_CALENDAR_SPACINGS = (DAY, 7 * DAY)
_MONTH = 30.4 * DAY
_CENTURY = 1200 * _MONTH


@dataclass(frozen=True, eq=False)
class Spacing:
    """Regular intervals that cover the horizon. `edges` are in seconds, as the labels are."""

    edges: Ints
    seconds: int = 0
    months: int = 0

    @property
    def about_seconds(self) -> float:
        return self.seconds + self.months * _MONTH

    def __str__(self) -> str:
        if self.months:
            return "month" if self.months == 1 else f"{self.months} months"
        size, unit = next(
            pair for pair in ((DAY, "d"), (3600, "h"), (60, "min"), (1, "s")) if not self.seconds % pair[0]
        )
        return f"{self.seconds // size} {unit}"


def own_spacing(labels: Ints, steps: Ints, zones: tuple[tzinfo | None, ...]) -> Spacing | None:
    """The file's own intervals, if they explain its sorted, distinct labels better than the steps do."""
    labels = labels[abs(labels - steps[0]) < _CENTURY]
    fewest, best = _misfits(labels, steps), None
    if fewest == 0 or len(labels) < 2:
        return None
    for spacing in (candidate for zone in zones for candidate in _candidates(labels, steps, zone)):
        misfits = _misfits(labels, spacing.edges)
        ratio = spacing.about_seconds / float(np.median(np.diff(steps)))
        is_finer = ratio < 0.9
        is_coarser = ratio > 1.1 and _is_surely_coarser(labels, spacing, steps)
        if misfits < fewest and (is_finer or is_coarser):
            fewest, best = misfits, spacing
    return best


def average(values: Floats, edges: Ints, steps: Ints) -> Floats:
    """The mean over each step of values that hold from one edge to the next."""
    cuts = np.union1d(steps, edges[(edges > steps[0]) & (edges < steps[-1])])
    source, step = (np.searchsorted(bounds, cuts[:-1], "right") - 1 for bounds in (edges, steps))
    shares = np.diff(cuts) / np.diff(steps)[step]
    # Summing departures from the step's first value keeps a constant exactly constant.
    base = values[np.searchsorted(edges, steps[:-1], "right") - 1]
    return base + sum_by(step, (values[source] - base[step]) * shares[:, None], len(steps) - 1)


def _misfits(labels: Ints, edges: Ints) -> int:
    """Labels that are missing, and labels that fall between edges."""
    within = labels[(labels >= edges[0]) & (labels < edges[-1])]
    return len(np.setxor1d(within, edges[:-1], assume_unique=True))


def _is_surely_coarser(labels: Ints, spacing: Spacing, steps: Ints) -> bool:
    """Every other hour could also be an hourly series with gaps, so the evidence has to be complete."""
    # February and the night on which the clocks go forward make some intervals shorter.
    if np.diff(labels).min() < 0.7 * spacing.about_seconds:
        return False
    step = int(np.median(np.diff(steps)))
    if spacing.months or (spacing.seconds in _CALENDAR_SPACINGS and spacing.seconds > 2 * step):
        return len(labels) > 2 or (spacing.months <= 1 and spacing.about_seconds > 3 * step)
    if _misfits(labels, spacing.edges):
        return len(labels) > 3
    ends_with_horizon = spacing.edges[-1] == steps[-1] and len(spacing.edges) > 2
    return bool(ends_with_horizon or (labels[-1] >= steps[-1] and len(labels) > 2))


def _candidates(labels: Ints, steps: Ints, zone: tzinfo | None) -> Iterator[Spacing]:
    """The usual distance between labels: in time that passes, on the clock, and in months."""
    first = max(int(np.searchsorted(labels, steps[0], "right")) - 1, 0)
    near = labels[min(first, len(labels) - 2) : max(int(np.searchsorted(labels, steps[-1])) + 1, first + 2)]
    bounds = _to_clock(steps[[0, 1, -1]], zone)
    clock = _to_clock(near, zone)
    yield from _in_months(clock, bounds, steps, zone)
    scales = [(near, steps[[0, 1, -1]], None), *([(clock, bounds, zone)] if zone else [])]
    for times, (start, second, end), scale in scales:
        seconds = _commonest(np.diff(times))
        if seconds <= 0 or (end - start) // seconds > 2 * len(near) + 2:
            continue
        # Labels that never meet the steps, as at half past each hour, are more likely a slip than a series.
        phase = _commonest((times - start) % seconds)
        if phase % math.gcd(seconds, int(second - start), DAY) == 0:
            edges = np.arange(start + phase - seconds, end + 2 * seconds, seconds)
            yield Spacing(_covering(_from_clock(edges, scale), steps), seconds=seconds)


def _in_months(clock: Ints, bounds: Ints, steps: Ints, zone: tzinfo | None) -> Iterator[Spacing]:
    months, (start, _, end) = (times.astype("datetime64[s]").astype("datetime64[M]") for times in (clock, bounds))
    if (months.astype("datetime64[s]").astype(np.int64) == clock).all():
        count = _commonest(np.diff(months).astype(np.int64))
        if 0 < count <= 12:
            before = start - (start - months[0]).astype(np.int64) % count
            edges = np.arange(before - count, end + 2 * count + 1, count).astype("datetime64[s]").astype(np.int64)
            yield Spacing(_covering(_from_clock(edges, zone), steps), months=count)


def _covering(edges: Ints, steps: Ints) -> Ints:
    return edges[np.searchsorted(edges, steps[0], "right") - 1 : np.searchsorted(edges, steps[-1]) + 1]


def _commonest(values: Ints) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])


def _to_clock(instants: Ints, zone: tzinfo | None) -> Ints:
    if zone is None or zone is UTC:
        return instants
    local = (datetime.fromtimestamp(instant, zone).replace(tzinfo=None) for instant in instants.tolist())
    return np.array([(moment - EPOCH) // SECOND for moment in local], dtype=np.int64)


def _from_clock(clock: Ints, zone: tzinfo | None) -> Ints:
    if zone is None or zone is UTC:
        return clock
    local = ((EPOCH + seconds * SECOND).replace(tzinfo=zone) for seconds in clock.tolist())
    return np.unique(np.array([moment.timestamp() for moment in local], dtype=np.int64))
