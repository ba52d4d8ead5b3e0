"""Parses an importer's JSON file, and says where it is at fault."""

import json
from collections import Counter

from ...dsl.data.importing import ImportRequest
from ...dsl.faults import DataPlace, InputError


def read_json(request: ImportRequest, kind: str, number: type[int | float] = int) -> object:
    """`kind` says what the file should be. Whole numbers are read as `number`."""
    location = request.files[0]

    def without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
        if len(table := dict(pairs)) < len(pairs):
            twice = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise InputError(f"{twice} is given twice in one object", "keep one", data=DataPlace(location.name))
        return table

    text = request.access.read_text(location, warn=request.warn)
    try:
        return json.loads(text, object_pairs_hook=without_repeats, parse_int=number)
    except json.JSONDecodeError as error:
        problem = f"this is not JSON, at character {error.colno}: {error.msg[0].lower()}{error.msg[1:]}"
        raise InputError(problem, f"correct it, or give {kind}", data=DataPlace(location.name, error.lineno)) from None
    except (RecursionError, ValueError):
        problem = "this file is nested too deeply, or has a number that is too long"
        raise InputError(problem, f"check that it is {kind}", data=DataPlace(location.name)) from None
