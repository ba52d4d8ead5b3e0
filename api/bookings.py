"""The dates that a work is held to, and which of them the study leaves open to be given."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np
from scipy.sparse import csr_array

from ..backends.conflict.prover import Prover
from ..backends.model.assembly import single_row
from ..dsl.arrays import Mask
from ..dsl.compiled.flat import FlatModel
from ..dsl.compiled.problem import Domain
from ..dsl.data.horizon import Horizon, show_date
from ..dsl.data.values import Instance
from ..dsl.faults import DataPlace, Fault, listing
from ..dsl.lowering.affine import Affine
from ..dsl.lowering.lowered import Lowered
from .schedule import Entry, Work, works_of


@dataclass(frozen=True)
class Booking:
    """The pieces of a work, in order of date: none if it is left out. An end is None where it is not given.

    Unless `holds_ends`, the ends are only compared with. Unless `is_whole`, the work may have other pieces too.
    """

    instance: Instance
    starts: tuple[datetime, ...] = ()
    ends: tuple[datetime | None, ...] = ()
    place: DataPlace | None = None
    holds_ends: bool = True
    is_whole: bool = True

    @staticmethod
    def of(instance: Instance, entries: Sequence[Entry]) -> "Booking":
        own = [entry for entry in entries if entry.work.instance.number == instance.number]
        starts = tuple(entry.start for entry in own if entry.start)
        return Booking(instance, starts, tuple(entry.end for entry in own if entry.start))

    @property
    def pieces(self) -> list[tuple[datetime, datetime | None]]:
        return list(zip(self.starts, self.ends or [None] * len(self.starts), strict=True))

    def spelt(self) -> str:
        spans = [show_date(start) + (f" until {show_date(end)}" if end else "") for start, end in self.pieces]
        return listing(spans, len(spans)) or "left out"

    def as_json(self) -> list[dict[str, str | None]]:
        return [{"start": start.isoformat(), "end": end.isoformat() if end else None} for start, end in self.pieces]

    def periods(self, horizon: Horizon) -> tuple[Mask, Mask]:
        """Those in which it runs, and those in which it may, since a piece before them has no end."""
        begins = horizon.period_edges[:-1]
        runs, may_run = np.zeros((2, len(begins)), dtype=bool)
        for start, end in self.pieces:
            onward = begins >= horizon.instant(start)
            may_run = may_run & ~onward if end else may_run | onward
            if end:
                runs |= onward & (begins < horizon.instant(end))
        return runs, may_run & ~runs


def period_starting(horizon: Horizon, moment: datetime) -> int | None:
    found = np.flatnonzero(horizon.period_edges[:-1] == horizon.instant(moment))
    return int(found[0]) if len(found) else None


def works_by_number(lowered: Lowered) -> dict[int, Work]:
    return {work.instance.number: work for work in works_of(lowered)}


def summed(value: Affine, periods: Mask, width: int) -> tuple[csr_array, float]:
    """A work's `start` or `running` over some periods, as one row and a constant."""
    terms = [part.select(periods[part.cells]) for part in value.terms]
    columns = np.concatenate([np.empty(0, dtype=np.int64), *(part.columns for part in terms)])
    factors = np.concatenate([np.empty(0), *(part.factors[:, 0] for part in terms)])
    return csr_array((factors, (0 * columns, columns)), (1, width)), float(value.full_constant()[0, periods, 0].sum())


def follows_its_start(lowered: Lowered, work: Work) -> bool:
    """Whether the variables that start it say when it runs, as those of a Task do. Otherwise it may pause."""
    deciding = [
        {member for member in term.members() if member.node.keyword in ("var", "plan")}
        for term in (work.rule.start, work.rule.running)
    ]
    declared = {member.node.name.span for member in deciding[0]}
    columns = [column for part in work.start.terms for column in part.columns.tolist()]
    groups = set(map(lowered.evaluator.builder.column_group, columns))
    is_plain = len(set(columns)) == len(columns) and all(group.origin.span in declared for group in groups)
    return is_plain and deciding[1] <= deciding[0]


def with_stale_ends_released(lowered: Lowered, bookings: Sequence[Booking], prover: Prover) -> list[Booking]:
    """A person who moves a start seldom moves the end too. Where the study sets the duration, the start counts."""
    works, released = works_by_number(lowered), []
    for booking in bookings:
        work = works[booking.instance.number]
        if len(booking.starts) == 1 and any(booking.ends) and not follows_its_start(lowered, work):
            length = _set_length(lowered, work, booking.starts[0], prover)
            booking = replace(booking, holds_ends=length in (None, booking.periods(work.start.horizon)[0].sum()))
        released.append(booking)
    return released


def _set_length(lowered: Lowered, work: Work, start: datetime, prover: Prover) -> int | None:
    """The number of periods for which it runs from this one start, if its own rules allow just one."""
    problem, period = lowered.problem, period_starting(work.start.horizon, start)
    assert problem.source_map is not None
    if period is None or work.running.is_uncertain:
        return None
    is_own = np.zeros(problem.row_count, dtype=bool)
    for group in problem.source_map.rows:
        axes = group.origin.axes
        if axes and axes[0].title in (base.name for base in work.instance.component.lineage):
            is_own[group.indices] = axes[0].index[group.cells // group.steps] == work.instance.number
    rows = np.flatnonzero(is_own & ~problem.pooled)
    limits = problem.row_lower.least()[rows], problem.row_upper.greatest()[rows]
    bounds = problem.lower.least(), problem.upper.greatest()
    length, constant = summed(work.running, np.ones(work.start.steps, dtype=bool), problem.column_count)
    cost = length.toarray()[0]
    model = FlatModel(problem.pattern[rows], *limits, *bounds, cost, problem.domain == Domain.INTEGER, constant)
    chosen = np.arange(work.start.steps) == period
    for periods, wanted in ((chosen, 1), (~chosen, 0)):
        factors, fixed = summed(work.start, periods, problem.column_count)
        model = model.with_rows(single_row(factors.toarray()[0], wanted - fixed, wanted - fixed))
    least = prover.solve(model)
    most = prover.solve(replace(model, cost=-cost, offset=-constant))
    return round(least.objective) if least.x is not None and -most.bound < least.bound + 0.5 else None


def unheeded_ends(bookings: Sequence[Booking], entries: Sequence[Entry], horizon: Horizon) -> list[Fault]:
    """Warns of each work that was priced as running at other times than the plan gives."""
    notes = []
    for booking in bookings:
        priced = Booking.of(booking.instance, entries)
        runs, may_run = booking.periods(horizon)
        is_on_edges = all(horizon.instant(end) in horizon.period_edges for end in booking.ends if end)
        if is_on_edges and not (priced.periods(horizon)[0] != runs)[~may_run].any():
            continue
        problem = f"{booking.instance} is priced as running {priced.spelt()}, not {booking.spelt()}"
        if len(booking.starts) == len(priced.starts) == 1 and (end := priced.ends[0]) and (given := booking.ends[0]):
            problem = f"{booking.instance} is priced as ending on {show_date(end)}, not on {show_date(given)}"
        notes.append(Fault(problem, "the study sets its duration", booking.instance.span, booking.place))
    return notes
