"""Values shown against their limits: crews, stores and pressures."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...dsl.arrays import Ints
from ...dsl.faults import listing
from ..charts.axes import number_axis
from ..charts.bars import Row, Span, row_chart
from ..charts.canvas import FULL_WIDTH, HALF_WIDTH, INK, PALE, PALETTE, Key
from ..charts.lines import Trace, values_of
from ..wording import rounded
from .panels import Panel, Section, band_note, filled, panel_of, sentences, time_chart, trace_of
from .readings import NEGLIGIBLE, Reader, Readings

MOST_CHARTS, MOST_ROWS = 8, 30


def level_section(reader: Reader, title: str, name: str, label: str, limit_names: Sequence[str]) -> Section | None:
    """A chart for each instance. Of many, for those that come nearest to a limit."""
    if not (readings := reader.of_library(name)):
        return None
    limits = [reader.read(limit).named(readings.names) for limit in limit_names]
    if readings.values.shape[1] == 1:
        return Section(title, reader.doc(name), [_range_panel(title, readings, limits)])
    # An idle crew stays at zero, and a run-of-river plant at its one volume.
    floor = limits[0].values if len(limits) > 1 else 0.0
    is_flat = np.ptp(readings.values, axis=(1, 2)) <= NEGLIGIBLE
    is_dull = is_flat & (np.abs(readings.values - floor).max(axis=(1, 2)) <= NEGLIGIBLE)
    dull = listing(readings.take(np.flatnonzero(is_dull)).names)
    readings, *limits = (part.take(np.flatnonzero(~is_dull)) for part in (readings, *limits))
    count, note = len(readings.names), band_note(reader, readings)
    width, panels = HALF_WIDTH if count > 1 else FULL_WIDTH, []
    for point in _nearest(readings, limits, MOST_CHARTS):
        one = readings.take([point])
        trace = trace_of(reader, one, label, PALETTE[0])
        traces = [trace if note or len(limits) > 1 else filled(trace)]
        for limit in limits:
            line = reader.averaged(np.broadcast_to(limit.mean[point], one.mean[0].shape), one.grain)
            traces.append(Trace("Limits" if len(limits) > 1 else "Capacity", INK, line, dashes="5 3"))
        axis = number_axis(values_of(traces), one.unit, from_zero=len(limits) == 1, intervals=4)
        figure = time_chart(reader, f"{title}: {one.names[0]}", one, traces, width, axis)
        panels.append(Panel(one.names[0], figure, is_half=count > 1))
    left_out = f"Always at {'the lower limit' if len(limits) > 1 else 'zero'}: {dull}." if dull else ""
    return Section(title, sentences(reader.doc(name), left_out, _choice_note(count, MOST_CHARTS), note), panels)


def pressure_section(reader: Reader) -> Section | None:
    name, title = "GasNode.pressure", "Gas pressures"
    if not (readings := reader.of_library(name)):
        return None
    limits = [reader.read(f"{name}_{side}").named(readings.names) for side in ("min", "max")]
    panels = [_range_panel(title, readings, limits)]
    if readings.values.shape[1] > 1:
        panels.append(replace(panel_of(reader, title, readings, from_zero=False), title=""))
    return Section(title, "Absolute pressures at the nodes.", panels)


def _nearest(readings: Readings, limits: list[Readings], most: int) -> Ints:
    """In the study's order. Touching a limit of zero, as an idle crew or an empty store does, is no news."""
    distances = [
        np.where(limit.values > 0, np.abs(readings.values - limit.values), np.inf).min(axis=(1, 2)) for limit in limits
    ]
    return np.sort(np.argsort(np.min(distances, axis=0), kind="stable")[:most])


def _choice_note(count: int, most: int) -> str:
    return f"These {most} of {count:,} come nearest to a limit." if count > most else ""


def _range_panel(title: str, readings: Readings, limits: list[Readings]) -> Panel:
    """A row for each instance: all that it reaches, in any step and scenario, within all that it may."""
    rows, keys = [], [Key("Reached", PALETTE[0]), Key("Allowed", PALE)]
    for point in _nearest(readings, limits, MOST_ROWS):
        low, high = np.nanmin(readings.values[point]), np.nanmax(readings.values[point])
        floor, ceiling = limits[0].values[point].min() if len(limits) > 1 else 0.0, limits[-1].values[point].max()
        allowed = Span(floor, ceiling, PALE, 16, f"Allowed: {rounded(floor)} to {rounded(ceiling)}")
        reached = " to ".join(dict.fromkeys([rounded(low), rounded(high)]))
        rows.append(Row(readings.names[point], [allowed, Span(low, high, PALETTE[0], 10)], reached))
    ends = np.array([(span.start, span.end) for row in rows for span in row.spans]).ravel()
    figure = row_chart(title, number_axis(ends, readings.unit, intervals=8), rows, keys)
    over = "The range covers every scenario." if readings.is_uncertain else ""
    return Panel("", figure, sentences(_choice_note(len(readings.names), MOST_ROWS), over))
