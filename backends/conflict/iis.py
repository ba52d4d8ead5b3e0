"""Shrinks an infeasible excerpt by deletion. What is left has at every moment been proven infeasible."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack

from ...dsl.arrays import Ints, Mask
from ...dsl.compiled.flat import FlatModel
from ...dsl.compiled.source_map import Group, SourceMap
from ..solvers.protocol import Status
from ..tolerances import ROUNDING, SOLVER
from .excerpt import Excerpt
from .prover import Prover

_ROWS_WORTH_A_CERTIFICATE = 200
_SHARE_OF_ONE_TRIAL = 0.15
_STRETCHES_OF_TIME = 8


@dataclass(frozen=True, eq=False)
class Conflict:
    """Rows, lower bounds and upper bounds of the excerpt that cannot all hold.

    It takes for granted integrality and the bounds that were not offered for removal, and needs `definitions`, which
    are rows of the compiler's own making.
    `is_minimal` says that each member was also shown to be needed.
    """

    excerpt: Excerpt
    rows: Ints
    lower: Ints
    upper: Ints
    definitions: Ints
    is_minimal: bool


@dataclass(frozen=True, eq=False)
class _Places:
    """For each row or column: its statement, its instance, and where it begins in the horizon, from 0 to 1."""

    group: Ints
    point: Ints
    moment: np.ndarray

    @staticmethod
    def of(groups: Sequence[Group], indices: Ints) -> "_Places":
        """Each index beyond the source map is an instance of one last statement."""
        group = np.searchsorted([g.indices.stop for g in groups], indices, side="right")
        known = group < len(groups)
        cells, steps = indices.copy(), np.array([*(g.steps for g in groups), 1])[group]
        cells[known] = np.concatenate([indices[:0], *(g.cells for g in groups)])[indices[known]]
        return _Places(group, cells // steps, np.where(steps > 1, cells % steps / steps, -1.0))


def shrink(excerpt: Excerpt, removable: tuple[Mask, Mask], prover: Prover, derived: Mask | None = None) -> Conflict:
    """`removable` marks the problem's columns whose lower and whose upper bounds may be named as causes.

    The bounds of `derived` columns follow from others. They go first, so that those others are named in their place.
    """
    source_map = excerpt.problem.source_map
    assert source_map is not None
    search = _Deletion(excerpt, source_map, prover)
    at, size = _Places.of(source_map.rows, excerpt.rows), len(excerpt.rows)
    columns, model = _Places.of(source_map.columns, excerpt.columns), excerpt.model
    if derived is not None:
        for kept in (search.lower, search.upper):
            search.delete(kept, derived[excerpt.columns], [columns.group])
    search.keep_certificate()
    stretch, named = np.floor(at.moment * _STRETCHES_OF_TIME), ~search.is_definition
    for keys in ([excerpt.row_scenarios], [stretch], [at.group], [at.group, at.point], [at.moment]):
        search.delete(search.rows, named, keys)
    search.is_minimal = True
    search.delete(search.rows, named, [at.group, at.point, np.arange(size)])

    used, found = search.closure(search.rows)[1], []
    for kept, bound, allowed in zip((search.lower, search.upper), (model.lower, model.upper), removable, strict=True):
        candidates = used & allowed[excerpt.columns] & np.isfinite(bound)
        search.delete(kept, candidates, [columns.group, columns.point])
        search.delete(kept, candidates, [np.arange(len(bound))])
        found.append(np.flatnonzero(kept & candidates))
    is_minimal, defining = search.is_minimal, search.closure(search.rows)[0] & ~named
    search.delete(search.definitions, defining, [at.group, at.point])
    definitions = np.flatnonzero(search.closure(search.rows)[0] & ~named)
    return Conflict(excerpt, np.flatnonzero(search.rows & named), found[0], found[1], definitions, is_minimal)


class _Deletion:
    def __init__(self, excerpt: Excerpt, source_map: SourceMap, prover: Prover):
        self.model, self.prover, self.is_minimal = excerpt.model, prover, True
        self.rows, self.definitions = (np.ones(len(excerpt.rows), dtype=bool) for _ in range(2))
        self.lower, self.upper = (np.ones(len(excerpt.columns), dtype=bool) for _ in range(2))
        self._defines = _definitions(excerpt, source_map)
        self.is_definition = np.diff(self._defines.indptr) > 0
        self._holds = self.model.matrix.astype(bool).T.tocsr()
        # An unused definition can still restrict, as when a sum is declared binary. It is then a cause like any row.
        if not prover.share(2 * _SHARE_OF_ONE_TRIAL).refutes(self._trial(self.rows)):
            self._defines = csr_array(self.model.matrix.shape, dtype=bool)
            self.is_definition[:] = False

    def closure(self, rows: Mask) -> tuple[Mask, Mask]:
        """The rows with the definitions that they rest on, and the columns of them all."""
        rows = rows & ~self.is_definition
        while True:
            columns = self._holds @ rows
            for curve in reversed(self.model.curves):
                needed = columns[curve.result]
                columns[curve.argument[needed]] = columns[curve.other[needed]] = True
            if not (more := (self._defines @ columns) & self.definitions & ~rows).any():
                return rows, columns
            rows = rows | more

    def _trial(self, chosen: Mask) -> FlatModel:
        model, (rows, columns) = self.model, self.closure(chosen)
        position = np.where(columns, np.cumsum(columns) - 1, -1)
        matrix = model.matrix[np.flatnonzero(rows)]
        return FlatModel(
            csr_array((matrix.data, position[matrix.indices], matrix.indptr), (matrix.shape[0], columns.sum())),
            model.row_lower[rows],
            model.row_upper[rows],
            np.where(self.lower, model.lower, -np.inf)[columns],
            np.where(self.upper, model.upper, np.inf)[columns],
            np.zeros(columns.sum()),
            model.integer[columns],
            curves=tuple(curve.renumber(position) for curve in model.curves),
        )

    def keep_certificate(self) -> None:
        """If the linear relaxation is infeasible too, the duals of its least violation point at a conflict at once."""
        rows = np.flatnonzero(self.closure(self.rows)[0])
        if len(rows) < _ROWS_WORTH_A_CERTIFICATE:
            return
        ones, each = np.ones(2 * len(rows)), eye_array(len(rows))
        linear = replace(self._trial(self.rows).relaxed(), curves=())
        elastic = linear.with_columns(0 * ones, np.inf * ones, ones, csr_array(hstack([each, -each])))
        answer = self.prover.share(2 * _SHARE_OF_ONE_TRIAL).solve(elastic)
        if answer.duals is not None and answer.objective > SOLVER:
            support = np.zeros_like(self.rows)
            support[rows[np.abs(answer.duals) > ROUNDING]] = True
            if self.prover.share(_SHARE_OF_ONE_TRIAL).refutes(self._trial(support)):
                self.rows &= support

    def delete(self, kept: Mask, candidates: Mask, keys: Sequence[np.ndarray]) -> None:
        """Tries to do without each set of candidates that share their keys: many sets at once, and the last first."""
        members = np.flatnonzero(kept & candidates)
        if not len(members):
            return
        item = np.unique(np.column_stack([key[members] for key in keys]), axis=0, return_inverse=True)[1].ravel()
        waiting = [(0, int(item.max()) + 1)]
        while waiting and not self.prover.is_over:
            first, end = waiting.pop()
            dropped = members[(item >= first) & (item < end)]
            kept[dropped] = False
            answer = self.prover.share(_SHARE_OF_ONE_TRIAL).solve(self._trial(self.rows))
            if answer.status is Status.INFEASIBLE:
                continue
            kept[dropped] = True
            if end - first > 1:
                middle = (first + end) // 2
                waiting += [(first, middle), (middle, end)]
            elif answer.x is None:
                self.is_minimal = False
        self.is_minimal &= not waiting


def _definitions(excerpt: Excerpt, source_map: SourceMap) -> csr_array:
    """For each row of the compiler's own making, the columns that were made along with it."""
    names = {group.origin.name: number for number, group in enumerate(source_map.columns)}
    of_columns = np.array([*(names[group.origin.name] for group in source_map.columns), -2])
    of_rows = np.array([*(names.get(g.origin.name, -1) if g.origin.is_helper else -1 for g in source_map.rows), -1])
    row_name = of_rows[_Places.of(source_map.rows, excerpt.rows).group]
    column_name = of_columns[_Places.of(source_map.columns, excerpt.columns).group]
    row, column = excerpt.model.matrix.nonzero()
    own = row_name[row] == column_name[column]
    return csr_array((np.ones(own.sum(), dtype=bool), (row[own], column[own])), excerpt.model.matrix.shape)
