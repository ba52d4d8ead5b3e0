"""The time axis of a study: steps, periods and their dates."""

import calendar
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Ints, Mask
from ..faults import InputError
from ..grain import Grain

MOST_STEPS = 1_000_000
HOUR = np.timedelta64(3600, "s")
Moments = NDArray[np.datetime64]


@dataclass(frozen=True)
class Stride:
    """A length of time: so many seconds, or so many calendar months. `text` is how the study wrote it."""

    seconds: int = 0
    months: int = 0
    text: str = ""

    @property
    def follows_clock(self) -> bool:
        """Whole days and months keep to local midnight when the clocks change."""
        return self.seconds % 86400 == 0

    @property
    def about_seconds(self) -> float:
        return self.seconds + self.months * 30.4 * 86400


class HorizonError(InputError):
    """`setting` is the one to change."""

    def __init__(self, setting: str, problem: str, repair: str):
        super().__init__(problem, repair)
        self.setting = setting


@dataclass(frozen=True, eq=False)
class Horizon:
    """Edges are instants: in UTC when the study has a time zone, and otherwise on the study's own clock."""

    step_edges: Moments
    period_edges: Moments
    independent_periods: bool = False
    zone: tzinfo | None = None
    dates_follow_clock: bool = False
    is_timeless: bool = False

    def count(self, grain: Grain) -> int:
        return (1, len(self.period_edges) - 1, len(self.step_edges) - 1)[grain]

    def edges(self, grain: Grain) -> Moments:
        return (self.step_edges[[0, -1]], self.period_edges, self.step_edges)[grain]

    def lengths(self, grain: Grain) -> Floats:
        """Hours that really pass in each step or period."""
        return np.asarray(np.diff(self.edges(grain)) / HOUR, dtype=float)

    @cached_property
    def period_of_step(self) -> Ints:
        return np.searchsorted(self.period_edges, self.step_edges[:-1], side="right") - 1

    def cell_of(self, fine: Grain, coarse: Grain) -> Ints:
        """For each cell of the finer grain, the cell of the coarser one that holds it."""
        if coarse == Grain.FIXED:
            return np.zeros(self.count(fine), dtype=np.int64)
        return np.arange(self.count(fine)) if coarse == fine else self.period_of_step

    def run_of(self, grain: Grain) -> Ints:
        """For each cell, the stretch of time that it can remember: its period if those are independent."""
        if grain == Grain.STEP and self.independent_periods:
            return self.period_of_step
        return np.zeros(self.count(grain), dtype=np.int64)

    def run_start(self, grain: Grain) -> Ints:
        """For each cell, the first cell of its run."""
        run = self.run_of(grain)
        return np.searchsorted(run, run)

    def ends_run(self, grain: Grain) -> Mask:
        return np.asarray(np.diff(self.run_of(grain), append=-1) != 0)

    def instant(self, moment: datetime) -> np.datetime64:
        """A date on the scale of the edges. One without an offset is local time."""
        if moment.tzinfo is not None and self.zone is None:
            raise InputError(
                f"{moment.isoformat()} has a time zone, but the horizon has none",
                'give the horizon one, such as timezone = "UTC"',
            )
        return _instant(moment, self.zone)

    def moment(self, instant: np.datetime64) -> datetime:
        """An instant as the planner's clock shows it."""
        plain: datetime = instant.astype("datetime64[s]").astype(datetime)
        return plain.replace(tzinfo=UTC).astimezone(self.zone) if self.zone else plain

    def offset(self, moment: datetime) -> float:
        """A date as equations see it: hours from the start of the horizon."""
        instant = self.instant(moment)
        if self.dates_follow_clock:
            first = self.moment(self.step_edges[0]).replace(tzinfo=None)
            return (self.moment(instant).replace(tzinfo=None) - first) / timedelta(hours=1)
        return float((instant - self.step_edges[0]) / HOUR)

    def date_at(self, offset: float) -> datetime:
        """The inverse of `offset`."""
        if self.dates_follow_clock:
            return self.moment(self.step_edges[0]) + timedelta(hours=offset)
        return self.moment(self.step_edges[0] + np.timedelta64(round(offset * 3600), "s"))

    def offsets(self, grain: Grain) -> Floats:
        return self._offsets[grain]

    @cached_property
    def _offsets(self) -> list[Floats]:
        if self.dates_follow_clock:
            return [np.array([self.offset(self.moment(edge)) for edge in self.edges(grain)]) for grain in Grain]
        return [np.asarray((self.edges(grain) - self.step_edges[0]) / HOUR, dtype=float) for grain in Grain]

    def label(self, grain: Grain, cell: int) -> str:
        """The start of a step or period, as messages show it."""
        return show_date(self.moment(self.edges(grain)[cell]))


def show_date(moment: datetime) -> str:
    if moment.second:
        return f"{moment:%Y-%m-%d %H:%M:%S}"
    return f"{moment:%Y-%m-%d %H:%M}" if moment.hour or moment.minute else f"{moment:%Y-%m-%d}"


def no_horizon() -> Horizon:
    """For a study in which nothing varies with time: one step, whose dates nothing shows."""
    edges = np.array([0, 3600], dtype="datetime64[s]")
    return Horizon(edges, edges, is_timeless=True)


def make_horizon(
    start: datetime, length: Stride, step: Stride, period: Stride, independent_periods: bool, zone: tzinfo | None
) -> Horizon:
    zone = zone or start.tzinfo
    if zone is not None:
        start = start.astimezone(zone) if start.tzinfo else start.replace(tzinfo=zone)
    if (steps := length.about_seconds / min(step.about_seconds, period.about_seconds)) > MOST_STEPS:
        problem = f"a length of {length.text} has about {steps:,.0f} steps, and the limit is {MOST_STEPS:,}"
        raise HorizonError("length", problem, "lengthen step or shorten length")
    try:
        end = _advance(start, length, 1, zone)
        step_edges, period_edges = _edges(start, end, step, zone), _edges(start, end, period, zone)
    except (OverflowError, ValueError):
        raise HorizonError("length", "the horizon ends after the year 9999", "shorten length") from None
    hint = "; if the clocks change, use steps of 1 h or whole days, or a fixed timezone" * isinstance(zone, ZoneInfo)
    if step_edges[-1] != end:
        problem = f"length of {length.text} is not a whole number of steps of {step.text}"
        raise HorizonError("length", problem, f"change length or step{hint}")
    if not np.isin(period_edges[period_edges <= end], step_edges).all():
        problem = f"period of {period.text} is not a whole number of steps of {step.text}"
        raise HorizonError("period", problem, f"change period or step{hint}")
    if period_edges[-1] != end:
        problem = f"length of {length.text} is not a whole number of periods of {period.text}"
        raise HorizonError("period", problem, "change length or period")
    return Horizon(step_edges, period_edges, independent_periods, zone, zone is not None and period.follows_clock)


def _instant(moment: datetime, zone: tzinfo | None) -> np.datetime64:
    if zone is not None:
        moment = (moment if moment.tzinfo else moment.replace(tzinfo=zone)).astimezone(UTC)
    return np.datetime64(moment.replace(tzinfo=None), "s")


def _advance(start: datetime, stride: Stride, times: int, zone: tzinfo | None) -> np.datetime64:
    if stride.months:
        year, month = divmod(start.year * 12 + start.month - 1 + stride.months * times, 12)
        day = min(start.day, calendar.monthrange(year, month + 1)[1])
        return _instant(start.replace(year=year, month=month + 1, day=day), zone)
    on_the_clock = start + timedelta(seconds=stride.seconds * times)
    if stride.follows_clock:
        return _instant(on_the_clock, zone)
    return _instant(start, zone) + np.timedelta64(stride.seconds * times, "s")


def _edges(start: datetime, end: np.datetime64, stride: Stride, zone: tzinfo | None) -> Moments:
    """Edges from `start` up to the first that is not before `end`."""
    edges = [_instant(start, zone)]
    if stride.seconds and not (zone and stride.follows_clock):
        gap = np.timedelta64(stride.seconds, "s")
        return np.arange(edges[0], end + gap, gap)
    while edges[-1] < end:
        edges.append(_advance(start, stride, len(edges), zone))
    return np.array(edges)
