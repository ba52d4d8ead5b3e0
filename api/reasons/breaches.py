"""The rules that given dates break."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ...backends.conflict.feasibility_relaxation import ease, without_rows
from ...backends.conflict.prover import Prover
from ...backends.run import Run
from ...dsl.compiled.structure import find_structure
from ...dsl.faults import Fault, InputError, StudyError
from ...dsl.lowering.lowered import Lowered
from ..bookings import Booking, works_by_number
from ..explanation import explain, proving, unexplained
from ..fixing import with_bookings
from .causes import Cause, row_causes, source_map_of, without_causes
from .conflicts import conflicts
from .data_behind import data_behind
from .notes import located, rule_of, subject, when, with_data
from .numbers import DIGITS
from .repairs import changes_of, parameter_of
from .variant import Variant
from .windows import refusals

# An equality usually defines something, so the blame goes to an inequality wherever it can.
_WEIGHT_OF_AN_EQUALITY = 1000.0


def explain_bookings(
    base: Lowered, bookings: Sequence[Booking], is_whole_plan: bool, fixed: Lowered, run: Run
) -> list[Fault]:
    """First the dates that cannot be at all, then the broken rules of the plan, then what operation cannot do."""
    if run.verdict == "unbounded":
        return explain(fixed, run)
    with proving(run) as prover:
        notes, variant = _possible_part(base, bookings)
        if is_whole_plan:
            broken, more = _broken_plan_rules(variant, prover.share(0.5))
            booked, notes = variant.restrict, notes + more
            variant = replace(variant, restrict=lambda lowered: without_causes(booked(lowered), broken, True))
        rest = conflicts(variant, prover, is_refuted=not notes, proviso=", the above aside" if notes else "")
    return notes + rest or [unexplained(fixed, run)]


def _possible_part(base: Lowered, bookings: Sequence[Booking]) -> tuple[list[Fault], Variant]:
    """A window that is missed is lifted, so that the other rules can be tried at that date too."""
    works, variant = works_by_number(base), Variant(base)
    refused = [found for booking in bookings for found in refusals(base, works[booking.instance.number], booking)]
    if lifted := {(datum.instance, datum.member): None for found in refused for datum in found.dates}:
        with suppress(InputError, StudyError):
            variant = variant.with_values(lifted)
            works = works_by_number(variant.base)
    possible = [b for b in bookings if not any(refusals(variant.base, works[b.instance.number], b))]
    return [found.note for found in refused], replace(variant, restrict=partial(with_bookings, bookings=possible))


def _broken_plan_rules(variant: Variant, prover: Prover) -> tuple[list[Cause], list[Fault]]:
    lowered = variant.loosened.without_chances
    problem = lowered.problem
    of_plan = (find_structure(problem).row_part == 0) & ~problem.pooled
    is_stated, spans = np.zeros(problem.row_count, dtype=bool), {rule.span for rule in lowered.rows}
    for group in source_map_of(problem).rows:
        is_stated[group.indices] = group.origin.span in spans and not group.origin.is_helper
    rows = np.flatnonzero(of_plan & is_stated)
    weights = np.where(problem.row_lower.base == problem.row_upper.base, _WEIGHT_OF_AN_EQUALITY, 1.0)[rows]
    easing = ease(without_rows(problem, np.flatnonzero(~of_plan)), rows, prover, weights)
    if easing is None or not (easing.is_least and easing.is_enough):
        return [], []
    broken, notes, dataset = row_causes(lowered, easing.rows), [], lowered.dataset
    changes = {(change.cause.origin.span, change.parameter): change for change in changes_of(lowered, easing)}
    for cause in broken:
        times = when(dataset.horizon, cause.origin.grain, cause.steps, most=len(cause.steps))
        problem_text = f"{subject(cause.instance)}the plan breaks a rule{times}: {rule_of(cause)}"
        data = [datum for datum in data_behind(cause.terms, cause.instance, dataset) if datum.matters]
        values = with_data(lowered, cause.instance, data, [cause])
        repair = values and f"with {values}"
        if found := parameter_of(lowered, cause):
            repair = changes[cause.origin.span, found[0]].rounded(DIGITS).spelt(lowered)
        notes.append(located(problem_text, repair, cause))
    return broken, notes
