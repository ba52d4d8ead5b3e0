"""What a study that chooses upgrades, or has no horizon, reports of each scenario: the outputs at its top."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..dsl.arrays import Floats
from ..dsl.checking.model import Kind
from ..dsl.lowering.solution import Solution
from ..dsl.units import as_spelt, spell
from .upgrades import has_upgrades
from .wording import amount, rounded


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
