"""The schedule as an iCalendar file (RFC 5545)."""

import re
import uuid
from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime, time
from pathlib import Path
from typing import TYPE_CHECKING

from .writing import FORMAT_VERSION

if TYPE_CHECKING:
    from .result import Result

_LONGEST_LINE = 75
_FIRST_REVISION = datetime(2025, 1, 1, tzinfo=UTC)
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f]")
_ESCAPES = str.maketrans({"\\": "\\\\", ";": "\\;", ",": "\\,", "\n": "\\n"})
# A calendar must hold something, so one with no events holds this.
_UTC_ZONE = (
    *("BEGIN:VTIMEZONE", "TZID:UTC", "BEGIN:STANDARD", "DTSTART:19700101T000000"),
    *("TZOFFSETFROM:+0000", "TZOFFSETTO:+0000", "END:STANDARD", "END:VTIMEZONE"),
)


def write_calendar(result: "Result", path: Path) -> None:
    lines = [
        "BEGIN:VCALENDAR",
        "VERSION:2.0",
        "PRODID:-//msched//Maintenance schedule//EN",
        f"X-MSCHED-FORMAT-VERSION:{FORMAT_VERSION}",
        f"X-WR-CALNAME:{_text(result._title)}",
        *(list(_events(result)) or _UTC_ZONE),
        "END:VCALENDAR",
    ]
    path.write_bytes(b"".join(map(_folded, lines)))


def _events(result: "Result") -> Iterator[str]:
    horizon, now, seen = result._lowered.dataset.horizon, datetime.now(UTC), Counter[str]()
    for entry in result._entries:
        if entry.start is None or entry.end is None:
            continue
        work, assets = entry.work.instance, ", ".join(asset.name for asset in entry.work.assets)
        seen[str(work)] += 1
        # A work keeps its UID from one run to the next, so a calendar moves it and makes no second copy.
        identity = f"msched:{result._title}/{horizon.step_edges[0]}/{work}/{seen[str(work)]}"
        is_all_day = entry.start.time() == entry.end.time() == time()
        yield from (
            "BEGIN:VEVENT",
            f"UID:{uuid.uuid5(uuid.NAMESPACE_URL, identity)}",
            f"DTSTAMP{_date(now)}",
            # A calendar takes a changed event only with a higher number, and runs share nothing but the clock.
            f"SEQUENCE:{max(0, int((now - _FIRST_REVISION).total_seconds()))}",
            f"DTSTART{_date(entry.start, is_all_day)}",
            f"DTEND{_date(entry.end, is_all_day)}",
            f"SUMMARY:{_text(work.name if assets in ('', work.name) else f'{work.name} ({assets})')}",
            f"DESCRIPTION:{_text(f'{work} on {assets}' if assets else str(work))}",
            "TRANSP:TRANSPARENT",
            "END:VEVENT",
        )


def _date(moment: datetime, is_all_day: bool = False) -> str:
    """A time with no zone floats: it reads the same on every clock."""
    if is_all_day:
        return f";VALUE=DATE:{moment:%Y%m%d}"
    moment, mark = (moment.astimezone(UTC), "Z") if moment.tzinfo else (moment, "")
    return f":{moment:%Y%m%dT%H%M%S}{mark}"


def _text(text: str) -> str:
    return _CONTROL.sub("\ufffd", text.replace("\r\n", "\n")).translate(_ESCAPES)


def _folded(line: str) -> bytes:
    """The limit is in bytes, and a character is never split."""
    pieces = [b""]
    for character in map(str.encode, line):
        if len(pieces[-1]) + len(character) > _LONGEST_LINE:
            pieces.append(b" ")
        pieces[-1] += character
    return b"\r\n".join(pieces) + b"\r\n"
