"""The upgrades that a plan takes."""

from typing import Any

from ..dsl.lowering.lowered import Lowered
from ..dsl.lowering.solution import Solution
from .displayed import Displayed, displayed, statements

UPGRADE_COLUMNS = ["action", "type", "asset", "cost"]


def has_upgrades(lowered: Lowered) -> bool:
    return bool(statements(lowered.evaluator, "upgrade"))


def taken_upgrades(solution: Solution) -> list[Displayed]:
    return [upgrade for upgrade in displayed(solution, "upgrade") if upgrade.number("taken") > 0.5]


def upgrade_rows(solution: Solution) -> list[dict[str, Any]]:
    """Each action's upgrades together, in the study's order. A cost that varies by scenario is its mean."""
    rows = []
    for upgrade in taken_upgrades(solution):
        instance, costs = upgrade.instance, upgrade.values["cost"]
        cost = float(costs @ solution.probabilities if len(costs) > 1 else costs[0])
        cells = (upgrade.text("action"), instance.component.name, instance.name, cost)
        rows.append(dict(zip(UPGRADE_COLUMNS, cells, strict=True)))
    actions = list(dict.fromkeys(row["action"] for row in rows))
    return sorted(rows, key=lambda row: actions.index(row["action"]))
