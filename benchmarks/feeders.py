"""Resilient feeders: the rural, urban and 123-node networks with 100 storms each, and the methods side by side.

    python benchmarks/feeders.py [--networks rural-50 ...] [--variants plain signals chance] [--methods ...]
                                 [--time-limit 900] [--patience 3] [--gap 0.01] [--workers 2]

The number in a network's name is its rate of damage. `signals` adds a communication network along the lines, with one
control centre at the substation, and `chance` lets a tenth of the storms go unmet. Once one method has proven the gap,
each later one is stopped after `patience` times as long.
"""

import argparse
import tempfile
from itertools import product
from pathlib import Path

from measuring import COSTS, DATA, need, solve, table

FOLDER = DATA / "lpnorm"
# The start of the files' names, the rates of damage, and the bus of the substation.
FAMILIES = {
    "rural": ("Ice_Harden_Rural", (10, 50, 100), "sourcebus"),
    "urban": ("Ice_Harden_Urban", (10, 50, 100), "sourcebus"),
    "123": ("network123", (10, 55, 100), "150"),
}
NETWORKS = {
    f"{family}-{rate}": (FOLDER / f"{stem}_{rate}.json", source)
    for family, (stem, rates, source) in FAMILIES.items()
    for rate in rates
}
VARIANTS = {
    "plain": "",
    "signals": 'set FeederLine { has_link = true }\nControlCentre main { node = "SOURCE" }',
    "chance": "set Resilience { probability = 90 % }",
}


def compare(study: Path, options: argparse.Namespace):
    limit = options.time_limit
    for method in options.methods:
        run = solve(study, limit, method=method, gap=options.gap, workers=options.workers)
        cost, bound, gap = (run.answer.get(key) for key in ("objective", "bound", "gap"))
        figures = [None if value is None else f"{value:,.1f}" for value in (cost, bound)]
        yield f"`{method}`", run.answer["status"], *figures, None if gap is None else f"{100 * gap:.2f} %", *run.cells
        if run.answer["status"] == "optimal":
            limit = min(limit, options.patience * run.seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--networks", nargs="+", choices=NETWORKS, default=["rural-50", "urban-50", "123-55"])
    parser.add_argument("--variants", nargs="+", choices=VARIANTS, default=["plain"])
    parser.add_argument("--methods", nargs="+", default=["scenario-addition", "branch-and-price", "extensive"])
    parser.add_argument("--time-limit", type=float, default=900)
    parser.add_argument("--patience", type=float, default=3)
    parser.add_argument("--gap", type=float, default=0.01)
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    need(FOLDER)
    row = table("Network", "Variant", "Method", "Status", "Cost", "Bound", "Gap", *COSTS)
    with tempfile.TemporaryDirectory() as folder:
        for network, variant in product(options.networks, options.variants):
            (file, source), study = NETWORKS[network], Path(folder) / "feeder.msched"
            study.write_text(f'import lpnorm "{file.as_posix()}"\n{VARIANTS[variant].replace("SOURCE", source)}\n')
            for cells in compare(study, options):
                row(network, variant, *cells)


if __name__ == "__main__":
    main()
