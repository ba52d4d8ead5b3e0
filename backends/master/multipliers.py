"""Better Lagrange multipliers, by column generation in a trust region around the best so far (the boxstep method)."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack, vstack

from ...dsl.arrays import Floats
from ...dsl.compiled.problem import Rows
from ..blocks.state_boxes import Box
from ..model.slicing import steps_of
from ..solvers.protocol import Request, Solver
from .lagrangian import LagrangianMaster, with_options

_MOST_MOVES = 40
_SHARE_AT_ONCE = 0.08


@dataclass(frozen=True, eq=False)
class _Point:
    """One way to operate a step: what it costs without the multipliers that may move, and what it puts on the links."""

    box: Box
    cost: float
    load: csr_array


def improve_multipliers(
    master: LagrangianMaster, known: Floats, target: float, solver: Solver, request: Request
) -> None:
    """Leaves the master at the best multipliers found, which start as the mean of the `known` ones."""
    centre, reach = known.mean(axis=0), _SHARE_AT_ONCE * np.abs(known).max(axis=0)
    # Links to what has no time, such as a sample, are many and dense, and hardly depend on the schedule.
    model = master.partition.model
    is_timeless = (steps_of(model) < 0) & (model.lower < model.upper)
    reach[abs(model.matrix[master.partition.links]) @ is_timeless.astype(float) > 0] = 0
    points, best, multipliers = _Points(master, centre, reach), -math.inf, centre
    for _ in range(_MOST_MOVES if reach.any() else 0):
        master.set_multipliers(multipliers)
        if master.best_schedule(math.inf) is None:
            break
        if master.bound > best:
            best, centre = master.bound, multipliers
        points.learn()
        if best >= target or (proposal := points.best_multipliers(centre, solver, request)) is None:
            break
        multipliers, promise = proposal
        if promise - best < (target - best) / _MOST_MOVES:
            break
    master.set_multipliers(centre)


class _Points:
    """A price moves by no more than its `reach` at once. Those with none stay as they are in `multipliers`."""

    def __init__(self, master: LagrangianMaster, multipliers: Floats, reach: Floats):
        self._master, self._reach, partition = master, reach, master.partition
        self._rows = partition.links[reach > 0]
        self._links = partition.model.matrix[self._rows]
        self._unpriced, self._costs = partition.priced(np.where(reach > 0, 0, multipliers))
        is_own = np.ones(len(partition.schedule))
        is_own[partition.master_columns] = 0
        self._by_step = [(self._links[:, step.columns] * is_own[step.columns]).tocsr() for step in partition.steps]
        self._points: list[dict[bytes, _Point]] = [{} for _ in partition.steps]

    def learn(self) -> None:
        """Keeps the point of each case at the master's present multipliers."""
        for number, cases in enumerate(self._master.steps):
            for box in (case.box for case in cases.cases):
                if (x := cases.solved(box).x) is not None:
                    load = csr_array((self._by_step[number] @ x)[None])
                    key = np.r_[box.low, box.high, load.indices, load.data.round(6)].tobytes()
                    self._points[number][key] = _Point(box, float(self._costs[number] @ x), load)

    def best_multipliers(self, centre: Floats, solver: Solver, request: Request) -> tuple[Floats, float] | None:
        """Those that promise the best bound, and that promise. A link may be broken at the edge of its box."""
        partition, is_priced, count = self._master.partition, self._reach > 0, len(self._rows)
        options = [[(point.box, point.cost) for point in points.values()] for points in self._points]
        edges = np.r_[(self._reach + centre)[is_priced], (self._reach - centre)[is_priced]]
        model = with_options(self._unpriced, partition, options).relaxed()
        model = model.with_columns(np.zeros(2 * count), np.full(2 * count, np.inf), edges)
        loads = vstack([point.load for points in self._points for point in points.values()]).T
        matrix = hstack([self._links[:, partition.master_columns], loads, eye_array(count), -eye_array(count)], "csr")
        links = Rows(matrix, partition.model.row_lower[self._rows], partition.model.row_upper[self._rows])
        answer = solver.solve(model.with_rows(links), request)
        if answer.duals is None:
            return None
        multipliers = centre.copy()
        multipliers[is_priced] = answer.duals[-count:]
        return multipliers, answer.objective
