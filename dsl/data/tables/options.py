"""What a user may say about a file that does not say it itself."""

import re
from collections.abc import Callable
from dataclasses import dataclass, fields
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from ...faults import InputError

DATE_ORDERS = ("dmy", "mdy", "ymd")
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_OFFSET = re.compile(r"(?:UTC|GMT)?\s*([+-])([01]?\d)(?::?([0-5]\d))?", re.IGNORECASE)


@dataclass(frozen=True)
class ReadOptions:
    sheet: str | int | None = None
    encoding: str | int | None = None
    separator: str | int | None = None
    decimal: str | int | None = None
    header_row: str | int | None = None
    date_format: str | int | None = None
    timezone: str | int | None = None

    def __post_init__(self) -> None:
        for option in fields(self):
            value = getattr(self, option.name)
            is_valid, example = _RULES[option.name]
            if value is not None and (isinstance(value, bool) or not is_valid(value)):
                shown = f'"{value}"' if isinstance(value, str) else value
                raise InputError(f"{option.name} cannot be {shown}", f"write {example}")

    @property
    def delimiter(self) -> str | None:
        return None if self.separator is None else _SEPARATOR_NAMES.get(str(self.separator), str(self.separator))

    @property
    def zone(self) -> tzinfo | None:
        return None if self.timezone is None else find_zone(str(self.timezone))


def find_zone(name: str) -> tzinfo | None:
    """`UTC`, `+01:00`, `UTC+1` or `Europe/Oslo`."""
    if name.upper() in ("Z", "UTC", "GMT"):
        return UTC
    if offset := _OFFSET.fullmatch(name):
        size = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(-size if offset[1] == "-" else size)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return None


def _is_count(value: object) -> bool:
    return isinstance(value, int) and value >= 1


def _is_encoding(value: object) -> bool:
    try:
        "a".encode(str(value))
    except (LookupError, ValueError):
        return False
    return isinstance(value, str)


def _is_separator(value: object) -> bool:
    return isinstance(value, str) and (value in _SEPARATOR_NAMES or bool(re.fullmatch(r'[^\w"\r\n\0]', value)))


def _is_date_format(value: object) -> bool:
    if value in DATE_ORDERS or not isinstance(value, str):
        return value in DATE_ORDERS
    try:
        return datetime.strptime(datetime(2027, 3, 1, tzinfo=UTC).strftime(value), value).year == 2027
    except (ValueError, re.error):
        return False


_RULES: dict[str, tuple[Callable[[object], bool], str]] = {
    "sheet": (lambda value: isinstance(value, str) or _is_count(value), 'a name, as in sheet = "Load", or 1, 2, ...'),
    "encoding": (_is_encoding, 'an encoding such as "utf-8", "utf-16" or "cp1252"'),
    "separator": (_is_separator, 'one character such as ";", or "tab" or "space"'),
    "decimal": (lambda value: value in (".", ","), 'decimal = "." or decimal = ","'),
    "header_row": (_is_count, "the number of the row, counted from 1"),
    "date_format": (_is_date_format, '"dmy", "mdy", "ymd" or a pattern with a year, such as "%d/%m/%Y %H:%M"'),
    "timezone": (
        lambda value: isinstance(value, str) and find_zone(value) is not None,
        'a zone such as "UTC", "+01:00" or "Europe/Oslo"',
    ),
}
