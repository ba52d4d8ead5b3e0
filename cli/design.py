"""The terminal's tables for a study that chooses upgrades or reports by scenario."""

from collections.abc import Iterator

import numpy as np

from ..api.by_scenario import scenario_labels, scenario_outputs
from ..api.preferences import likings
from ..api.upgrades import has_upgrades, upgrade_rows
from ..api.wording import amount, percent
from ..dsl.lowering.solution import Solution
from .tables import table

_MOST_SCENARIOS = 20


def upgrade_lines(solution: Solution) -> Iterator[str]:
    rows = [[row["action"], row["type"], row["asset"], amount(row["cost"])] for row in upgrade_rows(solution)]
    if rows:
        yield from table([["Upgrade", "Type", "Asset", solution.dataset.currency], *rows], right=[3])
    elif has_upgrades(solution.lowered):
        yield "The plan takes no upgrade."


def scenario_lines(solution: Solution) -> Iterator[str]:
    """Of many scenarios, those that the study likes least."""
    if not (outputs := scenario_outputs(solution)):
        return
    labels = scenario_labels(solution)
    shown = np.sort(np.argsort(likings(solution), kind="stable")[:_MOST_SCENARIOS])
    rows = [[labels[k], percent(solution.probabilities[k]), *(output.shown(k) for output in outputs)] for k in shown]
    header = ["Scenario", "Probability", *(output.heading for output in outputs)]
    yield from table([header, *rows], right=range(1, len(header)))
    if len(labels) > len(shown):
        yield f"These are the hardest {len(shown)} of {len(labels):,} scenarios; --json and -o give all."
