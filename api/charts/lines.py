"""Charts with two axes: values that hold over stretches, and points joined by a line."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...dsl.arrays import Floats, Mask
from ..wording import amount
from .axes import Axis, number_axis
from .canvas import ALARM, FULL_WIDTH, MUTED, PALETTE, Canvas, Figure, Key, text_width

_LEAST_MARGIN, _TOP = 52, 26


@dataclass(frozen=True)
class Trace:
    """A line, an area between two values, or both. NaN leaves a gap, and an empty label stays out of the legend."""

    label: str
    colour: str
    line: Floats | None = None
    area: tuple[Floats, Floats] | None = None
    opacity: float = 0.18
    dashes: str | None = None

    @property
    def key(self) -> Key:
        return Key(self.label, self.colour, self.line is not None, self.dashes, self.opacity)


class _Plot:
    """A canvas with its grid and the labels of its axes drawn."""

    def __init__(self, title: str, x: Axis, y: Axis, width: int):
        self.canvas, self._x, self._y = Canvas(title, width), x, y
        self.left = max(_LEAST_MARGIN, *(text_width(label) + 10 for _, label in y.ticks))
        self.right, self.bottom = width - 20, _TOP + (180 if width >= FULL_WIDTH else 130)
        self.canvas.text(0, 8, y.title, room=width)
        for value, label in y.ticks:
            self.canvas.line(self.left, self.y(value), self.right, self.y(value))
            self.canvas.text(self.left - 7, self.y(value), label, "end")
        room = (self.right - self.left) / max(1, len(x.ticks) - 1)
        for value, label in x.ticks:
            self.canvas.line(self.x(value), self.bottom, self.x(value), self.bottom + 4, MUTED)
            half = min(text_width(label), room) / 2
            self.canvas.text(min(max(self.x(value), half), width - half), self.bottom + 14, label, "middle", room=room)
        self.canvas.line(self.left, self.bottom, self.right, self.bottom, MUTED)

    def x(self, value: float) -> float:
        return round(self.left + self._x.share(value) * (self.right - self.left), 1)

    def y(self, value: float) -> float:
        return round(self.bottom - self._y.share(value) * (self.bottom - _TOP), 1)

    def stairs(self, edges: Floats, values: Floats) -> str:
        """A path without its first command. A level that holds for several stretches is written once."""
        levels = [self.y(value) for value in values.tolist()]
        turns = [f"H{self.x(edges[k]):g}V{levels[k]:g}" for k in range(1, len(levels)) if levels[k] != levels[k - 1]]
        return f"{self.x(edges[0]):g} {levels[0]:g}{''.join(turns)}H{self.x(edges[-1]):g}"

    def finish(self, keys: Sequence[Key]) -> Figure:
        end = self.bottom + 26
        if self._y.low < 0 < self._y.high:
            self.canvas.line(self.left, self.y(0), self.right, self.y(0), MUTED)
        if self._x.title:
            self.canvas.text(
                (self.left + self.right) / 2, end + 6, self._x.title, "middle", room=self.right - self.left
            )
            end += 18
        return self.canvas.finish(self.canvas.legend(keys, self.left - 3, end) + 2)


def unbroken(present: Mask) -> Iterator[tuple[int, int]]:
    """The start and the end of each run of true values."""
    changes = np.flatnonzero(np.diff(np.r_[False, present, False])).tolist()
    return zip(changes[::2], changes[1::2], strict=True)


def values_of(traces: Sequence[Trace]) -> Floats:
    areas = (side for trace in traces for side in trace.area or ())
    return np.concatenate([*areas, *(trace.line for trace in traces if trace.line is not None)])


def stair_chart(
    title: str, x: Axis, y: Axis, edges: Floats, traces: Sequence[Trace], width: int = FULL_WIDTH
) -> Figure:
    """Value `k` of each trace holds from `edges[k]` until `edges[k + 1]`."""
    plot = _Plot(title, x, y, width)
    for trace in traces:
        if trace.area:
            low, high = trace.area
            path = "".join(
                f"M{plot.stairs(edges[a : b + 1], high[a:b])}L{plot.stairs(edges[a : b + 1][::-1], low[a:b][::-1])}Z"
                for a, b in unbroken(np.isfinite(high - low))
            )
            plot.canvas.add("path", trace.label, d=path, fill=trace.colour, fill_opacity=trace.opacity)
    for trace in traces:
        if trace.line is not None:
            path = "".join(
                f"M{plot.stairs(edges[a : b + 1], trace.line[a:b])}" for a, b in unbroken(np.isfinite(trace.line))
            )
            pen = {"fill": "none", "stroke": trace.colour, "stroke_dasharray": trace.dashes}
            plot.canvas.add("path", trace.label, d=path, stroke_width=1.8 if len(edges) < 200 else 1.1, **pen)
    return plot.finish(list(dict.fromkeys(trace.key for trace in traces if trace.label)))


def line_chart(x: Sequence[float] | Sequence[str], y: Sequence[float | None], x_title: str, y_title: str) -> Figure:
    """Texts for `x` stand evenly spaced. Where `y` is None, a cross on the axis says that there is no plan."""
    labels = [value if isinstance(value, str) else amount(value) for value in x]
    if any(isinstance(value, str) for value in x):
        places = np.arange(len(x), dtype=float)
        axis = Axis(-0.5, len(x) - 0.5, tuple(enumerate(labels))[:: 1 + len(x) // 11], x_title)
    else:
        places = np.array(x, dtype=float)
        axis = number_axis(places, x_title, intervals=min(8, max(1, len(x) - 1)))
    order, values = np.argsort(places), np.array(y, dtype=float)
    plot = _Plot(f"{y_title} by {x_title}", axis, number_axis(values, y_title), FULL_WIDTH)
    for first, last in unbroken(np.isfinite(values[order])):
        corners = " ".join(f"{plot.x(places[k]):g},{plot.y(values[k]):g}" for k in order[first:last])
        plot.canvas.add("polyline", points=corners, fill="none", stroke=PALETTE[0], stroke_width=2)
    for place, label, value in zip(places, labels, values, strict=True):
        if np.isfinite(value):
            tip = f"{label}: {amount(value)}"
            plot.canvas.add("circle", tip, cx=plot.x(place), cy=plot.y(value), r=4, fill=PALETTE[0], stroke="white")
        else:
            cross = f"M{plot.x(place) - 4:g} {plot.bottom - 4}l8 8m0 -8l-8 8"
            plot.canvas.add("path", f"{label}: no plan", d=cross, stroke=ALARM, stroke_width=2)
    return plot.finish([] if np.isfinite(values).all() else [Key("No plan", ALARM)])
