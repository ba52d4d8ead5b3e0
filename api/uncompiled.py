"""The result of a solve whose time ran out before its study was compiled."""

from html import escape

from ..dsl.faults import Fault
from .options import SolveOptions
from .result import Result


class Uncompiled(Result):
    """Its `solver` and `method` are those asked for."""

    def __init__(self, options: SolveOptions, seconds: float):
        self.status, self.seconds = "stopped", seconds
        self.objective = self.bound = self.gap = self._solution = None
        self.solver, self.method = options.get("solver") or "auto", options.get("method") or "auto"
        self.handovers, self._conflict, self._extras = [], [], {}
        self._warnings = [Fault("the time limit ran out while the study was being compiled", "allow more time")]

    def _repr_html_(self) -> str:
        return f"<p>{escape(self._warnings[0].problem.capitalize())}.</p>"
