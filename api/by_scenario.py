"""What is reported of each scenario.

That is the outputs at the top of a study that chooses upgrades or has no horizon, and dates that differ.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..dsl.arrays import Floats
from ..dsl.checking.model import Kind
from ..dsl.faults import Fault, listing
from ..dsl.lowering.solution import Solution
from ..dsl.units import as_spelt, spell
from .bookings import Booking
from .schedule import courses_by_scenario
from .upgrades import has_upgrades
from .wording import amount, rounded

_MOST_COURSES_SHOWN = 6


@dataclass(frozen=True, eq=False)
class ScenarioOutput:
    """`values` has one for each scenario, in `unit`."""

    name: str
    doc: str
    unit: str
    is_truth: bool
    values: Floats

    @property
    def heading(self) -> str:
        return f"{self.name} [{self.unit}]" if self.unit else self.name

    def plain(self, scenario: int) -> float | bool | None:
        value = float(self.values[scenario])
        return None if not np.isfinite(value) else value > 0.5 if self.is_truth else float(f"{value:.10g}")

    def shown(self, scenario: int) -> str:
        value = self.plain(scenario)
        return ("no", "yes")[value] if isinstance(value, bool) else amount(None) if value is None else rounded(value)


def scenario_outputs(solution: Solution) -> list[ScenarioOutput]:
    dataset, found = solution.dataset, []
    for member in dataset.model.study.members if dataset.horizon.is_timeless or has_upgrades(solution.lowered) else ():
        is_number = member.type.kind in (Kind.NUMBER, Kind.BOOLEAN) and member.name not in ("scenario", "probability")
        if (
            member.node.keyword == "output"
            and is_number
            and not member.grain
            and solution.frame(member.scope).size == 1
        ):
            unit = as_spelt(member.type.unit)
            with np.errstate(all="ignore"):
                values = (solution.member(member).constant[0, 0] - unit.offset) / unit.factor + 0.0
            symbol, values = spell(unit, dataset.currency), np.broadcast_to(values, len(solution.probabilities))
            is_truth = member.type.kind is Kind.BOOLEAN
            found.append(ScenarioOutput(member.name, member.doc, "" if symbol == "1" else symbol, is_truth, values))
    return found


def scenario_labels(solution: Solution) -> list[str]:
    return [label or "s1" for label in solution.lowered.scenarios.labels]


def scenario_rows(solution: Solution) -> list[dict[str, Any]]:
    outputs = scenario_outputs(solution)
    return [
        {"scenario": label, "probability": float(solution.probabilities[k])} | {o.name: o.plain(k) for o in outputs}
        for k, label in enumerate(scenario_labels(solution) if outputs else ())
    ]


def schedule_by_scenario(solution: Solution) -> list[dict[str, Any]]:
    return [
        {
            "task": instance.name,
            "scenarios": course.scenarios,
            "probability": course.probability,
            "pieces": Booking.of(instance, course.pieces).as_json(),
        }
        for instance, courses in courses_by_scenario(solution).items()
        for course in courses
    ]


def differing_dates(solution: Solution) -> list[Fault]:
    """A schedule is read as dates that can be booked now, which these are not."""
    notes = []
    for instance, courses in courses_by_scenario(solution).items():
        shown = [
            f"in {listing(course.scenarios, 3)}, {Booking.of(instance, course.pieces).spelt()}"
            for course in courses[:_MOST_COURSES_SHOWN]
        ]
        if len(courses) > len(shown):
            shown.append(f"and {len(courses) - len(shown)} more, under schedule_by_scenario in the summary")
        problem = (
            f"the dates of {instance} differ by scenario, so the schedule shows it wherever any scenario runs it: "
            + "; ".join(shown)
        )
        repair = "for one set of dates, let its start and running depend on plan variables alone"
        notes.append(Fault(problem, repair, instance.span, instance.row))
    return notes
