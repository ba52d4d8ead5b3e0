"""The flags of every command that solves."""

from collections.abc import Callable
from functools import wraps
from inspect import Parameter, signature
from pathlib import Path
from typing import Annotated, Any

import typer

from ..dsl.abandoning import Abandoned
from ..dsl.faults import Fault, StudyError
from .output import STARTED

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
    "solver_option": (list[str], "NAME=VALUE", "Pass an option of the solver's own on to it. May be repeated."),
    "log": (Path, "FILE", "Add to this file what the engine and the solver do."),
}


def _by_name(pairs: list[str]) -> dict[str, str]:
    options = {}
    for pair in pairs:
        name, _, value = (part.strip() for part in pair.partition("="))
        if not (name and value):
            raise StudyError([Fault(f"the solver option {pair} is not NAME=VALUE", "write it as threads=2")])
        options[name] = value
    return options


def with_solve_options(command: Callable[..., int]) -> Callable[..., int]:
    """Shows Typer a flag for each option, where the command has the one keyword parameter `options`."""

    @wraps(command)
    def run(**arguments: Any) -> int:
        from ..api.entry import out_of_time
        from .log_file import logging_to

        options: Any = {name: arguments.pop(name) for name in _FLAGS}
        options["solver_options"] = _by_name(options.pop("solver_option") or [])
        with logging_to(options.pop("log")):
            try:
                return command(**arguments, options=options)
            except Abandoned:
                from .terminal import finish

                return finish(out_of_time(options, STARTED), None, arguments["as_json"])

    parameters = [one for one in signature(command).parameters.values() if one.name != "options"]
    for name, (kind, metavar, text) in _FLAGS.items():
        option = typer.Option(f"--{name.replace('_', '-')}", metavar=metavar, help=text)
        flag = Annotated[kind | None, option]  # type: ignore[valid-type]
        parameters.append(Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=flag))
    run.__signature__ = signature(command).replace(parameters=parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {one.name: one.annotation for one in parameters}
    return run
