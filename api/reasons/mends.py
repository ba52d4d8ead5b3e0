"""The least by which one statement of a conflict must give for the whole study to have a plan."""

from collections.abc import Sequence

import numpy as np

from ...backends.conflict.feasibility_relaxation import Easing, ease
from ...backends.conflict.prover import Prover
from ...dsl.faults import Fault, listing
from ...dsl.lowering.lowered import Lowered
from ...dsl.units import ONE
from .causes import Cause, row_causes, source_map_of
from .data_behind import Datum, additive_parameter, show_amount
from .notes import located, rule_of, subject, when

_MOST_AMOUNTS_SHOWN = 6


def parameter_of(lowered: Lowered, cause: Cause) -> tuple[Datum, float] | None:
    return additive_parameter(cause.rule, cause.instance, lowered.dataset.registry.study) if cause.rule else None


def yielding(lowered: Lowered, causes: Sequence[Cause]) -> list[list[Cause]]:
    """The statements that could give, each with its instances: limits set by a parameter, and the user's own."""
    by_statement: dict[object, list[Cause]] = {}
    for cause in causes:
        if cause.rule and (parameter_of(lowered, cause) or not cause.origin.span.source.is_library):
            by_statement.setdefault(cause.origin.span, []).append(cause)
    return sorted(by_statement.values(), key=lambda some: some[0].rule is not None and some[0].rule.sense == "==")


def eased(lowered: Lowered, causes: Sequence[Cause], prover: Prover) -> Fault | None:
    """A mend by these statements alone, at any time."""
    rows = np.unique(np.concatenate([cause.rows_in(lowered.problem) for cause in causes]))
    easing = ease(lowered.problem, rows, prover)
    if easing is None or not len(easing.rows):
        return None
    moved = row_causes(lowered, easing.rows)
    changes = listing((subject(c.instance) + shortfall(lowered, c, easing) for c in moved), len(moved))
    claim = "the least such change that gives a plan" if easing.is_least else "that gives a plan, though less may do"
    claim = claim if easing.is_enough else "no less in all will do, but time ran out before this was shown to be enough"
    return located(f"to mend it, {changes}", claim, moved[0])


def shortfall(lowered: Lowered, cause: Cause, easing: Easing) -> str:
    """'capacity needs 1 more on 2027-03-02'."""
    group, found = cause.group, parameter_of(lowered, cause)
    unit = found[0].member.type.unit if found else cause.rule.unit if cause.rule else ONE
    steps: dict[str, list[int]] = {}
    for row, shift in zip(easing.rows, easing.shifts, strict=True):
        place = source_map_of(lowered.problem).row(row)
        if place.group is group and place.point == cause.point:
            size = show_amount([abs(shift) * group.factor], unit, lowered.dataset.currency, is_difference=True)
            amount = f"{size} {'more' if shift * found[1] < 0 else 'less'}" if found else size
            steps.setdefault(amount, []).append(place.step)
    horizon, grain = lowered.dataset.horizon, cause.origin.grain
    amounts = listing((amount + when(horizon, grain, cells) for amount, cells in steps.items()), _MOST_AMOUNTS_SHOWN)
    if len(steps) > _MOST_AMOUNTS_SHOWN:
        amounts += f" amounts, in all{when(horizon, grain, cause.steps, most=50)}"
    if not found:
        return f"{rule_of(cause)} must give by {amounts}"
    return f"{found[0].member.name} needs {amounts}"
