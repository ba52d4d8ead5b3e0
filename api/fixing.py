"""Holds a study to given dates, or to the plan of another solution."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, vstack

from ..dsl.arrays import Mask
from ..dsl.compiled.problem import ByScenario, Rows
from ..dsl.compiled.source_map import Group, Origin
from ..dsl.data.horizon import show_date
from ..dsl.faults import listing
from ..dsl.lowering.affine import Affine
from ..dsl.lowering.lowered import Lowered
from ..dsl.lowering.solution import Solution
from .bookings import Booking, follows_its_start, period_starting, summed, works_by_number
from .schedule import Work, may_differ_by_scenario

_SAME = 1e-6


def with_bookings(lowered: Lowered, bookings: Iterable[Booking]) -> Lowered:
    """The new rows are in the source map, so that an explanation can name them."""
    problem, works = lowered.problem, works_by_number(lowered)
    assert problem.source_map is not None
    groups, rows, limits = list(problem.source_map.rows), list[csr_array](), list[float]()
    for booking in bookings:
        instance = booking.instance
        axis = lowered.evaluator.axis_of(instance.component, np.array([instance.number]))
        for doc, value, periods, total in _demands(lowered, works[instance.number], booking):
            origin = Origin(instance.component.name, instance.span or works[instance.number].rule.span, doc, 1, (axis,))
            groups.append(Group(origin, problem.row_count + len(limits), np.zeros(1, dtype=np.int64), 1))
            row, constant = summed(value, periods, problem.column_count)
            rows.append(row)
            limits.append(total - constant)
    if not limits:
        return lowered
    problem = replace(problem, source_map=replace(problem.source_map, rows=groups))
    added = Rows(vstack(rows, format="csr"), np.array(limits), np.array(limits))
    return replace(lowered, problem=problem.with_rows(added))


def _demands(lowered: Lowered, work: Work, booking: Booking) -> Iterator[tuple[str, Affine, Mask, float]]:
    """The wording, the expression, the periods over which it is summed, and what that sum must be."""
    horizon = work.start.horizon
    periods = [period_starting(horizon, start) for start in booking.starts]

    def among(some: list[int | None]) -> Mask:
        return np.isin(np.arange(work.start.steps), [period for period in some if period is not None])

    listed = among(periods)
    may_pause = not follows_its_start(lowered, work)
    has_choice = sum(listed[part.cells].sum() for part in work.start.terms) > len(periods)
    holds_ends = booking.is_whole and booking.holds_ends and (may_pause or has_choice) and not work.running.is_uncertain
    # What each scenario decides for itself is only kept within the pieces, which show where any of them runs it.
    is_exact = holds_ends and not (may_pause and may_differ_by_scenario(lowered, work.running))
    runs, may_run = booking.periods(horizon)
    required = [
        period
        for position, period in enumerate(periods)
        if not (may_pause and holds_ends and (is_exact or position) and _resumes(period, runs))
    ]
    doc = f"the plan starts it on {listing(map(show_date, booking.starts))}" if periods else "the plan leaves it out"
    if required:
        yield doc, work.start, among(required), len(required)
    if booking.is_whole:
        yield doc, work.start, ~listed, 0
    if holds_ends and (any(booking.ends) or not periods):
        doc = f"the plan runs it {booking.spelt()}" if periods else doc
        if is_exact and runs.any():
            yield doc, work.running, runs, runs.sum()
        yield doc, work.running, ~(runs | may_run), 0


def _resumes(period: int | None, runs: Mask) -> bool:
    """Whether it runs from this period on after a break. The study's rules say if that counts as a start."""
    return period is not None and runs[period] and not (period and runs[period - 1])


def with_plan_of(solution: Solution, lowered: Lowered) -> Lowered | None:
    """Another lowering of the same study, with every `plan` variable as in the solution. None if one cannot be."""
    problem = lowered.problem
    lower, upper = problem.lower.base.copy(), problem.upper.base.copy()
    for member in lowered.dataset.model.members:
        if member.node.keyword == "plan":
            target, source = (some.member(member).flatten() for some in (lowered.evaluator, solution))
            if target.size != source.size:
                return None
            wanted = source.constant[:, 0, 0] - target.constant[:, 0, 0]
            for part in target.terms:
                values = np.clip(wanted[part.cells] / part.factors[:, 0], lower[part.columns], upper[part.columns])
                lower[part.columns] = upper[part.columns] = values
                wanted[part.cells] -= values * part.factors[:, 0]
            if np.any(np.abs(wanted) > _SAME * (1 + np.abs(source.constant[:, 0, 0]))):
                return None
    fixed = (ByScenario(base, old.index, old.values) for base, old in ((lower, problem.lower), (upper, problem.upper)))
    return replace(lowered, problem=replace(problem, lower=next(fixed), upper=next(fixed)))
