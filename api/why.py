"""What one date would cost against the optimum, and what else would move."""

from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Any

from ..dsl.faults import InputError
from ..dsl.lowering.lowered import Lowered
from ..dsl.lowering.objective import objective_scale
from .bookings import Booking
from .evaluation import Solves
from .fixing import with_bookings
from .options import SolveOptions
from .plan_files import find_work
from .program import Program
from .result import Result
from .schedule import works_of
from .stopping import if_possible, is_over

_NO_DIFFERENCE = 1e-7


@dataclass(frozen=True)
class Comparison:
    """`asked` is the solve with the date held, and `shown` a plan as good that moves less. `best` is the free solve."""

    booking: Booking
    asked: Result
    shown: Result
    best: Result | None = None

    @property
    def moves(self) -> list[tuple[Booking, Booking]]:
        """From the optimum to the plan with the date, the task itself first."""
        found = _moves(self.best, self.shown) if self.best and self.best._solution else []
        return sorted(found, key=lambda move: move[0].instance is not self.booking.instance)

    def summary(self) -> dict[str, Any]:
        """That of a solve with the date held, and the comparison under `why`."""
        held = {key: getattr(self.asked, key) for key in ("status", "bound", "gap")}
        why: dict[str, Any] = {"task": self.booking.instance.name, "start": self.booking.starts[0].isoformat()}
        if (best := self.best) and best.objective is not None and self.shown.objective is not None:
            if best.status != "optimal":
                held["status"] = "feasible"
            sign = objective_scale(best._lowered.objective)
            why |= {"optimum": best.objective, "optimum_gap": best.gap}
            why["extra"] = sign * (self.shown.objective - best.objective) + 0.0
            why["costs"] = {name: cost - best.costs[name] for name, cost in self.shown.costs.items()}
            why["moves"] = [{"task": a.instance.name, "from": _dates(a), "to": _dates(b)} for a, b in self.moves]
        seconds = max(result.seconds for result in (self.shown, self.best) if result)
        return self.shown.summary() | held | {"seconds": seconds, "warnings": self.asked.warnings, "why": why}


def compare_start(program: Program, task: str, start: str, options: SolveOptions, began: float) -> Comparison:
    lowered, solves = program._lowered, Solves.of(program, options, began)
    horizon, work = lowered.dataset.horizon, find_work(works_of(lowered), task)
    try:
        moment = horizon.moment(horizon.instant(datetime.fromisoformat(start)))
    except (ValueError, OverflowError):
        raise InputError(f"{start} is not a date", "write it as 2027-03-01 or 2027-03-01T06:00") from None
    booking = Booking(work.instance, (moment,), is_whole=False)
    asked = solves.first(0.45, lambda share: share.booked(lowered, [booking], False, program._warnings))
    if asked._solution is None:
        return Comparison(booking, asked, asked)
    best = if_possible(lambda: solves.share(0.8).plain(lowered), "the search for the optimum", asked._warnings)
    if best is None or best._solution is None:
        return Comparison(booking, asked, asked, best)
    # Within the gap, the plan with the date may be the better of the two.
    if best._run.search.objective > asked._run.search.objective + _tolerance(asked) and best.status == "optimal":
        return Comparison(booking, asked, asked, asked)
    tidy = partial(_with_fewer_moves, lowered, booking, best, asked, solves)
    return Comparison(booking, asked, if_possible(tidy, "the search for fewer moves", asked._warnings) or asked, best)


def _with_fewer_moves(lowered: Lowered, booking: Booking, best: Result, asked: Result, solves: Solves) -> Result:
    """Equally good plans differ by chance, so each other work that moved goes back if that costs nothing."""
    shown, usual = asked, _bookings(best)
    own = next(some for some in usual if some.instance is booking.instance)
    instant = lowered.dataset.horizon.instant
    if len(own.starts) > 1 and instant(booking.starts[0]) in map(instant, own.starts):
        # The optimum may have this very date among its own.
        trial = solves.share(0.5).plain(with_bookings(lowered, [booking, *usual]))
        if trial._run.search.objective <= asked._run.search.objective + _tolerance(asked):
            return trial
    for work, _ in _moves(best, asked):
        if is_over(solves.how.settings):
            break
        moved = {before.instance for before, _ in _moves(best, shown)} | {booking.instance}
        if work.instance is not booking.instance and work.instance in moved:
            held = [booking, work, *(other for other in usual if other.instance not in moved)]
            trial = solves.share(0.5).plain(with_bookings(lowered, held))
            if trial._run.search.objective <= asked._run.search.objective + _tolerance(asked):
                shown = trial
    return shown


def _tolerance(result: Result) -> float:
    return _NO_DIFFERENCE * (1 + abs(result._run.search.objective))


def _bookings(result: Result) -> list[Booking]:
    instances = sorted({entry.work.instance for entry in result._entries}, key=lambda some: some.number)
    return [Booking.of(instance, result._entries) for instance in instances]


def _moves(before: Result, after: Result) -> list[tuple[Booking, Booking]]:
    return [(old, new) for old, new in zip(_bookings(before), _bookings(after), strict=True) if old != new]


def _dates(booking: Booking) -> dict[str, Any] | None:
    if not (pieces := booking.as_json()):
        return None
    return {"start": pieces[0]["start"], "end": pieces[-1]["end"]} | ({"pieces": pieces} if len(pieces) > 1 else {})
