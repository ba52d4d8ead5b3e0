"""The optimum of a small case, by trying every schedule and every commitment. Shares nothing with the libraries."""

import math
from functools import cache
from itertools import groupby, product

from oracles.cases import at
from oracles.dispatch import dispatch_cost


def optimum(case):
    """Infinite if there is no plan."""
    tasks, best = case.of("Task"), math.inf
    operate = cache(lambda shares: _operation_cost(case, dict(shares)))
    for choice in product(*(_choices(case, task) for task in tasks.values())):
        spans = {name: span for name, (span, _) in zip(tasks, choice, strict=True)}
        if all(_in_order(case, task, spans[name], spans) for name, task in tasks.items()):
            cost = sum(price for _, price in choice) + _resource_cost(case, spans)
            if cost < math.inf:
                best = min(best, cost + operate(tuple(_shares_in_service(case, spans).items())))
    return best


def _choices(case, task):
    """The periods in which it could run, with the price."""
    for option in [task, *task.get("alternatives", [])]:
        length = math.ceil(option["duration"] / case.period)
        for first in range(case.periods - length + 1):
            start, end = first * case.period, (first + length) * case.period
            if (
                task.get("earliest_start", 0) <= start <= task.get("latest_start", math.inf)
                and task.get("fixed_start", start) == start
                and all(end <= b["start"] or b["end"] <= start for b in task.get("blackout", []))
            ):
                yield range(first, first + length), at(option.get("cost", 0), first)
    if "skip_cost" in task:
        yield range(0), task["skip_cost"]


def _in_order(case, task, own, spans):
    lag = math.ceil(task.get("lag", 0) / case.period)
    rules = {
        "after": lambda other: other and own.start >= other.stop + lag,
        "after_start": lambda other: other and own.start > other.start,
        "during": lambda other: own.start in other,
        "excludes": lambda other: not set(own) & set(other),
    }
    return not own or all(holds(spans[other]) for rule, holds in rules.items() for other in task.get(rule, []))


def _resource_cost(case, spans):
    cost = 0
    for (name, resource), period in product(case.of("Resource").items(), range(case.periods)):
        used = sum(task.get("needs", {}).get(name, 0) for key, task in case.of("Task").items() if period in spans[key])
        if (extra := used - at(resource["capacity"], period)) > 0:
            cost += extra * at(resource.get("extra_cost", math.inf), period) * case.period
    return cost


def _shares_in_service(case, spans):
    shares = {name: [1] * case.steps for name in case.instances}
    for name, task in case.of("Task").items():
        for asset, step in product(task["asset"], range(case.steps)):
            if step // case.steps_per_period in spans[name]:
                shares[asset][step] = min(shares[asset][step], 1 - task.get("derate", 1))
    return {name: tuple(share) for name, share in shares.items()}


def _operation_cost(case, shares):
    units, total = case.of("Generator"), 0
    for run in case.runs():
        patterns = [list(_commitments(case, unit, shares[name], run)) for name, unit in units.items()]
        total += min(
            (
                sum(cost for _, cost in choice)
                + dispatch_cost(case, run, shares, {name: on for name, (on, _) in zip(units, choice, strict=True)})
                for choice in product(*patterns)
            ),
            default=math.inf,
        )
    return total


def _commitments(case, unit, share, run):
    """Each allowed pattern of on and off, by step, with the cost of its starts."""
    is_free = [unit.get("committable") and not at(unit.get("must_run"), t) and share[t] > 0 for t in run]
    for on in product(*([False, True] if free else [share[t] > 0] for t, free in zip(run, is_free, strict=True))):
        stretches = [[state, len(list(steps)) * case.step] for state, steps in groupby(on)]
        has_history = run.start == 0 and "initially_on" in unit
        if has_history:
            if stretches[0][0] != unit["initially_on"]:
                stretches.insert(0, [unit["initially_on"], 0])
            stretches[0][1] += unit.get("initial_duration", math.inf)
        bounded = stretches[0 if has_history else 1 : -1]
        if all(hours >= unit.get("min_up" if state else "min_down", 0) for state, hours in bounded):
            offline = [hours for state, hours in stretches[:-1] if not state]
            yield dict(zip(run, on, strict=True)), sum(_start_cost(unit, hours) for hours in offline)


def _start_cost(unit, offline):
    return max(
        [unit.get("start_cost", 0), *(c["cost"] for c in unit.get("cold_starts", []) if offline >= c["offline"])]
    )
