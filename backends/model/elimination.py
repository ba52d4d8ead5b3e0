"""Gaussian elimination of the columns that a square block of equalities determines.

In a network these are the potentials and flows, and the rows of the inverse are its shift factors. They are found in
the matrix alone: continuous columns of either sign, joined by equalities.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array

from ...dsl.arrays import Floats, Ints, Mask, renumbered
from ...dsl.compiled.flat import FlatModel
from ...dsl.compiled.structure import connected
from ..tolerances import SINGULAR
from .slicing import entry_rows, groups

# A smaller system is left to the solver's presolve, and a larger one's dense inverse would not fit in memory.
_SMALLEST, _LARGEST = 4, 5000
# Each distinct system costs a call at every solve.
_MOST_SYSTEMS = 48


@dataclass(frozen=True, eq=False)
class _System:
    """Alike systems, such as one network in many steps, lie end to end in `stretch` and share their inverse."""

    inverse: Floats
    stretch: slice


@dataclass(frozen=True, eq=False)
class Elimination:
    """The pivot `rows` determine `columns`. B stands for the square matrix that they make."""

    rows: Ints
    columns: Ints
    systems: tuple[_System, ...] = ()

    def solve(self, vector: Floats, transposed: bool = False) -> Floats:
        """B⁻¹ times the vector, or its transpose times the vector."""
        found = np.empty(len(vector))
        for system in self.systems:
            sides = vector[system.stretch].reshape(-1, len(system.inverse))
            found[system.stretch] = (sides @ (system.inverse if transposed else system.inverse.T)).ravel()
        return found

    def inverse_rows(self, places: Ints) -> tuple[Ints, Ints, Floats]:
        """The entries of some rows of B⁻¹, in order: which of those rows each is in, its pivot row, and its value."""
        parts = [(places[:0], places[:0], np.empty(0))]
        for system in self.systems:
            size, first = len(system.inverse), system.stretch.start
            which = np.flatnonzero((places >= first) & (places < system.stretch.stop))
            alike, local = np.divmod(places[which] - first, size)
            rows = self.rows[system.stretch].reshape(-1, size)[alike]
            parts.append((np.repeat(which, size), rows.ravel(), system.inverse[local].ravel()))
        which, rows, values = map(np.concatenate, zip(*parts, strict=True))
        return which, rows, values


NO_ELIMINATION = Elimination(np.empty(0, dtype=np.int64), np.empty(0, dtype=np.int64))


def find_elimination(model: FlatModel, is_parameter: Mask) -> Elimination:
    """A column in an inequality with other unknowns stays, since that row would turn dense."""
    matrix, rows = model.matrix, entry_rows(model.matrix)
    is_equality = model.row_lower == model.row_upper
    is_candidate = ~model.integer & ~is_parameter & (model.lower < 0) & (model.upper > 0)
    for curve in model.curves:
        is_candidate[np.r_[curve.result, curve.argument, curve.other]] = False
    unknowns = np.bincount(rows, ~is_parameter[matrix.indices], len(is_equality))
    is_candidate[matrix.indices[(~is_equality & (unknowns > 1))[rows]]] = False
    entries = is_equality[rows] & is_candidate[matrix.indices]
    if np.count_nonzero(entries) < _SMALLEST:
        return NO_ELIMINATION
    held_rows, held_columns = (
        np.flatnonzero(np.bincount(rows[entries])),
        np.flatnonzero(np.bincount(matrix.indices[entries])),
    )
    local_rows, local_columns = renumbered(rows[entries]), renumbered(matrix.indices[entries])
    local = _eliminate(np.array([local_rows, local_columns], np.int32).tobytes(), matrix.data[entries].tobytes())
    return Elimination(held_rows[local.rows], held_columns[local.columns], local.systems)


@lru_cache(maxsize=16)
def _eliminate(pattern: bytes, data: bytes) -> Elimination:
    """The blocks of a horizon mostly have the same equalities, so the matrix comes as a key."""
    rows, columns = np.frombuffer(pattern, np.int32).reshape(2, -1).astype(np.int64)
    values, height = np.frombuffer(data), int(rows.max()) + 1
    component = connected(height + int(columns.max()) + 1, rows, height + columns)
    alike: dict[tuple[bytes, bytes], list[tuple[Ints, Ints]]] = {}
    for entries in groups(component[rows], int(component.max()) + 1):
        own_rows, local_rows = np.unique(rows[entries], return_inverse=True)
        own_columns, local_columns = np.unique(columns[entries], return_inverse=True)
        if len(own_columns) >= _SMALLEST and max(len(own_rows), len(own_columns)) <= _LARGEST:
            key = np.array([local_rows, local_columns], np.int32).tobytes(), values[entries].tobytes()
            alike.setdefault(key, []).append((own_rows, own_columns))
    pivot_rows, pivot_columns, systems, first = [NO_ELIMINATION.rows], [NO_ELIMINATION.columns], [], 0
    for key in sorted(alike, key=lambda key: -len(key[1]) * len(alike[key]))[:_MOST_SYSTEMS]:
        chosen_rows, chosen_columns, inverse = _factorise(*key)
        if len(inverse):
            pivot_rows += [own[chosen_rows] for own, _ in alike[key]]
            pivot_columns += [own[chosen_columns] for _, own in alike[key]]
            systems.append(_System(inverse, slice(first, first := first + len(inverse) * len(alike[key]))))
    return Elimination(np.concatenate(pivot_rows), np.concatenate(pivot_columns), tuple(systems))


@lru_cache(maxsize=16)
def _factorise(pattern: bytes, data: bytes) -> tuple[Ints, Ints, Floats]:
    """The rows and columns of a largest regular submatrix, by rank-revealing QR, and its inverse."""
    from scipy.linalg import qr

    matrix = csr_array((np.frombuffer(data), tuple(np.frombuffer(pattern, np.int32).reshape(2, -1)))).toarray()
    balanced = matrix
    for axis in (0, 1):
        largest = np.abs(balanced).max(axis=axis, keepdims=True)
        balanced = balanced / np.where(largest > 0, largest, 1)
    triangle, order = qr(balanced, mode="r", pivoting=True)
    pivots = np.abs(np.diag(triangle))
    columns = np.sort(order[: np.count_nonzero(pivots > np.sqrt(SINGULAR) * pivots[0])])
    if not len(columns):
        return columns, columns, np.empty((0, 0))
    rows = np.sort(qr(balanced[:, columns].T, mode="r", pivoting=True)[1][: len(columns)])
    return rows, columns, np.linalg.inv(matrix[np.ix_(rows, columns)])
