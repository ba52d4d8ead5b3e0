"""The objects of an LPNORM file, whose every value is checked as it is asked for."""

import json
import math
from dataclasses import dataclass
from typing import Any

from ...dsl.data.importing import ImportRequest
from ...dsl.faults import DataPlace, InputError
from .json_files import read_json


@dataclass(frozen=True)
class Entry:
    """One object of the file. `title` says which, for messages."""

    values: dict[str, Any]
    title: str
    place: DataPlace

    def fault(self, problem: str, repair: str) -> InputError:
        return InputError(f"{self.title}: {problem}" if self.title else problem, repair, data=self.place)

    def has(self, key: str) -> bool:
        return self.values.get(key) is not None

    def _get(self, key: str, default: Any = None) -> Any:
        if not self.has(key) and default is None:
            raise self.fault(f"{key} is missing", "add it")
        return self.values[key] if self.has(key) else default

    def _as_number(self, key: str, value: Any) -> float:
        if isinstance(value, bool) or not isinstance(value, int | float) or math.isnan(value):
            raise self.fault(f"{key} holds {json.dumps(value)[:40]}, which is not a number", "give a number")
        return float(value)

    def _as_name(self, key: str, value: Any) -> str:
        if isinstance(value, bool) or not isinstance(value, str | float) or not str(value).strip():
            raise self.fault(f"{key} holds {json.dumps(value)[:40]}, which is not an id", "give a text or a number")
        return value if isinstance(value, str) else f"{value:.15g}"

    def _as_flag(self, key: str, value: Any) -> bool:
        if value not in (True, False):
            raise self.fault(f"{key} holds {json.dumps(value)[:40]}", "give true or false")
        return bool(value)

    def _as_list(self, key: str, value: Any, length: int | None = None) -> list[Any]:
        if not isinstance(value, list) or length not in (None, len(value)):
            raise self.fault(f"{key} is not a list{f' of {length}' * bool(length)}", "correct it")
        return value

    def number(self, key: str, default: float | None = None) -> float:
        return self._as_number(key, self._get(key, default))

    def name(self, key: str = "id") -> str:
        return self._as_name(key, self._get(key))

    def names(self, key: str) -> list[str]:
        return [self._as_name(key, value) for value in self._as_list(key, self._get(key, []))]

    def flag(self, key: str, default: bool = False) -> bool:
        return self._as_flag(key, self._get(key, default))

    def phases(self) -> list[int]:
        flags = self._as_list("has_phase", self._get("has_phase"), 3)
        return [phase for phase, flag in enumerate(flags) if self._as_flag("has_phase", flag)]

    def by_phase(self, key: str) -> list[float]:
        """For the phases that it has."""
        values = self._as_list(key, self._get(key), 3)
        return [self._as_number(key, values[phase]) for phase in self.phases()]

    def matrix(self, key: str) -> list[list[float]]:
        rows = self._as_list(key, self._get(key), 3)
        return [[self._as_number(key, value) for value in self._as_list(key, row, 3)] for row in rows]

    def entries(self, key: str, title: str, id_key: str = "id") -> dict[str, "Entry"]:
        """The objects of one list, by their ids."""
        found: dict[str, Entry] = {}
        for position, values in enumerate(self._as_list(key, self._get(key, [])), 1):
            if not isinstance(values, dict):
                raise self.fault(f"item {position} of {key} is not an object", "correct it")
            name = Entry(values, f"item {position} of {key}", self.place).name(id_key)
            if name in found:
                raise self.fault(f"{title} {name} is listed twice", "give one of them another id")
            found[name] = Entry(values, f"{title} {name}", self.place)
        return found


def read_entry(request: ImportRequest) -> Entry:
    values, file = read_json(request, "an LPNORM file", float), request.files[0].name
    for key in ("buses", "lines", "loads", "generators"):
        if not isinstance(values, dict) or values.get(key) is None:
            raise InputError(f"it has no list of {key}", "give an LPNORM file", data=DataPlace(file))
    assert isinstance(values, dict)
    return Entry(values, "", DataPlace(file))
