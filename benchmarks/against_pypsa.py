"""msched beside PyPSA, as whole commands on the same HiGHS: solving bench-rts-year and compiling bench-compile-1354.

    python benchmarks/against_pypsa.py [--cases solve compile] [--settings tuned default] [--time-limit 600]

PyPSA runs with its defaults, and tuned: linopy's sparse model, no consistency check, and the matrices passed to HiGHS
directly. The default compile needs 8 GB. The script fails if the two solves do not enclose one optimum.
"""

import argparse
import json
import sys
from importlib.util import find_spec

from measuring import COSTS, MSCHED, STUDIES, Run, measure, need, solve, table

GAP = 5e-4


def in_pypsa(case: str, setting: str, time_limit: float) -> dict[str, object]:
    import linopy
    import pypsa_models

    network = pypsa_models.rts_year() if case == "solve" else pypsa_models.grid_1354()
    building, solving = {}, {}
    if setting == "tuned":
        linopy.options["semantics"] = "v1"
        building, solving = {"sparse": True, "consistency_check": False}, {"io_api": "direct"}
    model = network.optimize.create_model(include_objective_constant=False, **building)
    if case == "compile":
        return {"variables": int(model.nvars), "constraints": int(model.ncons)}
    options = {"mip_rel_gap": GAP, "time_limit": time_limit, "output_flag": False}
    status = network.optimize.solve_model(solver_name="highs", solver_options=options, **solving)[1]
    return {"status": status, "objective": network.objective, "bound": model.solver_model.getInfo().mip_dual_bound}


def compare(case: str, ours: Run, columns: dict[str, str], options: argparse.Namespace) -> list[Run]:
    row, runs = table("Tool", *map(str.title, columns), *COSTS, "Time / ours", "Memory / ours"), []

    def show(tool: str, run: Run) -> None:
        figures = (format(run.answer[key], style) if key in run.answer else None for key, style in columns.items())
        row(tool, *figures, *run.cells, f"{run.seconds / ours.seconds:.1f}", f"{run.megabytes / ours.megabytes:.1f}")
        runs.append(run)

    show("msched", ours)
    for setting in options.settings:
        flags = "--cases", case, "--settings", setting, "--time-limit", options.time_limit
        show(f"PyPSA, {setting}", measure(sys.executable, __file__, "--inside", *flags))
    print()
    return runs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--cases", nargs="+", default=["compile", "solve"], choices=["compile", "solve"])
    parser.add_argument("--settings", nargs="*", default=["tuned", "default"], choices=["tuned", "default"])
    parser.add_argument("--time-limit", type=float, default=600)
    parser.add_argument("--inside", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.inside:
        print(json.dumps(in_pypsa(options.cases[0], options.settings[0], options.time_limit)))
        return
    need(STUDIES)
    if not find_spec("pypsa"):
        sys.exit("PyPSA is not installed: pip install -e '.[bench]'")
    if "compile" in options.cases:
        ours = measure(*MSCHED, "compile", STUDIES / "bench-compile-1354" / "study.msched", "--json")
        compare("compile", ours, {"variables": ",", "constraints": ","}, options)
    if "solve" in options.cases:
        ours = solve("bench-rts-year", options.time_limit, gap=GAP)
        runs = compare("solve", ours, {"status": "", "objective": ",.0f", "bound": ",.0f"}, options)
        bound, cost = max(run.answer["bound"] for run in runs), min(run.answer["objective"] for run in runs)
        if bound > cost * (1 + 1e-7):
            sys.exit(f"the models differ: one has the bound {bound:,.0f}, and another a plan at {cost:,.0f}")
        print(f"Every bound is below every plan: the optimum is between {bound:,.0f} and {cost:,.0f}.")


if __name__ == "__main__":
    main()
