"""Prices a plan on scenarios that it was not made for."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..dsl.arrays import Floats
from ..dsl.checking import model as m
from ..dsl.compiler import lower_study
from ..dsl.data.scenarios import Scenarios
from ..dsl.faults import Fault, FaultLog, InputError
from ..dsl.grain import Grain
from ..dsl.lowering.lowered import Lowered
from ..dsl.lowering.quantiles import Quantile
from ..dsl.lowering.solution import Solution
from ..dsl.units import HOUR, as_spelt, spell
from .displayed import statements
from .reasons.data_behind import as_written
from .risk import chance_results

_STREAM = 2**31 + 1
_FEWEST_SAMPLES = 2


def fresh_lowering(lowered: Lowered, count: object, stream: int = _STREAM) -> Lowered:
    """A chance constraint on the plan alone is measured there, not enforced; one on operation still binds it."""
    if not isinstance(count, int | np.integer) or count < _FEWEST_SAMPLES:
        raise InputError(f"samples cannot be {count}", f"give a whole number, at least {_FEWEST_SAMPLES}")
    dataset = lowered.dataset
    if not dataset.sources:
        raise InputError("the study has no distribution to draw samples from", "leave samples out")
    count = max(int(count), _FEWEST_SAMPLES * len(dataset.label_probabilities))
    return lower_study(dataset, FaultLog(), dataset.scenarios(count, stream), unenforced(lowered))


def unenforced(lowered: Lowered) -> dict[str, float]:
    """The level 0 for each chance constraint that operation has no say in, or that it is told to do its best on."""
    has_preference = bool(statements(lowered.evaluator, "prefer"))
    return {
        chance.name: 0.0
        for chance in lowered.chances
        if has_preference
        or not any(_involves_operation(row.difference, lowered.dataset.model) for row in chance.promises.rule.rows)
    }


def _involves_operation(term: m.Term, model: m.Model) -> bool:
    members, seen = term.members(), set()
    for member in members:
        if member.node.keyword == "port" and member not in seen:
            seen.add(member)
            adding = (rule for rule in model.rules_of(m.Contribution) if rule.port.operation == m.Read(member))
            members += [inner for rule in adding for inner in rule.value.members()]
    return any(member.node.keyword == "var" for member in members)


def interval_caveats(lowered: Lowered) -> list[Fault]:
    spans = [one.origin.span for one in lowered.evaluator.linearizer.extremes if isinstance(one, Quantile)]
    problem = "this quantile is taken over the samples, so the intervals leave out its own error"
    of_objective = lowered.objective and lowered.objective.span
    return [Fault(problem, "compare runs with other seeds", at) for at in dict.fromkeys(spans) if at != of_objective]


def sample_report(solution: Solution) -> dict[str, Any]:
    scenarios = solution.lowered.scenarios
    with np.errstate(all="ignore"):
        totals = {name: estimate(values, scenarios) | {"unit": unit} for name, values, unit in _totals(solution)}
    return {
        "cost": estimate(solution.total_cost().constant.ravel(), scenarios),
        "totals": totals,
        "chance": chance_results(solution, check_afresh=False),
    }


def estimate(values: Floats, scenarios: Scenarios) -> dict[str, Any]:
    """The mean, with Student's 95 % interval. Each scenario label of the data is a stratum of known weight."""
    from scipy.special import stdtrit

    weights, stratum = scenarios.probabilities, scenarios.of_label
    values, sizes = np.broadcast_to(values, len(weights)), np.bincount(stratum)
    deviations = values - (np.bincount(stratum, values) / sizes)[stratum]
    variance = np.sum((weights * deviations) ** 2 * (sizes / (sizes - 1))[stratum])
    mean, half = float(weights @ values), float(stdtrit(len(values) - len(sizes), 0.975) * np.sqrt(variance))
    return {"mean": mean, "interval": [mean - half, mean + half]}


def _totals(solution: Solution) -> Iterator[tuple[str, Floats, str]]:
    """For each variable and output that a cost is charged on: its total in each scenario, and the unit of that."""
    dataset, charged = solution.dataset, dict[m.Member, Grain]()
    for cost in dataset.model.rules_of(m.Cost):
        if solution.frame(cost.scope).size and cost.full_name in solution.costs:
            operations = [term.operation for term in as_written(cost.value)]
            per_hour = max((o.grain for o in operations if isinstance(o, m.Clock)), default=Grain.FIXED)
            reads = (operation.member for operation in operations if isinstance(operation, m.Read))
            charged |= {read: per_hour for read in reads if read.node.keyword in ("var", "output")}
    for member, per_hour in charged.items():
        value, unit = solution.member(member).lift(max(member.grain, per_hour)), member.type.unit
        hours = solution.horizon.lengths(value.grain) if per_hour else np.ones(value.steps)
        unit = as_spelt(unit * HOUR if per_hour else unit)
        total = np.einsum("pts,t->s", np.nan_to_num(value.full_constant()), hours) / unit.factor
        yield member.full_name, total, "" if unit.is_plain else spell(unit, dataset.currency)
