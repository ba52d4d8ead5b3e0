"""Places in a user's files, and what is wrong there."""

import difflib
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from .abandoning import checkpoint

MOST_FAULTS_AT_ONE_PLACE = 5
WIDEST_EXCERPT = 160


@dataclass(eq=False)
class Source:
    """One file of the language. Paths that it names are relative to `folder`."""

    name: str
    text: str = field(repr=False)
    folder: Path | None = None
    is_library: bool = False

    @cached_property
    def lines(self) -> list[str]:
        return self.text.split("\n")

    @property
    def start(self) -> "Span":
        """The place for a fault of the whole file."""
        return self.span(0, 0)

    def span(self, start: int, length: int) -> "Span":
        column = start - self.text.rfind("\n", 0, start)
        return Span(self, self.text.count("\n", 0, start) + 1, column, start, start + length)


@dataclass(frozen=True, slots=True)
class Span:
    """A stretch of a source. Lines and columns count from 1; `start` and `end` are offsets into the text."""

    source: Source
    line: int
    column: int
    start: int
    end: int

    @property
    def text(self) -> str:
        return self.source.text[self.start : self.end]

    @property
    def file_and_line(self) -> str:
        return f"{self.source.name}:{self.line}"

    def excerpt(self, most: int = 50) -> str:
        """The text on one line and cut short, for messages."""
        text = " ".join(self.source.text[self.start : min(self.end, self.start + 20 * most)].split())
        return text if len(text) <= most else text[: most - 3] + "..."


@dataclass(frozen=True, slots=True)
class DataPlace:
    """A place in a data file. `row` counts from 1 as an editor or a spreadsheet shows it."""

    file: str
    row: int | None = None
    column: str | None = None

    def __str__(self) -> str:
        row = f", row {self.row}" if self.row is not None else ""
        column = f', column "{self.column}"' if self.column is not None else ""
        return f"{self.file}{row}{column}"


class InputError(Exception):
    """Something in a user's input is wrong. Whoever knows the place in the study adds it."""

    def __init__(self, problem: str, repair: str = "", span: Span | None = None, data: DataPlace | None = None):
        super().__init__(problem)
        self.problem, self.repair, self.span, self.data = problem, repair, span, data


class AlreadyReported(Exception):
    """The work depends on something whose fault is in the log, so a second message would be noise."""


@dataclass(frozen=True)
class Fault:
    """An error or a warning, with its place and its repair."""

    problem: str
    repair: str = ""
    span: Span | None = None
    data: DataPlace | None = None

    @property
    def headline(self) -> str:
        return f"{self.data}: {self.problem}" if self.data else self.problem

    def as_json(self) -> dict[str, object]:
        entry: dict[str, object] = {
            "file": self.span.source.name if self.span else None,
            "line": self.span.line if self.span else None,
            "column": self.span.column if self.span else None,
            "message": f"{self.headline}; {self.repair}" if self.repair else self.headline,
        }
        if self.data:
            entry["data"] = {"file": self.data.file, "row": self.data.row, "column": self.data.column}
        return entry

    def render(self, level: str = "error") -> str:
        lines = [f"{level}: {self.headline}"]
        if self.span is None:
            lines += [f"  {self.repair}"] if self.repair else []
        else:
            lines += _excerpt(self.span, self.repair)
        return "\n".join(printable(line) for line in lines)


def _excerpt(span: Span, repair: str) -> list[str]:
    text, offset = span.source.lines[span.line - 1].replace("\t", " "), span.column - 1
    if len(text) > WIDEST_EXCERPT:
        skipped = max(0, offset - WIDEST_EXCERPT // 2)
        text, offset = text[skipped : skipped + WIDEST_EXCERPT], offset - skipped
    width = max(1, min(span.end - span.start, len(text) - offset))
    margin = " " * len(str(span.line))
    return [
        f"{margin}--> {span.source.name}:{span.line}:{span.column}",
        f"{margin} |",
        f"{span.line} | {text}".rstrip(),
        f"{margin} | {' ' * offset}{'^' * width} {repair}".rstrip(),
    ]


def printable(text: str) -> str:
    """The text with control characters replaced, so that a name cannot steer a terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else "\ufffd" for c in text)


class StudyError(Exception):
    """The study, its data or the call is wrong. `errors` is the list that `--json` prints."""

    def __init__(self, faults: Iterable[Fault]):
        self._faults = tuple(faults)
        super().__init__(self._faults)

    def __str__(self) -> str:
        return "\n\n".join(fault.render() for fault in self._faults)

    @property
    def errors(self) -> list[dict[str, object]]:
        return [fault.as_json() for fault in self._faults]


class FaultLog:
    """Gathers the faults of a study, so that one run reports them all."""

    def __init__(self) -> None:
        self._errors: dict[Fault, None] = {}
        self._warnings: dict[Fault, None] = {}

    def error(self, problem: str, repair: str = "", span: Span | None = None, data: DataPlace | None = None) -> None:
        self._errors[Fault(problem, repair, span, data)] = None

    def warn(self, problem: str, repair: str = "", span: Span | None = None, data: DataPlace | None = None) -> None:
        self._warnings[Fault(problem, repair, span, data)] = None

    @contextmanager
    def at(self, span: Span | None) -> Iterator[None]:
        """Log an InputError from the block, at `span` unless it knows a better place, and go on."""
        checkpoint()
        try:
            yield
        except InputError as error:
            self.error(error.problem, error.repair, error.span or span, error.data)
        except AlreadyReported:
            pass
        except RecursionError:
            self.error("this is nested too deeply", "split it into named parts", span)

    @property
    def failed(self) -> bool:
        return bool(self._errors)

    @property
    def errors(self) -> list[Fault]:
        return _in_reading_order(self._errors)

    @property
    def warnings(self) -> list[Fault]:
        return _in_reading_order(self._warnings)

    def raise_errors(self) -> None:
        if self._errors:
            raise StudyError(self.errors)


def _in_reading_order(faults: Iterable[Fault]) -> list[Fault]:
    """Sorted by place. A statement that fails for a thousand rows of a table shows the first few."""
    by_place: dict[Span | None, list[Fault]] = {}
    for fault in faults:
        by_place.setdefault(fault.span, []).append(fault)
    shown: list[Fault] = []
    for span in sorted(by_place, key=lambda s: (s.source.name, s.start) if s else ("", 0)):
        group = by_place[span]
        shown += group[:MOST_FAULTS_AT_ONE_PLACE]
        if len(group) > MOST_FAULTS_AT_ONE_PLACE:
            shown.append(Fault(f"{len(group) - MOST_FAULTS_AT_ONE_PLACE} more at this place", span=span))
    return shown


def nearest(word: str, known: Iterable[str]) -> str | None:
    """The known word that this one is most likely a slip for."""
    by_lower_case = {name.lower(): name for name in sorted(known)}
    close = difflib.get_close_matches(word.lower()[:100], by_lower_case, n=1, cutoff=0.6)
    return by_lower_case[close[0]] if close else None


def suggest(word: str, known: Iterable[str], otherwise: str = "") -> str:
    """A repair for an unknown word: the nearest known one, or else `otherwise`, or else the choices."""
    choices = sorted(set(known))
    if close := nearest(word, choices):
        return f"did you mean {close}?"
    return otherwise or (f"choose from {listing(choices, 12)}" if choices else "")


def listing(words: Iterable[str], most: int = 6) -> str:
    """'a, b and c', cut short after `most` words."""
    items = list(words)
    if len(items) > most:
        return f"{', '.join(items[:most])} and {len(items) - most} more"
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def with_article(noun: str) -> str:
    """'a Bus', 'an Asset', 'a Unit'."""
    return f"{'an' if re.match(r'(?i)[aeio]|u(?!ni|s|t)|hour', noun) else 'a'} {noun}"


def counted(count: int, noun: str) -> str:
    """'1 step', '2 steps'."""
    return f"{count:,} {noun}{'s' * (count != 1)}"
