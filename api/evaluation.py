"""Prices a given schedule."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from time import monotonic
from typing import Any

from ..backends.conflict.prover import Prover
from ..backends.solvers.highs import Highs
from ..backends.solvers.protocol import Request
from ..dsl.compiled.layout import Layout
from ..dsl.compiled.structure import find_structure
from ..dsl.compiler import lower_study
from ..dsl.data.scenarios import MeanScenario
from ..dsl.faults import Fault, FaultLog, InputError
from ..dsl.lowering.lowered import Lowered
from ..dsl.lowering.objective import objective_scale
from .bookings import Booking, unheeded_ends, with_stale_ends_released
from .fixing import with_bookings, with_plan_of
from .fresh_samples import fresh_lowering, interval_caveats, sample_report, unenforced
from .given_upgrades import given_plan
from .options import Resolved, SolveOptions, resolve
from .program import Program
from .reasons.breaches import explain_bookings
from .result import Result
from .solving import solve_lowered
from .stopping import is_over


@dataclass(frozen=True)
class Solves:
    """Several solves under one set of options and one time limit."""

    how: Resolved
    began: float

    @staticmethod
    def of(program: Program, options: SolveOptions, began: float) -> "Solves":
        return Solves(resolve(options, program._lowered, began), began)

    def share(self, fraction: float) -> "Solves":
        """With this much of the time that is left."""
        settings, now = self.how.settings, monotonic()
        deadline = min(settings.deadline, now + fraction * (settings.deadline - now))
        return replace(self, how=replace(self.how, settings=replace(settings, deadline=deadline)))

    def prover(self) -> Prover:
        """For small side questions."""
        settings = self.how.settings
        return Prover(Highs(), Request(settings.deadline, 1e-6, None, settings.stop.is_set))

    def first(self, fraction: float, solve: Callable[["Solves"], Result]) -> Result:
        """For the solve that all others rest on. If its share of the time gives no plan, it gets the rest."""
        result = solve(self.share(fraction))
        return solve(self) if result.status == "stopped" and not is_over(self.how.settings) else result

    def explained(self, lowered: Lowered, warnings: list[Fault]) -> Result:
        return solve_lowered(lowered, _layout(lowered), self.how, warnings, self.began)

    def plain(self, lowered: Lowered) -> Result:
        """With no explanation if there is no plan."""
        return solve_lowered(lowered, _layout(lowered), self.how, [], self.began, lambda *_: [])

    def booked(self, base: Lowered, bookings: Sequence[Booking], is_whole_plan: bool, warnings: list[Fault]) -> Result:
        fixed, explain = with_bookings(base, bookings), partial(explain_bookings, base, bookings, is_whole_plan)
        result = solve_lowered(fixed, _layout(fixed), self.how, warnings, self.began, explain)
        result._has_given_dates = True
        return result


def _layout(lowered: Lowered) -> Layout:
    return Layout(lowered.problem, find_structure(lowered.problem))


def evaluate_plan(
    program: Program, plan: object, samples: int | None, value_of_planning: bool, options: SolveOptions, began: float
) -> Result:
    if program._linopy and program._linopy.read_edits():
        raise InputError("evaluate cannot honour changes made to program.model", "state them in the study instead")
    lowered, solves, log = program._lowered, Solves.of(program, options, began), FaultLog()
    held, bookings = given_plan(lowered, plan, log)
    bookings = with_stale_ends_released(held, bookings, solves.prover())
    fresh = None if samples is None else fresh_lowering(lowered, samples)
    if value_of_planning and len(lowered.scenarios) == 1:
        raise InputError(
            "the study has only one scenario, so planning for others has no value", "leave that option out"
        )
    tasks_left = 1 + (fresh is not None) + 2 * value_of_planning
    warnings = [*program._warnings, *log.warnings]
    result = solves.first(1 / tasks_left, lambda share: share.booked(held, bookings, True, warnings))
    if result._solution:
        result._warnings += unheeded_ends(bookings, result._entries, lowered.dataset.horizon)
    if fresh:
        result._warnings += interval_caveats(lowered)
        result._extras["samples"] = _on_samples(result, lowered, plan, fresh, solves.share(1 / (tasks_left - 1)))
    if value_of_planning:
        result._extras["value_of_planning"] = _value_of_planning(lowered, solves)
    result.seconds = monotonic() - began
    return result


def _on_samples(result: Result, lowered: Lowered, plan: object, fresh: Lowered, solves: Solves) -> dict[str, Any]:
    """A plan that breaks only a chance constraint is still priced, since it may be there to be compared with."""
    if result._solution is None and (levels := unenforced(lowered)):
        loosened = lower_study(lowered.dataset, FaultLog(), lowered.scenarios, levels)
        held, bookings = given_plan(loosened, plan, FaultLog())
        bookings = with_stale_ends_released(held, bookings, solves.prover())
        result = solves.share(0.4).plain(with_bookings(held, bookings))
    report: dict[str, Any] = {"count": len(fresh.scenarios), "status": result.status}
    if result._solution is None:
        return report
    priced = solves.plain(fixed) if (fixed := with_plan_of(result._solution, fresh)) else None
    report["status"] = priced.status if priced else "infeasible"
    if priced and priced._solution:
        report |= {"gap": priced.gap} | sample_report(priced._solution)
    return report


def _value_of_planning(lowered: Lowered, solves: Solves) -> dict[str, Any]:
    """The plan for the mean scenario knows no risk, so it is held to no chance constraint that only a plan can meet."""
    dataset, ignored = lowered.dataset, unenforced(lowered)
    on_average = solves.share(0.25).plain(
        lower_study(dataset, FaultLog(), MeanScenario(dataset.label_probabilities), ignored)
    )
    naive = None
    if on_average._solution:
        loosened = lower_study(dataset, FaultLog(), lowered.scenarios, ignored) if ignored else lowered
        naive = solves.share(0.3).plain(fixed) if (fixed := with_plan_of(on_average._solution, loosened)) else None
    best = solves.plain(lowered)
    statuses = [
        on_average.status,
        *([naive.status if naive else "infeasible"] if on_average._solution else []),
        best.status,
    ]
    report: dict[str, Any] = {"status": next((status for status in statuses if status != "optimal"), "optimal")}
    report |= {"value": None, "mean_plan": naive.objective if naive else None, "optimum": best.objective}
    if naive and naive.objective is not None and best.objective is not None:
        report["value"] = objective_scale(lowered.objective) * (naive.objective - best.objective)
        report["unmet"] = [c["name"] for c in naive.chance if c["achieved"] < c["required"] - 1e-9]
    return report
