"""The whole operation under one schedule: its linear relaxation, and from that a plan."""

from dataclasses import replace

from ....dsl.arrays import Floats, Mask
from ....dsl.compiled.flat import FlatModel
from ...nonconvex.diving import Dive
from ...nonconvex.propagation import propagate
from ...nonconvex.recovery import recover
from ...nonconvex.relaxation import linear_relaxation
from ...solvers.protocol import Request, Solver


class Operation:
    def __init__(self, model: FlatModel, schedule: Mask, x: Floats, solver: Solver, request: Request):
        self._solver, self._request = solver, request
        self._model = model.fixing(schedule, x[schedule])
        narrowed = propagate(self._model) if model.curves else self._model
        self._dive = Dive(linear_relaxation(narrowed), solver, request)
        self.relaxed = self._dive.root

    def plan(self) -> Floats | None:
        x = self._dive.whole_point()
        if x is None or not self._model.curves:
            return x
        found = recover(self._model, x[: len(self._model.lower)], self._solver, replace(self._request, progress=None))
        return found.x if found.is_exact else None
