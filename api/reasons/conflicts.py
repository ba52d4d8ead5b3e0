"""The conflicts of an infeasible study, one after another, each with the changes that would mend it."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from ...backends.conflict.excerpt import settle, without_costs
from ...backends.conflict.iis import Conflict, shrink
from ...backends.conflict.prover import Prover
from ...backends.solvers.protocol import Status
from ...dsl.faults import Fault, listing
from ...dsl.lowering.lowered import Lowered
from .best_probability import unmet_chances
from .causes import (
    MOST_ROWS_DESCRIBED,
    Cause,
    bound_causes,
    mapped_rows,
    removable_bounds,
    row_causes,
    without_causes,
)
from .data_behind import Datum, data_behind
from .notes import describe
from .probing import probed
from .repairs import eased, yielding
from .unfolding import seen_through, worth_naming
from .variant import Variant

_MOST_CONFLICTS = 5
_MOST_REPAIRS = 4
_SECONDS_FOR_EXTRAS = 10.0


def conflicts(variant: Variant, prover: Prover, is_refuted: bool, proviso: str = "") -> list[Fault]:
    """Empty if it has a plan, or if nothing is proven in time. `is_refuted` says that it is known to have none.

    `proviso` qualifies what each repair is said to achieve.
    """
    notes, given_up = list[Fault](), list[Cause]()
    for _ in range(_MOST_CONFLICTS):
        # A rule that is set aside lives on in each big-M that was derived from it.
        lowered = (variant if is_refuted and not given_up else variant.loosened).without_chances
        answer, excerpt = settle(without_costs(without_causes(lowered, given_up).problem), prover.share(0.5))
        if answer.x is not None and variant.base.chances and not given_up:
            return _of_chances(variant, prover, is_refuted)
        if answer.status is not Status.INFEASIBLE:
            break
        conflict = shrink(excerpt, removable_bounds(lowered), prover.share(0.7))
        if deeper := seen_through(variant, given_up, conflict, prover.share(0.4)):
            lowered, conflict = deeper
        causes = _causes(lowered, conflict)
        found = _described(lowered, conflict, causes)
        notes += [replace(note, problem=f"also, {note.problem}") for note in found[:1]] + found[1:] if notes else found
        if repairs := list(islice(_repairs(variant, causes, given_up, prover.share(0.7)), _MOST_REPAIRS)):
            return notes + [replace(repair, repair=repair.repair + proviso) for repair in repairs]
        # No one change mends the study, so there may be another conflict behind this one.
        if not (aside := next(iter(yielding(lowered, causes)), [cause for cause in causes if cause.rule][-1:])):
            break
        given_up += aside
    return notes


def _of_chances(variant: Variant, prover: Prover, is_refuted: bool) -> list[Fault]:
    lowered = variant.lowered
    answer, excerpt = settle(without_costs(lowered.problem), prover.share(0.2))
    notes = unmet_chances(variant, prover.share(0.8)) if is_refuted or answer.status is Status.INFEASIBLE else []
    if answer.status is Status.INFEASIBLE:
        conflict = shrink(excerpt, removable_bounds(lowered), prover.within(_SECONDS_FOR_EXTRAS))
        headings = {chance.span for chance in lowered.chances}
        causes = [cause for cause in _causes(lowered, conflict) if cause.origin.span not in headings]
        notes += describe(lowered, causes) if conflict.is_minimal else []
    return notes


def _causes(lowered: Lowered, conflict: Conflict) -> list[Cause]:
    excerpt = conflict.excerpt
    rows = conflict.rows[excerpt.rows[conflict.rows] < mapped_rows(lowered.problem)][:MOST_ROWS_DESCRIBED]
    causes = row_causes(lowered, excerpt.rows[rows], excerpt.row_scenarios[rows])
    named = {cause.instance for cause in causes}
    for side, columns in (("lower", conflict.lower), ("upper", conflict.upper)):
        columns = columns[:MOST_ROWS_DESCRIBED]
        bounds = bound_causes(lowered, excerpt.columns[columns], excerpt.column_scenarios[columns], side)
        causes += worth_naming(lowered, bounds, named)
    # An instance may take part with no rule of its own, as when it fails.
    named, rows = {cause.instance for cause in causes}, conflict.definitions[:MOST_ROWS_DESCRIBED]
    defined = row_causes(lowered, excerpt.rows[rows], excerpt.row_scenarios[rows]) if conflict.is_minimal else []
    return causes + [cause for cause in defined if cause.instance.component.name and cause.instance not in named]


def _described(lowered: Lowered, conflict: Conflict, causes: list[Cause]) -> list[Fault]:
    if conflict.is_minimal:
        return describe(lowered, causes)
    repair = "allow more time to narrow it down"
    if max(len(conflict.rows), len(conflict.lower), len(conflict.upper)) > MOST_ROWS_DESCRIBED:
        groups = lowered.problem.source_map.rows if lowered.problem.source_map else []
        held = np.searchsorted([group.indices.stop for group in groups], conflict.excerpt.rows[conflict.rows], "right")
        names = dict.fromkeys(groups[k].origin.name for k in np.unique(held) if k < len(groups))
        return [Fault(f"these rules and the limits of their variables conflict: {listing(names, len(names))}", repair)]
    return [*describe(lowered, causes), Fault("these conflict, but fewer of them may do so too", repair)]


def _repairs(variant: Variant, causes: list[Cause], given_up: list[Cause], prover: Prover) -> Iterator[Fault]:
    """Each mends the whole study, its chance constraints and the conflicts found before included."""
    lowered, settled = variant.lowered, set[Datum]()
    for some in yielding(lowered, causes)[:_MOST_REPAIRS]:
        if repair := eased(variant, given_up + some, prover.share(0.6)):
            settled.update(repair.settled)
            yield repair.note
    if not given_up:
        limits_first = sorted(causes, key=lambda cause: not cause.side)
        data = dict.fromkeys(
            d for cause in limits_first for d in data_behind(cause.terms, cause.instance, lowered.dataset)
        )
        yield from probed(
            variant, [d for d in data if d.matters and d not in settled], prover.within(_SECONDS_FOR_EXTRAS)
        )
