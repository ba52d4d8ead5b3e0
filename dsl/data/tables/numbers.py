"""Numbers as people write them, with either decimal mark and with thousands separators."""

import re
from collections.abc import Iterable

_TIDY = str.maketrans({"\u2212": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"})
# The full-width digits and signs of East Asian keyboards.
_TIDY |= {ord(sign) + 0xFEE0: sign for sign in "0123456789.,+-%"}


def _pattern(decimal: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{other} '])\d{{3}}(?:(?P=gap)\d{{3}})*"
    in_lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if other == "," else ""
    digits = rf"(?:{grouped}{in_lakhs}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"(?P<number>[-+]?(?:{digits})(?:[eE][-+]?\d+)?) ?(?P<percent>%)?", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_SHAPE = str.maketrans("23456789", "11111111")
_TO_PLAIN = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


def parse_number(text: str, decimal: str) -> float | None:
    """The number before any percent sign, or None if the text is no number with that decimal mark."""
    text = text.translate(_TIDY).strip()
    # Accountants put a negative amount in brackets.
    found = _PATTERNS[decimal].fullmatch(f"-{text[1:-1]}" if text.startswith("(") and text.endswith(")") else text)
    return float(found["number"].translate(_TO_PLAIN[decimal])) if found else None


def is_number(text: str) -> bool:
    return any(parse_number(text, mark) is not None for mark in _PATTERNS)


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The marks proved by cells that can be read in only one way: `1,5` proves the comma, `1,500` nothing."""
    marks: set[str] = set()
    # Only the shape matters, and a long column has few shapes.
    for shape in set("\0".join(texts).translate(_TO_SHAPE).split("\0")):
        fitting = [mark for mark in _PATTERNS if parse_number(shape, mark) is not None]
        if len(fitting) == 1:
            marks.update(fitting)
    return marks
