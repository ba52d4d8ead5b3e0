"""Holds a study to given dates, or to the plan of another solution."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np
from scipy.sparse import csr_array

from ..dsl.arrays import Floats, Ints
from ..dsl.compiled.problem import ByScenario, Rows
from ..dsl.compiled.source_map import Group, Origin
from ..dsl.data.horizon import Horizon, show_date
from ..dsl.data.values import Instance
from ..dsl.faults import DataPlace, listing
from ..dsl.lowering.affine import Affine
from ..dsl.lowering.lowered import Lowered
from ..dsl.lowering.solution import Solution
from .schedule import Work, works_of

_SAME = 1e-6


@dataclass(frozen=True)
class Booking:
    """When a work is to start: never, if `starts` is empty. `end` picks among its durations, if it has several."""

    instance: Instance
    starts: tuple[datetime, ...] = ()
    end: datetime | None = None
    place: DataPlace | None = None


def period_starting(horizon: Horizon, moment: datetime) -> int | None:
    found = np.flatnonzero(horizon.period_edges[:-1] == horizon.instant(moment))
    return int(found[0]) if len(found) else None


def works_by_number(lowered: Lowered) -> dict[int, Work]:
    return {work.instance.number: work for work in works_of(lowered)}


def with_bookings(lowered: Lowered, bookings: Iterable[Booking]) -> Lowered:
    """The new rows are in the source map, so that an explanation can name them."""
    problem, works = lowered.problem, works_by_number(lowered)
    assert problem.source_map is not None
    groups, columns, factors, limits = list(problem.source_map.rows), list[Ints](), list[Floats](), list[float]()
    for booking in bookings:
        instance = booking.instance
        axis = lowered.evaluator.axis_of(instance.component, np.array([instance.number]))
        for doc, value, weights, total in _demands(works[instance.number], booking):
            origin = Origin(instance.component.name, instance.span or works[instance.number].rule.span, doc, 1, (axis,))
            groups.append(Group(origin, problem.row_count + len(limits), np.zeros(1, dtype=np.int64), 1))
            terms = [part.select(weights[part.cells]) for part in value.terms]
            columns.append(np.concatenate([np.empty(0, dtype=np.int64), *(part.columns for part in terms)]))
            factors.append(np.concatenate([np.empty(0), *(part.factors[:, 0] for part in terms)]))
            limits.append(total - float(value.full_constant()[0, weights, 0].sum()))
    if not limits:
        return lowered
    rows = np.repeat(np.arange(len(limits)), [len(part) for part in columns])
    matrix = csr_array((np.concatenate(factors), (rows, np.concatenate(columns))), (len(limits), problem.column_count))
    problem = replace(problem, source_map=replace(problem.source_map, rows=groups))
    return replace(lowered, problem=problem.with_rows(Rows(matrix, np.array(limits), np.array(limits))))


def _demands(work: Work, booking: Booking) -> Iterator[tuple[str, Affine, np.ndarray, float]]:
    """The wording, the expression, the periods over which it is summed, and what that sum must be."""
    horizon = work.start.horizon
    periods = [period_starting(horizon, start) for start in booking.starts]
    chosen = np.isin(np.arange(work.start.steps), [period for period in periods if period is not None])
    doc = f"the plan starts it on {listing(map(show_date, booking.starts))}" if periods else "the plan leaves it out"
    if periods:
        yield doc, work.start, chosen, len(periods)
    yield doc, work.start, ~chosen, 0
    has_choice = sum(chosen[part.cells].sum() for part in work.start.terms) > 1
    if booking.end and len(periods) == 1 and has_choice:
        length = int(np.searchsorted(horizon.period_edges, horizon.instant(booking.end))) - int(chosen.argmax())
        yield f"the plan ends it on {show_date(booking.end)}", work.running, np.ones_like(chosen), length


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
