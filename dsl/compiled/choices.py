"""Finds the sets of binaries of which at most one can be chosen, such as the possible starts of one work."""

import numpy as np
from scipy.sparse import csr_array

from ..arrays import Floats, Ints, Mask


def choice_sets(matrix: csr_array, row_upper: Floats, is_binary: Mask) -> Ints:
    """For each column, the row that makes it one of a choice, or -1. The sets do not overlap; long rows come first."""
    rows = np.repeat(np.arange(len(row_upper)), lengths := np.diff(matrix.indptr))
    fits = np.bincount(rows, (matrix.data != 1) | ~is_binary[matrix.indices], len(row_upper)) == 0
    candidates = np.flatnonzero(fits & (lengths > 0) & (np.abs(row_upper - 1) < 1e-9))
    owner = np.full(len(is_binary), -1)
    for row in candidates[np.argsort(-lengths[candidates], kind="stable")]:
        columns = matrix.indices[matrix.indptr[row] : matrix.indptr[row + 1]]
        if (owner[columns] < 0).all():
            owner[columns] = row
    return owner
