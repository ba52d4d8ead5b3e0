"""The record of a `max`, or of a `min` as the `max` of negated operands."""

from dataclasses import dataclass

from ..arrays import Ints
from ..compiled.source_map import Group, Origin
from ..units import Unit
from .affine import Affine


@dataclass(frozen=True, eq=False)
class Greatest:
    """`result` is held above each of its `operands`, which belong to `targets`, by the rows of `group`."""

    origin: Origin
    cells: Ints
    result: Affine
    operands: Affine
    targets: Ints
    unit: Unit
    group: Group
    spans_scenarios: bool
