"""One block of operation as a model of its own, which all its copies share."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ..arrays import Floats, Ints, ranges
from .flat import FlatModel
from .layout import Layout
from .problem import ByScenario, Domain


@dataclass(frozen=True, eq=False)
class Block:
    """Its columns are its own, then the links: the columns of the plan or its outcomes that its rows hold.

    The vectors vary by copy. `links[copy]` says where the links stand in the layout.
    """

    part: int
    template: FlatModel
    links: Ints
    weights: Floats
    lower: ByScenario
    upper: ByScenario
    cost: ByScenario
    row_lower: ByScenario
    row_upper: ByScenario
    entries: ByScenario

    @property
    def own(self) -> int:
        return len(self.template.lower) - int(self.links.shape[1])

    @property
    def link_columns(self) -> Ints:
        return np.arange(self.own, len(self.template.lower))

    @cached_property
    def data_varies(self) -> bool:
        """If not, the copies differ only in their links."""
        vectors = (self.lower, self.upper, self.cost, self.row_lower, self.row_upper, self.entries)
        return any(len(vector.index) for vector in vectors)

    def model(self, copy: int, links: Floats | None = None) -> FlatModel:
        """With the links fixed, if their values are given."""
        names = ("lower", "upper", "cost", "row_lower", "row_upper", "entries")
        vectors = {name: getattr(self, name).table(np.array([copy]))[:, 0] for name in names}
        pattern = self.template.matrix
        matrix = csr_array((vectors.pop("entries"), pattern.indices, pattern.indptr), pattern.shape)
        model = replace(self.template, matrix=matrix, **vectors)
        return model if links is None else model.fixing(self.link_columns, links)


def blocks_of(layout: Layout) -> Iterator[Block]:
    problem, structure = layout.problem, layout.structure
    starts, lengths = problem.pattern.indptr[:-1].astype(np.int64), np.diff(problem.pattern.indptr).astype(np.int64)
    position, least, greatest = np.full(problem.column_count, -1), problem.lower.least(), problem.upper.greatest()
    for part in structure.blocks:
        own, rows = layout.columns.members(part), layout.rows.members(part)
        examples = structure.examples[(copies := structure.first_copy[part] + np.arange(structure.copies[part]))]
        entries = ranges(starts[rows], lengths[rows])[1]
        curves = [curve.select(structure.column_part[curve.result] == part) for curve in problem.curves]
        held = np.concatenate(
            [problem.entry_columns[entries], *(c.argument for c in curves), *(c.other for c in curves)]
        )
        links = np.unique(held[structure.column_part[held] != part])
        position[np.r_[own, links]] = np.arange(len(own) + len(links))
        entries = entries[np.lexsort((position[problem.entry_columns[entries]], problem.entry_rows[entries]))]

        def by_copy(vector: ByScenario, chosen: Ints, examples: Ints = examples) -> ByScenario:
            found = vector.select(chosen)
            return replace(found, values=found.values[:, examples]) if len(found.index) else ByScenario(found.base)

        lower, upper = (
            by_copy(problem.lower, own).extend(least[links]),
            by_copy(problem.upper, own).extend(greatest[links]),
        )
        cost, values = by_copy(problem.cost, own).extend(np.zeros(len(links))), by_copy(problem.entries, entries)
        row_lower, row_upper = by_copy(problem.row_lower, rows), by_copy(problem.row_upper, rows)
        shape, pointers = (len(rows), len(lower.base)), np.r_[0, np.cumsum(lengths[rows])]
        template = FlatModel(
            csr_array((values.base, position[problem.entry_columns[entries]], pointers), shape),
            row_lower.base,
            row_upper.base,
            lower.base,
            upper.base,
            cost.base,
            np.r_[problem.domain[own] == Domain.INTEGER, np.zeros(len(links), dtype=bool)],
            curves=tuple(curve.renumber(position) for curve in curves if len(curve.result)),
            step=problem.step[np.r_[own, links]],
        )
        placed = layout.columns.position(links[None, :], examples[:, None])
        yield Block(part, template, placed, structure.weights[copies], lower, upper, cost, row_lower, row_upper, values)
