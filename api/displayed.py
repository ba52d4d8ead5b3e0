"""The values of the statements by which components say what the results show of them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..dsl.arrays import Floats
from ..dsl.checking.displays import Display
from ..dsl.data.dataset import Dataset
from ..dsl.data.values import Instance
from ..dsl.lowering.evaluator import Evaluator
from ..dsl.lowering.frames import Frame
from ..dsl.lowering.solution import Solution


@dataclass(frozen=True, eq=False)
class Displayed:
    """One statement for one instance. Each value is by scenario, or one for all."""

    instance: Instance
    values: dict[str, Floats]
    dataset: Dataset

    def number(self, key: str, default: float = np.nan, scenario: int = 0) -> float:
        values = self.values.get(key)
        return default if values is None else float(values[min(scenario, len(values) - 1)])

    def text(self, key: str) -> str:
        return "" if np.isnan(code := self.number(key)) else list(self.dataset.texts)[int(code)]


def statements(evaluator: Evaluator, name: str) -> list[tuple[Display, Frame]]:
    """Those of this name that stand for some instance."""
    found = [(rule, evaluator.frame(rule.scope)) for rule in evaluator.dataset.model.rules_of(Display)]
    return [(rule, frame) for rule, frame in found if rule.name == name and frame.size]


def displayed(solution: Solution, name: str) -> Iterator[Displayed]:
    for rule, frame in statements(solution, name):
        with solution.statement(rule.full_name, rule.span), np.errstate(all="ignore"):
            values = {key: solution.value(term, frame).constant[:, 0] for key, term in rule.settings.items()}
        for point, number in enumerate(frame.axes[0].index):
            own = {key: table[point] for key, table in values.items()}
            yield Displayed(solution.dataset.instances[number], own, solution.dataset)
