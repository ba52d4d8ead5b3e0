"""Lays a source out in one style. Only spaces change: every token, comment and line break is the author's."""

from dataclasses import dataclass, field

from lark import Token

from ..faults import FaultLog, Source
from .parser import CLOSING, CONTINUING, OPENING, lark_parser, parse

INDENT = "  "
_ENDS_A_VALUE = {"NAME", "NUMBER", "STRING", "DATE", "UNIT", "TRUE", "FALSE", "NONE", *CLOSING}
_NO_SPACE_BEFORE = {"COMMA", "COLON", "_END", "DOT", "RPAR", "RSQB", "CIRCUMFLEX"}
_NO_SPACE_AFTER = {"DOT", "LPAR", "LSQB", "CIRCUMFLEX"}


def format_source(source: Source) -> str:
    """Raises StudyError if the source does not parse."""
    log = FaultLog()
    statements = parse(source, log)
    log.raise_errors()
    text = _Layout(source).text()
    if parse(Source(source.name, text), FaultLog()) != statements:
        log.error(
            "formatting would change the meaning of this file", "put names that are numbers in quotes", source.start
        )
        log.raise_errors()
    return text


@dataclass
class _Layout:
    """`opened` holds each open bracket, with the depth at which its closing line stands."""

    source: Source
    opened: list[tuple[str, int]] = field(default_factory=list)
    previous: str = "_END"
    previous_is_sign: bool = False

    def text(self) -> str:
        by_line: dict[int, list[Token]] = {}
        for token in lark_parser().parse_interactive(self.source.text).iter_parse():
            if token != "\n":
                by_line.setdefault(token.line or 1, []).append(token)
        lines: list[str] = []
        for number, written in enumerate(self.source.lines, 1):
            line = self._line(by_line.get(number, []), written)
            if line or (lines and lines[-1]):
                lines.append(line)
        return "".join(f"{line}\n" for line in (lines if lines and lines[-1] else lines[:-1]))

    @property
    def _depth(self) -> int:
        return self.opened[-1][1] + 1 if self.opened else 0

    def _line(self, tokens: list[Token], written: str) -> str:
        comment_column = written.find("#", (tokens[-1].end_column or 1) - 1 if tokens else 0)
        comment = written[comment_column:].rstrip() if comment_column >= 0 else ""
        if not tokens:
            return INDENT * self._depth + comment if comment else ""
        depth = self._depth_of_line(tokens[0])
        code = INDENT * depth
        for position, token in enumerate(tokens):
            code += " " * (position > 0 and self._needs_space(tokens, position)) + token
            self._pass(token, depth)
        # A comment keeps its column, so that those which the author lined up stay so.
        return f"{code} ".ljust(comment_column) + comment if comment else code

    def _depth_of_line(self, first: Token) -> int:
        if first.type in CLOSING:
            return self._depth - 1
        is_bracketed = bool(self.opened) and self.opened[-1][0] != "{"
        if not is_bracketed and self.previous not in CONTINUING:
            self.previous = "_END"
        return self._depth + (self.previous in CONTINUING and not is_bracketed)

    def _needs_space(self, tokens: list[Token], position: int) -> bool:
        token = tokens[position]
        if token.type == "COLON" and position >= 2 and tokens[position - 2].type == "COMPONENT":
            return True
        if token.type in _NO_SPACE_BEFORE or self.previous in _NO_SPACE_AFTER or self.previous_is_sign:
            return False
        if token.type in ("LPAR", "LSQB"):
            return self.previous not in ("NAME", "RSQB")
        if "MINUS" in (token.type, self.previous) and _in_hyphenated_name(tokens, position):
            return False
        return (self.previous, token.type) != ("LBRACE", "RBRACE")

    def _pass(self, token: Token, depth: int) -> None:
        if token.type in OPENING:
            kind = "map" if token == "{" and self.previous in ("EQUAL", "COLON") else str(token)
            self.opened.append((kind, min(depth, self._depth) if kind == "{" else depth))
        elif token.type in CLOSING:
            self.opened.pop()
        self.previous_is_sign = token.type in ("PLUS", "MINUS") and self.previous not in _ENDS_A_VALUE
        self.previous = token.type


def _in_hyphenated_name(tokens: list[Token], position: int) -> bool:
    """As in `method = integer-l-shaped`."""
    while position and tokens[position].type in ("NAME", "MINUS"):
        position -= 1
    return tokens[position].type == "EQUAL" and tokens[position - 1] in ("method", "solver")
