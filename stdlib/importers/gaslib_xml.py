"""The elements of a GasLib file, with their lines, and their numbers in the units that the file states."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any
from xml.sax import SAXParseException
from xml.sax.handler import ContentHandler

from ...dsl.faults import DataPlace, InputError
from ...dsl.units import parse_unit

_UNITS = {
    "1000m_cube_per_hour": "dam3/h", "m_cube_per_hour": "m3/h", "m_cube_per_s": "m3/s",
    "bar": "bar", "barg": "barg", "Pa": "Pa", "km": "km", "m": "m", "meter": "m", "cm": "cm", "mm": "mm",
    "K": "K", "Celsius": "degC", "MJ_per_m_cube": "MJ/m3", "kg_per_m_cube": "kg/m3", "per_min": "1/min",
}  # fmt: skip


@dataclass
class Element:
    tag: str
    attributes: dict[str, str]
    place: DataPlace
    children: list["Element"] = field(default_factory=list)

    def fault(self, problem: str, repair: str) -> InputError:
        return InputError(problem, repair, data=self.place)

    def __getitem__(self, attribute: str) -> str:
        if attribute not in self.attributes:
            raise self.fault(f"this {self.tag} has no {attribute}", "add that attribute")
        return self.attributes[attribute]

    def find(self, tag: str) -> "Element | None":
        return next((child for child in self.children if child.tag == tag), None)

    def within(self, tag: str) -> Iterator["Element"]:
        """At any depth."""
        for child in self.children:
            yield from [child] if child.tag == tag else child.within(tag)

    def value(self, unit: str) -> float:
        """In `unit`. Only a height may leave its own unit out."""
        try:
            number = float(self["value"])
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise self.fault(f"the value of {self.tag} is not a number", "correct it")
        wanted, written = parse_unit(unit), self.attributes.get("unit")
        if written is None and (wanted.is_plain or self.tag == "height"):
            return number
        if written not in _UNITS or not (given := parse_unit(_UNITS[written])).fits(wanted):
            known = ", ".join(name for name, ours in _UNITS.items() if parse_unit(ours).fits(wanted))
            raise self.fault(f"{self.tag} cannot have the unit {written or 'left out'}", f"use {known or 'none'}")
        return (number * given.factor + given.offset) / wanted.factor

    def number(self, tag: str, unit: str = "1", default: float | None = None) -> float:
        if child := self.find(tag):
            return child.value(unit)
        if default is None:
            raise self.fault(f"{self.tag} {self.attributes.get('id', '')} has no {tag}", "add it")
        return default


class _TreeBuilder(ContentHandler):
    def __init__(self, file: str):
        super().__init__()
        self.open = [Element("", {}, DataPlace(file))]

    def setDocumentLocator(self, locator: Any) -> None:
        self.locator = locator

    def startElement(self, name: str, attrs: Any) -> None:
        place = DataPlace(self.open[0].place.file, self.locator.getLineNumber())
        if len(self.open) > 50:
            raise InputError("its elements are nested too deeply", "give a GasLib file", data=place)
        self.open[-1].children.append(element := Element(name.rpartition(":")[2], dict(attrs), place))
        self.open.append(element)

    def endElement(self, name: str) -> None:
        self.open.pop()


def read_xml(content: bytes, file: str) -> Element:
    from defusedxml import DefusedXmlException, sax

    builder = _TreeBuilder(file)
    try:
        sax.parseString(content, builder, forbid_dtd=True)
    except SAXParseException as error:
        place = DataPlace(file, error.getLineNumber())
        raise InputError(f"this is not valid XML: {error.getMessage()}", "is the file cut short?", data=place) from None
    except DefusedXmlException:
        raise InputError("XML with a DOCTYPE is not read", "remove it", data=DataPlace(file)) from None
    except (LookupError, ValueError):
        raise InputError("its encoding is not known", "save it as UTF-8", data=DataPlace(file)) from None
    return builder.open[0].children[0]
