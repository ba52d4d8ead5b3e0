"""The whole operation under one schedule: its linear relaxation, and from that a plan."""

from dataclasses import replace

from ....dsl.arrays import Floats, Mask
from ....dsl.compiled.flat import FlatModel
from ...heuristics.dive import Dive
from ...heuristics.relax_and_fix import rounded_by_windows
from ...model.slicing import steps_of
from ...relaxations.propagation import propagate
from ...relaxations.relaxation import linear_relaxation
from ...relaxations.slp import recover
from ...solvers.protocol import Request, Solver

_FOR_WINDOWS = 0.2


class Operation:
    def __init__(self, model: FlatModel, schedule: Mask, x: Floats, solver: Solver, request: Request):
        self._solver, self._request = solver, request
        self._model = model.fixing(schedule, x[schedule])
        narrowed = propagate(self._model) if model.curves else self._model
        self._linear = linear_relaxation(narrowed)
        self._dive = Dive(self._linear, solver, request)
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
        x = rounded_by_windows(self._linear, x, self._solver, asked)
        return self._dive.whole_point() if x is None else x
