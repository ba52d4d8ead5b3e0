"""Two workers against one, on studies whose time goes into subproblems. It needs two idle cores.

python benchmarks/workers.py [--studies bench-hydro-200 bench-failure-118] [--time-limit 600]
"""

import argparse

from measuring import COSTS, STUDIES, gap_of, need, solve, table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--studies", nargs="+", default=["bench-hydro-200", "bench-failure-39", "bench-failure-118"])
    parser.add_argument("--time-limit", type=float, default=600)
    options = parser.parse_args()
    need(STUDIES)
    row = table("Study", "Method", "Workers", "Status", *COSTS, "Times faster")
    for study in options.studies:
        runs = []
        for workers in (1, 2):
            runs.append(run := solve(study, options.time_limit, gap=gap_of(study), workers=workers))
            gain = f"{runs[0].seconds / run.seconds:.2f}" if workers > 1 else None
            row(f"`{study}`", run.answer.get("method"), workers, run.answer["status"], *run.cells, gain)


if __name__ == "__main__":
    main()
