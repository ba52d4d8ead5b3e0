"""A study under examination, which can be lowered again with other data or other probabilities."""

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

from ...dsl.checking.model import Member
from ...dsl.compiler import lower_study
from ...dsl.data.dataset import Dataset
from ...dsl.data.values import Instance, Value
from ...dsl.faults import FaultLog
from ...dsl.lowering.lowered import Lowered

Changes = Mapping[tuple[Instance, Member], Value]


@dataclass(frozen=True)
class Variant:
    """`restrict` adds to any lowering of the study what the question at hand imposes, such as a given plan."""

    base: Lowered
    restrict: Callable[[Lowered], Lowered] = lambda lowered: lowered

    @cached_property
    def lowered(self) -> Lowered:
        return self.restrict(self.base)

    def with_levels(self, levels: Mapping[str, float]) -> Lowered:
        return self.restrict(lower_study(self.base.dataset, FaultLog(), self.base.scenarios, levels))

    def with_values(self, changes: Changes) -> "Variant":
        """Raises StudyError if the study does not allow these values."""
        return replace(self, base=lower_study(_amended(self.base.dataset, changes), FaultLog(), self.base.scenarios))

    @cached_property
    def without_chances(self) -> Lowered:
        levels = {chance.name: 0.0 for chance in self.base.chances}
        return self.with_levels(levels) if levels else self.lowered


def _amended(dataset: Dataset, changes: Changes) -> Dataset:
    """Equations know an instance by its number, so a copy can stand in for it."""
    registry = copy(dataset.registry)
    registry.instances = list(registry.instances)
    for (instance, member), value in changes.items():
        if instance.component is dataset.model.study:
            registry.study = replace(registry.study, values=registry.study.values | {member: value})
        else:
            current = registry.instances[instance.number]
            registry.instances[instance.number] = replace(current, values=current.values | {member: value})
    return replace(dataset, registry=registry, _of_type={})
