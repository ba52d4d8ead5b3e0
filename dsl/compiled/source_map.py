"""The way back from a row or a column to its statement, instance and time."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..arrays import Ints
from ..data.horizon import Horizon
from ..faults import Span
from ..grain import Grain


@dataclass(frozen=True, eq=False)
class Axis:
    """One loop around a statement: point `i` has the label `labels[index[i]]`, declared at the like `spans`."""

    title: str
    labels: NDArray[np.object_]
    index: Ints
    spans: Sequence[Span | None] = ()


@dataclass(frozen=True, eq=False)
class Origin:
    """A statement and the points that it holds for. A helper is a row or column of the compiler's own making."""

    name: str
    span: Span
    doc: str
    size: int
    axes: tuple[Axis, ...]
    grain: Grain = Grain.FIXED
    is_helper: bool = False

    def labels(self, point: int) -> list[str]:
        return [axis.labels[axis.index[point]] for axis in self.axes]

    def declared_at(self, point: int) -> list[Span]:
        """Where the instances of this point are declared."""
        return [span for axis in self.axes if axis.spans and (span := axis.spans[axis.index[point]])]


@dataclass(frozen=True, eq=False)
class Group:
    """Consecutive rows or columns from one statement. A cell is `point * steps + step`.

    One unit of such a row or column is `factor` in base units, and is spelt `unit`.
    """

    origin: Origin
    first: int
    cells: Ints
    steps: int
    unit: str = ""
    factor: float = 1.0

    @property
    def indices(self) -> slice:
        return slice(self.first, self.first + len(self.cells))


@dataclass(frozen=True)
class Place:
    group: Group
    point: int
    step: int
    when: str

    def __str__(self) -> str:
        labels = self.group.origin.labels(self.point)
        return (
            self.group.origin.name
            + (f" of {', '.join(labels)}" if labels else "")
            + (f" at {self.when}" if self.when else "")
        )


@dataclass(frozen=True)
class SourceMap:
    horizon: Horizon
    columns: list[Group]
    rows: list[Group]

    def column(self, index: int) -> Place:
        return self._place(self.columns, index)

    def row(self, index: int) -> Place:
        return self._place(self.rows, index)

    def _place(self, groups: list[Group], index: int) -> Place:
        group = groups[bisect_right(groups, index, key=lambda group: group.first) - 1]
        point, step = divmod(int(group.cells[index - group.first]), group.steps)
        return Place(group, point, step, self.horizon.label(group.origin.grain, step) if group.origin.grain else "")

    def period_starts(self) -> Ints:
        """The step in which each period begins."""
        return np.searchsorted(self.horizon.step_edges, self.horizon.edges(Grain.PERIOD)[:-1])

    def column_steps(self) -> Ints:
        """The step in which each column begins, or -1 if it has no time."""
        steps = [np.empty(0, dtype=np.int64)]
        for group in self.columns:
            starts = np.searchsorted(self.horizon.step_edges, self.horizon.edges(group.origin.grain))
            steps.append(starts[group.cells % group.steps] if group.origin.grain else np.full(len(group.cells), -1))
        return np.concatenate(steps)
