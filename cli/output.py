"""What all commands share: their arguments, JSON, messages and exit codes."""

import json
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from time import monotonic
from typing import Annotated

import typer

from ..dsl.faults import Fault
from .streams import GuardedStream

STARTED = monotonic()
EXIT_CODES = {"optimal": 0, "feasible": 0, "error": 2, "infeasible": 3, "unbounded": 3, "stopped": 4}

Study = Annotated[Path, typer.Argument(metavar="STUDY", help="A .msched file.", show_default=False)]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]


def show(lines: Iterable[str]) -> None:
    print("\n".join(lines))


def note_saved() -> None:
    """The results are in files, so it is no failure if standard output cannot take them."""
    if isinstance(sys.stdout, GuardedStream):
        sys.stdout.is_needed = False


def print_json(value: Mapping[str, object]) -> None:
    print(json.dumps(value, allow_nan=False))


def print_warnings(warnings: Iterable[Fault]) -> None:
    for warning in warnings:
        print(warning.render("warning"), end="\n\n", file=sys.stderr)


def report_faults(faults: Sequence[Fault], as_json: bool) -> int:
    if as_json:
        print_json({"status": "error", "errors": [fault.as_json() for fault in faults]})
    else:
        count = [f"{len(faults)} faults"] if len(faults) > 1 else []
        print("\n\n".join([*(fault.render() for fault in faults), *count]), file=sys.stderr)
    return EXIT_CODES["error"]
