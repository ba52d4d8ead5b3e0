"""The risk that a plan carries: the spread of its cost, and the probabilities that it achieves."""

from functools import cache
from typing import Any

import numpy as np

from ..dsl.arrays import Floats
from ..dsl.data.values import Uncertain
from ..dsl.grain import Grain
from ..dsl.lowering.chance.promise import Promises
from ..dsl.lowering.chance.randomness import Randomness
from ..dsl.lowering.chance.sampled import share_that_holds
from ..dsl.lowering.solution import NeedsOperation, Resampled, Solution

_QUANTILES = {"p05": 0.05, "median": 0.5, "p95": 0.95}
_MOST_FRESH_SAMPLES, _FEWEST_FRESH_SAMPLES, _NUMBERS_FOR_FRESH_SAMPLES = 20_000, 500, 20_000_000
_FRESH_STREAM = 2**31


def cost_spread(solution: Solution) -> dict[str, float] | None:
    """None if the cost is not uncertain."""
    costs, weights = solution.total_cost().constant.ravel(), solution.probabilities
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


def chance_results(solution: Solution, check_afresh: bool = True) -> list[dict[str, Any]]:
    """Worked out from the plan itself, not read from the model's binaries."""
    measured, fresh = (
        cache(lambda form: form.measure(solution)),
        cache(lambda promises: _on_fresh_samples(solution, promises)),
    )
    results = []
    with np.errstate(all="ignore"):
        for chance in solution.lowered.chances:
            form = chance.reformulation
            is_drawn = form.basis == "samples" and solution.lowered.scenarios.are_sampled
            result: dict[str, Any] = {"name": chance.name, "required": float(chance.level)}
            result |= {"achieved": float(measured(form)[chance.point]), "basis": form.basis, "reformulation": form.form}
            result["conservative"] = form.is_conservative
            if check_afresh and is_drawn and (found := fresh(chance.promises)):
                result["fresh"] = _estimate(float(found[0][chance.point]), found[1])
            results.append(result)
    return results


def _on_fresh_samples(solution: Solution, promises: Promises) -> tuple[Floats, int] | None:
    """None if no distribution enters the rows, or if they hold variables that adapt to the scenario."""
    dataset = solution.dataset
    terms = [term for row in promises.rule.rows for term in (row.difference, *row.scope.flags)]
    if not any(isinstance(x, Uncertain) for x in Randomness(dataset).uncertain_in(terms)):
        return None
    numbers = max(len(dataset.instances), 1) * dataset.horizon.count(Grain.STEP)
    count = int(np.clip(_NUMBERS_FOR_FRESH_SAMPLES // numbers, _FEWEST_FRESH_SAMPLES, _MOST_FRESH_SAMPLES))
    scenarios = dataset.scenarios(count, _FRESH_STREAM)
    try:
        shares = share_that_holds(Resampled(solution, scenarios), promises)
    except NeedsOperation:
        return None
    return promises.least_by_point(shares), int(1 / np.sum(scenarios.probabilities**2) + 0.5)


def _estimate(share: float, samples: int) -> dict[str, Any]:
    """With Wilson's 95 % interval."""
    pull = 1.959964**2 / samples
    centre, half = (share + pull / 2) / (1 + pull), np.sqrt(pull * share * (1 - share) + pull**2 / 4) / (1 + pull)
    return {
        "samples": samples,
        "achieved": share,
        "interval": [float(max(0, centre - half)), float(min(1, centre + half))],
    }
