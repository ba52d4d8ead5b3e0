"""Charts with one row for each name."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..wording import rounded
from .axes import Axis, number_axis
from .canvas import FULL_WIDTH, GRID, INK, MUTED, PALETTE, Canvas, Figure, Key, text_width

_ROW, _TOP = 20, 22


@dataclass(frozen=True)
class Span:
    start: float
    end: float
    colour: str
    thickness: float = 12
    tip: str = ""


@dataclass(frozen=True)
class Row:
    """`note` stands at the right. Later spans cover earlier ones."""

    label: str
    spans: Sequence[Span]
    note: str = ""


def row_chart(title: str, axis: Axis, rows: Sequence[Row], keys: Sequence[Key] = (), width: int = FULL_WIDTH) -> Figure:
    canvas = Canvas(title, width)
    left = min(width / 3, max(text_width(text) for text in [axis.title, *(row.label for row in rows)])) + 22
    right = width - max((text_width(row.note) for row in rows), default=0) - 22
    bottom = _TOP + _ROW * len(rows)

    def place(value: float) -> float:
        return left + min(1.0, max(0.0, axis.share(value))) * (right - left)

    canvas.text(0, 9, axis.title, room=left - 22)
    for value, label in axis.ticks:
        canvas.line(place(value), _TOP - 3, place(value), bottom, MUTED if value == 0 and axis.low < 0 else GRID)
        canvas.text(place(value), 9, label, "middle")
    for count, row in enumerate(rows):
        middle = _TOP + _ROW * (count + 0.5)
        canvas.text(0, middle, row.label, colour=INK, room=left - 8)
        canvas.text(width - 1, middle, row.note, "end", INK)
        for span in row.spans:
            start, end = sorted((place(span.start), place(span.end)))
            size = {"width": max(2.0, end - start), "height": span.thickness}
            canvas.add("rect", span.tip, x=start, y=middle - span.thickness / 2, fill=span.colour, **size)
    return canvas.finish(canvas.legend(keys, left - 3, bottom + 6) + 2)


def bar_chart(title: str, bars: Sequence[tuple[str, float]], unit: str, width: int = FULL_WIDTH) -> Figure:
    axis = number_axis(np.array([value for _, value in bars]), unit, True, 6 if width >= FULL_WIDTH else 3)
    rows = [Row(label, [Span(0, value, PALETTE[0])] if value else [], rounded(value)) for label, value in bars]
    return row_chart(title, axis, rows, width=width)
