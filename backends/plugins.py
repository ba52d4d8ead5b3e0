"""What a third party's solver or method may import. Every other module is private and may change."""

from ..dsl.compiled.flat import FlatModel
from ..dsl.compiled.layout import Layout
from .methods.protocol import Method
from .search import Search
from .solvers.protocol import Answer, Request, Solver, SolverError, Status

__all__ = ["Answer", "FlatModel", "Layout", "Method", "Request", "Search", "Solver", "SolverError", "Status"]
