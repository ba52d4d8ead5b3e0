"""Matches the works of an earlier plan with the study's, and gives their columns the nearest allowed dates."""

from collections.abc import Callable

import numpy as np

from ...dsl.arrays import Floats, Ints
from ...dsl.checking.model import Member
from ...dsl.data.horizon import show_date
from ...dsl.faults import FaultLog, listing
from ...dsl.lowering.affine import Affine
from ...dsl.lowering.evaluator import Evaluator
from ...dsl.lowering.frames import Frame
from ...dsl.lowering.lowered import Lowered
from ..bookings import Booking, follows_its_start
from ..schedule import Work, works_of
from .earlier import EarlierWork


def give_dates(earlier: list[EarlierWork], lowered: Lowered, values: Floats, log: FaultLog) -> set[int]:
    """Returns the numbers of the instances that have kept their names and dates."""
    works = works_of(lowered)
    matched = _matched(earlier, works)
    kept, renamed, moved, undated = set[int](), list[str](), list[str](), list[str]()
    for position, work in enumerate(works):
        name, old = work.instance.name, matched.get(position)
        change = _give(work, old, lowered, values) if old else None
        if old is None or change is None:
            undated.append(name)
            continue
        if not _is_named(old, work):
            renamed.append(f"{old.name} for {name}")
        if change:
            moved.append(f"{name} {change}")
        elif _is_named(old, work):
            kept.add(work.instance.number)
    gone = [old.name for old in earlier if not any(old is found for found in matched.values())]
    for names, wording in (
        (renamed, "going by their assets, the start takes {}"),
        (gone, "the start has {}, which the study does not; that part is passed over"),
        (undated, "the start gives no usable date for {}; that is left to the search"),
        (moved, "where the start's date is not allowed, the nearest one stands in: {}"),
    ):
        if names:
            log.warn(wording.format(listing(names)))
    return kept


def _is_named(old: EarlierWork, work: Work) -> bool:
    return old.name in (work.instance.name, work.instance.component.qualify(work.instance.name))


def _matched(earlier: list[EarlierWork], works: list[Work]) -> dict[int, EarlierWork]:
    """By position among the works. One that has lost its name is known by its assets."""

    def is_alike(old: EarlierWork, work: Work) -> bool:
        assets = {asset.name for asset in work.assets}
        return bool(old.assets) and old.assets <= assets and old.kind in ("", work.instance.component.name)

    tests: list[Callable[[EarlierWork, Work], bool]] = [
        lambda old, work: _is_named(old, work) and is_alike(old, work),
        _is_named,
        is_alike,
    ]
    matched, left = dict[int, EarlierWork](), list(earlier)
    for fits in tests:
        for position, work in enumerate(works):
            if position not in matched and (found := next((old for old in left if fits(old, work)), None)):
                matched[position] = found
                left.remove(found)
    return matched


def _give(work: Work, old: EarlierWork, lowered: Lowered, values: Floats) -> str | None:
    """How its dates had to change, which may be not at all. None if they cannot be given."""
    horizon, edges = work.start.horizon, work.start.horizon.period_edges
    pieces = sorted((horizon.instant(start), end) for start, end in old.pieces.items())
    inside = [(start, end) for start, end in pieces if edges[0] <= start < edges[-1]]
    starting, running = _switches(work.start), _switches(work.running)
    if running and all(old.pieces.values()) and (inside or not pieces) and _chooses_each_period(lowered, work):
        # It may pause, and not each of its pieces need be a start.
        booking = Booking(work.instance, tuple(old.pieces), tuple(old.pieces.values()))
        values[running[1]] = booking.periods(horizon)[0][running[0]]
        return ""
    if starting is None:
        return None
    periods, columns = starting
    is_open = lowered.problem.upper.base[columns] > 0.5
    allowed = np.union1d(periods[is_open], np.flatnonzero(work.start.full_constant()[0, :, 0] > 0.5))
    # Of a repeated work, those that the horizon has left behind are done.
    wanted = inside if len(pieces) > 1 else pieces
    if pieces and not (wanted and len(allowed)):
        return None
    values[columns] = 0
    moved = []
    for start, end in wanted[: len(allowed)]:
        period = allowed[np.abs(edges[allowed] - start).argmin()]
        allowed = allowed[allowed != period]
        options = columns[is_open & (periods == period)]
        if len(options) > 1 and end:
            length = horizon.instant(end) - start
            options = options[[np.argmin([abs(_length(lowered, work, option) - length) for option in options])]]
        values[options] = 1 if len(options) == 1 else np.nan
        if edges[period] != start:
            moved.append(show_date(horizon.moment(edges[period])))
    if len(wanted) < len(pieces):
        values[columns[periods > period]] = np.nan
    return f"on {listing(moved)}" if moved else ""


def _switches(value: Affine) -> tuple[Ints, Ints] | None:
    """Periods and columns, if each column is 1 just where the value is 1 in its one period."""
    empty = np.empty(0, dtype=np.int64)
    periods = np.concatenate([empty, *(part.cells for part in value.terms)])
    columns = np.concatenate([empty, *(part.columns for part in value.terms)])
    is_plain = all(np.allclose(part.factors, 1) for part in value.terms) and len(np.unique(columns)) == len(columns)
    return (periods, columns) if is_plain else None


def _chooses_each_period(lowered: Lowered, work: Work) -> bool:
    """Whether `running` is a variable of the study's own, and not one that the compiler derives."""
    group_of = lowered.evaluator.builder.column_group
    is_declared = all(not group_of(part.columns[0]).origin.is_helper for part in work.running.terms)
    return bool(work.running.terms) and is_declared and not follows_its_start(lowered, work)


class _OneStart(Evaluator):
    """The study with one column at 1, and all others at 0."""

    def __init__(self, lowered: Lowered, column: int):
        super().__init__(lowered.dataset, lowered.scenarios, lowered.evaluator.linearizer)
        self.frames, self._compiled, self._column = lowered.evaluator.frames, lowered.evaluator, column

    def variable(self, member: Member, frame: Frame) -> Affine:
        return self._compiled.member(member).evaluate(lambda columns: (columns == self._column)[:, None] * 1.0)


def _length(lowered: Lowered, work: Work, column: int) -> np.timedelta64:
    """For how long the work runs if this column starts it."""
    trial = _OneStart(lowered, column)
    frame = trial.frame(work.rule.scope)
    with trial.statement(work.rule.full_name, work.rule.span), np.errstate(all="ignore"):
        running = trial.value(
            work.rule.running, frame.take(np.flatnonzero(frame.axes[0].index == work.instance.number))
        )
    runs = running.lift(work.start.grain).full_constant()[0, :, 0] > 0.5
    length: np.timedelta64 = np.diff(trial.horizon.period_edges)[runs].sum()
    return length
