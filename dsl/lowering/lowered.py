"""The last pass: from a dataset to a problem, keeping what is needed to read its solution."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ..checking import model as m
from ..compiled.problem import Problem
from ..compiled.source_map import Group
from ..data.dataset import Dataset
from ..data.scenarios import Scenarios
from ..faults import FaultLog
from .affine import Affine
from .builder import Builder
from .chance.lowering import LacksCount, LoweredChance, lower_chance
from .checks import run_check
from .evaluator import Evaluator
from .followers.evaluator import FollowerEvaluator
from .followers.fitness import refuse_uncertainty
from .followers.linearizer import FollowerLinearizer
from .followers.lowering import FollowerForm, FollowerLowering
from .leeway import NO_LEEWAY, Leeway
from .linearization import Linearizer
from .objective import lower_objective
from .rows import lower_cost, lower_row

_DEFAULT_SCENARIOS = 1000


@dataclass(frozen=True, eq=False)
class Lowered:
    problem: Problem
    evaluator: Evaluator
    scenarios: Scenarios
    objective: m.Objective | None
    rows: dict[m.Row, Group]
    chances: list[LoweredChance]
    schedules: dict[m.Schedule, tuple[Affine, Affine]]
    followers: list[FollowerForm] = field(default_factory=list)

    @property
    def dataset(self) -> Dataset:
        return self.evaluator.dataset


def lower(
    dataset: Dataset,
    scenarios: Scenarios,
    log: FaultLog,
    levels: Mapping[str, float] | None = None,
    leeway: Leeway = NO_LEEWAY,
) -> Lowered:
    """Raises StudyError if the log holds any fault, from this pass or an earlier one.

    `levels` stand in for the probabilities of chance constraints, by name; at 0, one is measured but not enforced.
    """
    try:
        return _lower(dataset, scenarios, log, levels, leeway)
    except LacksCount as lack:
        # The count is shared among the labels of the data, but multiplies the outcomes that `count = all` lists.
        count = math.ceil(_DEFAULT_SCENARIOS * len(dataset.label_probabilities) / len(scenarios))
        dataset.sampling = replace(dataset.sampling, count=count)
        sample = dataset.scenarios(stream=scenarios.sampling.stream)
        problem = f"{lack}, so it is met on {len(sample):,} samples"
        log.warn(problem, "choose their number, as in scenarios { count = 2000; seed = 1 }", lack.span)
        return _lower(dataset, sample, log, levels, leeway)


def _lower(
    dataset: Dataset, scenarios: Scenarios, log: FaultLog, levels: Mapping[str, float] | None, leeway: Leeway
) -> Lowered:
    model = dataset.model
    builder = Builder(dataset.horizon, scenarios.probabilities, dataset.currency)
    builder.leeway = leeway
    evaluator = (
        FollowerEvaluator(dataset, scenarios, FollowerLinearizer(builder))
        if model.followers
        else Evaluator(dataset, scenarios, Linearizer(builder))
    )
    _run_checks(evaluator, log)
    if model.followers and not log.failed:
        refuse_uncertainty(evaluator, scenarios, log)
    log.raise_errors()

    for member in model.members:
        if member.node.keyword in ("var", "plan"):
            with log.at(member.node.span):
                evaluator.member(member)
    rows, schedules = {}, {}
    for rule in model.rules:
        with log.at(rule.span), evaluator.statement(rule.full_name, rule.span):
            if isinstance(rule, m.Row):
                rows[rule] = lower_row(evaluator, rule)
            elif isinstance(rule, m.Cost) and ((cost := lower_cost(evaluator, rule)).terms or cost.constant.any()):
                evaluator.add_cost(rule, cost)
            elif isinstance(rule, m.Schedule) and (frame := evaluator.frame(rule.scope)).size:
                schedules[rule] = evaluator.value(rule.start, frame), evaluator.value(rule.running, frame)
    chances = []
    for chance in model.rules_of(m.Chance):
        with log.at(chance.span), evaluator.statement(chance.full_name, chance.span, chance.doc):
            chances += lower_chance(evaluator, chance, scenarios, levels or {})
    stated = next(iter(model.rules_of(m.Objective)), None)
    objective = evaluator.constant(np.zeros(1))
    with log.at(stated.span if stated else None):
        objective = lower_objective(evaluator, stated)
    log.raise_errors()
    if isinstance(evaluator, FollowerEvaluator):
        lowering = FollowerLowering(evaluator, rows, log)
        followers = lowering.finish(objective)
        problem = replace(builder.problem(objective), followers=followers)
        return Lowered(problem, evaluator, scenarios, stated, rows, chances, schedules, lowering.forms)
    evaluator.linearizer.finish(objective, log)
    log.raise_errors()
    evaluator.forget_sums()
    return Lowered(builder.problem(objective), evaluator, scenarios, stated, rows, chances, schedules)


def _run_checks(evaluator: Evaluator, log: FaultLog) -> None:
    """Checks run even after other faults, so that one run shows all; only their own failing is then kept quiet."""
    aside = FaultLog()
    for check in evaluator.dataset.model.rules_of(m.Check):
        if not check.condition.decides:
            with aside.at(check.span):
                run_check(evaluator, check, log)
    for fault in () if log.failed else aside.errors:
        log.error(fault.problem, fault.repair, fault.span, fault.data)
