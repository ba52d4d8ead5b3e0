"""What all commands share: their arguments, JSON, messages and exit codes."""

import json
import sys
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from time import monotonic
from typing import Annotated

import typer

from ..dsl.faults import Fault

STARTED = monotonic()
EXIT_CODES = {"optimal": 0, "feasible": 0, "error": 2, "infeasible": 3, "unbounded": 3, "stopped": 4}

Study = Annotated[Path, typer.Argument(metavar="STUDY", help="A .msched file.", show_default=False)]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]


def show(lines: Iterable[str]) -> None:
    """A reader that has had enough, such as `head`, must not keep the result files from being written."""
    with suppress(BrokenPipeError):
        print("\n".join(lines), flush=True)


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
