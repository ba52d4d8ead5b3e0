"""Warns of what is allowed but is probably a slip."""

import numpy as np

from ..dsl.arrays import Floats
from ..dsl.checking.model import Member
from ..dsl.data.values import Instance, Profile, Quantity
from ..dsl.faults import FaultLog, Span
from ..dsl.grain import Grain
from ..dsl.lowering.lowered import Lowered
from ..dsl.syntax.nodes import Import
from .reasons.numbers import show_amount

# A slip of a thousand stands at least this far from the typical value, and this far from the nearest one.
_FROM_TYPICAL, _FROM_NEAREST = 300.0, 100.0
_FEWEST_PEERS = 2
_WIDEST_RANGE_IN_A_ROW, _GREATEST_COEFFICIENT = 1e10, 1e12
_ROUNDING_ERROR = 1e-11


def warn_of_slips(lowered: Lowered, log: FaultLog) -> None:
    # An importer knows its units, and real networks do hold plant of very different sizes.
    imports = {
        statement.paths[0].span for statement in lowered.dataset.model.statements if isinstance(statement, Import)
    }
    for member in lowered.dataset.model.members:
        if member.is_parameter:
            instances = lowered.dataset.of_type(member.scope.component)
            given = [(one, value) for one in instances if isinstance(value := one.values.get(member), Quantity)]
            _compare_with_peers(lowered, member, given, imports, log)
            _compare_within_series(lowered, member, given, log)
    _compare_coefficients(lowered, log)


def _outliers(sizes: Floats, also_low: bool) -> tuple[np.ndarray, float]:
    """The positions of the few sizes that stand far from all others, and the typical size. Zeros do not count."""
    real = np.sort(sizes[(sizes > 0) & np.isfinite(sizes)])
    if len(real) <= _FEWEST_PEERS:
        return np.empty(0, dtype=np.int64), 0.0
    typical, gaps = float(real[len(real) // 2]), np.flatnonzero(real[1:] >= _FROM_NEAREST * real[:-1])
    few, far = max(1, len(real) // 10), np.zeros(len(sizes), dtype=bool)
    for gap in gaps:
        if len(real) - gap - 1 <= few:
            far |= (sizes > real[gap]) & (sizes >= _FROM_TYPICAL * typical) & np.isfinite(sizes)
        if also_low and gap < few:
            far |= (sizes <= real[gap]) & (sizes <= typical / _FROM_TYPICAL) & (sizes > 0)
    return np.flatnonzero(far), typical


def _size(value: Quantity) -> float:
    if isinstance(value.magnitude, Profile):
        return float(np.abs(value.magnitude.values).max(initial=0))
    return abs(value.magnitude) if isinstance(value.magnitude, float) else 0.0


def _compare_with_peers(
    lowered: Lowered, member: Member, given: list[tuple[Instance, Quantity]], imports: set[Span], log: FaultLog
) -> None:
    sizes = np.array([_size(value) for _, value in given])
    found, typical = _outliers(sizes, also_low=True)
    for position in found:
        instance, value = given[position]
        if not _has_spike(value) and (instance.span not in imports or member in instance.amended):
            own, usual = (
                show_amount([size], value.unit, lowered.dataset.currency) for size in (sizes[position], typical)
            )
            problem = f"{instance}: {member.name} is {own}, where the others have about {usual}"
            log.warn(problem, "check its unit", instance.amended.get(member) or instance.span, instance.row)


def _has_spike(value: Quantity) -> bool:
    return len(_spikes(value)[0]) > 0


def _spikes(value: Quantity) -> tuple[np.ndarray, float]:
    """Only high ones, since a series may well pass close to zero."""
    if not isinstance(value.magnitude, Profile):
        return np.empty(0, dtype=np.int64), 0.0
    return _outliers(np.abs(value.magnitude.values).max(axis=1), also_low=False)


def _compare_within_series(
    lowered: Lowered, member: Member, given: list[tuple[Instance, Quantity]], log: FaultLog
) -> None:
    dataset = lowered.dataset
    for instance, value in given:
        steps, typical = _spikes(value)
        if len(steps) and isinstance(value.magnitude, Profile):
            own, usual = (show_amount([size], value.unit, dataset.currency) for size in (_size(value), typical))
            date = dataset.horizon.label(Grain.STEP, int(np.abs(value.magnitude.values).max(axis=1).argmax()))
            problem = f"{instance}: {member.name} is {own} on {date}, and otherwise about {usual}"
            span = instance.amended.get(member) or instance.span or member.node.name.span
            log.warn(problem, "check that value", span, value.magnitude.origin)


def _compare_coefficients(lowered: Lowered, log: FaultLog) -> None:
    """A solver can scale a row as a whole, but not the terms of one row against each other."""
    problem = lowered.problem
    sizes, filled = np.abs(problem.pattern.data), np.flatnonzero(np.diff(problem.pattern.indptr))
    if problem.source_map is None or not len(filled):
        return
    starts = problem.pattern.indptr[filled]
    greatest = np.maximum.reduceat(sizes, starts)
    least = np.minimum.reduceat(np.where(sizes > _ROUNDING_ERROR, sizes, np.inf), starts)
    excess = np.maximum(greatest / least / _WIDEST_RANGE_IN_A_ROW, greatest / _GREATEST_COEFFICIENT)
    if excess[worst := int(excess.argmax())] > 1:
        place = problem.source_map.row(int(filled[worst]))
        origin = place.group.origin
        span = (
            next(iter(origin.declared_at(place.point)), origin.span) if origin.span.source.is_library else origin.span
        )
        problem_text = (
            f"{place} has coefficients from {least[worst]:.1e} to {greatest[worst]:.1e}, too much for a solver"
        )
        log.warn(problem_text, "look for a value in the wrong unit, or a huge number that stands for no limit", span)
