"""Dates as people write them. Where day and month could be swapped, every reading is kept."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime, timedelta, tzinfo
from functools import lru_cache

from .cells import Cell, show
from .numbers import is_number
from .options import DATE_ORDERS, find_zone

Reading = dict[Cell, datetime]

# As Excel counts days, 1954 to 2173. Smaller numbers are more likely to count hours or steps.
_SERIAL_DAYS = (20_000, 100_000)
_MONTH_NAMES = (
    "january januar janvier enero janeiro gennaio",
    "february februar février febrero fevereiro febbraio",
    "march märz mrz mars marzo março",
    "april avril abril aprile",
    "may mai mayo maio maggio",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "august août agosto",
    "september septembre septiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dezembro dicembre",
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ](?:[01]\d|2[0-3]):\d\d(?::\d\d)?(?:Z|[+-]\d\d:\d\d)?)?|\d{8}T\d{4,6}Z?")
_CLOCK = re.compile(
    r"(?:T|,? (?:at )?)(?P<hour>\d\d?)"
    r"(?:[:.h](?P<minute>\d\d)(?:[:.](?P<second>[0-5]\d(?:[.,]\d+)?))?|(?= ?[ap]\.?m))"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?P<zone>Z|UTC|GMT|(?:UTC|GMT)? ?[+-][\d:]+)?$",
    re.IGNORECASE,
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ", re.IGNORECASE)
_FILLER = re.compile(r"(?<=\d)(?:st|nd|rd|th)\b|\b(?:de|of)\b|[年月日]", re.IGNORECASE)


def read_dates(cells: Iterable[Cell], date_format: str | None, epoch: datetime) -> dict[str, Reading]:
    """For each order of day, month and year under which the most cells are dates, what those cells mean."""
    certain: Reading = {}
    by_order: dict[str, Reading] = {order: {} for order in DATE_ORDERS}
    for cell in cells:
        meanings = _meanings(cell, date_format, epoch)
        if isinstance(meanings, datetime):
            certain[cell] = meanings
        else:
            for order, moment in meanings.items():
                by_order[order][cell] = moment
    if date_format in by_order:
        return {date_format: certain | by_order[date_format]}
    most = max(map(len, by_order.values()))
    distinct: dict[str, Reading] = {}
    for order, reading in by_order.items():
        if len(reading) == most and reading not in distinct.values():
            distinct[order] = reading
    return {order: certain | reading for order, reading in distinct.items()}


def is_plainly_date(cell: Cell) -> bool:
    """A date that could not as well be a quantity."""
    if not isinstance(cell, str):
        return isinstance(cell, datetime)
    return not is_number(cell) and bool(_parse(show(cell)))


def _meanings(cell: Cell, date_format: str | None, epoch: datetime) -> datetime | dict[str, datetime]:
    if isinstance(cell, datetime):
        return _to_the_second(cell)
    text = show(cell)
    if date_format and date_format not in DATE_ORDERS:
        try:
            return _to_the_second(datetime.strptime(text, date_format))
        except ValueError:
            return {}
    if re.fullmatch(r"\d{5}(?:[.,]\d+)?", text):
        days = float(text.replace(",", "."))
        # A serial number is often saved with five decimals or so, which is not enough for seconds.
        is_serial = _SERIAL_DAYS[0] <= days < _SERIAL_DAYS[1]
        return epoch + timedelta(minutes=round(days * 1440)) if is_serial else {}
    return _parse(text)


def _to_the_second(moment: datetime) -> datetime:
    """Times that a spreadsheet got by adding 1/24 drift by a few milliseconds."""
    if not moment.microsecond or moment.year == datetime.max.year:
        return moment
    return (moment + timedelta(milliseconds=500)).replace(microsecond=0)


def _parse(text: str) -> datetime | dict[str, datetime]:
    if _ISO.fullmatch(text):
        try:
            return datetime.fromisoformat(text)
        except ValueError:
            return {}
    if len(text) > 80 or (":" not in text and not text.isdecimal() and is_number(text)):
        return {}
    text = _WEEKDAY.sub("", " ".join(text.split()))
    split = clock.start() if (clock := _CLOCK.search(text)) else len(text)
    if (time_of_day := _time_of_day(text[split:])) is None:
        return {}
    elapsed, zone = time_of_day
    meanings = {order: day + elapsed for order, day in _midnights(text[:split], zone).items()}
    return meanings.get("", meanings)


@lru_cache(maxsize=4096)
def _time_of_day(text: str) -> tuple[timedelta, tzinfo | None] | None:
    if not (clock := _CLOCK.fullmatch(text)):
        return timedelta(), None
    hour, minute = int(clock["hour"]), int(clock["minute"] or 0)
    zone = find_zone(clock["zone"]) if clock["zone"] else None
    if minute > 59 or (clock["half"] and hour > 12) or (clock["zone"] and zone is None):
        return None
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"].lower() == "p")
    elapsed = timedelta(hours=hour, minutes=minute, seconds=round(float((clock["second"] or "0").replace(",", "."))))
    return (elapsed, zone) if elapsed <= timedelta(days=1) else None


@lru_cache(maxsize=4096)
def _midnights(text: str, zone: tzinfo | None) -> dict[str, datetime]:
    midnights = {}
    for order, (year, month, day) in _calendar_days(text).items():
        if year < datetime.max.year:
            with suppress(ValueError, OverflowError):
                midnights[order] = datetime(year, month, day, tzinfo=zone)
    return midnights


def _calendar_days(text: str) -> dict[str, tuple[int, int, int]]:
    """Year, month and day under each possible order, or under "" if the text leaves no doubt."""
    parts = [part for part in re.split(r"[-/., ]+", _FILLER.sub(" ", text)) if part]
    if len(parts) == 1 and (compact := re.fullmatch(r"(\d{4})(\d\d)(\d\d)|(\d\d?)([A-Za-z]{3})(\d{4})", parts[0])):
        parts = [part for part in compact.groups() if part]
    digits = [part for part in parts if part.isdecimal()]
    if len(parts) not in (2, 3) or len(digits) < len(parts) - 1:
        return {}
    if len(digits) < len(parts):
        month = _month(next(part for part in parts if not part.isdecimal()))
        if len(digits) == 1:
            return {"": (int(digits[0]), month, 1)} if len(digits[0]) == 4 else {}
        day, year = digits[::-1] if len(digits[0]) == 4 else digits
        return {"": (_year(year), month, int(day))}
    if len(parts) == 2:
        month_text, year = sorted(parts, key=len)
        return {"": (int(year), int(month_text), 1)} if len(year) == 4 else {}
    first, second, third = map(int, parts)
    if len(parts[0]) == 4:
        return {"": (first, second, third)}
    year_last = _year(parts[2])
    return {"dmy": (year_last, second, first), "mdy": (year_last, first, second)} | (
        {"ymd": (_year(parts[0]), second, third)} if len(parts[2]) == 2 else {}
    )


def _year(text: str) -> int:
    """0, which no date has, for anything but two or four digits."""
    if len(text) == 2:
        return int(text) + (2000 if int(text) < 70 else 1900)
    return int(text) if len(text) == 4 else 0


def _month(word: str) -> int:
    """0, which no date has, unless the word begins the name of just one month."""
    months = [number for number, names in enumerate(_MONTH_NAMES, 1) if f" {word.lower()}" in f" {names}"]
    return months[0] if len(months) == 1 and len(word) >= 3 else 0
