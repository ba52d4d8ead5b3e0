"""Benders optimality and feasibility cuts, from the states of a block."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from ...dsl.arrays import Floats, Ints
from ...dsl.compiled.problem import Rows
from ..model.slicing import entry_rows
from ..tolerances import SMALLEST_COEFFICIENT
from .binary_cuts import hamming_distance, integer_optimality_cut
from .states import State


def optimality_cuts(states: Sequence[State], are_binary: bool) -> tuple[Floats, Floats]:
    """Levels and slopes, of `cost >= level + slopes @ links`. An infeasible state's level is minus infinity.

    If the links `are_binary`, each cut is raised at its own corner to the cost that was proven there.
    """
    links, slopes = np.array([state.links for state in states]), np.array([state.relaxed.slopes for state in states])
    linear, proven = np.array([(state.relaxed.bound, state.lower) for state in states]).T
    levels = linear - (slopes * links).sum(axis=1)
    if are_binary and (rise := np.where(proven < math.inf, proven - linear, 0)).any():
        more_slopes, more_levels = integer_optimality_cut(links, rise)
        slopes, levels = slopes + more_slopes, levels + more_levels
    return np.where([state.relaxed.is_feasible for state in states], levels, -np.inf), slopes


def feasibility_cuts(states: Sequence[State], columns: Ints, width: int) -> Rows:
    """A row for each state, on the master's `columns`. One that only its integers rule out gets a no-good cut."""
    slopes, levels = np.empty(columns.shape), np.empty(len(states))
    for k, state in enumerate(states):
        if state.relaxed.is_feasible:
            slopes[k], constant = hamming_distance(state.links)
            levels[k] = 1 - constant
        else:
            slopes[k] = -state.relaxed.slopes
            levels[k] = state.relaxed.bound + slopes[k] @ state.links
    cells = np.repeat(np.arange(len(states)), columns.shape[1]), columns.ravel()
    return Rows(csr_array((slopes.ravel(), cells), (len(states), width)), levels, np.full(len(states), np.inf))


def cleaned(cuts: Rows, lower: Floats, upper: Floats) -> Rows:
    """Without the entries that a solver would drop, and lowered by all that those could contribute."""
    matrix = cuts.matrix.copy()
    reach = np.where(matrix.data > 0, upper[matrix.indices], lower[matrix.indices])
    tiny = (np.abs(matrix.data) < SMALLEST_COEFFICIENT) & np.isfinite(reach)
    relief = np.bincount(entry_rows(matrix)[tiny], matrix.data[tiny] * reach[tiny], len(cuts))
    matrix.data[tiny] = 0
    matrix.eliminate_zeros()
    return Rows(matrix, cuts.lower - relief, cuts.upper)


def violated(cuts: Rows, x: Floats, by: float) -> Rows:
    activity = cuts.matrix @ x
    return cuts.select(np.flatnonzero(np.maximum(cuts.lower - activity, activity - cuts.upper) > by))
