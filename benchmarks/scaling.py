"""How compiling grows with ten times the steps, the assets or the scenarios. Each size runs in a process of its own.

    python benchmarks/scaling.py [--studies ring tables]

`ring` is hourly commitment with uncertain wind, written out as text. `tables` is one day on a large grid, read from CSV
files. Time and memory are those of compiling and finding the structure, beyond what a tiny study has already loaded.
"""

import argparse
import json
import resource
import sys
import tempfile
from pathlib import Path
from time import process_time

from measuring import measure, table

SIZES = {
    "ring": {"steps": 672, "assets": 40, "scenarios": 100},
    "tables": {"steps": 4, "assets": 1000, "scenarios": 10},
}
HEAD = """use power, maintenance
horizon {{ start = 2027-01-01; length = {steps} h; step = 1 h; period = {period} h }}
scenarios {{ count = {scenarios}; seed = 1 }}
Renewable wind {{ bus = b0; potential = uniform(0, 200) MW }}
"""


def ring(steps: int, assets: int, scenarios: int) -> dict[str, list[str]]:
    """With an outage for every unit and every tenth line."""
    lines = [HEAD.format(steps=steps, period=24, scenarios=scenarios), f"Resource crew {{ capacity = {assets // 4} }}"]
    for k in range(assets):
        lines += [
            f"Bus b{k} {{ load = {60 + k % 7} MW; shed_cost = 1000 USD/MWh }}",
            f"Line l{k} {{ from = b{k}; to = b{(k + 1) % assets}; reactance = 0.1; capacity = 80 MW }}",
            f"Generator g{k} {{ bus = b{k}; p_min = 30 MW; p_max = 120 MW; marginal_cost = {20 + k % 11} USD/MWh",
            "  committable = true; start_cost = 900 USD; min_up = 4 h; min_down = 3 h; ramp = 40 MW/h }",
            f"Task t{k} {{ asset = g{k}; duration = 3 d; needs = {{ crew: 1 }} }}",
        ]
    return {"study.msched": lines + [f"Task u{k} {{ asset = l{k}; duration = 1 d }}" for k in range(0, assets, 10)]}


def tables(steps: int, assets: int, scenarios: int) -> dict[str, list[str]]:
    """Four instances for each asset."""
    rows = {
        "Bus": ("name,load [MW],shed_cost [USD/MWh]", lambda k: f"b{k},{60 + k % 7},1000"),
        "Line": ("name,from,to,reactance,capacity [MW]", lambda k: f"l{k},b{k},b{(k + 1) % assets},0.1,{80 + k / 1e3}"),
        "Generator": ("name,bus,p_max [MW],marginal_cost [USD/MWh]", lambda k: f"g{k},b{k},120,{20 + k / 1e3}"),
        "Task": ("name,asset,duration [h]", lambda k: f"t{k},g{k},{1 + k % 2}"),
    }
    study = [HEAD.format(steps=steps, period=1, scenarios=scenarios), *(f'{kind} from "{kind}.csv"' for kind in rows)]
    files = {f"{kind}.csv": [header, *map(row, range(assets))] for kind, (header, row) in rows.items()}
    return files | {"study.msched": study}


def cost_of_compiling(study: str, size: dict[str, int]) -> dict[str, float]:
    import msched

    def compile_once(**size: int) -> tuple[int, float, float]:
        with tempfile.TemporaryDirectory() as folder:
            for name, lines in {"ring": ring, "tables": tables}[study](**size).items():
                Path(folder, name).write_text("\n".join(lines))
            began = process_time()
            nonzeros = msched.compile(Path(folder, "study.msched")).summary()["nonzeros"]
        return nonzeros, process_time() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024

    loaded = compile_once(steps=72, assets=4, scenarios=2)[2]
    nonzeros, seconds, megabytes = compile_once(**size)
    return {"nonzeros": nonzeros, "seconds": seconds, "megabytes": megabytes - loaded}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--studies", nargs="+", default=list(SIZES), choices=list(SIZES))
    parser.add_argument("--size", type=json.loads, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.size:
        print(json.dumps(cost_of_compiling(options.studies[0], options.size)))
        return
    row = table("Study", "Ten times the", "Nonzeros if laid out", "CPU seconds", "MB", "Time grows", "Memory grows")
    for study in options.studies:
        runs, base = [], SIZES[study]
        for name, size in {None: base, **{name: base | {name: 10 * base[name]} for name in base}}.items():
            runs.append(run := measure(sys.executable, __file__, "--studies", study, "--size", json.dumps(size)).answer)
            growth = (f"{run[key] / runs[0][key]:.1f}" if name else None for key in ("seconds", "megabytes"))
            row(study, name, f"{run['nonzeros']:,}", f"{run['seconds']:.2f}", f"{run['megabytes']:.0f}", *growth)


if __name__ == "__main__":
    main()
