"""The schedule as bars on the horizon, each within the dates that its work was allowed."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from ...dsl.arrays import Mask
from ...dsl.data.horizon import Horizon, show_date
from ...dsl.data.values import Instance, Records
from ...dsl.faults import listing
from ...dsl.grain import Grain
from ...dsl.lowering.affine import Affine
from ...dsl.lowering.lowered import Lowered
from ..charts.axes import Axis, edge_hours, hours_until, time_axis
from ..charts.bars import Row, Span, row_chart
from ..charts.canvas import FULL_WIDTH, GREYS, PALE, PALETTE, Figure, Key, text_width
from ..charts.lines import unbroken
from ..schedule import Entry
from ..wording import duration

_WINDOW, _BLACKOUT = Key("Dates allowed", PALE), Key("Blackout", GREYS[0])
# As in parts.jinja and parts.css.
_HEADINGS, _PADDING, _WIDEST_NAME = ("Task", "Asset", "Start", "End", "Length"), 12, 150


@dataclass(frozen=True)
class GanttRow:
    """The dates are empty if the plan leaves the work out."""

    task: str
    assets: str
    start: str
    end: str
    length: str
    spans: list[Span]


@dataclass(frozen=True)
class Gantt:
    axis: Axis
    rows: list[GanttRow]
    keys: list[Key]
    width: float

    def has_room_for(self, value: float, label: str) -> bool:
        """In the table, a label stands to the right of its tick."""
        return (1 - self.axis.share(value)) * self.width >= text_width(label)

    def figure(self) -> Figure:
        rows = [
            Row(row.task, row.spans, f"{row.start}, {row.length}" if row.start else "left out") for row in self.rows
        ]
        return row_chart("Schedule", self.axis, rows, self.keys)


def gantt_of(lowered: Lowered, entries: list[Entry]) -> Gantt:
    horizon, rows = lowered.dataset.horizon, []
    kinds = dict.fromkeys(entry.work.instance.component.name for entry in entries)
    keys = {kind: Key(kind, PALETTE[count % len(PALETTE)]) for count, kind in enumerate(kinds)}
    for entry in entries:
        work, dates = entry.work, ("", "", "")
        spans = [*_windows(lowered, entry), *_blackouts(horizon, work.instance)]
        if entry.start and entry.end:
            hours = horizon.offset(entry.end) - horizon.offset(entry.start)
            dates = show_date(entry.start), show_date(entry.end), duration(hours)
            spans.append(_span(horizon, entry.start, entry.end, keys[work.instance.component.name], 10))
        rows.append(GanttRow(work.instance.name, listing([asset.name for asset in work.assets], 4), *dates, spans))
    used = {span.colour for row in rows for span in row.spans}
    shown = [key for key in (*keys.values(), _WINDOW, _BLACKOUT) if key.colour in used]
    width = _track_width(rows)
    # The names of months are shorter than dates.
    label_width = 32 if horizon.lengths(Grain.FIXED)[0] > 24 * 30.4 * width / 64 else 44
    return Gantt(time_axis(horizon, int(width / label_width), Grain.PERIOD), rows, shown, width)


def _track_width(rows: list[GanttRow]) -> float:
    """About what the table's columns of text leave for the bars."""
    texts = [_HEADINGS, *((row.task, row.assets, row.start, row.end, row.length) for row in rows)]
    columns = zip(*texts, strict=True)
    return FULL_WIDTH - sum(_PADDING + min(_WIDEST_NAME, max(map(text_width, column))) for column in columns)


def _span(horizon: Horizon, start: datetime, end: datetime, key: Key, thickness: float) -> Span:
    tip = f"{key.label}: {show_date(start)} until {show_date(end)}"
    return Span(hours_until(horizon, start), hours_until(horizon, end), key.colour, thickness, tip)


def _possible(lowered: Lowered, indicator: Affine) -> Mask:
    return np.asarray(lowered.evaluator.builder.range_of(indicator)[1] > 0.5)


def _windows(lowered: Lowered, entry: Entry) -> list[Span]:
    """The periods in which the bounds let it run."""
    horizon, starts = lowered.dataset.horizon, np.flatnonzero(_possible(lowered, entry.work.start))
    if not len(starts):
        return []
    first, last = (horizon.label(Grain.PERIOD, period) for period in starts[[0, -1]])
    tip = f"May start from {first} to {last}" if first != last else f"Can only start on {first}"
    edges, stretches = edge_hours(horizon, Grain.PERIOD), unbroken(_possible(lowered, entry.work.running))
    return [Span(edges[start], edges[end], _WINDOW.colour, 16, tip) for start, end in stretches]


def _blackouts(horizon: Horizon, work: Instance) -> list[Span]:
    spans, length = [], horizon.lengths(Grain.FIXED)[0]
    for member, value in work.values.items():
        if member.name == "blackout" and member.node.span.source.is_library and isinstance(value, Records):
            for row in value.rows:
                assert isinstance(row["start"], datetime) and isinstance(row["end"], datetime)
                spans.append(_span(horizon, row["start"], row["end"], _BLACKOUT, 16))
    return [span for span in spans if span.end > 0 and span.start < length]
