"""RTE's grid maintenance problem (ROADEF/EURO 2020), against the best known values.

    python benchmarks/roadef.py [A_07 ...] [--time-limit 900] [--gap 1e-6]

Each plan is read from the file in the challenge's format, and checked by the tests' evaluator, which knows no msched.
"""

import argparse
import csv
import json
import sys
import tempfile
from pathlib import Path

from measuring import COSTS, DATA, need, solve, table

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from oracles.roadef import breaches, read_solution, score

FOLDER = DATA / "roadef2020"


def solve_and_check(name, time_limit, gap):
    """The run, and the evaluator's score if there is a plan."""
    file = FOLDER / f"{name}.json"
    with tempfile.TemporaryDirectory() as scratch:
        study = Path(scratch) / f"{name}.msched"
        study.write_text(f'import roadef "{file}"\n')
        run = solve(study, time_limit, gap=gap, output=scratch)
        if run.answer.get("objective") is None:
            return run, None
        starts = read_solution((Path(scratch) / "solution.txt").read_text())
    instance = json.loads(file.read_text())
    assert not (broken := breaches(instance, starts)), broken
    checked = score(instance, starts)
    assert abs(checked - run.answer["objective"]) <= 1e-7 * checked, (checked, run.answer["objective"])
    return run, checked


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=["A_07", "A_09", "A_10", "A_12"])
    parser.add_argument("--time-limit", type=float, default=900)
    parser.add_argument("--gap", type=float, default=1e-6)
    options = parser.parse_args()
    need(FOLDER)
    with (FOLDER / "best_known.csv").open() as file:
        best = {row["instance"]: float(row["best_known"]) for row in csv.DictReader(file)}
    row = table("Instance", "Status", "Checked value", "Best known", "Above it", "Proven gap", *COSTS)
    for name in options.cases:
        run, value = solve_and_check(name, options.time_limit, options.gap)
        figures = [None, best[name], None, None]
        if value is not None:
            gap = None if run.answer["gap"] is None else f"{100 * run.answer['gap']:.4f} %"
            figures = [f"{value:.6f}", f"{best[name]:.6f}", f"{100 * (value / best[name] - 1):.4f} %", gap]
        row(name, run.answer["status"], *figures, *run.cells)


if __name__ == "__main__":
    main()
