"""Headers: the unit in one, and when two spellings name the same column."""

import re
from functools import cache
from itertools import product

from ...faults import InputError
from ...units import parse_unit
from .cells import show
from .options import find_zone

_SUFFIX = re.compile(r"(.*\S) ?(?:\[([^\[\]]*)\]|\(([^()]*)\))")
_ZONE = re.compile(r"(?:UTC|GMT).*|[CEW]ET|[A-Z]\w+/[A-Z]\w+")


def split_header(header: str) -> tuple[str, str | None]:
    """Square brackets hold a unit. Round ones do only if their text is one, as they also hold remarks."""
    found = _SUFFIX.fullmatch(" ".join(header.split())) if len(header) < 1000 else None
    if not found:
        return header, None
    name, in_square, in_round = found.groups()
    unit = re.sub(r" ?([*/]) ?", r"\1", (in_round if in_square is None else in_square).strip())
    if unit.isdecimal() or (in_square is None and not _is_unit_or_zone(unit)):
        return header, None
    if (header.isupper() or header.islower()) and len(unit) < 30 and not _is_unit_or_zone(unit):
        unit = re.sub(r"[A-Za-z]+\d?", lambda symbol: _restore_case(symbol[0]), unit)
    return name, None if unit in ("", "-") else unit


@cache
def is_unit(text: str) -> bool:
    try:
        parse_unit(text)
    except InputError:
        return False
    return not text.isdecimal()


def _is_unit_or_zone(text: str) -> bool:
    return is_unit(text) or bool(_ZONE.fullmatch(text) and find_zone(text))


def _restore_case(symbol: str) -> str:
    """`MWH` and `mwh` are MWh, in a header that has lost its case, since no other unit has those letters."""
    if is_unit(symbol) or len(symbol) > 5:
        return symbol
    spellings = {"".join(letters) for letters in product(*zip(symbol.lower(), symbol.upper(), strict=True))}
    units = sorted(filter(is_unit, spellings))
    return units[0] if len({parse_unit(unit).factor for unit in units}) == 1 else symbol


def loosely(header: str) -> str:
    """The same for headers that differ only in case, in spaces and underscores, or as `101.0` does from `101`."""
    text = " ".join(show(header).replace("_", " ").casefold().split())
    return re.sub(r"^(\d+)[.,]0$", r"\1", text)
