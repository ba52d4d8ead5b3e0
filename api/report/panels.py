"""Draws any readings in the form that suits their number: bars, a line each, or their range."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...dsl.arrays import Floats
from ...dsl.faults import listing
from ...dsl.grain import Grain
from ..charts.axes import Axis, number_axis, squeezed_axis, time_axis
from ..charts.bars import bar_chart
from ..charts.canvas import FULL_WIDTH, PALETTE, Figure
from ..charts.lines import Trace, stair_chart, values_of
from ..wording import duration
from .readings import NEGLIGIBLE, Reader, Readings

MOST_BARS = 16
_SPIKE = 10


@dataclass(frozen=True)
class Panel:
    """A chart with its heading and the note under it."""

    title: str
    figure: Figure
    note: str = ""
    is_half: bool = False


@dataclass(frozen=True)
class Section:
    """An `alert` is also shown beside the verdict."""

    title: str
    lead: str = ""
    panels: Sequence[Panel] = ()
    alert: str = ""


def sentences(*parts: str) -> str:
    return " ".join(filter(None, parts))


def trace_of(reader: Reader, readings: Readings, label: str, colour: str) -> Trace:
    """The mean of the first instance, in a band if scenarios or the steps of a stretch differ."""
    line = reader.averaged(readings.mean[0], readings.grain)
    low, high = readings.band
    low, high = reader.extremes(low[0], high[0], readings.grain)
    is_wide = np.any(np.maximum(high - line, line - low) > NEGLIGIBLE * (1 + np.abs(line)))
    return Trace(label, colour, line, (low, high) if is_wide else None)


def filled(trace: Trace) -> Trace:
    """Shaded down to zero. Not for a section with bands, where the shade would be taken for one."""
    assert trace.line is not None
    return replace(trace, area=(np.zeros(len(trace.line)), np.maximum(trace.line, 0)))


def stretch_name(reader: Reader, grain: Grain) -> str:
    """Empty if every step is drawn."""
    size = reader.cells_per_stretch(grain)
    return duration(size * float(np.median(reader.horizon.lengths(grain)))) if size > 1 else ""


def band_note(reader: Reader, *shown: Readings) -> str:
    stretch, is_uncertain = stretch_name(reader, shown[0].grain), any(one.is_uncertain for one in shown)
    if is_uncertain:
        within = f", at its widest within each {stretch}" if stretch else ""
        return f"Lines are means over the scenarios; a band runs from the 5th to the 95th percentile{within}."
    return f"Lines are means over {stretch}; a band runs from the least to the most in that time." if stretch else ""


def time_chart(
    reader: Reader, title: str, like: Readings, traces: Sequence[Trace], width: int, y: Axis | None = None
) -> Figure:
    """With the grain and the unit of `like`, and from zero unless `y` is given."""
    x = time_axis(reader.horizon, width // 62, like.grain)
    y = y or number_axis(values_of(traces), like.unit, True, 5 if width == FULL_WIDTH else 4)
    return stair_chart(title, x, y, reader.edges(like.grain), traces, width)


def panel_of(
    reader: Reader,
    title: str,
    readings: Readings,
    width: int = FULL_WIDTH,
    from_zero: bool = True,
    may_squeeze: bool = False,
) -> Panel:
    """`may_squeeze` keeps a few spikes from flattening all the other values."""
    if readings.values.shape[1] == 1:
        return Panel(title, *_bars(title, readings, width), width < FULL_WIDTH)
    groups = _alike(readings)
    traces, note = _each(reader, readings, groups) if len(groups) <= len(PALETTE) else _range(reader, readings)
    values = values_of(traces)
    y = None if from_zero else number_axis(values, readings.unit)
    usual = float(np.nanmedian(np.abs(readings.mean)))
    if may_squeeze and np.nanmax(np.abs(values)) > _SPIKE * usual > NEGLIGIBLE:
        y = squeezed_axis(values, readings.unit, usual)
        note = sentences(note, "The scale is logarithmic except near zero.")
    return Panel(title, time_chart(reader, title, readings, traces, width, y), note, width < FULL_WIDTH)


def _bars(title: str, readings: Readings, width: int) -> tuple[Figure, str]:
    """Of many, both ends are shown if the least are not merely zero."""
    means, half = readings.mean[:, 0], MOST_BARS // 2
    order, note = np.argsort(-means, kind="stable"), ""
    if len(order) > MOST_BARS:
        has_two_ends = abs(means[order[-1]]) > NEGLIGIBLE
        note = f"The {half} greatest and the {half} least" if has_two_ends else f"The {MOST_BARS} greatest"
        order = np.r_[order[:half], order[-half:]] if has_two_ends else order[:MOST_BARS]
        note += f" of {len(means):,}."
    figure = bar_chart(title, [(readings.names[k], means[k]) for k in order], readings.unit, width)
    return figure, sentences(note, "Means over the scenarios." if readings.is_uncertain else "")


def _alike(readings: Readings) -> list[list[int]]:
    """Instances with the same values share a line, as they would hide each other."""
    groups: dict[bytes, list[int]] = {}
    for point, values in enumerate(readings.values):
        groups.setdefault((values.round(4) + 0.0).tobytes(), []).append(point)
    return list(groups.values())


def _each(reader: Reader, readings: Readings, groups: list[list[int]]) -> tuple[list[Trace], str]:
    traces = []
    for points, colour in zip(groups, PALETTE, strict=False):
        is_all = len(points) == len(readings.names) > 3
        label = f"All {len(points):,} alike" if is_all else listing([readings.names[k] for k in points], 3)
        traces.append(trace_of(reader, readings.take(points[:1]), label, colour))
    return traces, band_note(reader, readings)


def _range(reader: Reader, readings: Readings) -> tuple[list[Trace], str]:
    means, grain, count = readings.mean, readings.grain, len(readings.names)
    low, high = reader.extremes(np.fmin.reduce(means), np.fmax.reduce(means), grain)
    band = Trace(f"Least to most of {count:,}", PALETTE[0], area=(low, high))
    traces = [band, replace(band, label="Mean", line=reader.averaged(_mean_of_present(means), grain), area=None)]
    stretch = stretch_name(reader, grain)
    return traces, sentences(
        "Each instance counts with its mean over the scenarios." if readings.is_uncertain else "",
        f"The line is the mean over {stretch}, and the band holds every step." if stretch else "",
    )


def _mean_of_present(values: Floats) -> Floats:
    counts = np.isfinite(values).sum(axis=0)
    return np.asarray(np.nansum(values, axis=0) / np.where(counts > 0, counts, np.nan))
