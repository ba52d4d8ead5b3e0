"""The flags of every command that solves."""

from collections.abc import Callable
from functools import wraps
from inspect import Parameter, signature
from typing import Annotated, Any

import typer

_METHODS = (
    "extensive",
    "benders",
    "integer-l-shaped",
    "scenario-decomposition",
    "scenario-addition",
    "branch-and-price",
    "time-decomposition",
    "bilevel-benders",
    "polyhedral-relaxation",
    "cone-relaxation",
    "piecewise-approximation",
)
_FLAGS: dict[str, tuple[Any, str, str]] = {
    "solver": (str, "NAME", "auto (the default), highs, gurobi, scip, or a plug-in."),
    "method": (str, "NAME", f"auto (the default), {', '.join(_METHODS)}, or a plug-in."),
    "gap": (float, "FRACTION", "Stop within this of the optimum. Default 1e-4."),
    "time_limit": (float, "SECONDS", "For the whole command."),
    "workers": (int, "N", "Cores of this machine to use for subproblems."),
    "scheduler": (str, "ADDRESS", "A trusted Dask cluster to use instead."),
}


def with_solve_options(command: Callable[..., int]) -> Callable[..., int]:
    """Shows Typer a flag for each option, where the command has the one keyword parameter `options`."""

    @wraps(command)
    def run(**arguments: Any) -> int:
        options = {name: arguments.pop(name) for name in _FLAGS}
        return command(**arguments, options=options)

    parameters = [one for one in signature(command).parameters.values() if one.name != "options"]
    for name, (kind, metavar, text) in _FLAGS.items():
        option = typer.Option(f"--{name.replace('_', '-')}", metavar=metavar, help=text)
        flag = Annotated[kind | None, option]  # type: ignore[valid-type]
        parameters.append(Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=flag))
    run.__signature__ = signature(command).replace(parameters=parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {one.name: one.annotation for one in parameters}
    return run
