"""Sample average approximation: confidence intervals for the optimum under the distributions themselves."""

from dataclasses import replace
from itertools import takewhile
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
from .stopping import if_possible, in_time, is_over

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
    result = solves.first(1 / (count + 2), lambda share: share.explained(lowered, warnings))
    if result.objective is None:
        return result
    # The start is for the columns of the study's own sample.
    solves = replace(solves, how=replace(solves.how, settings=replace(solves.how.settings, start=None)))
    failures: list[Fault] = []
    streams = takewhile(lambda _: not is_over(solves.how.settings), range(1, count))
    others = [_replica(lowered, k, solves.share(1 / (count + 2 - k)), failures) for k in streams]
    bounds = [replica.bound for replica in [result, *others] if replica and replica.bound is not None]
    lower_end = _mean_with_interval(bounds) if len(bounds) == count > 1 else None
    rivals = list({str(r._rows): r for r in [*others, result] if r and r.objective is not None}.values())
    if len(rivals) > 1:
        # The best plan is picked on one sample and judged on another, or its cost would look too low.
        fresh = _fresh(lowered, samples, _CHOOSING_STREAM, solves, failures)
        prices = [_price(r, fresh, solves.share(0.5 / (len(rivals) - k)), failures) for k, r in enumerate(rivals)]
        means = [price["mean"] if price else np.inf for price in prices]
        rivals = [rivals[int(np.argmin(means))] if any(prices) else result]
    fresh, is_best = _fresh(lowered, samples, _JUDGING_STREAM, solves, failures), rivals[0] is result
    own = _price(result, fresh, solves.share(1 if is_best else 0.5), failures)
    best = own if is_best else _price(rivals[0], fresh, solves, failures)
    ends = [lower_end and lower_end["interval"][0], (upper_end := best or own) and upper_end["interval"][1]]
    report = {
        "count": count,
        "validation_samples": len(fresh.scenarios) if fresh else 0,
        "interval": ends,
        "bound": lower_end,
        "plan": own,
    }
    report["better_plan"] = best | {"schedule": rivals[0].summary()["schedule"]} if best and not is_best else None
    result._extras["replications"] = report
    result._warnings += dict.fromkeys(failures)
    result._warnings += _caveats(lowered, has_bound=count == 1 or bool(lower_end), has_price=bool(own))
    result.seconds = monotonic() - solves.began
    return result


def _replica(lowered: Lowered, stream: int, solves: Solves, failures: list[Fault]) -> Result | None:
    def solve() -> Result | None:
        dataset = lowered.dataset
        other = in_time(solves.how.settings, lambda: lower_study(dataset, FaultLog(), dataset.scenarios(stream=stream)))
        return solves.plain(other) if other else None

    return if_possible(solve, "a replication", failures)


def _fresh(lowered: Lowered, samples: int, stream: int, solves: Solves, failures: list[Fault]) -> Lowered | None:
    def draw() -> Lowered | None:
        return in_time(solves.how.settings, lambda: fresh_lowering(lowered, samples, stream))

    return if_possible(draw, "drawing fresh scenarios", failures)


def _price(planned: Result, fresh: Lowered | None, solves: Solves, failures: list[Fault]) -> dict[str, Any] | None:
    """None if the plan cannot be operated in some fresh scenario, or time ran out."""
    if fresh is None or is_over(solves.how.settings) or not (fixed := with_plan_of(planned._plan(), fresh)):
        return None
    priced = if_possible(lambda: solves.plain(fixed), "pricing on fresh scenarios", failures)
    if priced is None or priced.objective is None:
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
