"""Draws SVG. All text goes through an XML writer, so a name can never become markup."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from xml.etree import ElementTree

from ...dsl.faults import InputError
from ..entry import as_study_errors
from ..writing import write_files

FULL_WIDTH, HALF_WIDTH = 880, 430
INK, MUTED, GRID, ALARM = "#1f2933", "#5f6b7a", "#e4e8ed", "#d1242f"
# Red is left out, so that it always means trouble.
PALETTE = ("#2a6fb0", "#e8992c", "#2f9e77", "#8d6bb8", "#62b6e0", "#a8743f", "#d683b5", "#a9b845")
PALE = "#d9e6f4"
GREYS = ("#9aa5b1", "#c5ccd4", "#76828f", "#dde2e7")

_FONT_SIZE, _LEGEND_ROW, _WIDEST_LEGEND_ENTRY = 12, 18, 220
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Figure:
    """A chart. A notebook shows it, and `svg` is its text."""

    svg: str = field(repr=False)

    def _repr_svg_(self) -> str:
        return self.svg

    def save(self, path: str | PathLike[str]) -> None:
        """Writes an .svg file."""
        target = Path(path)
        with as_study_errors():
            if target.suffix.lower() != ".svg":
                raise InputError(f"a chart is saved as SVG, not as {target.name}", "end the name in .svg")
            write_files(target.parent, {target.name: lambda file: file.write_text(self.svg, encoding="utf-8")})


@dataclass(frozen=True)
class Key:
    """An entry of a legend: a stroke for a line, and otherwise a patch."""

    label: str
    colour: str
    is_line: bool = False
    dashes: str | None = None
    opacity: float = 1.0


def xml_safe(text: str) -> str:
    return _NOT_XML.sub("\ufffd", text)


def text_width(text: str) -> float:
    """A generous estimate, as the reader's font is not known."""
    return sum(map(_character_width, text))


def _character_width(character: str) -> float:
    if character in "MWmw@%" or unicodedata.east_asian_width(character) in "WF":
        return _FONT_SIZE
    return 4.0 if character in " .,:;'()ijltf" else 8.6 if character.isupper() else 7.0


def shorten(text: str, width: float) -> str:
    """Cuts the middle out, since names tend to differ at their ends."""
    shown, kept = text, min(len(text) // 2, int(width / 8))
    while text_width(shown) > width and kept > 1:
        shown, kept = f"{text[:kept]}…{text[-kept:]}", kept - 1
    return shown


class Canvas:
    def __init__(self, title: str, width: int):
        self.width = width
        font = {"font-family": "Helvetica, Arial, sans-serif", "font-size": str(_FONT_SIZE)}
        self._root = ElementTree.Element(
            "svg", {"xmlns": "http://www.w3.org/2000/svg", "role": "img", "aria-label": xml_safe(title), **font}
        )
        self.add("rect", width="100%", height="100%", fill="white")

    def add(self, tag: str, tip: str = "", **attributes: str | float | None) -> ElementTree.Element:
        """`tip` shows when the pointer rests on the shape."""
        spelt = {
            name.replace("_", "-"): value if isinstance(value, str) else f"{round(value, 2):g}"
            for name, value in attributes.items()
            if value is not None
        }
        element = ElementTree.SubElement(self._root, tag, spelt)
        if tip:
            ElementTree.SubElement(element, "title").text = xml_safe(tip)
        return element

    def text(
        self, x: float, y: float, text: str, anchor: str = "start", colour: str = MUTED, room: float | None = None
    ) -> None:
        """`y` is the middle of the line."""
        shown = shorten(text, room) if room else text
        element = self.add("text", text if shown != text else "", x=x, y=y + 4, text_anchor=anchor, fill=colour)
        element.text = xml_safe(shown)

    def line(self, x1: float, y1: float, x2: float, y2: float, colour: str = GRID) -> None:
        self.add("line", x1=x1, y1=y1, x2=x2, y2=y2, stroke=colour)

    def legend(self, keys: Sequence[Key], left: float, top: float) -> float:
        """Returns where it ends."""
        x, y = left, top + _LEGEND_ROW / 2
        for key in keys:
            width = 20 + min(text_width(key.label), _WIDEST_LEGEND_ENTRY)
            if x > left and x + width > self.width:
                x, y = left, y + _LEGEND_ROW
            if key.is_line:
                self.add("path", d=f"M{x:.0f} {y:g}h15", stroke=key.colour, stroke_width=2, stroke_dasharray=key.dashes)
            else:
                self.add("rect", x=x + 3, y=y - 6, width=12, height=12, fill=key.colour, fill_opacity=key.opacity)
            self.text(x + 20, y, key.label, colour=INK, room=_WIDEST_LEGEND_ENTRY)
            x += width + 12
        return y + _LEGEND_ROW / 2 if keys else top

    def finish(self, height: float) -> Figure:
        size = {"width": str(self.width), "height": f"{height:.0f}", "viewBox": f"0 0 {self.width} {height:.0f}"}
        self._root.attrib |= size
        return Figure(ElementTree.tostring(self._root, encoding="unicode"))
