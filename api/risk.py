"""The risk that a plan carries: the spread of its cost, and the probabilities that it achieves."""

from typing import Any

import numpy as np

from ..dsl.lowering.solution import Solution

_QUANTILES = {"p05": 0.05, "median": 0.5, "p95": 0.95}


def cost_spread(solution: Solution) -> dict[str, float] | None:
    """None if the cost is not uncertain."""
    costs, weights = solution.total_cost().constant.ravel(), solution.lowered.scenarios.probabilities
    if len(costs) == 1:
        return None
    order, mean = np.argsort(costs), float(costs @ weights)
    reached = np.cumsum(weights[order])
    quantiles = {
        name: float(costs[order[np.searchsorted(reached, share - 1e-9)]]) for name, share in _QUANTILES.items()
    }
    deviation = float(np.sqrt((costs - mean) ** 2 @ weights))
    return {
        "scenarios": len(costs),
        "mean": mean,
        "sd": deviation,
        "min": float(costs.min()),
        **quantiles,
        "max": float(costs.max()),
    }


def chance_results(solution: Solution) -> list[dict[str, Any]]:
    return []
