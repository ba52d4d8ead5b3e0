"""A first point of the master that lies well inside it: the stability centre at which the first cuts are made."""

from dataclasses import replace

import numpy as np

from ...dsl.arrays import Floats
from ...dsl.compiled.flat import FlatModel
from ..blocks.states import State
from ..model.partition import Partition
from ..search import Search
from ..solvers.protocol import Status
from ..stopping import OutOfTime
from ..tolerances import TINY
from .branching import Choices


def interior_point(search: Search, plan: FlatModel, choices: Choices) -> Floats | None:
    """A point within the plan's rows that gives every option of every choice some weight, where that can be done."""
    share = np.zeros(len(plan.lower))
    for members in choices.members:
        share[members] = 1 / len(members) if len(members) > 5 else 0.05 / len(members)
    session = search.solver.open(replace(plan.relaxed(), cost=0 * plan.cost, curves=()))
    columns = choices.integers
    for part in (0.999, 0.5, 0.05, 0):
        lower = np.minimum(plan.lower + part * share, plan.upper)
        session.set_bounds(columns, lower[columns], plan.upper[columns])
        answer = session.solve(search.request())
        if answer.status is Status.STOPPED:
            raise OutOfTime
        if answer.x is not None:
            return answer.x
    return None


def wanted_allowances(partition: Partition, x: Floats, found: dict[int, list[State]]) -> Floats:
    """The point with the allowances that the blocks took when they were free."""
    x = x.copy()
    for number, states in found.items():
        block = partition.blocks[number]
        for links, state in zip(block.links, states, strict=True):
            if state.relaxed.shares is not None and len(allowed := block.shares.allowed):
                x[links[-len(allowed) :]] = state.relaxed.shares[allowed]
    return x


def agreed_allowances(partition: Partition, x: Floats) -> Floats:
    """Moves the allowances until their rows hold, each by the room that it has.

    A cap is so shared out in proportion to use, and a store that one window leaves empty and the next wants full is
    half full.
    """
    if not len(columns := partition.allowances):
        return x
    plan, terms, entries = partition.master, partition.couplings.terms, partition.allowance_terms.tocoo()
    x = x.copy()
    x[columns] = np.clip(x[columns], plan.lower[columns], plan.upper[columns])
    activity = terms.matrix @ x + partition.allowance_terms @ x
    lacking = (np.clip(activity, terms.lower, terms.upper) - activity)[entries.row]
    room = np.where(lacking > 0, plan.upper[entries.col] - x[entries.col], x[entries.col] - plan.lower[entries.col])
    room = np.where(np.isfinite(room), room, np.abs(x[entries.col]) + np.abs(lacking))
    total = np.bincount(entries.row, entries.data * room)[entries.row]
    x[entries.col] += np.clip(lacking / np.maximum(total, TINY), -1, 1) * room
    return x
