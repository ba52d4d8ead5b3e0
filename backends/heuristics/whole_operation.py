"""The whole operation under one schedule: its linear relaxation, and from that a plan."""

from dataclasses import replace
from time import monotonic

import numpy as np

from ...dsl.arrays import Floats, Mask
from ...dsl.compiled.flat import FlatModel
from ..model.slicing import neighbourhood, steps_of
from ..relaxations.propagation import propagate
from ..relaxations.relaxation import linear_relaxation
from ..relaxations.slp import recover
from ..solvers.protocol import Request, Solver
from ..tolerances import INTEGRALITY
from .guided_dive import GuidedDive

_FOR_WINDOWS = 0.2
# The nonzeros of a window that a solver closes in seconds, and its most steps.
_ENTRIES, _MOST_STEPS = 12_000, 8


class WholeOperation:
    def __init__(self, model: FlatModel, schedule: Mask, x: Floats, solver: Solver, request: Request):
        self._solver, self._request = solver, request
        self._model = model.fixing(schedule, x[schedule])
        narrowed = propagate(self._model) if model.curves else self._model
        self._linear = linear_relaxation(narrowed)
        self._dive = GuidedDive(self._linear, solver, request)
        self.relaxed = self._dive.root

    def plan(self) -> Floats | None:
        x = self._whole_point()
        if x is None or not self._model.curves:
            return x
        found = recover(self._model, x[: len(self._model.lower)], self._solver, self._request)
        return found.x if found.is_exact else None

    def _whole_point(self) -> Floats | None:
        """Windows lose less than a dive does, but cannot round what has no time, and may reach a dead end."""
        if (x := self._dive.whole_point(among=steps_of(self._linear) < 0)) is None:
            return None
        asked = replace(self._request, gap=_FOR_WINDOWS * self._request.gap, trusts_start=True)
        x = _relax_and_fix(self._linear, x, self._solver, asked)
        return self._dive.whole_point() if x is None else x


def _relax_and_fix(model: FlatModel, x: Floats, solver: Solver, request: Request) -> Floats | None:
    """Earlier steps stay as decided. The next ones are relaxed, so that the window can rejoin the point `x`."""
    steps, x = steps_of(model), x.copy()
    count = int(steps.max()) + 1
    length = int(np.clip(_ENTRIES * count // max(model.matrix.nnz, 1), 1, _MOST_STEPS))
    size = abs(model.value(x)) * length / count
    for first in range(0, count, length):
        is_whole = model.integer & (steps >= first) & (steps < first + length)
        if (np.abs(x - np.round(x))[is_whole] < INTEGRALITY).all():
            continue
        asked = replace(request, deadline=monotonic() + 2 * request.seconds * length / (count - first + 2 * length))
        for end in (first + 2 * length, first + 4 * length):
            if _solve_window(
                replace(model, integer=is_whole), (steps >= first) & (steps < end), x, size, solver, asked
            ):
                break
        else:
            return None
    return x


def _solve_window(model: FlatModel, is_free: Mask, x: Floats, size: float, solver: Solver, request: Request) -> bool:
    """Changes `x` if it finds a point. The window costs `size` at first, which sets the scale of its relative gap."""
    window = neighbourhood(model, is_free, x)[0]
    found = solver.solve(replace(window, offset=size - float(window.cost @ x[is_free])), request).x
    if found is not None:
        x[is_free] = found
    return found is not None
