"""How soon the command answers: help, a syntax error, and a small study beside a bare import of linopy.

    python benchmarks/startup.py [--repeats 7]

Each row is the run with the median time, after one run that fills the caches.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from measuring import COSTS, MSCHED, STUDIES, Run, measure, need, table


def median(command: tuple[object, ...], exit_code: int, repeats: int) -> Run:
    runs = [measure(*command) for _ in range(1 + repeats)][1:]
    if wrong := [run for run in runs if run.exit_code != exit_code]:
        sys.exit(f"exit code {wrong[0].exit_code}, not {exit_code}:\n{wrong[0].errors}")
    return sorted(runs, key=lambda run: run.seconds)[repeats // 2]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--repeats", type=int, default=7)
    repeats, row = parser.parse_args().repeats, table("Command", *COSTS, "Target in seconds")
    row("`msched --help`", *median((*MSCHED, "--help"), 0, repeats).cells, 0.3)
    with tempfile.TemporaryDirectory() as folder:
        (study := Path(folder, "slip.msched")).write_text("use power, maintenance\nBus town { load 90 MW }\n")
        row("`msched solve`, on a syntax error", *median((*MSCHED, "solve", study), 2, repeats).cells, 0.6)
    linopy = median((sys.executable, "-c", "import linopy"), 0, repeats)
    row("`import linopy`", *linopy.cells, None)
    need(study := STUDIES / "power-first-plan" / "study.msched")
    solved = median((*MSCHED, "solve", study, "--solver", "highs"), 0, repeats)
    row("`msched solve`, on `power-first-plan`", *solved.cells, f"{linopy.seconds + 1:.2f}")


if __name__ == "__main__":
    main()
