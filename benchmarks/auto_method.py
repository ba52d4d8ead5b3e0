"""`--method auto` against every other method that fits, on each bench- study.

    python benchmarks/auto_method.py [--studies bench-rts-year ...] [--workers N] [--patience 0.7] [--time-limit 600]

The aim is for auto to take at most 1.5 times as long as the best. A rival is stopped after `patience` times the time of
auto: by the default, it can then no longer win by that much.
"""

import argparse

from measuring import COSTS, STUDIES, Run, gap_of, need, solve, table

from msched.backends import registry


def outcome(run: Run) -> str:
    gap = run.answer.get("gap")
    return run.answer["status"] + ("" if gap is None else f", gap {100 * gap:.3g} %")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--studies", nargs="+")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--patience", type=float, default=0.7)
    parser.add_argument("--time-limit", type=float, default=600)
    options = parser.parse_args()
    need(STUDIES)
    row = table("Study", "Method", "Outcome", *COSTS, "Time of auto / this")
    for study in options.studies or [path.name for path in sorted(STUDIES.glob("bench-*")) if gap_of(path.name)]:
        flags = {"gap": gap_of(study), "workers": options.workers}
        auto = solve(study, options.time_limit, **flags)
        row(f"`{study}`", f"auto: {auto.answer.get('method')}", outcome(auto), *auto.cells, None)
        for method in (name for name in registry.names("method") if name != auto.answer.get("method")):
            run = solve(study, options.patience * auto.seconds, method=method, **flags)
            if run.answer["status"] != "error":
                ratio = f"{auto.seconds / run.seconds:.2f}" if run.answer["status"] == "optimal" else None
                row(None, method, outcome(run), *run.cells, ratio)
            elif "does not fit" not in (message := run.answer["errors"][0]["message"]):
                row(None, method, f"failed: {message}", *run.cells, None)


if __name__ == "__main__":
    main()
