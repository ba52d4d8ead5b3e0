"""A study as matrices: one copy of its operation, with the entries that differ by scenario kept beside it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from ..arrays import Floats, Ints, Mask
from .curves import Curve
from .followers import Followers
from .source_map import SourceMap

Codes = NDArray[np.int8]


class Stage(IntEnum):
    PLAN = 0  # one value for all scenarios
    OUTCOME = 1  # follows from the plan and the scenario, before any operation
    OPERATION = 2


class Domain(IntEnum):
    CONTINUOUS = 0
    IMPLIED = 1  # whole whenever the integer columns are, so never branched on
    INTEGER = 2


@dataclass(frozen=True, eq=False)
class ByScenario:
    """A vector whose entries at `index`, which is sorted, take `values[:, scenario]` in place of `base`."""

    base: Floats
    index: Ints = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    values: Floats = field(default_factory=lambda: np.empty((0, 1)))

    @staticmethod
    def stack(parts: Sequence[Floats]) -> "ByScenario":
        """From arrays of shape (entries, scenarios or 1), end to end."""
        starts = np.cumsum([0, *(len(part) for part in parts)])
        varies = [
            (s, p, np.flatnonzero((p != p[:, :1]).any(axis=1)))
            for s, p in zip(starts, parts, strict=False)
            if p.shape[1] > 1
        ]
        base = np.concatenate([np.empty(0), *(part[:, 0] for part in parts)])
        if not any(len(found) for _, _, found in varies):
            return ByScenario(base)
        index = np.concatenate([start + found for start, _, found in varies])
        return ByScenario(base, index, np.concatenate([part[found] for _, part, found in varies]))

    def at(self, positions: Ints, scenarios: Ints) -> Floats:
        """Pair by pair."""
        found = self.base[positions]
        if len(self.index):
            slot = self._slots[positions]
            varies = slot >= 0
            found[varies] = self.values[slot[varies], scenarios[varies]]
        return found

    @cached_property
    def _slots(self) -> Ints:
        slots = np.full(len(self.base), -1, dtype=np.int32)
        slots[self.index] = np.arange(len(self.index))
        return slots  # type: ignore[return-value]

    def table(self, scenarios: Ints) -> Floats:
        """(entries, the given scenarios)."""
        table = np.repeat(self.base[:, None], len(scenarios), axis=1)
        if len(self.index):
            table[self.index] = self.values[:, scenarios]
        return table

    def _summary(self, summary: Floats) -> Floats:
        vector = self.base.copy()
        vector[self.index] = summary
        return vector

    def least(self) -> Floats:
        return self._summary(self.values.min(axis=1))

    def greatest(self) -> Floats:
        return self._summary(self.values.max(axis=1))

    def mean(self, probabilities: Floats) -> Floats:
        return self._summary(self.values @ probabilities) if len(self.index) else self.base

    def select(self, positions: Ints) -> "ByScenario":
        if not len(self.index):
            return ByScenario(self.base[positions])
        slot = self._slots[positions]
        return ByScenario(self.base[positions], np.flatnonzero(slot >= 0), self.values[slot[slot >= 0]])

    def extend(self, more: Floats) -> "ByScenario":
        return ByScenario(np.concatenate([self.base, more]), self.index, self.values)


@dataclass(frozen=True, eq=False)
class Rows:
    """`lower <= matrix @ x <= upper`."""

    matrix: csr_array
    lower: Floats
    upper: Floats

    def __len__(self) -> int:
        return len(self.lower)

    def select(self, rows: Ints) -> "Rows":
        return Rows(self.matrix[rows], self.lower[rows], self.upper[rows])

    def renumber(self, position: Ints, columns: int) -> "Rows":
        matrix = csr_array(
            (self.matrix.data.copy(), position[self.matrix.indices], self.matrix.indptr), (len(self), columns)
        )
        matrix.sort_indices()
        return replace(self, matrix=matrix)


class LazyConstraint(Protocol):
    """A condition on the plan that is enforced by cuts."""

    def cuts(self, x: Floats) -> Rows | None:
        """Rows that `x`, whose plan is whole, breaks and no acceptable plan does; None if it is acceptable."""


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise the expected `cost @ x + offset`. Every row holds in every scenario, or if `pooled`, on average.

    `pattern` holds the rows with the first scenario's coefficients, and `entries` its data for all scenarios.
    Its columns are sorted within each row: SciPy sorts in place when it likes, which would part the two.
    """

    pattern: csr_array
    entries: ByScenario
    row_lower: ByScenario
    row_upper: ByScenario
    pooled: Mask
    lower: ByScenario
    upper: ByScenario
    cost: ByScenario
    offset: float
    domain: Codes
    stage: Codes
    step: Ints
    probabilities: Floats
    curves: tuple[Curve, ...] = ()
    lazy_constraints: tuple[LazyConstraint, ...] = ()
    source_map: SourceMap | None = None
    followers: Followers | None = None

    @property
    def column_count(self) -> int:
        return len(self.stage)

    @property
    def row_count(self) -> int:
        return len(self.pooled)

    @cached_property
    def entry_rows(self) -> Ints:
        return np.repeat(np.arange(self.row_count), np.diff(self.pattern.indptr))

    @cached_property
    def entry_columns(self) -> Ints:
        return np.asarray(self.pattern.indices, dtype=np.int64)

    def describe_row(self, row: int) -> str:
        groups = self.source_map.rows if self.source_map else []
        known = self.source_map and groups and row < groups[-1].indices.stop
        return str(self.source_map.row(row)) if self.source_map and known else f"row {row}"

    def describe_column(self, column: int) -> str:
        return str(self.source_map.column(column)) if self.source_map else f"column {column}"

    def with_rows(self, rows: Rows) -> "Problem":
        """With more rows, the same in every scenario."""
        rows = replace(rows, matrix=rows.matrix.copy())
        rows.matrix.sum_duplicates()
        data, indices = np.r_[self.pattern.data, rows.matrix.data], np.r_[self.pattern.indices, rows.matrix.indices]
        starts = np.r_[self.pattern.indptr, self.pattern.nnz + rows.matrix.indptr[1:]]
        return replace(
            self,
            pattern=csr_array((data, indices, starts), (self.row_count + len(rows), self.column_count)),
            entries=self.entries.extend(rows.matrix.data),
            row_lower=self.row_lower.extend(rows.lower),
            row_upper=self.row_upper.extend(rows.upper),
            pooled=np.r_[self.pooled, np.zeros(len(rows), dtype=bool)],
        )

    def in_scenarios(self, scenarios: Ints) -> "Problem":
        """As if only these scenarios could happen."""
        names = ("entries", "row_lower", "row_upper", "lower", "upper", "cost")
        vectors: dict[str, ByScenario] = {name: getattr(self, name) for name in names}
        narrowed = {n: replace(v, values=v.values[:, scenarios]) if len(v.index) else v for n, v in vectors.items()}
        weights = self.probabilities[scenarios]
        return replace(self, probabilities=weights / weights.sum(), **narrowed)  # type: ignore[arg-type]
