"""24-hour storage studies on GasLib networks: msched on HiGHS beside SCIP on the same exact model.

    python benchmarks/gas_storage.py [--networks 11 40 134] [--scales 1 1.5] [--solvers highs scip] [--time-limit 60]

Costs, efficiencies and the limits of compressors are those of Okumusoglu's thesis (2022), section 3.6 and appendix B.
It gives neither the demand profile nor the stores, so these are ours. Entries give at most their scaled nomination,
demand swings between 70 and 115 % of its own, and a store at each exit can give 30 % of it.
"""

import argparse
import math
import time

from measuring import DATA, need, table

import msched
from msched.backends.run import run
from msched.backends.settings import Settings

FILES = {
    "11": ["GasLib-11/GasLib-11.net", "GasLib-11/GasLib-11.scn"],
    "40": ["GasLib-40/GasLib-40.net", "GasLib-40/GasLib-40.scn"],
    "134": ["GasLib-134/GasLib-134-v2.net", "GasLib-134/Nominations-134-v2/2011-11-01.scn"],
}
PROFILE = [
    round(1 - 0.2 * math.cos(math.pi * (hour - 2) / 12) - 0.1 * math.cos(math.pi * (hour - 2) / 6), 4)
    for hour in range(24)
]
OPERATION = """
set Compressor {
  ratio_min = 1.0895; ratio_max = 1.6009; rise_min = 5 bar; rise_max = 15 bar; reversible = flow_min < 0 m3/s
  efficiency = 0.9 * 0.35; fuel_cost = 0.1372 USD/kWh * 9.8 kWh/m3; start_cost = 5618 USD; min_up = 2 h; min_down = 2 h
  bypass = false
}
set ControlValve { ratio_min = 1 / 1.6009; ratio_max = 1 / 1.0895; min_up = 2 h; min_down = 2 h }
"""


def study(network: str, scale: float) -> str:
    files = ", ".join(f'"{(DATA / "gaslib" / file).as_posix()}"' for file in FILES[network])
    text = f"import gaslib {files}\nhorizon {{ start = 2027-03-01; length = 24 h; step = 1 h }}\n"
    for node, rate in ((node, 0.3 * scale * demand) for node, demand in _demands(text).items() if demand > 0):
        text += f"""GasStore "{node}" {{
          node = "{node}"; injection_max = {rate} m3/s; withdrawal_max = {rate} m3/s
          level_max = {rate} m3/s * 8 h; level_start = {rate} m3/s * 5 h
          injection_efficiency = 90 %; withdrawal_efficiency = 90 %; withdrawal_cost = 0.1311 USD/m3
        }}\n"""
    text += f"set GasNode {{ demand = demand * {scale} * {PROFILE} }}\n"
    text += f"set Well {{ flow_min = 0 m3/s; flow_max = flow_max * {scale} }}\n"
    return text + (OPERATION if network == "134" else OPERATION.partition("set ControlValve")[0])


def _demands(text: str) -> dict[str, float]:
    demand = msched.compile_text(text.replace("24 h", "1 h")).solve(solver="highs")["GasNode.demand"]
    return dict(zip(demand["GasNode"].values.tolist(), demand.values.ravel().tolist(), strict=True))


def measure(program: msched.Program, solver: str, seconds: float) -> list[str]:
    """Up to the verdict: `Program.solve` would go on to look for the conflict in an infeasible study."""
    began, worked = time.monotonic(), time.process_time()
    done = run(program._layout, solver, "extensive", Settings(gap=0.01, deadline=began + seconds))
    values = ((done.search.objective, ",.0f"), (done.search.bound, ",.0f"), (done.search.gap, ".2%"))
    figures = [format(value, style) if math.isfinite(value) else "" for value, style in values]
    return [done.verdict, *figures, f"{time.monotonic() - began:.1f}", f"{time.process_time() - worked:.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--networks", nargs="+", default=list(FILES), choices=list(FILES))
    parser.add_argument("--scales", nargs="+", type=float, default=[1, 1.25, 1.5])
    parser.add_argument("--solvers", nargs="+", default=["highs", "scip"])
    parser.add_argument("--time-limit", type=float, default=60)
    options = parser.parse_args()
    need(DATA / "gaslib")
    row = table("Network", "Demand", "Solver", "Status", "Cost", "Bound", "Gap", "Seconds", "CPU seconds")
    for network in options.networks:
        for scale in options.scales:
            program = msched.compile_text(study(network, scale))
            for solver in options.solvers:
                row(f"GasLib-{network}", f"{scale:g}", solver, *measure(program, solver, options.time_limit))


if __name__ == "__main__":
    main()
