"""Carries out `require` and `warn`, at the user's instance."""

import numpy as np

from ..checking.model import Check, Kind, Term
from ..data.horizon import show_date
from ..data.values import Instance
from ..faults import FaultLog
from ..units import HOUR, parse_unit, spell
from .affine import Affine
from .evaluator import Evaluator
from .frames import Frame

_MOST_SHOWN = 200


def run_check(evaluator: Evaluator, check: Check, log: FaultLog) -> None:
    """A condition on a value that is not given passes."""
    frame = evaluator.frame_for(check.scope, check.condition)
    with evaluator.statement(check.full_name, check.span):
        if (holds := evaluator.value(check.condition, frame)).constant.all():
            return
        fails = frame.apply_mask(holds.with_parts((holds.constant == 0).astype(float)))
        points = np.flatnonzero(fails.constant.any(axis=(1, 2)))[:_MOST_SHOWN]
        shown = {part: evaluator.value(part, frame.take(points)) for part in check.message if isinstance(part, Term)}
    reads = check.members()
    for position, point in enumerate(points):
        instance = evaluator.instance_at(frame, point)
        if any(owner.faulty & reads for owner in _instances(evaluator, frame, point)):
            continue
        step, scenario = np.argwhere(fails.constant[point])[0]
        words = [
            part
            if isinstance(part, str)
            else _show(evaluator, part, shown[part].lift(fails.grain), position, step, scenario)
            for part in check.message
        ]
        problem, _, repair = "".join(words).partition("; ")
        if not fails.constant[point].any(axis=1).all():
            problem += f" (first at {evaluator.horizon.label(fails.grain, step)})"
        report = log.warn if check.is_warning else log.error
        if instance is None:
            report(problem, repair, check.span)
        else:
            report(f"{instance}: {problem}", repair + _set_elsewhere(check, instance), instance.span, instance.row)


def _instances(evaluator: Evaluator, frame: Frame, point: int) -> list[Instance]:
    return [
        evaluator.dataset.registry.study,
        *(evaluator.dataset.instances[axis.index[point]] for axis in frame.axes if axis.spans),
    ]


def _set_elsewhere(check: Check, instance: Instance) -> str:
    for member in check.condition.members():
        if span := instance.amended.get(member):
            return f" ({member.name} is set at {span.source.name}:{span.line})"
    return ""


def _show(evaluator: Evaluator, term: Term, value: Affine, point: int, step: int, scenario: int) -> str:
    values = value.constant[point]
    number = float(values[min(step, len(values) - 1), min(scenario, values.shape[1] - 1)])
    dataset, unit = evaluator.dataset, term.type.unit
    if not np.isfinite(number):
        return "none"
    if term.type.kind is Kind.DATE:
        return show_date(evaluator.horizon.date_at(number))
    if term.type.kind is Kind.INSTANCE:
        return dataset.instances[int(number)].name
    if term.type.kind is Kind.TEXT:
        return list(dataset.texts)[int(number)]
    if unit.fits(HOUR) and unit.text in ("h", "") and number >= 24 and number % 24 == 0:
        return f"{number / 24:g} d"
    if not unit.text:
        return (
            f"{number:.6g}"
            if unit.is_plain
            else f"{number / parse_unit(spell(unit)).factor:.6g} {spell(unit, dataset.currency)}"
        )
    return f"{(number - unit.offset) / unit.factor:.6g} {spell(unit, dataset.currency)}"
