"""What the benchmarks share: where the data is, what a command costs, and tables that are printed row by row."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

SHARED = Path(__file__).resolve().parents[2] / "shared"
STUDIES, DATA = SHARED / "studies", SHARED / "data"
MSCHED = (sys.executable, "-m", "msched.cli")
# pip compiles what it installs, so a checkout must not be timed while it compiles its source at every start.
_ENVIRONMENT = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}

# A child's peak memory starts from its parent's, so the command is started by a bare interpreter and not by us.
_STARTER = """
import os, signal, sys, time
report, limit, *command = sys.argv[1:]
began, child = time.monotonic(), os.posix_spawnp(command[0], command, os.environ)
signal.signal(signal.SIGALRM, lambda *_: os.kill(child, signal.SIGKILL))
signal.setitimer(signal.ITIMER_REAL, float(limit))
_, status, used = os.wait4(child, 0)
signal.setitimer(signal.ITIMER_REAL, 0)
megabytes, code = used.ru_maxrss / (1024**2 if sys.platform == "darwin" else 1024), os.waitstatus_to_exitcode(status)
with open(report, "w") as file:
    print(time.monotonic() - began, used.ru_utime + used.ru_stime, megabytes, code, file=file)
"""


@dataclass(frozen=True)
class Run:
    seconds: float
    cpu_seconds: float
    megabytes: float
    """The peak resident memory of the largest process."""
    exit_code: int
    output: str
    errors: str

    @property
    def answer(self) -> dict[str, Any]:
        """The JSON object that ends standard output. A run that was killed has only the status `killed`."""
        if self.exit_code < 0:
            return {"status": "killed"}
        try:
            return dict(json.loads(self.output[("\n" + self.output).rindex("\n{") :]))
        except ValueError:
            raise RuntimeError(f"no answer, exit code {self.exit_code}:\n{self.errors}") from None

    @property
    def cells(self) -> tuple[str, str, str]:
        """For the columns `COSTS`."""
        digits = 2 if self.seconds < 10 else 1
        return f"{self.seconds:.{digits}f}", f"{self.cpu_seconds:.{digits}f}", f"{self.megabytes:,.0f}"


COSTS = ("Seconds", "CPU seconds", "Peak MB")


def measure(*command: object, kill_after: float | None = None, folder: Path | None = None) -> Run:
    """Runs a command to its end, or kills it after that many seconds."""
    with tempfile.NamedTemporaryFile("r") as report:
        words = [sys.executable, "-ISc", _STARTER, report.name, str(kill_after or 0), *map(str, command)]
        done = subprocess.run(words, capture_output=True, text=True, cwd=folder, env=_ENVIRONMENT, check=False)
        if done.returncode:
            raise RuntimeError(f"could not start {command[0]}:\n{done.stderr}")
        seconds, cpu_seconds, megabytes, code = report.read().split()
    return Run(float(seconds), float(cpu_seconds), float(megabytes), int(code), done.stdout, done.stderr)


def solve(study: str | os.PathLike[str], time_limit: float, **flags: object) -> Run:
    """`msched solve --json` on HiGHS. `study` is a file, or the name of a folder in ../shared/studies."""
    file = study if str(study).endswith(".msched") else STUDIES / study / "study.msched"
    options = {"solver": "highs", "time_limit": time_limit} | flags
    words = [word for flag, value in options.items() for word in (f"--{flag.replace('_', '-')}", value)]
    return measure(*MSCHED, "solve", file, "--json", *words, kill_after=1.2 * time_limit + 30)


def gap_of(study: str) -> float | None:
    """The gap to which a study of ../shared/studies is to be solved."""
    return json.loads((STUDIES / study / "expected.json").read_text()).get("gap")


def need(*paths: Path) -> None:
    """Ends the script, without failing, if any of this data is absent."""
    if missing := [path for path in paths if not path.exists()]:
        print(f"skipped: this comparison reads {missing[0]}, which is not part of the repository")
        sys.exit(0)


def table(*columns: str) -> Callable[..., None]:
    """Prints the head of a Markdown table, and returns the function that prints a row. None is an empty cell."""

    def row(*cells: object) -> None:
        print("| " + " | ".join("" if cell is None else str(cell) for cell in cells) + " |", flush=True)

    row(*columns)
    print("|---" * len(columns) + "|", flush=True)
    return row
