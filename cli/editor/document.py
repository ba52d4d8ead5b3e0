"""One version of an open file, and the way between the compiler's places and the editor's."""

import re
from functools import cached_property
from pathlib import Path

from lsprotocol import types
from pygls.uris import to_fs_path
from pygls.workspace import PositionCodec

from ...dsl.faults import Fault, Source, Span
from .cursor import Cursor


class Document:
    """The editor counts columns in the units that `codec` knows, usually those of UTF-16."""

    def __init__(self, uri: str, text: str, codec: PositionCodec):
        path = to_fs_path(uri) if uri.startswith("file:") else None
        self.uri, self.codec = uri, codec
        self.source = Source(path or uri, re.sub(r"\r\n?", "\n", text), Path(path).parent if path else None)

    def cursor(self, position: types.Position) -> Cursor:
        lines = self.source.lines
        row = min(position.line, len(lines) - 1)
        line, column, units = lines[row], 0, 0
        while column < len(line) and units < position.character:
            column, units = column + 1, units + self.codec.client_num_units(line[column])
        return Cursor(self.source.text, sum(len(earlier) + 1 for earlier in lines[:row]) + column)

    def range_of(self, span: Span) -> types.Range:
        ends = (span, span.source.span(span.end, 0))
        columns = (self.codec.client_num_units(span.source.lines[end.line - 1][: end.column - 1]) for end in ends)
        return types.Range(*(types.Position(end.line - 1, column) for end, column in zip(ends, columns, strict=True)))

    def location_of(self, span: Span) -> types.Location:
        is_here = span.source.name == self.source.name
        return types.Location(self.uri if is_here else Path(span.source.name).absolute().as_uri(), self.range_of(span))

    @cached_property
    def whole(self) -> types.Range:
        return self.range_of(self.source.span(0, len(self.source.text)))

    def diagnostic(self, fault: Fault, severity: types.DiagnosticSeverity) -> types.Diagnostic:
        """A fault in another file stands where this one names that file, and links to its own place."""
        span, message, related = fault.span or self.source.start, str(fault.as_json()["message"]), None
        if span.source is not self.source:
            related = [types.DiagnosticRelatedInformation(self.location_of(span), message)]
            name = Path(span.source.name).name
            message, position = f"{name}:{span.line}: {message}", self.source.text.find(f'{name}"')
            span = self.source.span(position, len(name)) if position >= 0 else self.source.start
        return types.Diagnostic(self.range_of(span), message, severity, source="msched", related_information=related)
