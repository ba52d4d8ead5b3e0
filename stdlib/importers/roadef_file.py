"""Reads an instance of the ROADEF/EURO 2020 challenge, and says where it is at fault."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...dsl.arrays import Floats
from ...dsl.data.importing import ImportRequest
from ...dsl.faults import DataPlace, InputError, counted, suggest
from .json_files import read_json


@dataclass(frozen=True)
class Node:
    """A part of the file, and the keys that lead to it."""

    content: object
    file: str
    path: tuple[str, ...] = ()

    def fault(self, problem: str, repair: str) -> InputError:
        return InputError(f"{' > '.join(self.path) or 'the file'} {problem}", repair, data=DataPlace(self.file))

    def _child(self, key: str, content: object) -> "Node":
        return Node(content, self.file, (*self.path, key))

    def _table(self) -> dict[str, object]:
        if not isinstance(self.content, dict):
            raise self.fault("is not an object", 'write it as { "name": ... }')
        return self.content

    def __getitem__(self, key: str) -> "Node":
        if key not in (table := self._table()):
            raise self.fault(f"has no {key}", "add it, or check that this is an instance of the ROADEF 2020 challenge")
        return self._child(key, table[key])

    def entries(self) -> dict[str, "Node"]:
        return {key: self._child(key, content) for key, content in self._table().items()}

    def items(self, count: int | None = None) -> list["Node"]:
        if not isinstance(self.content, list):
            raise self.fault("is not a list", "write it as [a, b]")
        if count is not None and len(self.content) != count:
            raise self.fault(f"has {counted(len(self.content), 'value')}", f"give {count}")
        return [self._child(f"item {place + 1}", content) for place, content in enumerate(self.content)]

    def number(self, least: float = -math.inf, most: float = math.inf) -> float:
        """The challenge's own files write some numbers as text."""
        try:
            is_plain = isinstance(self.content, int | float | str) and not isinstance(self.content, bool)
            number = float(str(self.content)) if is_plain else math.nan
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise self.fault("is not a number", "give one")
        if not least <= number <= most:
            raise self.fault(
                f"is {number:g}", f"give at least {least:g}" if number < least else f"give at most {most:g}"
            )
        return number

    def whole(self, most: float = math.inf) -> int:
        if (number := self.number(1, most)) % 1:
            raise self.fault(f"is {number:g}", "give a whole number")
        return int(number)

    def numbers(self, count: int) -> Floats:
        # Nearly all of a large file is such lists, so only a doubtful one is gone through item by item.
        if isinstance(self.content, list) and set(map(type, self.content)) == {float}:
            values = np.array(self.content)
            if len(values) == count and np.isfinite(values).all():
                return values
        return np.array([item.number() for item in self.items(count)])

    def name_among(self, known: dict[str, "Node"], what: str) -> str:
        if not isinstance(self.content, str) or self.content not in known:
            repair = suggest(str(self.content), known, f"add that {what}")
            raise self.fault(f"names the {what} {str(self.content)[:80]}, which the file lacks", repair)
        return self.content

    def key(self) -> "Node":
        """The last key on the way here, as a value."""
        return Node(self.path[-1], self.file, self.path)

    def by_period_and_start(self, periods: int) -> Iterator[tuple[int, int, "Node"]]:
        """Both count from 0 here."""
        for row in self.entries().values():
            period = row.key().whole(periods) - 1
            for cell in row.entries().values():
                yield period, cell.key().whole(periods) - 1, cell


def read_instance(request: ImportRequest) -> Node:
    return Node(read_json(request, "an instance of the challenge"), request.files[0].name)
