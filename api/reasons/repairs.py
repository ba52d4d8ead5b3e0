"""The least by which one statement of a conflict must give for the whole study to have a plan.

Each repair is tried as it is printed, with its rounded amounts in the study's data, before it is offered.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...backends.conflict.feasibility_relaxation import Easing, ease, with_limits_moved
from ...backends.conflict.prover import Prover
from ...dsl.arrays import Floats, Ints
from ...dsl.data.binding import Edits
from ...dsl.data.values import Profile, Quantity, combine
from ...dsl.faults import Fault, InputError, StudyError, listing
from ...dsl.grain import Grain
from ...dsl.lowering.lowered import Lowered
from ...dsl.units import ONE, Unit
from .causes import Cause, row_causes, source_map_of
from .data_behind import Datum, additive_parameter
from .notes import located, rule_of, subject, when
from .numbers import ALL_DIGITS, DIGITS, rounded_outward, show_amount
from .variant import Variant, has_plan

_MOST_AMOUNTS = 48
_SOMEWHAT_LESS = 0.99


@dataclass(frozen=True, eq=False)
class Change:
    """By how much a statement's right side moves, in base units, in each cell of `grain` that has an amount.

    With a `parameter`, that is what is to be changed, and `sign` is the one that it has on the left side.
    """

    cause: Cause
    parameter: Datum | None
    sign: float
    grain: Grain
    amounts: dict[int, float]
    digits: int = DIGITS

    @property
    def unit(self) -> Unit:
        return self.parameter.member.type.unit if self.parameter else self.cause.rule.unit if self.cause.rule else ONE

    def rounded(self, digits: int) -> "Change":
        is_whole = self.parameter is not None and self.parameter.member.type.is_whole
        amounts = {cell: rounded_outward(size, self.unit, digits, is_whole) for cell, size in self.amounts.items()}
        return replace(self, amounts=amounts, digits=digits)

    def levelled(self) -> "Change":
        """With the largest amount on all its dates, if there are too many to list."""
        if len(set(self.amounts.values())) <= _MOST_AMOUNTS:
            return self
        return replace(self, amounts=dict.fromkeys(self.amounts, max(self.amounts.values(), key=abs)))

    def scaled(self, share: float) -> "Change":
        return replace(self, amounts={cell: share * size for cell, size in self.amounts.items()})

    def spelt(self, lowered: Lowered) -> str:
        """'capacity needs 1 more on 2027-03-02'."""
        cells: dict[str, list[int]] = {}
        for cell, size in self.amounts.items():
            amount = show_amount([abs(size)], self.unit, lowered.dataset.currency, True, self.digits)
            direction = f" {'more' if size * self.sign < 0 else 'less'}" if self.parameter else ""
            cells.setdefault(amount + direction, []).append(cell)
        horizon = lowered.dataset.horizon
        amounts = listing(
            (text + when(horizon, self.grain, own, len(own)) for text, own in cells.items()), _MOST_AMOUNTS
        )
        if len(cells) > _MOST_AMOUNTS:
            amounts += f" amounts, in all{when(horizon, self.grain, self.amounts, _MOST_AMOUNTS)}"
        if not self.parameter:
            return f"{rule_of(self.cause)} must give by {amounts}"
        return f"{self.parameter.member.name} needs {amounts}"

    @property
    def subject(self) -> str:
        return subject(self.parameter.instance if self.parameter else self.cause.instance)


@dataclass(frozen=True)
class Repair:
    """`settled` are the parameters whose least change this is."""

    note: Fault
    settled: list[Datum]


def parameter_of(lowered: Lowered, cause: Cause) -> tuple[Datum, float] | None:
    return additive_parameter(cause.rule, cause.instance, lowered.dataset.registry.study) if cause.rule else None


def yielding(lowered: Lowered, causes: Sequence[Cause]) -> list[list[Cause]]:
    """The statements that could give, each with its instances: limits set by a parameter, and the user's own."""
    by_statement: dict[object, list[Cause]] = {}
    for cause in causes:
        if cause.rule and (parameter_of(lowered, cause) or not cause.origin.span.source.is_library):
            by_statement.setdefault(cause.origin.span, []).append(cause)
    return sorted(by_statement.values(), key=lambda some: some[0].rule is not None and some[0].rule.sense == "==")


def eased(variant: Variant, causes: Sequence[Cause], prover: Prover) -> Repair | None:
    """A repair by these statements alone, at any time."""
    lowered, loose = variant.lowered, variant.loosened.lowered
    easing = _least_easing(loose, causes, prover.share(0.6 if loose is lowered else 0.4))
    if loose is lowered or (easing and easing.is_least and easing.is_enough):
        lowered = loose
    elif tight := _least_easing(lowered, causes, prover.share(0.5)):
        # This is quicker to find, but a big-M may have kept a smaller change out of sight.
        easing = replace(tight, is_least=False) if tight.is_enough else None
    else:
        lowered = loose
    if easing is None or not len(easing.rows):
        return None
    exact = changes_of(lowered, easing)
    rounded = [change.rounded(DIGITS) for change in exact]
    levelled = [change.levelled() for change in rounded]
    # An equation may hold only with all the digits.
    for changes in [levelled] * (levelled != rounded) + [rounded, [change.rounded(ALL_DIGITS) for change in exact]]:
        if (works := _works(variant, changes, prover.share(0.6))) is not False:
            break
    else:
        return None
    # A parameter that stands elsewhere too can do more than its own statement shows.
    parameters = [change.parameter for change in changes if change.parameter]
    is_least = easing.is_least and changes is not levelled
    if is_least and works and parameters:
        is_least = not _works(variant, [change.scaled(_SOMEWHAT_LESS) for change in exact], prover.share(0.2))
        is_least |= any(parameter.member.type.is_whole for parameter in parameters)
    claim = "the least such change that gives a plan" if is_least else "that gives a plan, though less may do"
    if not works:
        claim = f"{'no less in all will do, but ' * is_least}time ran out before this was shown to be enough"
    spelt = dict.fromkeys(change.subject + change.spelt(lowered) for change in changes)
    note = located(f"to mend it, {listing(spelt, len(spelt))}", claim, changes[0].cause)
    return Repair(note, parameters if is_least else [])


def _least_easing(lowered: Lowered, causes: Sequence[Cause], prover: Prover) -> Easing | None:
    """Rows give together where one number in the study sets them all."""
    slots: dict[object, int] = {}
    slot_of: dict[int, int] = {}
    for cause in causes:
        found = parameter_of(lowered, cause)
        rows, cells = _rows_and_cells(lowered, cause, found[0].member.grain if found else cause.origin.grain)
        owner = (cause.origin.span, found[0] if found else cause.point)
        for row, cell in zip(rows.tolist(), cells.tolist(), strict=True):
            slot_of[row] = slots.setdefault((owner, cell), len(slots))
    rows, shared = (np.array(list(numbers), dtype=np.int64) for numbers in (slot_of, slot_of.values()))
    return ease(lowered.problem, rows, prover, shared=shared, signs=_row_signs(lowered)[rows])


def _rows_and_cells(lowered: Lowered, cause: Cause, grain: Grain) -> tuple[Ints, Ints]:
    """The statement's rows at this point, and the cell of a grain no finer than theirs that each lies in."""
    rows, source_map = cause.rows_in(lowered.problem), source_map_of(lowered.problem)
    steps = np.array([source_map.row(row).step for row in rows], dtype=np.int64)
    return rows, lowered.dataset.horizon.cell_of(cause.origin.grain, grain)[steps]


def _row_signs(lowered: Lowered) -> Floats:
    """-1 where a row is its statement negated, as `>=` is under `when`."""
    signs = np.ones(lowered.problem.row_count)
    for switched in lowered.evaluator.linearizer.switched:
        signs[switched.group.indices] = switched.conditional.sign
    return signs


def changes_of(lowered: Lowered, easing: Easing) -> list[Change]:
    """One for each statement and instance. A parameter has one amount for each of its own cells, the largest."""
    shifts = np.zeros(lowered.problem.row_count)
    shifts[easing.rows] = easing.shifts
    shifts *= _row_signs(lowered)
    changes: dict[object, Change] = {}
    for cause in row_causes(lowered, easing.rows):
        parameter, sign = parameter_of(lowered, cause) or (None, 1.0)
        grain = parameter.member.grain if parameter else cause.origin.grain
        key = (cause.origin.span, parameter or cause.point)
        change = changes.setdefault(key, Change(cause, parameter, sign, grain, {}))
        rows, cells = _rows_and_cells(lowered, cause, grain)
        for cell, size in zip(cells.tolist(), (shifts[rows] * cause.group.factor).tolist(), strict=True):
            if abs(size) > abs(change.amounts.get(cell, 0)):
                change.amounts[cell] = size
    return list(changes.values())


def _works(variant: Variant, changes: Sequence[Change], prover: Prover) -> bool | None:
    """None if time runs out."""
    if prover.is_over:
        return None
    try:
        edited = variant.with_values(edits) if (edits := _edits(variant.base, changes)) else variant
    except (InputError, StudyError):
        return False
    by_hand = [change for change in changes if not change.parameter]
    lowered = (edited.loosened if by_hand else edited).lowered
    shifts = np.zeros(lowered.problem.row_count)
    for change in by_hand:
        rows, cells = _rows_and_cells(lowered, change.cause, change.grain)
        shifts[rows] = [change.amounts.get(cell, 0.0) / change.cause.group.factor for cell in cells.tolist()]
    return has_plan(with_limits_moved(lowered.problem, shifts * _row_signs(lowered)), prover)


def _edits(lowered: Lowered, changes: Sequence[Change]) -> Edits:
    horizon, additions = lowered.dataset.horizon, dict[Datum, Floats]()
    for change in changes:
        if change.parameter:
            added = additions.setdefault(change.parameter, np.zeros(horizon.count(change.grain)))
            for cell, size in change.amounts.items():
                added[cell] = max(added[cell], -size * change.sign, key=abs)
    edits = {}
    for datum, added in additions.items():
        value, grain = datum.value, datum.member.grain
        assert isinstance(value, Quantity)
        by_step = Profile(added[horizon.cell_of(Grain.STEP, grain), None], "step")
        magnitude = combine(np.add, value.magnitude, by_step if grain else float(added[0]))
        edits[datum.instance, datum.member] = replace(value, magnitude=magnitude)
    return edits
