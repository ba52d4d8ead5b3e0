"""The names that can stand at a cursor. Completion lists them; hover and go to definition pick the one written."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ...api.editing import outline_of
from ...dsl.checking.declared_types import TYPE_WORDS
from ...dsl.checking.model import Component, Kind, Member
from ...dsl.checking.outline import SECTIONS, comment_at
from ...dsl.checking.references import CLOCK_PROPERTIES, CLOCKS
from ...dsl.checking.terms import what
from ...dsl.faults import InputError, Source, Span
from ...dsl.syntax import nodes as n
from ...dsl.units import SYMBOLS, Unit, describe, parse_unit, spell
from . import glossary
from .cursor import Cursor

if TYPE_CHECKING:
    from ...dsl.data.values import Instance

_PRICED_BY = ("", "/MWh", "/MW", "/h", "/m3", "/MW/h")


@dataclass(frozen=True)
class Symbol:
    """`signature` is code and `doc` is Markdown. `span` is where it is defined."""

    name: str
    kind: str
    signature: str
    doc: str = ""
    span: Span | None = None


class Symbols:
    """`bound` holds the instances of the last check, which also knows those that come from data files."""

    def __init__(self, source: Source, bound: "Iterable[Instance]" = ()):
        self.source, (self.model, self.loader) = source, outline_of(source)
        self.components = self.model.components.seen_from(source.start)
        self.instances: dict[tuple[str, str], Symbol] = {}
        for made in (instance for instance in bound if instance.row):
            self._add_instance(made.component.name, made.name, f"From {made.row}.", made.span)
        for node in self.model.statements:
            if isinstance(node, n.Instance):
                self._add_instance(node.component.text, node.name.text, comment_at(node.span), node.name.span)

    def _add_instance(self, component: str, name: str, doc: str, span: Span | None) -> None:
        self.instances[component, name] = Symbol(name, "instance", f"{component} {name}", doc, span)

    def written_at(self, cursor: Cursor) -> Symbol | None:
        if cursor.is_in_comment:
            return None
        found = [symbol for symbol in self.at(cursor) if symbol.name == cursor.word]
        return min(found, key=lambda symbol: (symbol.kind == "function") != cursor.is_called, default=None)

    def at(self, cursor: Cursor) -> Iterator[Symbol]:
        """Where two have one name, the first is the one meant."""
        kind, name = cursor.block
        component = self.components.get(name) if kind != "section" else None
        if re.match(r"\s*use\s", cursor.before):
            yield from self._files()
        elif cursor.owners:
            yield from self._after_dot(cursor, component)
        elif cursor.starts_statement and kind == "section":
            yield from (Symbol(word, "parameter", word, glossary.SETTINGS[word]) for word in SECTIONS.get(name, ()))
        elif cursor.starts_statement and kind == "instance":
            yield from map(_of_member, component.parameters_seen_from(self.source.start).values() if component else ())
        elif re.match(r"\s*(param|ref|var|plan|port|let|output)\s[^=]*:\s*[\[{]?\s*(\w+[*/])*$", cursor.before):
            yield from (Symbol(word, "keyword", word, what(meaning)) for word, meaning in TYPE_WORDS.items())
            yield from (*self._units(None), *map(_of_component, self.components.values()))
        else:
            yield from self._in_expression(cursor, component)

    def _in_expression(self, cursor: Cursor, component: Component | None) -> Iterator[Symbol]:
        target = self._members(component).get(cursor.setting) if cursor.block[0] == "instance" else None
        if cursor.follows_value:
            is_typed = target is not None and target.type.kind is Kind.NUMBER and not cursor.before.endswith(("*", "/"))
            yield from self._units(target.type.unit if target and is_typed else None)
            return
        if target and (expected := _refers_to(target)):
            yield from self._instances_of(expected)
            return
        if declared := re.fullmatch(r"\s*(\w+)\s+", cursor.before):
            yield from self._instances_of(self.components.get(declared[1]))
        if cursor.starts_statement:
            yield from (Symbol(word, "keyword", word, doc) for word, doc in glossary.STATEMENTS.items())
        yield from map(_of_member, (self._members(self.model.study) | self._members(component)).values())
        yield from map(_of_component, self.components.values())
        yield from self.instances.values()
        yield from (Symbol(word, "keyword", word, doc) for word, doc in glossary.WORDS.items())
        yield from (Symbol(use.partition("(")[0], "function", use, doc) for use, doc in glossary.FUNCTIONS.items())

    def _members(self, component: Component | None) -> dict[str, Member]:
        return component.members_seen_from(self.source.start) if component else {}

    def _instances_of(self, component: Component | None) -> Iterator[Symbol]:
        kinds = {name for name, kind in self.components.items() if component in kind.lineage}
        return (symbol for (kind, _), symbol in self.instances.items() if kind in kinds)

    def _after_dot(self, cursor: Cursor, within: Component | None) -> Iterator[Symbol]:
        first, *rest = cursor.owners
        if first in CLOCKS and not rest:
            yield from (
                Symbol(word, "parameter", f"{first}.{word}", what(kind)) for word, kind in CLOCK_PROPERTIES.items()
            )
        elif first in self.components and not rest:
            yield from self._instances_of(self.components[first])
        else:
            owners = self._types_of(cursor, first, within)
            for name in rest[first in self.components :]:
                members = (self._members(owner).get(name) for owner in owners)
                owners = [_refers_to(member) for member in members if member]
            yield from (_of_member(member) for owner in owners for member in self._members(owner).values())

    def _types_of(self, cursor: Cursor, name: str, within: Component | None) -> list[Component | None]:
        """What the first name of a path may be: a loop, `self`, a reference, a component or an instance."""
        name = cursor.collection_of(name) or name
        if member := (self._members(self.model.study) | self._members(within)).get(name):
            return [_refers_to(member)]
        if name == "self" or name in self.components:
            return [self.components.get(name, within)]
        return [self.components.get(kind) for kind, instance in self.instances if instance == name]

    def _units(self, fitting: Unit | None) -> Iterator[Symbol]:
        code = next(iter(re.findall(r"\b[A-Z]{3}(?=/MWh)", self.source.text)), "USD")
        spellings = [*SYMBOLS, "m3/s", "MW/h", "USD", "EUR", *(code + suffix for suffix in _PRICED_BY)]
        for text in dict.fromkeys([spell(fitting, code), *spellings] if fitting else spellings):
            try:
                unit = parse_unit(text)
            except InputError:
                continue
            if text != "1" and (fitting is None or unit.fits(fitting)):
                yield Symbol(text, "unit", text, _meaning_of(unit))

    def _files(self) -> Iterator[Symbol]:
        for name, path in sorted(self.loader.libraries.items()):
            library = Source(str(path), path.read_text(encoding="utf-8"))
            yield Symbol(name, "library", f"use {name}", comment_at(library.start), library.start)
        for used in self.loader.sources:
            for name in re.findall(r'"([^"\n]+)"', self.source.text):
                if self.source.folder and str(self.source.folder / name) == used.name:
                    yield Symbol(name, "library", f'use "{name}"', comment_at(used.start), used.start)


def _refers_to(member: Member) -> Component | None:
    return member.type.fields[0].type.component if member.type.fields else member.type.component


def _of_component(component: Component) -> Symbol:
    base = f" : {component.base.name}" if component.base else ""
    return Symbol(component.name, "component", f"component {component.name}{base}", component.doc, component.span)


def _of_member(member: Member) -> Symbol:
    facts = [_capital(what(member.type))]
    facts += [f"in {spell(member.type.unit, 'money')}"] * (not member.type.unit.is_plain)
    facts += [f"by {member.grain.dimension}"] * bool(member.grain)
    facts += ["required"] * (member.is_parameter and member.node.value is None)
    doc = f"{member.doc}\n\n{', '.join(facts)}.".strip()
    kind = "parameter" if member.is_parameter else "variable"
    return Symbol(member.name, kind, member.node.span.excerpt(120), doc, member.node.name.span)


def _meaning_of(unit: Unit) -> str:
    usual = spell(Unit(unit.dimension), unit.currency or "money")
    size = unit.factor / parse_unit(usual).factor
    is_multiple = abs(size - 1) > 1e-9 and not unit.offset
    return _capital(describe(unit)) + f": {size:.6g}{f' {usual}' * (usual != '1')}" * is_multiple + "."


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]
