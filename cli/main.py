"""The entry point of the `msched` command."""

import gc
import io
import os
import sys
from contextlib import redirect_stderr, redirect_stdout
from importlib import import_module
from typing import Annotated

import typer

from ..dsl.faults import Fault, StudyError
from .output import EXIT_CODES, report_faults
from .streams import GuardedStream

COMMANDS = ("check", "compile", "solve", "evaluate", "why", "sweep", "example", "fmt", "lsp")

app = typer.Typer(add_completion=False, rich_markup_mode=None, context_settings={"help_option_names": ["-h", "--help"]})
for name in COMMANDS:
    app.command(name)(import_module(f".commands.{name}", __package__).command)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"msched {version('msched')}")
        raise typer.Exit


@app.callback(invoke_without_command=True)
def _root(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Plan maintenance in power, hydro and gas systems. Start with: msched example"""
    if context.invoked_subcommand is None:
        print(context.get_help())


def run(arguments: list[str]) -> int:
    """Carries out one command, and returns its exit code."""
    errors = GuardedStream(sys.stderr)
    with redirect_stderr(errors), redirect_stdout(GuardedStream(sys.stdout, errors)) as output:
        code = _carry_out(arguments)
        output.flush()
    if isinstance(output.error, BrokenPipeError):
        return 141
    return code or (EXIT_CODES["error"] if output.error and output.is_needed else 0)


def _carry_out(arguments: list[str]) -> int:
    try:
        return int(app(arguments, prog_name="msched", standalone_mode=False) or 0)
    except StudyError as error:
        return report_faults(error._faults, "--json" in arguments)
    except (typer.Abort, KeyboardInterrupt):
        return 130
    except typer.TyperException as error:
        command = [word for word in arguments[:1] if word in COMMANDS]
        return report_faults(
            [Fault(error.format_message(), f"see {' '.join(['msched', *command])} --help")], "--json" in arguments
        )


def main() -> None:
    # Importing and binding make many objects and few cycles, and the collector would walk them again and again.
    gc.set_threshold(100_000)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    code = run(sys.argv[1:])
    # A solver that ignored its limit may still be running in a thread, which an orderly exit would trip over.
    os._exit(code)
