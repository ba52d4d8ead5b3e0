"""Cuts a model into its steps, a master that holds the schedule, and the rows that link them."""

from dataclasses import dataclass, replace

import numpy as np

from ...dsl.arrays import Floats, Ints, Mask
from ...dsl.compiled.flat import FlatModel
from ...dsl.compiled.problem import Rows
from .slicing import entry_rows, excerpt, groups, rows_of, steps_of

_MASTER, _LINK = -1, -2


@dataclass(frozen=True, eq=False)
class Step:
    """`columns` are its place in the whole model. Those at `states` are copies of the schedule's binaries."""

    model: FlatModel
    columns: Ints
    states: Ints
    logic: Rows  # the rows among the states alone, such as a limit on crews


@dataclass(frozen=True, eq=False)
class StepPartition:
    """The steps and the master together cost no more than the model does, whatever the multipliers of the links."""

    model: FlatModel
    schedule: Mask
    steps: list[Step]
    master_columns: Ints
    master_rows: Ints
    links: Ints

    @staticmethod
    def of(model: FlatModel, schedule: Mask) -> "StepPartition":
        home = np.where(schedule | (model.lower == model.upper), _MASTER, steps_of(model))
        rows, columns, size = entry_rows(model.matrix), model.matrix.indices, len(model.row_lower)
        # Any step may hold a copy of a binary of the schedule, or of a constant.
        is_copied = schedule | (model.lower == model.upper)
        own = ~is_copied[columns]
        latest, earliest = np.full(size, _MASTER), np.full(size, home.max(initial=0))
        np.maximum.at(latest, rows[own], home[columns[own]])
        np.minimum.at(earliest, rows[own], home[columns[own]])
        row_home = np.where(earliest < latest, _LINK, latest)
        count = int(home.max(initial=_MASTER)) + 1
        members = zip(groups(home, count), groups(row_home, count), strict=True)
        steps = [_step(model, own_columns, own_rows, schedule) for own_columns, own_rows in members if len(own_columns)]
        in_master = np.flatnonzero(home == _MASTER), np.flatnonzero(row_home == _MASTER)
        return StepPartition(model, schedule, steps, *in_master, np.flatnonzero(row_home == _LINK))

    def priced(self, multipliers: Floats) -> tuple[FlatModel, list[Floats]]:
        """The master, and the costs of each step, with each link paid for at its price in place of being enforced."""
        model, links = self.model, self.links
        limits = np.where(multipliers > 0, model.row_lower[links], model.row_upper[links])
        multipliers, limits = np.where(np.isfinite(limits), multipliers, 0), np.where(np.isfinite(limits), limits, 0)
        cost, offset = model.cost - model.matrix[links].T @ multipliers, model.offset + float(multipliers @ limits)
        master = excerpt(model, self.master_columns, self.master_rows)
        master = replace(master, cost=cost[self.master_columns], offset=offset, curves=())
        cost[self.master_columns] = 0
        return master, [cost[step.columns] for step in self.steps]


def _step(model: FlatModel, own: Ints, rows: Ints, schedule: Mask) -> Step:
    columns, is_free = np.union1d(own, model.matrix[rows].indices).astype(np.int64), model.lower < model.upper
    is_state = (schedule & is_free)[columns]
    states, is_other = columns[is_state], is_free.copy()
    is_other[states] = False
    among_states = rows_of(model, states)
    among_states = among_states[abs(model.matrix[among_states]) @ is_other.astype(float) == 0]
    fixed = model.matrix[among_states] @ np.where(is_free, 0, model.lower)
    limits = model.row_lower[among_states] - fixed, model.row_upper[among_states] - fixed
    logic, part = Rows(model.matrix[among_states][:, states], *limits), excerpt(model, columns, rows)
    part = part.with_rows(logic.renumber(np.flatnonzero(is_state), len(columns)))
    return Step(replace(part, integer=part.integer | is_state), columns, np.flatnonzero(is_state), logic)
