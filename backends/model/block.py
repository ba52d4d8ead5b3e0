"""One block of operation as a model of its own, which all its copies share."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from ...dsl.arrays import Floats, Ints, ranges
from ...dsl.compiled.flat import FlatModel
from ...dsl.compiled.layout import Layout
from ...dsl.compiled.problem import ByScenario, Domain

_GATHERED_ENTRIES = 4000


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

    @cached_property
    def varying_bounds(self) -> list[tuple[Ints, Floats, Floats]]:
        """For the columns, then the rows: those whose bounds vary, and their lower and upper bounds in each copy."""
        found, copies = [], np.arange(len(self.weights))
        for sides in ((self.lower, self.upper), (self.row_lower, self.row_upper)):
            positions = np.union1d(sides[0].index, sides[1].index)
            lower, upper = (np.ascontiguousarray(side.select(positions).table(copies).T) for side in sides)
            found.append((positions, lower, upper))
        return found

    def model(self, copy: int, links: Floats | None = None) -> FlatModel:
        """With the links fixed, if their values are given."""
        names = ("lower", "upper", "cost", "row_lower", "row_upper", "entries")
        vectors = {name: getattr(self, name).table(np.array([copy]))[:, 0] for name in names}
        pattern = self.template.matrix
        matrix = csr_array((vectors.pop("entries"), pattern.indices, pattern.indptr), pattern.shape)
        model = replace(self.template, matrix=matrix, **vectors)
        return model if links is None else model.fixing(self.link_columns, links)


def blocks_of(layout: Layout, gathered: bool = False) -> Iterator[Block]:
    """If `gathered`, a block may stand for a run of small parts from `part` on, with their columns end to end."""
    problem, structure = layout.problem, layout.structure
    starts, lengths = problem.pattern.indptr[:-1].astype(np.int64), np.diff(problem.pattern.indptr).astype(np.int64)
    position, least, greatest = np.full(problem.column_count, -1), problem.lower.least(), problem.upper.greatest()
    firsts = _first_parts(layout) if gathered else structure.blocks
    for part, end in pairwise([*firsts, structure.blocks.stop]):
        own = np.concatenate([layout.columns.members(each) for each in range(part, end)])
        rows = np.sort(np.concatenate([layout.rows.members(each) for each in range(part, end)]))
        examples = structure.examples[(copies := structure.first_copy[part] + np.arange(structure.copies[part]))]
        entries = ranges(starts[rows], lengths[rows])[1]
        owners = (structure.column_part[curve.result] for curve in problem.curves)
        curves = [c.select((part <= at) & (at < end)) for c, at in zip(problem.curves, owners, strict=True)]
        held = np.concatenate(
            [problem.entry_columns[entries], *(c.argument for c in curves), *(c.other for c in curves)]
        )
        links = np.unique(held[structure.column_part[held] < structure.first_block])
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


def _first_parts(layout: Layout) -> list[int]:
    """Starting a solver costs more than a small linear part. Parts with the same links lose little by sharing a cut."""
    problem, structure = layout.problem, layout.structure
    count, entry_part = len(structure.copy), structure.row_part[problem.entry_rows]
    sizes = np.bincount(entry_part, minlength=count)
    is_linear = np.bincount(structure.column_part, problem.domain == Domain.INTEGER, count) == 0
    can_share = (is_linear & (structure.copies == 1)).tolist()
    is_link = structure.column_part[problem.entry_columns] < structure.first_block
    pairs = np.unique(entry_part[is_link].astype(np.int64) * problem.column_count + problem.entry_columns[is_link])
    parts, columns = np.divmod(pairs, problem.column_count)
    links = np.split(columns, np.searchsorted(parts, np.arange(1, count)))
    firsts, held = list[int](), 0
    for part in structure.blocks:
        held += sizes[part]
        joins = firsts and can_share[part] and can_share[part - 1] and np.array_equal(links[part], links[part - 1])
        if not joins or held > _GATHERED_ENTRIES:
            firsts.append(part)
            held = sizes[part]
    return firsts
