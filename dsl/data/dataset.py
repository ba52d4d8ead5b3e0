"""The bound data of a study, as arrays over instances, time and scenarios."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np

from ..arrays import Floats, Ints
from ..checking.model import Component, Member, Model
from ..faults import InputError, Source, Span
from ..grain import Grain
from .distributions import RandomSource
from .horizon import Horizon
from .registry import Registry
from .scenarios import Sampling, Scenarios, make_scenarios
from .values import Instance, Outcomes, Quantity, Records, Value, realise

MOST_VALUES = 300_000_000


@dataclass(eq=False)
class Dataset:
    """Equations see every value as a number: an instance by its place, a text by a code, `none` as NaN."""

    registry: Registry
    horizon: Horizon
    label_probabilities: Floats
    sources: list[RandomSource]
    sampling: Sampling
    solve_settings: dict[str, tuple[str | float, Span]]
    source: Source
    texts: dict[str, int] = field(default_factory=dict)
    _of_type: dict[Component, list[Instance]] = field(default_factory=dict)

    @property
    def model(self) -> Model:
        return self.registry.model

    @property
    def instances(self) -> list[Instance]:
        return self.registry.instances

    @property
    def currency(self) -> str:
        return self.registry.units.currency

    def scenarios(self, count: int | None = None, stream: int = 0) -> Scenarios:
        """The study's own scenarios or, given a stream, another such sample. Given a count, fresh ones."""
        how = replace(self.sampling, stream=stream)
        if count is not None:
            how = replace(how, count=count, enumerates=False, is_fresh=True)
        made = make_scenarios(self.registry.scenario_labels, self.label_probabilities, self.sources, how)
        check_size(len(made) * sum(source.steps for source in self.sources))
        return made

    def of_type(self, component: Component) -> list[Instance]:
        if component not in self._of_type:
            self._of_type[component] = self.registry.of_type(component) if component.name else [self.registry.study]
        return self._of_type[component]

    def numbers_of(self, component: Component) -> Ints:
        return np.array([instance.number for instance in self.of_type(component)], dtype=np.int64)

    def code(self, text: str) -> int:
        return self.texts.setdefault(text, len(self.texts))

    def values_of(self, member: Member) -> list[Value]:
        return [instance.values.get(member) for instance in self.of_type(member.scope.component)]

    def row_counts(self, member: Member) -> Ints:
        """How many rows each instance has in a table parameter."""
        return np.array([len(v.rows) if isinstance(v, Records) else 0 for v in self.values_of(member)], dtype=np.int64)

    def cells_of(self, member: Member, column: str) -> list[Value]:
        tables = [value.rows for value in self.values_of(member) if isinstance(value, Records)]
        if column == "row" and all(field.name != "row" for field in member.type.fields):
            return [Quantity(position + 1.0) for rows in tables for position in range(len(rows))]
        return [row[column] for rows in tables for row in rows]

    def array(self, values: Sequence[Value], grain: Grain, outcomes: Outcomes) -> Floats:
        """(values, cells of the grain or 1, scenarios or 1)."""
        varying = {
            position: realise(value.magnitude, outcomes)
            for position, value in enumerate(values)
            if isinstance(value, Quantity) and not isinstance(value.magnitude, float)
        }
        if not varying:
            return np.array([self._number(value) for value in values], dtype=float).reshape(-1, 1, 1)
        steps, width = (max(part.shape[axis] for part in varying.values()) for axis in (0, 1))
        check_size(len(values) * steps * width)
        array = np.empty((len(values), steps, width))
        array[:] = np.array([self._number(value) for value in values]).reshape(-1, 1, 1)
        for position, part in varying.items():
            array[position] = part
        if grain is Grain.PERIOD and steps > 1:
            return array[:, np.searchsorted(self.horizon.period_of_step, np.arange(self.horizon.count(grain)))]
        return array

    def _number(self, value: Value) -> float:
        if isinstance(value, Quantity):
            return value.magnitude if isinstance(value.magnitude, float) else np.nan
        if isinstance(value, Instance):
            return value.number
        if isinstance(value, datetime):
            return self.horizon.offset(value)
        return self.code(value) if isinstance(value, str) else float(value) if isinstance(value, bool) else np.nan


def check_size(count: float) -> None:
    if count > MOST_VALUES:
        problem = f"this needs {count:,.0f} numbers at once, and the limit is {MOST_VALUES:,}"
        raise InputError(problem, "use longer steps, a shorter horizon or fewer scenarios")
