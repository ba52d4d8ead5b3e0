"""Keeps watch on a solver while it runs: its progress, its output, and the request to stop."""

import logging
import math
import threading
from collections.abc import Callable
from dataclasses import replace
from time import monotonic

from ...dsl.abandoning import started
from ...dsl.arrays import Floats
from ..interrupts import reclaim_ctrl_c
from .protocol import STOPPED, Request

LOG = logging.getLogger("msched.solver")
_SECONDS_BETWEEN_LOOKS, _GRACE_SECONDS = 0.1, 1.5


def is_logged() -> bool:
    return LOG.isEnabledFor(logging.INFO)


def log_output(text: str) -> None:
    for line in text.splitlines():
        if line.strip():
            LOG.info("%s", line.rstrip())


class Watch:
    """One run. The solver's callbacks tell it of points and bounds, and ask it whether to stop."""

    def __init__(self, request: Request):
        self.request, self.latest = request, STOPPED
        self.is_abandoned = False
        self._is_cancelled = False
        self._error: BaseException | None = None

    @property
    def is_over(self) -> bool:
        return self._is_cancelled or self.request.is_over

    def found(self, x: Floats, objective: float) -> None:
        if objective >= self.latest.objective:
            return
        self.latest = replace(self.latest, x=x, objective=objective)
        if tell := self.request.found:
            self._guarded(lambda: tell(x))

    def bounded(self, bound: float) -> None:
        self.latest = replace(self.latest, bound=bound)

    def run(self, solve: Callable[[], object], grace: float = _GRACE_SECONDS) -> None:
        """Solves in a thread, so that this one can hear Ctrl-C and report progress.

        A solver that has not stopped `grace` seconds after it was told to is abandoned.
        """
        ended = threading.Event()

        def work() -> None:
            self._guarded(solve)
            ended.set()

        worker = started(work, "msched-solver")
        try:
            self._wait(ended, grace)
        except BaseException:
            self._is_cancelled = True
            ended.wait(_GRACE_SECONDS)
            raise
        finally:
            self.is_abandoned = not ended.is_set()
            if not self.is_abandoned:
                worker.join()
        self.raise_error()

    def raise_error(self) -> None:
        if self._error:
            raise self._error

    def _wait(self, ended: threading.Event, grace: float) -> None:
        patience = math.inf
        while not ended.is_set() and monotonic() < patience:
            ended.wait(_SECONDS_BETWEEN_LOOKS)
            reclaim_ctrl_c()
            if self.request.progress:
                self.request.progress(self.latest.objective, self.latest.bound)
            if self.is_over:
                patience = min(patience, monotonic() + grace)

    def _guarded(self, action: Callable[[], object]) -> None:
        """An exception must not pass through the solver's own code, so it is kept for the caller's thread."""
        try:
            action()
        except BaseException as error:
            self._error = self._error or error
            self._is_cancelled = True
