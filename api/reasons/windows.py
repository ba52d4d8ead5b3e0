"""Why a work cannot start on a date for which the model has no variable at all."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from ...dsl.checking import model as m
from ...dsl.data.horizon import show_date
from ...dsl.data.values import Instance
from ...dsl.faults import Fault
from ...dsl.grain import Grain
from ...dsl.lowering.affine import Affine
from ...dsl.lowering.lowered import Lowered
from ..bookings import Booking, follows_its_start, period_starting
from ..schedule import Work
from .data_behind import Datum, data_behind
from .notes import with_data


@dataclass(frozen=True)
class Refusal:
    """`dates` are the parameters that rule the start out and could be done without."""

    note: Fault
    dates: list[Datum] = field(default_factory=list)


def refusals(lowered: Lowered, work: Work, booking: Booking) -> Iterator[Refusal]:
    horizon, instance = lowered.dataset.horizon, work.instance

    def note(start: datetime, reason: str, repair: str) -> Fault:
        return Fault(f"{instance} cannot start on {show_date(start)}: {reason}", repair, instance.span, booking.place)

    for start in booking.starts:
        period = period_starting(horizon, start)
        following = int(np.searchsorted(horizon.period_edges, horizon.instant(start), side="right"))
        if following in (0, len(horizon.period_edges)):
            first, last = (show_date(horizon.moment(edge)) for edge in horizon.period_edges[[0, -1]])
            yield Refusal(note(start, f"the horizon runs from {first} until {last}", "choose a date within it"))
        elif period is None:
            repair = f"choose {horizon.label(Grain.PERIOD, following - 1)}, or another such moment"
            yield Refusal(note(start, "work starts only where a period does", repair))
        elif not _is_open(work.start, period) and (
            start is booking.starts[0] or not _may_resume(lowered, work, period)
        ):
            tests = list(_failed_tests(lowered, work, period))
            for test in tests:
                data = [d for d in data_behind([test], instance, lowered.dataset) if d.matters]
                dates = [d for d in data if isinstance(d.value, datetime) and d.member.node.value]
                wording, values = " ".join(test.span.text.split()), with_data(lowered, instance, data)
                reason = f"it has {values}" if dates else f"it needs {wording}{values and f', with {values}'}"
                yield Refusal(note(start, reason, "choose another date, or change that"), dates)
            if not tests:
                yield Refusal(note(start, "its limits rule that period out", "choose another date"))


def _is_open(value: Affine, period: int) -> bool:
    return any(period in part.cells for part in value.terms) or bool(value.full_constant()[0, period, 0])


def _may_resume(lowered: Lowered, work: Work, period: int) -> bool:
    return not follows_its_start(lowered, work) and _is_open(work.running, period)


def _failed_tests(lowered: Lowered, work: Work, period: int) -> Iterator[m.Term]:
    for member in work.rule.start.members():
        if member.node.keyword == "plan" and member.upper:
            yield from _false_parts(lowered, member.upper, member.scope, work.instance, period)


def _false_parts(lowered: Lowered, term: m.Term, scope: m.Scope, instance: Instance, period: int) -> Iterator[m.Term]:
    """The conditions joined by `and` that are false for the instance in this period, through named expressions."""
    operation = term.operation
    if operation == m.Apply("all"):
        for part in term.parts:
            yield from _false_parts(lowered, part, scope, instance, period)
    elif isinstance(operation, m.Read) and operation.member.value and operation.member.scope in scope.chain:
        yield from _false_parts(lowered, operation.member.value, operation.member.scope, instance, period)
    else:
        frame = lowered.evaluator.frame(scope)
        frame = frame.take(np.flatnonzero(frame.axes[0].index == instance.number)) if frame.axes else frame
        if not lowered.evaluator.value(term, frame).lift(Grain.PERIOD).full_constant()[:, period].any():
            yield term
