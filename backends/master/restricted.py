"""The restricted master problem: each active case mixes its known operations, and the plan grants what they need."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import block_diag, csr_array, hstack, vstack

from ...dsl.arrays import Floats, Ints
from ...dsl.compiled.flat import FlatModel
from ...dsl.compiled.problem import Rows
from .trials import Trials


@dataclass(frozen=True)
class Mix:
    """One case's rows: one for each grant in `used`, from `first_row` on, then the one that sums its shares to 1."""

    number: int
    least: Floats
    most: Floats
    used: Ints
    first_row: int

    def duals(self, duals: Floats) -> tuple[Floats, float]:
        """The price of each grant, and what the case's present mix costs at those prices."""
        slopes, end = np.zeros(len(self.least)), self.first_row + len(self.used)
        slopes[self.used] = np.maximum(duals[self.first_row : end], 0)
        return slopes, float(duals[end])


@dataclass(frozen=True)
class Restricted:
    """`artificials` are the columns that let a case go without any operation, at a penalty."""

    model: FlatModel
    mixes: list[Mix]
    artificials: Ints


def restricted_master(
    trials: Trials, active: Iterable[int], lower: Floats, upper: Floats, penalty: float
) -> Restricted:
    """Within these bounds on the plan. Grants count from the least that the bounds give."""
    model = replace(trials.relaxed.with_cuts(), lower=lower, upper=upper)
    mixes, on_plan, on_shares, costs, first_row = [], [], [], [], len(model.row_lower)
    for number in active:
        case = trials.cases[number]
        least, most = case.grant_range(lower, upper)
        operations = [operation for operation in trials.operations[number] if (operation.needs <= most).all()]
        needs = np.maximum(np.array([least, *(operation.needs for operation in operations)]) - least, 0)
        used = np.flatnonzero(needs.any(axis=0))
        cells = np.arange(len(used)), case.columns[used]
        on_plan.append(csr_array((case.sign[used], cells), (len(used) + 1, len(lower))))
        on_shares.append(csr_array(np.r_[-needs[:, used].T, np.ones((1, len(needs)))]))
        costs.append([penalty, *(case.weight * each.cost - trials.relaxed.floors[number] for each in operations)])
        mixes.append(Mix(number, least, most, used, first_row))
        first_row += len(used) + 1
    sizes = np.array([len(part) for part in costs], dtype=np.int64)
    if mixes:
        model = model.with_columns(np.zeros(sizes.sum()), np.full(sizes.sum(), np.inf), np.concatenate(costs))
        row_lower = np.concatenate([np.r_[mix.least[mix.used], 1] for mix in mixes])
        row_upper = np.concatenate([np.r_[np.full(len(mix.used), np.inf), 1] for mix in mixes])
        model = model.with_rows(Rows(hstack([vstack(on_plan), block_diag(on_shares)], "csr"), row_lower, row_upper))
    return Restricted(model, mixes, len(lower) + np.cumsum(sizes) - sizes)
