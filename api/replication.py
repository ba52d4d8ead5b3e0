"""Sample average approximation: confidence intervals for the optimum under the distributions themselves."""

from time import monotonic
from typing import Any

import numpy as np

from ..dsl.compiler import lower_study
from ..dsl.faults import Fault, FaultLog, InputError
from ..dsl.lowering.lowered import Lowered
from .evaluation import Solves
from .fixing import with_plan_of
from .fresh_samples import estimate, fresh_lowering, interval_caveats
from .result import Result

_VALIDATION_PER_SAMPLE = 10
_CHOOSING_STREAM, _JUDGING_STREAM = 2**30, 2**30 + 1


def solve_replicated(
    lowered: Lowered, solves: Solves, count: int, samples: int | None, warnings: list[Fault]
) -> Result:
    """The result is that of the study's own sample. The others say how far to trust it."""
    if not lowered.scenarios.are_sampled:
        raise InputError("the study samples no distribution, so there is nothing to replicate", "leave that option out")
    if lowered.objective:
        raise InputError(
            "replications estimate an expected cost, but the study has another objective",
            "leave that option out",
            lowered.objective.span,
        )
    samples = samples or _VALIDATION_PER_SAMPLE * len(lowered.scenarios)
    result = solves.share(1 / (count + 2)).explained(lowered, warnings)
    if result.objective is None:
        return result
    others = [solves.share(1 / (count + 2 - k)).plain(_resampled(lowered, k)) for k in range(1, count)]
    bounds = [replica.bound for replica in [result, *others]]
    lower_end = _mean_with_interval([b for b in bounds if b is not None]) if count > 1 and None not in bounds else None
    rivals = list({str(r._rows): r for r in [*others, result] if r.objective is not None}.values())
    if len(rivals) > 1:
        # The best plan is picked on one sample and judged on another, or its cost would look too low.
        fresh = fresh_lowering(lowered, samples, _CHOOSING_STREAM)
        prices = [_price(rival, fresh, solves.share(0.5 / (len(rivals) - k))) for k, rival in enumerate(rivals)]
        rivals = [rivals[int(np.argmin([price["mean"] if price else np.inf for price in prices]))]]
    fresh, is_best = fresh_lowering(lowered, samples, _JUDGING_STREAM), rivals[0] is result
    own = _price(result, fresh, solves.share(1 if is_best else 0.5))
    best = own if is_best else _price(rivals[0], fresh, solves)
    ends = [lower_end and lower_end["interval"][0], (upper_end := best or own) and upper_end["interval"][1]]
    report = {
        "count": count,
        "validation_samples": len(fresh.scenarios),
        "interval": ends,
        "bound": lower_end,
        "plan": own,
    }
    report["better_plan"] = best | {"schedule": rivals[0].summary()["schedule"]} if best and not is_best else None
    result._extras["replications"] = report
    result._warnings += _caveats(lowered, has_bound=count == 1 or bool(lower_end), has_price=bool(own))
    result.seconds = monotonic() - solves.began
    return result


def _resampled(lowered: Lowered, stream: int) -> Lowered:
    return lower_study(lowered.dataset, FaultLog(), lowered.dataset.scenarios(stream=stream))


def _price(planned: Result, fresh: Lowered, solves: Solves) -> dict[str, Any] | None:
    """None if the plan cannot be operated in some fresh scenario, or time ran out."""
    fixed = with_plan_of(planned._plan(), fresh)
    if fixed is None or (priced := solves.plain(fixed)).objective is None:
        return None
    costs = np.broadcast_to(priced._plan().total_cost().constant.ravel(), len(fresh.scenarios))
    return estimate(costs, fresh.scenarios)


def _mean_with_interval(values: list[float]) -> dict[str, Any]:
    from scipy.special import stdtrit

    mean, half = (
        float(np.mean(values)),
        float(stdtrit(len(values) - 1, 0.975) * np.std(values, ddof=1) / len(values) ** 0.5),
    )
    return {"mean": mean, "interval": [mean - half, mean + half]}


def _caveats(lowered: Lowered, has_bound: bool, has_price: bool) -> list[Fault]:
    found = [
        Fault(f"{chance.name} is met on samples, so the interval is for studies of this sample size", span=chance.span)
        for chance in lowered.chances
        if chance.reformulation.basis == "samples"
    ]
    if not has_bound:
        found.append(Fault("a replication gave no bound, so the interval has no lower end", "allow more time"))
    if not has_price:
        found.append(
            Fault("the plan could not be priced on the fresh scenarios", "allow more time, or price shortfalls")
        )
    return found + interval_caveats(lowered)
