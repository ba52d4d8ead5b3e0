"""A modelling language for maintenance scheduling in power, hydro and gas systems."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .api.entry import compile as compile
    from .api.entry import compile_text as compile_text
    from .api.entry import evaluate as evaluate
    from .api.entry import solve as solve
    from .api.program import Program as Program
    from .api.result import Result as Result
    from .dsl.faults import StudyError as StudyError

# Loaded on first use, so that the command starts quickly.
_HOMES = {
    "Program": ".api.program",
    "Result": ".api.result",
    "StudyError": ".dsl.faults",
    "compile": ".api.entry",
    "compile_text": ".api.entry",
    "evaluate": ".api.entry",
    "solve": ".api.entry",
}
__all__ = ["Program", "Result", "StudyError", "compile", "compile_text", "evaluate", "solve"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'msched' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return __all__
