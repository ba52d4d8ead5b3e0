"""Puts a syntax error into a user's words, and clears it away so that parsing can go on."""

import re

from lark import UnexpectedInput, UnexpectedToken

from ..faults import Source, Span

_PIECES = re.compile(r'"[^"\n]*"|#[^\n]*|[][(){}\n]')
_WORD = re.compile(r"\w+|<=|>=|==|.|\n")
_CLOSER = {"(": ")", "[": "]", "{": "}"}
_EXPECTED = {
    "EQUAL": "=", "COLON": ":", "LBRACE": "{", "RPAR": ")", "RSQB": "]", "COMMA": "a comma", "RBRACE": "}",
    "_END": "the end of the statement", "IN": "in", "AT": "at", "ELSE": "else", "STRING": "a quoted text",
    "NAME": "a name",
}  # fmt: skip


def diagnose(source: Source, text: str, error: UnexpectedInput) -> tuple[str, str, Span]:
    """What is wrong, its repair and its place. `text` is the source less the statements already refused."""
    at_end = isinstance(error, UnexpectedToken) and error.token.type == "$END"
    position = len(text.rstrip()) if at_end else error.pos_in_stream or 0
    found = "" if at_end or not (word := _WORD.match(text, position)) else word[0]
    accepted = set(error.accepts or ()) if isinstance(error, UnexpectedToken) else getattr(error, "allowed", set())
    line_start = text.rfind("\n", 0, position) + 1
    before, after = text[line_start:position], text[position:]
    if opened := _open_brackets(text, position):
        bracket = text[opened[-1]]
        starts_statement = re.match(r"\s*\w+\s+[\w\"]+\s*\{|\s*\w+\s*=[^=]", text[line_start:])
        mismatched = found in _CLOSER.values() and found != _CLOSER[bracket] and _CLOSER[bracket] not in before[-2:]
        if at_end or mismatched or (opened[-1] < line_start and starts_statement and bracket != "{"):
            return f"this {bracket} is never closed", f"add {_CLOSER[bracket]}", _span(source, opened[-1], 1)
        if opened[-1] < line_start and re.match(r"\s*[A-Z]\w*\s+[\w\"]+\s*\{", text[line_start:]):
            return "this { is never closed", "add }", _span(source, opened[-1], 1)
    shown = "the end of the file" if not found else "the end of the line" if found == "\n" else found
    repair = _usual_slip(before, found, after, accepted) or _expectation(accepted)
    return f"did not expect {shown} here", repair, _span(source, position, len(found))


def _usual_slip(before: str, found: str, after: str, accepted: set[str]) -> str:
    if found == '"' and '"' not in after.split("\n")[0][1:]:
        return 'close the text with "'
    if found and found in "'\u2018\u2019\u201c\u201d":
        return 'put text between straight double quotes: "like this"'
    if before[-1:].isdigit() and re.match(r",\d", after):
        return "write numbers with a decimal point and no thousands separator"
    if found == "," and "_END" in accepted:
        return "separate statements with ; or a new line"
    if found == "=" and re.search(r"\S\s+\w+\s*$", before) and re.search(r"=[^;{]*$", before):
        return "put ; or a new line before this setting"
    if re.match(r"\w+\s*=[^=]", after) and "_END" in accepted:
        return "put ; or a new line before this setting"
    if found == "=" and "COMPARE" in accepted:
        return "write == to compare; a setting belongs inside the { } of an instance"
    if re.search(r"\d{4}-\d\d-\d\d $", before):
        return "join a date and a time with T, as in 2027-03-01T06:00"
    if after.startswith("//"):
        return "a comment starts with #"
    if re.match(r"\s*[A-Z]\w*\s+\w+\s*$", before) and "LBRACE" in accepted and found not in ("", "\n"):
        return 'a name with spaces or signs goes in quotes: "like this"'
    return ""


def _expectation(accepted: set[str]) -> str:
    if "NUMBER" in accepted and "LPAR" in accepted:
        return "expected a statement" if "COMPONENT" in accepted else "expected a value"
    words = [word for terminal, word in _EXPECTED.items() if terminal in accepted]
    return f"expected {' or '.join(words[:3])}" if words else "expected a unit or a type" if "UNIT" in accepted else ""


def _span(source: Source, start: int, length: int) -> Span:
    line_start = source.text.rfind("\n", 0, start) + 1
    return Span(source, source.text.count("\n", 0, start) + 1, start - line_start + 1, start, start + length)


def _open_brackets(text: str, position: int) -> list[int]:
    opened: list[int] = []
    for piece in _PIECES.finditer(text, 0, position):
        if piece[0] in _CLOSER:
            opened.append(piece.start())
        elif opened and piece[0] in _CLOSER.values():
            opened.pop()
    return opened


def blank_statement(text: str, position: int) -> str:
    """The text with spaces in place of the top-level statement around `position`."""
    start, end, depth = 0, len(text), 0
    for piece in _PIECES.finditer(text):
        depth = max(0, depth + (piece[0] in _CLOSER) - (piece[0] in _CLOSER.values()))
        if piece[0] == "\n" and depth == 0:
            if piece.start() >= position:
                end = piece.start()
                break
            start = piece.end()
    return text[:start] + re.sub(r"[^\n]", " ", text[start:end]) + text[end:]
