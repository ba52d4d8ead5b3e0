"""Picks the reformulation of a chance constraint from what stands inside it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...checking.model import Chance
from ...data.scenarios import NeedsSamples, Scenarios
from ...faults import InputError, Span
from ..evaluator import Evaluator
from . import counted, normal, sampled
from .promise import NotThisForm, Promises, Reformulation, Unproven, Unrelated
from .randomness import Randomness


class LacksCount(Exception):
    """A constraint that looks exact is not, so its study could not know that it needs a count."""

    def __init__(self, rule: Chance, reason: Unproven):
        super().__init__(f"{rule.name} has no exact form, since {reason}")
        self.span = rule.span


@dataclass(frozen=True, eq=False)
class LoweredChance:
    """A chance constraint for one instance: `point` of the promises' frame. `level` is as the study states it."""

    name: str
    span: Span
    level: float
    promises: Promises
    point: int
    reformulation: Reformulation

    @property
    def form(self) -> str:
        return self.reformulation.form


def lower_chance(
    study: Evaluator, rule: Chance, scenarios: Scenarios, levels: Mapping[str, float]
) -> list[LoweredChance]:
    """`levels` stand in for the stated ones, by name. At level 0 a constraint is measured but not enforced."""
    frame = study.frame(rule.scope)
    if not frame.size:
        return []
    if frame.mask:
        raise InputError("a chance constraint cannot stand under an if that varies with time", "put the if inside it")
    stated = study.fixed(rule.level, frame).round(12)
    if not (valid := (stated > 0) & (stated <= 1)).all():
        problem = f"the probability of {rule.name} is {stated[valid.argmin()]:g}"
        raise study.fault(
            frame, int(valid.argmin()), rule.level, problem, "give more than 0 % and at most 100 %, as in 95 %"
        )
    labels = [study.origin(frame, rule.level.grain).labels(point) for point in range(frame.size)]
    names = [f"{rule.full_name}[{', '.join(own)}]" if own else rule.full_name for own in labels]
    enforced = np.array([levels.get(name, level) for name, level in zip(names, stated, strict=True)])
    promises = Promises(rule, frame, enforced, study.horizon.count(Promises.grain_of(rule)))
    found = _reformulate(study, promises, scenarios)
    return [LoweredChance(name, rule.span, float(stated[k]), promises, k, found) for k, name in enumerate(names)]


def _reformulate(study: Evaluator, promises: Promises, scenarios: Scenarios) -> Reformulation:
    randomness = Randomness(study.dataset)
    asked = promises.rule.form
    misfits: list[NotThisForm] = []
    forms: list[Callable[[], Reformulation]] = [
        lambda: counted.reformulate(study, promises, randomness),
        lambda: normal.reformulate(study, promises, randomness, scenarios),
    ]
    for form in {"samples": [], "safe": forms[:1]}.get(asked, forms):
        try:
            return form()
        except NotThisForm as misfit:
            misfits.append(misfit)
    if asked == "safe":
        raise InputError(f"{promises.rule.name} has no safe approximation: {misfits[0]}", "remove using safe")
    near = [misfit for misfit in misfits if not isinstance(misfit, Unrelated)]
    try:
        found = sampled.reformulate(study, promises)
    except NeedsSamples as error:
        if reason := next((misfit for misfit in near if isinstance(misfit, Unproven)), None):
            raise LacksCount(promises.rule, reason) from None
        if misfits:
            error.problem += f", since {promises.rule.name} has no exact form: {near[0] if near else misfits[-1]}"
        raise
    if near and scenarios.are_sampled:
        return replace(found, form=f"{found.form}, since {near[0]}")
    return found
