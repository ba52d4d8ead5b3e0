"""Headers: the unit in one, and when two spellings name the same column."""

import re
import unicodedata

from ...faults import InputError
from ...units import parse_unit
from .options import find_zone

_SUFFIX = re.compile(r"(.*\S) ?(?:\[([^\[\]]*)\]|\(([^()]*)\))")
_ZONE = re.compile(r"(?:UTC|GMT).*|[CEW]ET|[A-Z]\w+/[A-Z]\w+")
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))


def split_header(header: str) -> tuple[str, str | None]:
    """Square brackets hold a unit. Round ones do only if their text is one, as they also hold remarks."""
    found = _SUFFIX.fullmatch(" ".join(header.split())) if len(header) < 1000 else None
    if not found:
        return header, None
    name, in_square, in_round = found.groups()
    unit = re.sub(r" ?([*/]) ?", r"\1", (in_round if in_square is None else in_square).strip())
    if unit.isdecimal() or (in_square is None and not _is_unit_or_zone(unit)):
        return header, None
    return name, None if unit in ("", "-") else unit


def _is_unit_or_zone(text: str) -> bool:
    try:
        parse_unit(text)
    except InputError:
        return bool(_ZONE.fullmatch(text) and find_zone(text))
    return True


def loosely(header: str) -> str:
    """The same for headers that differ only in case, in spacing, or as `101.0` does from `101`."""
    text = " ".join(unicodedata.normalize("NFC", header).translate(_INVISIBLE).casefold().split())
    return re.sub(r"^(\d+)[.,]0$", r"\1", text)
