"""Prices are found when first read. Whatever goes wrong with them, the plan stays."""

import math
from collections.abc import Callable
from time import monotonic

from ..backends.interrupts import current_stop, signal_heard
from ..backends.solvers.protocol import SolverError
from ..dsl.abandoning import Abandoned, until
from ..dsl.arrays import Floats
from ..dsl.faults import Fault

# However late it is, a small study gets its prices.
_LEAST_SECONDS = 2.0


class DeferredDuals:
    """Gives None, and adds to `warnings`, if they cannot be found by the `deadline` or before an interrupt."""

    def __init__(self, find: Callable[[], Floats | None], warnings: list[Fault]):
        self.deadline = math.inf
        self._find: Callable[[], Floats | None] | None = find
        self._warnings = warnings
        self._duals: Floats | None = None

    def __call__(self) -> Floats | None:
        if self._find is None:
            return self._duals
        stop, deadline = current_stop(), max(self.deadline, monotonic() + _LEAST_SECONDS)
        try:
            self._duals = until(lambda: stop.is_set() or monotonic() > deadline, self._find)
        except Abandoned:
            signal = signal_heard(stop)
            self._warn(f"{signal} stopped the work" if signal else "time ran out", "evaluate the plan to get them")
        except (SolverError, MemoryError) as error:
            self._warn(str(error) or "memory ran out", "")
        self._find = None
        return self._duals

    def _warn(self, cause: str, repair: str) -> None:
        self._warnings.append(Fault(f"the prices are left out: {cause}", repair))
