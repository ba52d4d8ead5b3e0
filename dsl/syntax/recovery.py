"""Clears a syntax error away, so that parsing can go on to the next."""

import re

CLOSER = {"(": ")", "[": "]", "{": "}"}
# What a line ends with when its statement goes on in the next.
DANGLING = re.compile(r"(?:[-+*/^,:=<>]|\b(?:and|or|not|if|else|in|where))$")
_BLOCK_GOES_ON = re.compile(r".*\n(?:[ \t]*(?:#.*)?\n){0,9}[ \t]*(?:\w+[ \t]*=|\})")
_PIECES = re.compile(r'"[^"\n]*"|#[^\n]*|[][(){}\n]')


def code_of(line: str) -> str:
    """The line without its comment."""
    comment = next((piece.start() for piece in _PIECES.finditer(line) if piece[0][0] == "#"), len(line))
    return line[:comment].rstrip()


def open_brackets(text: str, position: int) -> list[int]:
    opened: list[int] = []
    for piece in _PIECES.finditer(text, 0, position):
        if piece[0] in CLOSER:
            opened.append(piece.start())
        elif opened and piece[0] in CLOSER.values():
            opened.pop()
    return opened


def line_before(text: str, line_start: int) -> tuple[int, str]:
    """Where the last line of code before this one starts, and that code."""
    while line_start:
        end, line_start = line_start - 1, text.rfind("\n", 0, line_start - 1) + 1
        if code := code_of(text[line_start:end]):
            return line_start, code
    return 0, ""


def without_faulty_part(text: str, position: int) -> str:
    """The text with spaces for the line at `position` if that stands alone, and otherwise for its whole statement."""
    start, end = text.rfind("\n", 0, position) + 1, (text + "\n").find("\n", position)
    if not _stands_alone(text, start, code_of(text[start:end])):
        start, end = _statement_around(text, position)
    return text[:start] + re.sub(r"[^\n]", " ", text[start:end]) + text[end:]


def _stands_alone(text: str, start: int, code: str) -> bool:
    if not code or DANGLING.search(line_before(text, start)[1]):
        return False
    if any(text[opened] != "{" for opened in open_brackets(text, start)):
        return False
    if re.match(r"\s*\w+\s+[\w\"]+\s*\{.*[=;]", code) and not open_brackets(text, start):
        return not _BLOCK_GOES_ON.match(text, start)
    return sum((piece in CLOSER) - (piece in CLOSER.values()) for piece in _PIECES.findall(code)) == 0


def _statement_around(text: str, position: int) -> tuple[int, int]:
    start, line_start, depth = 0, 0, 0
    for piece in _PIECES.finditer(text):
        depth = max(0, depth + (piece[0] in CLOSER) - (piece[0] in CLOSER.values()))
        if piece[0] == "\n":
            if depth == 0 and not DANGLING.search(code_of(text[line_start : piece.start()])):
                if piece.start() >= position:
                    return start, piece.start()
                start = piece.end()
            line_start = piece.end()
    return start, len(text)
