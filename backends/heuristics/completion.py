"""A plan from windows that miss what the master allowed them, where the master can follow them instead.

Under a risk measure, a row ties each scenario's cost to a column of the master, which has it too low until the very
end. Likewise, one scenario may take what another leaves of a limit that holds on average.
"""

from dataclasses import replace

import numpy as np

from ...dsl.arrays import Floats, Mask
from ..blocks.states import State, States
from ..exact import solve_exactly
from ..model.partition import Partition
from ..model.slicing import whole_columns
from ..search import Search
from .relax_and_fix import stitched


def plan_from_windows(
    search: Search, partition: Partition, states: States, x: Floats, found: dict[int, list[State]]
) -> Floats | None:
    """A point of the layout with the integers of `x`."""
    is_free, couplings, looks_ahead = _free_columns(partition), partition.couplings, search.x is not None
    follows = abs(couplings.terms.matrix) @ is_free.astype(float) > 0
    # Firm rows give the better plan where they can hold, which those that the master follows seldom can.
    attempts = [follows, np.zeros_like(follows), follows | couplings.is_pooled]
    for is_soft in {soft.tobytes(): soft for soft in attempts}.values():
        if (points := stitched(partition, states, x, found, looks_ahead, is_soft)) is None:
            continue
        own = _following(search, partition, partition.point(x, points), is_free) if is_soft.any() else x
        if own is not None:
            return partition.point(own, points)
    return None


def _free_columns(partition: Partition) -> Mask:
    """The master's continuous columns on which no block depends."""
    is_free = ~whole_columns(partition.master)
    for block in partition.blocks:
        is_free[block.links] = False
    return is_free


def _following(search: Search, partition: Partition, whole: Floats, is_free: Mask) -> Floats | None:
    """The master's best point under what the windows really put on the linking rows."""
    couplings, fixed = partition.couplings, np.flatnonzero(~is_free)
    taken = np.zeros(len(couplings.weights))
    for block in (block for block in partition.blocks if block.shares.is_priced.any()):
        for copy, rows in enumerate(block.couplings):
            taken[rows] += partition.shares_in(whole, block, copy)
    rows = replace(couplings.terms, lower=couplings.terms.lower - taken, upper=couplings.terms.upper - taken)
    has_free = abs(rows.matrix) @ is_free.astype(float) > 0
    model = partition.master.with_rows(rows.select(np.flatnonzero(couplings.is_priced & has_free)))
    return solve_exactly(model.fixing(fixed, partition.master_point(whole)[fixed]), search.solver, search.request()).x
