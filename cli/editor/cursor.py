"""What surrounds the cursor. It is read from the text, since a text that is being typed seldom parses."""

import re
from dataclasses import dataclass
from functools import cached_property

from ...dsl.syntax.recovery import code_of, line_before, open_brackets

_NAME = r'(?:\w+|"[^"\n]*")'
_HEADERS = {
    "component": re.compile(r"\s*(?:component|extend)\s+(\w+)"),
    "instance": re.compile(
        rf"\s*(?:set\s+(\w+)|(\w+)\s+from\b|(?!(?:for|if|when|chance|import|follower)\b)(\w+)\s+{_NAME}\s*$)"
    ),
    "section": re.compile(r"\s*(\w+)\s*$"),
}
_NEAR = 400


@dataclass(frozen=True)
class Cursor:
    text: str
    offset: int

    @cached_property
    def line_start(self) -> int:
        return self.text.rfind("\n", 0, self.offset) + 1

    @cached_property
    def extent(self) -> tuple[int, int]:
        """Where the word or the quoted text under the cursor starts and ends."""
        line, column = self.text[self.line_start :].partition("\n")[0], self.offset - self.line_start
        found = (m.span() for m in re.finditer(rf"{_NAME}|%", line) if m.start() <= column <= m.end())
        start, end = next(found, (column, column))
        return self.line_start + start, self.line_start + end

    @property
    def word(self) -> str:
        return self.text[slice(*self.extent)].strip('"')

    @property
    def is_quoted(self) -> bool:
        return self.text.startswith('"', self.extent[0]) or self.before.count('"') % 2 == 1

    @property
    def is_in_comment(self) -> bool:
        written = self.text[self.line_start : self.offset]
        return code_of(written) != written.rstrip()

    @cached_property
    def before(self) -> str:
        """The line up to the word."""
        return self.text[max(self.line_start, self.extent[0] - _NEAR) : self.extent[0]]

    @property
    def is_called(self) -> bool:
        return self.text.startswith("(", self.extent[1])

    @cached_property
    def _opened(self) -> list[int]:
        return open_brackets(self.text, self.extent[0])

    @property
    def starts_statement(self) -> bool:
        if self._opened and re.search(r"([(\[]|[=:]\s*\{)$", self.text[: self._opened[-1] + 1][-_NEAR:]):
            return False
        return bool(re.search(r"(^|[{;])\s*$", self.before))

    @property
    def owners(self) -> list[str]:
        """`a` and `b` in `a.b.word`."""
        path = re.search(rf"(?<![\w.])(?!\d)(?:{_NAME}\.)+$", self.before)
        return [name.strip('"') for name in re.findall(_NAME, path[0])] if path else []

    @property
    def follows_value(self) -> bool:
        """Whether this is where a unit would stand."""
        return bool(re.search(r"((?<![\w.])[\d._]+|[\])])\s*([^\s;{}]+[*/])?$", self.before))

    @property
    def setting(self) -> str:
        """The setting whose value this is."""
        found = re.search(r"(?:^|[{;])\s*(\w+)\s*=[^;]*$", self.before)
        return found[1] if found else ""

    @cached_property
    def block(self) -> tuple[str, str]:
        """The kind of the top-level block around the cursor, and the component or section that it names."""
        if not self._opened or self.text[self._opened[0]] != "{":
            amended = re.match(r"\s*set\s+(\w+).*\bwhere\b", self.before)
            return ("instance", amended[1]) if amended else ("", "")
        start = self.text.rfind("\n", 0, self._opened[0]) + 1
        header = self.text[start : self._opened[0]].rpartition(";")[2].strip() or line_before(self.text, start)[1]
        for kind, pattern in _HEADERS.items():
            if found := pattern.match(header):
                return kind, next(filter(None, found.groups()))
        return "", ""

    def collection_of(self, name: str) -> str | None:
        """What the nearest `for name in ...` runs over: on this line, or else before it."""
        pattern = re.compile(rf"\bfor\s+{re.escape(name)}\s*(?:,\s*\w+\s*)?\s+in\s+(\w+)")
        line = self.text[self.line_start :].partition("\n")[0]
        found = [*pattern.findall(self.text, 0, self.line_start), *pattern.findall(line)]
        return str(found[-1]) if found else None
