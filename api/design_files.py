"""The result files of a study that chooses upgrades or reports by scenario."""

import csv
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from ..dsl.lowering.solution import Solution
from .by_scenario import scenario_outputs, scenario_rows
from .upgrades import UPGRADE_COLUMNS, has_upgrades, upgrade_rows
from .writing import FORMAT_VERSION

Sheet = tuple[list[str], list[list[object]]]


def design_tables(solution: Solution) -> dict[str, Sheet]:
    """By title, the header and the rows of each table that the study has."""
    tables: dict[str, Sheet] = {}
    if has_upgrades(solution.lowered):
        tables["Upgrades"] = UPGRADE_COLUMNS, [[*row.values()] for row in upgrade_rows(solution)]
    if outputs := scenario_outputs(solution):
        header = ["scenario", "probability", *(output.heading for output in outputs)]
        tables["Scenarios"] = header, [[*row.values()] for row in scenario_rows(solution)]
    return tables


def design_writers(solution: Solution, as_text: Callable[[str], str]) -> dict[str, Callable[[Path], None]]:
    """`as_text` keeps a spreadsheet from taking a name for a formula."""

    def write(header: Sequence[str], rows: list[list[object]], path: Path) -> None:
        with path.open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file)
            writer.writerow([*header, "format_version"])
            writer.writerows([*(as_text(c) if isinstance(c, str) else c for c in row), FORMAT_VERSION] for row in rows)

    return {f"{title.lower()}.csv": partial(write, *table) for title, table in design_tables(solution).items()}
