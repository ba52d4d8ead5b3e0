"""Draws a network: its links, its nodes, and symbols on either."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...dsl.arrays import Floats
from .canvas import INK, Canvas, Figure, text_width

_MARGIN, _BEND, _STACK, _MOST_NAMES, _NAME_ROOM, _LEGEND_ROW = 30, 14, 13, 60, 90, 20
SHAPES = (
    "m0-8.5 2.4 5.4 5.7.5-4.3 3.9 1.2 5.6-5-3-5 3 1.2-5.6-4.3-3.9 5.7-.5z",
    "m-5.5-5.5h11v11h-11z",
    "m0-7 7 12h-14z",
    "m0-6.5 6.5 6.5-6.5 6.5-6.5-6.5z",
    "m-3.5-6h7l3.5 6-3.5 6h-7l-3.5-6z",
    "m0 7 7-12h-14z",
)
CROSS = "m-3-5 3 3 3-3 2 2-3 3 3 3-2 2-3-3-3 3-2-2 3-3-3-3z"


@dataclass(frozen=True)
class Style:
    """Of a link or, with a shape, of a symbol. `label` stands in the legend."""

    label: str
    colour: str
    width: float = 1.4
    dashes: str | None = None
    shape: str = ""


@dataclass(frozen=True)
class Link:
    start: int
    end: int
    style: Style
    tip: str


@dataclass(frozen=True)
class Symbol:
    """`place` is a node or, counting on from the nodes, a link."""

    place: int
    style: Style
    tip: str


def network_chart(
    title: str, places: Floats, names: Sequence[str], links: Sequence[Link], symbols: Sequence[Symbol], width: int
) -> Figure:
    canvas, spans = Canvas(title, width), np.maximum(np.ptp(places, axis=0), 1e-300)
    scale = min((width - 2 * _MARGIN) / spans[0], 0.66 * width / spans[1]) if spans.max() > 1e-300 else 0.0
    points = (places - places.min(axis=0) - spans / 2) * scale * [1, -1] + [width / 2, _MARGIN + spans[1] * scale / 2]
    middles = _draw_links(canvas, points, links)
    for (x, y), name in zip(points, names, strict=True):
        canvas.add("circle", name, cx=x, cy=y, r=2.5 if len(names) <= _MOST_NAMES else 1.6, fill=INK)
    anchors, stacked, boxes = [*points, *middles], Counter[int](), list[tuple[float, float, float]]()
    size = 1.0 if len(names) <= _MOST_NAMES or width > 500 else 0.7
    for symbol in symbols:
        x, y = anchors[symbol.place] + [_STACK * size * stacked[symbol.place], 0]
        _draw_symbol(canvas, x, y, symbol.style, symbol.tip, size)
        stacked[symbol.place] += 1
        boxes.append((x, y, 12))
    if len(names) <= _MOST_NAMES:
        _name_nodes(canvas, points, names, boxes, np.array(middles).reshape(-1, 2))
    styles = dict.fromkeys([*(link.style for link in links), *(symbol.style for symbol in symbols)])
    return canvas.finish(_legend(canvas, [style for style in styles if style.label], spans[1] * scale + 2 * _MARGIN))


def _draw_links(canvas: Canvas, points: Floats, links: Sequence[Link]) -> list[Floats]:
    """Links between the same nodes bend apart. Returns the middle of each."""
    seen, middles = Counter[tuple[int, ...]](), []
    for link in links:
        pair = tuple(sorted((link.start, link.end)))
        (start, end), style, turn = points[list(pair)], link.style, seen[pair]
        length = max(float(np.hypot(*(end - start))), 1e-9)
        aside = (end - start)[::-1] * [1, -1] / length * min(_BEND, length / 3) * ((turn + 1) // 2) * (-1) ** turn
        bend = (start + end) / 2 + aside
        path = "M{:.1f} {:.1f}Q{:.1f} {:.1f} {:.1f} {:.1f}".format(*start, *bend, *end)
        _draw_stroke(canvas, path, style, link.tip)
        middles.append(bend - aside / 2)
        seen[pair] += 1
    return middles


def _draw_stroke(canvas: Canvas, path: str, style: Style, tip: str = "") -> None:
    canvas.add(
        "path", tip, d=path, fill="none", stroke=style.colour, stroke_width=style.width, stroke_dasharray=style.dashes
    )


def _draw_symbol(canvas: Canvas, x: float, y: float, style: Style, tip: str = "", size: float = 1.0) -> None:
    moved = f"translate({x:.1f} {y:.1f}) scale({size:g})"
    canvas.add("path", tip, d=f"M0 0{style.shape}", transform=moved, fill=style.colour, stroke="white")


def _name_nodes(
    canvas: Canvas, points: Floats, names: Sequence[str], boxes: list[tuple[float, float, float]], middles: Floats
) -> None:
    """Each name takes the free side that is farthest from links, or is left to the node's tip. A box is x, y, width."""
    for (x, y), name in zip(points, names, strict=True):
        room = min(text_width(name), _NAME_ROOM)
        sides = [(x, y - 15), (x, y + 15), (x - 10 - room / 2, y), (x + 10 + room / 2, y)]
        sides = [(min(max(u, room / 2), canvas.width - room / 2), v) for u, v in sides]
        free = [(u, v) for u, v in sides if all(abs(u - a) > (room + w) / 2 or abs(v - b) >= 14 for a, b, w in boxes)]
        if free:
            heading = (middles - [x, y])[np.argsort(np.hypot(*(middles - [x, y]).T))[:3]]
            near = [x, y] + 15 * heading / np.maximum(np.hypot(*heading.T), 1e-9)[:, None]
            u, v = max(free, key=lambda side: min(float(np.hypot(*(near - side).T).min(initial=99)), 16))
            canvas.text(u, v, name, "middle", room=_NAME_ROOM)
            boxes.append((u, v, room))


def _legend(canvas: Canvas, styles: Sequence[Style], top: float) -> float:
    """Returns where it ends."""
    x, y = 0.0, top + _LEGEND_ROW / 2
    for style in sorted(styles, key=lambda style: (bool(style.shape), style.label)):
        width = 28 + min(text_width(style.label), 260)
        if x and x + width > canvas.width:
            x, y = 0.0, y + _LEGEND_ROW
        if style.shape:
            _draw_symbol(canvas, x + 14, y, style)
        else:
            _draw_stroke(canvas, f"M{x:.0f} {y:g}h22", style)
        canvas.text(x + 28, y, style.label, colour=INK, room=260)
        x += width + 8
    return y + _LEGEND_ROW / 2
