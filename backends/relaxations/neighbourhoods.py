"""The rows around the curves, step by step: small relaxations of a model that share nothing."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ...dsl.arrays import Ints, Mask
from ...dsl.compiled.flat import FlatModel
from ...dsl.compiled.structure import connected
from ..model.slicing import entry_rows, steps_of, whole_columns
from .terms import Terms

_ROWS_AWAY = 3


@dataclass(frozen=True, eq=False)
class Neighbourhoods:
    """`model` holds them side by side, with no costs. Each has its own copy of a whole column from another step.

    `originals` and `group` are by column of `model`; `rows` marks the rows that it took.
    """

    model: FlatModel
    originals: Ints
    group: Ints
    rows: Mask

    @property
    def count(self) -> int:
        return int(self.group.max()) + 1

    @staticmethod
    def of(model: FlatModel) -> "Neighbourhoods":
        matrix, width, terms = model.matrix, len(model.lower), Terms.of(model.curves)
        rows, columns, whole = entry_rows(matrix), matrix.indices, whole_columns(model)
        curved = np.zeros(width, dtype=bool)
        curved[np.r_[terms.result, terms.argument, terms.other]] = True
        kept, is_own = _rows_near(model, curved, whole)
        entries = kept[rows]
        joins = entries & is_own
        ends = (
            np.r_[width + rows[joins], terms.result, terms.result],
            np.r_[columns[joins], terms.argument, terms.other],
        )
        piece = connected(width + len(kept), *ends)

        own = np.flatnonzero(curved)
        keys = np.r_[piece[own] * width + own, piece[width + rows[entries]] * width + columns[entries]]
        keys, place = np.unique(keys, return_inverse=True)
        (group, originals), position = np.divmod(keys, width), np.full(width, -1)
        position[own] = place[: len(own)]
        pattern = (np.cumsum(kept) - 1)[rows[entries]], place[len(own) :]
        local = FlatModel(
            csr_array((matrix.data[entries], pattern), (kept.sum(), len(keys))),
            model.row_lower[kept],
            model.row_upper[kept],
            model.lower[originals],
            model.upper[originals],
            np.zeros(len(keys)),
            whole[originals],
            curves=tuple(curve.renumber(position) for curve in model.curves),
        )
        return Neighbourhoods(local, originals, np.unique(group, return_inverse=True)[1], kept)


def _rows_near(model: FlatModel, curved: Mask, whole: Mask) -> tuple[Mask, Mask]:
    """The rows, and for each entry of the matrix whether its column is of the row's own step."""
    rows, columns, size = entry_rows(model.matrix), model.matrix.indices, len(model.row_lower)
    steps, row_steps = steps_of(model), np.full(size, -1)
    np.maximum.at(row_steps, rows, steps[columns])
    is_own = (steps[columns] == row_steps[rows]) | curved[columns]
    is_free = ~whole[columns] & (model.lower != model.upper)[columns]

    def having(entries: Mask) -> Mask:
        return np.bincount(rows, entries, size) > 0

    links_steps, reached, kept = having(is_free & ~is_own), curved.copy(), np.zeros(size, dtype=bool)
    for _ in range(_ROWS_AWAY):
        kept |= having(reached[columns] & (is_free | curved[columns])) & ~links_steps
        reached[columns[is_own & kept[rows]]] = True
    is_logic = ~having(is_free) & ~having(~is_own)
    return kept | (is_logic & having(reached[columns])), is_own
