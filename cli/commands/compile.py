from pathlib import Path
from typing import Annotated, Any

import typer

from ...dsl.faults import printable
from ..output import Json, Study, print_json, print_warnings

ModelFile = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write the model as .lp, .mps or .nc.")
]


def command(study: Study, output: ModelFile = None, as_json: Json = False) -> int:
    """Build the model, and show its size, its structure and the method that solve would pick."""
    from ...api.entry import compile
    from ...api.export import build_model

    program = compile(study)
    summary, notes = program.summary(), program.export(output) if output else build_model(program)
    if as_json:
        print_json({"status": "ok", **summary, "notes": notes})
        return 0
    print_warnings(program._warnings)
    for line in [*_lines(summary), *([f"Wrote {output}."] if output else []), *(f"Note: {note}." for note in notes)]:
        print(printable(line))
    return 0


def _lines(summary: dict[str, Any]) -> list[str]:
    parts = summary["structure"]
    return [
        "Model       {variables:,} variables ({integer_variables:,} integer), "
        "{constraints:,} rows, {nonzeros:,} nonzeros".format(**summary),
        f"Plan        {parts['plan_variables']:,} variables",
        "Operation   {operation_variables:,} variables in {time_blocks:,} block(s) over time; "
        "{scenarios:,} scenario(s); {subproblems:,} distinct subproblem(s)".format(**parts),
        *(_split_lines(summary["split"]) if summary["split"] else ()),
        *(f"{'Rewritten' if k == 0 else '':<12}{note}" for k, note in enumerate(summary["reformulations"])),
        f"Method      {summary['method']}, because {summary['reason']}",
    ]


def _split_lines(split: dict[str, Any]) -> list[str]:
    seams = split["at"] if len(split["at"]) <= 4 else [*split["at"][:2], "...", split["at"][-1]]
    ways = {
        "allowances": "{rows:,} row(s), shared out",
        "multipliers": "{rows:,} row(s), priced",
        "the master": "decided once",
    }
    links = [f"{link['name']} ({ways[link['by']].format(**link)})" for link in split["links"]]
    return [
        f"Split       into {split['windows']:,} windows of time, at {', '.join(seams)}",
        *(f"{'Linked by' if k == 0 else '':<12}{link}" for k, link in enumerate(links)),
    ]
