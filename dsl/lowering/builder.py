"""Collects columns and rows, and knows the bounds of any expression on them."""

from bisect import bisect_right
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from ..arrays import Floats, Ints, Mask, sum_by
from ..compiled.curves import Curve
from ..compiled.problem import ByScenario, Codes, Domain, LazyConstraint, Problem, Stage
from ..compiled.propagation import term_ranges
from ..compiled.source_map import Group, Origin, SourceMap
from ..data.dataset import check_size
from ..data.horizon import Horizon
from ..grain import Grain
from ..units import ONE, Unit, spell
from .affine import Affine, Terms, data, term_counts
from .leeway import NO_LEEWAY

NEGLIGIBLE = 1e-9


@dataclass(frozen=True, eq=False)
class RowBlock:
    """The terms' cells count from the group's first row."""

    group: Group
    terms: tuple[Terms, ...]
    lower: Floats
    upper: Floats
    pooled: bool


class Builder:
    """Its expressions are flat: one point for each row or column. `lower` and `upper` hold in every scenario."""

    def __init__(self, horizon: Horizon, probabilities: Floats, currency: str):
        self.horizon, self.probabilities, self.currency = horizon, probabilities, currency
        self.lower, self.upper = np.empty(0), np.empty(0)
        self.domain: Codes = np.empty(0, dtype=np.int8)
        self.stage: Codes = np.empty(0, dtype=np.int8)
        self.column_groups: list[Group] = []
        self.row_blocks: list[RowBlock] = []
        self.curves: list[Curve] = []
        self.lazy_constraints: list[LazyConstraint] = []
        self.priced: set[str] = set()  # statements whose rows are kept even where they only just hold
        self.running_sums: list[Group] = []
        self.leeway = NO_LEEWAY
        self.row_count = 0
        self._bounds: dict[Group, tuple[Floats, Floats]] = {}

    def _group(self, origin: Origin, first: int, cells: Ints, unit: Unit) -> Group:
        return Group(origin, first, cells, self.horizon.count(origin.grain), spell(unit, self.currency), unit.factor)

    def add_columns(
        self,
        origin: Origin,
        cells: Ints,
        lower: Floats,
        upper: Floats,
        domain: Domain,
        stage: Stage | Codes,
        unit: Unit = ONE,
    ) -> Affine:
        """One column for each cell, with bounds in base units, as (cells,) or (cells, scenarios)."""
        first, count = len(self.lower), len(cells)
        if count:
            check_size(3 * (first + count))
            lower, upper = (bound.reshape(count, -1) / unit.factor for bound in (lower, upper))
            self.column_groups.append(self._group(origin, first, cells, unit))
            self._bounds[self.column_groups[-1]] = lower, upper
            self.lower, self.upper = np.append(self.lower, lower.min(axis=1)), np.append(self.upper, upper.max(axis=1))
            self.domain = np.append(self.domain, np.full(count, domain, dtype=np.int8))
            self.stage = np.append(self.stage, np.full(count, stage, dtype=np.int8))
        return self.of_columns(first + np.arange(count), unit.factor)

    def column_group(self, column: int) -> Group:
        return self.column_groups[bisect_right(self.column_groups, column, key=lambda group: group.first) - 1]

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        """In the columns' own units, and for all scenarios."""
        self.lower[columns], self.upper[columns] = lower, upper
        for group, bounds in self._bounds.items():
            inside = (columns >= group.first) & (columns < group.indices.stop)
            for old, new in zip(bounds, (lower, upper), strict=True):
                old[columns[inside] - group.first] = new[inside, None]

    def narrow_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        """As `set_bounds`, but a scenario keeps a bound of its own that is tighter."""
        self.lower[columns] = np.maximum(self.lower[columns], lower)
        self.upper[columns] = np.minimum(self.upper[columns], upper)
        for group, bounds in self._bounds.items():
            inside = (columns >= group.first) & (columns < group.indices.stop)
            own = columns[inside] - group.first
            for old, new, tighter in zip(bounds, (lower, upper), (np.maximum, np.minimum), strict=True):
                old[own] = tighter(old[own], new[inside, None])

    def row_limits(self) -> tuple[Floats, Floats]:
        """The widest of any scenario."""
        lower, upper = ([getattr(block, side) for block in self.row_blocks] for side in ("lower", "upper"))
        return ByScenario.stack(lower).least(), ByScenario.stack(upper).greatest()

    def of_columns(self, columns: Ints, factor: float = 1.0) -> Affine:
        terms = Terms(np.arange(len(columns)), columns, np.full((len(columns), 1), factor))
        return self.constant(np.zeros(0)).with_parts(np.zeros((len(columns), 1, 1)), [terms])

    def constant(self, values: np.ndarray) -> Affine:
        return data(self.horizon, values.reshape(len(values), 1, -1) if len(values) else values)

    def add_rows(
        self, origin: Origin, cells: Ints, value: Affine, sense: str, unit: Unit = ONE, pooled: bool = False
    ) -> Group:
        """`value` <=, == or >= 0. A row that the bounds already imply is left out; a broken constant one is kept."""
        return self.add_needed_rows(origin, cells, value, sense, unit, pooled)[0]

    def add_needed_rows(
        self, origin: Origin, cells: Ints, value: Affine, sense: str, unit: Unit = ONE, pooled: bool = False
    ) -> tuple[Group, Ints]:
        """As `add_rows`, and also returns the points that got a row."""
        value = (value * (1 / unit.factor)).merged()
        least, greatest = self.range_of(value)
        # A row of tiny coefficients is judged by the range of its own values.
        margin = NEGLIGIBLE * np.where(greatest > least, np.minimum(greatest - least, 1), 1)
        margin = -margin if origin.name in self.priced else margin
        needed = ((greatest > margin) & (sense != ">=")) | ((least < -margin) & (sense != "<="))
        if not needed.all():
            renumbered, kept = np.cumsum(needed) - 1, [part.select(needed[part.cells]) for part in value.terms]
            value = value.with_parts(value.constant[needed], [replace(p, cells=renumbered[p.cells]) for p in kept])
        group = self._group(origin, self.row_count, cells[needed], unit)
        if value.size:
            limit, free = 0.0 - value.constant[:, 0], np.full((value.size, 1), np.inf)
            lower, upper = -free if sense == "<=" else limit, free if sense == ">=" else limit
            self.row_blocks.append(RowBlock(group, value.terms, lower, upper, pooled))
            self.row_count += value.size
        return group, np.flatnonzero(needed)

    def free_rows(self, group: Group, below: Mask, above: Mask) -> None:
        """Takes away the lower or the upper limit of some of the group's rows."""
        for position, block in enumerate(self.row_blocks):
            if block.group is group:
                lower = np.where(below[:, None], -np.inf, block.lower)
                upper = np.where(above[:, None], np.inf, block.upper)
                self.row_blocks[position] = replace(block, lower=lower, upper=upper)

    def range_of(self, value: Affine, bounds: tuple[Floats, Floats] | None = None) -> tuple[Floats, Floats]:
        """The least and greatest value of each cell in any scenario. Merge the expression first, for tight ones."""
        least, greatest = self.range_by_scenario(value, bounds)
        return least.min(axis=1), greatest.max(axis=1)

    def range_by_scenario(self, value: Affine, bounds: tuple[Floats, Floats] | None = None) -> tuple[Floats, Floats]:
        lower, upper = bounds or (self.lower, self.upper)
        least = greatest = value.flatten().constant[:, 0]
        for part in value.terms:
            low, high = term_ranges(part.factors, lower[part.columns, None], upper[part.columns, None])
            least, greatest = (
                least + sum_by(part.cells, low, len(least)),
                greatest + sum_by(part.cells, high, len(least)),
            )
        return least, greatest

    def stage_of(self, value: Affine) -> Codes:
        """The first stage at which each point is known."""
        stage = (value.constant != value.constant[:, :, :1]).any(axis=(1, 2)).astype(np.int8)
        for part in value.terms:
            varies = (part.factors != part.factors[:, :1]).any(axis=1)
            np.maximum.at(stage, part.cells, np.maximum(self.stage[part.columns], varies))
        return np.asarray(stage)

    def is_binary(self, value: Affine) -> Mask:
        """Whether each point of a merged expression can only be 0 or 1."""
        least, greatest = self.range_of(value)
        return (least > -NEGLIGIBLE) & (greatest < 1 + NEGLIGIBLE) & self.is_whole(value)

    def is_whole(self, value: Affine) -> Mask:
        whole = _is_whole(value.constant[:, 0], 1.0)
        for part in value.terms:
            is_whole = _is_whole(part.factors, np.minimum(np.abs(part.factors), 1))
            whole[part.cells[~is_whole | (self.domain[part.columns] == Domain.CONTINUOUS)]] = False
        return whole

    def matrix(self) -> tuple[csr_array, ByScenario]:
        counts = [term_counts(block.terms, len(block.lower)) for block in self.row_blocks]
        starts = np.cumsum(np.concatenate([[0], *counts]), dtype=np.int32)
        assert len(starts) == self.row_count + 1, "the problem has taken the rows"
        parts = [(block.group.first, part) for block in self.row_blocks for part in block.terms]
        entries = ByScenario.stack([part.factors for _, part in parts])
        columns = np.concatenate([np.empty(0, dtype=np.int32), *(part.columns for _, part in parts)], dtype=np.int32)
        if any(len(block.terms) > 1 for block in self.row_blocks):
            rows = np.concatenate([first + part.cells for first, part in parts])
            order = np.argsort(rows * len(self.lower) + columns, kind="stable")
            entries, columns = entries.select(order), columns[order]
        return csr_array((entries.base, columns, starts), (self.row_count, len(self.lower))), entries

    def problem(self, objective: Affine) -> Problem:
        """Minimises the objective, which is one point. It takes over the rows and bounds, to save memory."""
        assert objective.grain is Grain.FIXED
        objective, cost = objective.merged(), np.zeros(len(self.lower))
        for part in objective.terms:
            cost[part.columns] = part.factors[:, 0]
        varying = next((part for part in objective.terms if part.factors.shape[1] > 1), None)
        (pattern, entries), blocks, self.row_blocks = self.matrix(), self.row_blocks, []
        blocks = [replace(block, terms=()) for block in blocks]
        bounds, self._bounds = list(self._bounds.values()), {}
        source_map = SourceMap(self.horizon, self.column_groups, [block.group for block in blocks])
        return Problem(
            pattern,
            entries,
            row_lower=ByScenario.stack([block.lower for block in blocks]),
            row_upper=ByScenario.stack([block.upper for block in blocks]),
            pooled=np.repeat(
                np.array([block.pooled for block in blocks], bool), [len(block.lower) for block in blocks]
            ),
            lower=ByScenario.stack([lower for lower, _ in bounds]),
            upper=ByScenario.stack([upper for _, upper in bounds]),
            cost=ByScenario(cost, varying.columns, varying.factors) if varying else ByScenario(cost),
            offset=objective.mean(self.probabilities).constant.item(),
            domain=self.domain,
            stage=self.stage,
            step=source_map.column_steps(),
            probabilities=self.probabilities,
            curves=tuple(self.curves),
            lazy_constraints=tuple(self.lazy_constraints),
            source_map=source_map,
        )


def _is_whole(numbers: Floats, scale: Floats | float) -> Mask:
    return np.asarray((np.abs(numbers - np.round(numbers)) <= NEGLIGIBLE * scale).all(axis=1))
