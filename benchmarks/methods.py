"""The decomposition methods side by side with their baselines, on the studies in ../shared/studies.

    python benchmarks/methods.py [--cases hydro-month hydro-200 hydro-2000 failure-6]

Each solve is a whole command, on one worker. A baseline is stopped once it has lost by the ratio aimed at.
"""

import argparse
import re
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import COSTS, STUDIES, need, solve, table
from scipy.spatial import ConvexHull

# The extended formulation of Rodriguez (2018), (4.21) to (4.23), with his valid inequalities.
PLANES = """
component PlanePlant : Asset {
  ref bus: Bus
  ref downstream: PlanePlant = none
  param units: integer; param max_outages: integer; param inflow[time]: m3/s
  param volume_min: hm3; param volume_max: hm3; param volume_start: hm3; param volume_end: hm3 = none
  param production: [{ units: integer, base: MW, by_flow: MW*s/m3, by_volume: MW/hm3, top: MW, most: m3/s }]
  var flow[time]: m3/s in 0 m3/s ..
  var spill[time]: m3/s in 0 m3/s ..
  var volume[time]: hm3 in volume_min .. volume_max
  port arrivals[time]: m3/s
  if given(downstream): downstream.arrivals += flow + spill
  constraint: volume == prev(volume, volume_start) + (inflow + arrivals - flow - spill) * step
  if step.last and given(volume_end): constraint: volume >= volume_end
  constraint: outages <= max_outages
  for k in units - max_outages .. units {
    let serving = outages == units - k
    let most_flow = max(r.most for r in production if r.units == k)
    var p[time]: MW in 0 MW ..
    constraint: p <= serving * max(r.top for r in production if r.units == k)
    for r in production if r.units == k: p <= r.base + r.by_flow * flow + r.by_volume * volume
    bus.injection += p
  }
  constraint: serving[units] == in_service
  constraint: flow <= sum(most_flow[k] * serving[k] for k in units - max_outages .. units)
}
"""


@cache
def printer():
    return table("Study", "Method", "Status", "Cost", "Gap", *COSTS)


def measure(title, study, text=None, data=None, time_limit=3600, **flags):
    """`text` and `data` take the place of the study's own, in a copy of its folder."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = STUDIES / study
        if text or data:
            files = {file.name: file.read_text() for file in folder.iterdir()}
            files |= {name: frame.to_csv(index=False) for name, frame in (data or {}).items()}
            folder, files["study.msched"] = Path(scratch), text or files["study.msched"]
            for name, content in files.items():
                (folder / name).write_text(content)
        run = solve(folder / "study.msched", time_limit, workers=1, **flags)
    cost, gap = run.answer.get("objective"), run.answer.get("gap")
    figures = (None, None) if gap is None else (f"{cost:,.0f}", f"{100 * gap:.4f} %")
    printer()(f"`{study}`", title, run.answer["status"], *figures, *run.cells)
    return run.seconds


def planes_of(production):
    rows = []
    for units, points in production.groupby("units"):
        points = points.iloc[:, 1:].to_numpy()
        has_head = np.ptp(points[:, 1]) > 0
        for *slopes, up, offset in ConvexHull(points if has_head else points[:, [0, 2]]).equations.round(12):
            if up > 1e-9:
                by_flow, by_volume = -np.r_[slopes, 0][:2] / up
                rows.append((units, -offset / up, by_flow, by_volume, points[:, 2].max(), points[:, 0].max()))
    columns = ["units", "base [MW]", "by_flow [MW*s/m3]", "by_volume [MW/hm3]", "top [MW]", "most [m3/s]"]
    return pd.DataFrame(rows, columns=columns).drop_duplicates()


def hydro_month():
    folder = STUDIES / "bench-hydro-month"
    seconds = measure("convex combination", folder.name, gap=1e-4)
    text = (folder / "study.msched").read_text().replace("HydroPlant", "PlanePlant") + PLANES
    data = {name: planes_of(pd.read_csv(folder / name)) for name in re.findall(r'production = read\("(.*)"\)', text)}
    measure("the thesis's planes", folder.name, text, data, gap=0.05, time_limit=1.1 * seconds)


@cache
def benders_on_200():
    return measure("benders", "bench-hydro-200", method="benders", gap=1e-4)


def hydro_200():
    measure("extensive", "bench-hydro-200", method="extensive", gap=1e-4, time_limit=10.4 * benders_on_200())


def hydro_2000():
    """Nine more versions of each scenario, every inflow scaled by a seeded factor with a deviation of 2 %."""
    inflow, generator = pd.read_csv(STUDIES / "bench-hydro-200" / "inflow.csv"), np.random.default_rng(1)
    versions = [inflow.assign(scenario=inflow["scenario"] + f"_{k}") for k in range(10)]
    for version in versions[1:]:
        version.iloc[:, 2:] *= generator.normal(1, 0.02, version.iloc[:, 2:].shape)
    options = {"method": "benders", "gap": 1e-4, "time_limit": 15 * benders_on_200()}
    measure("benders, 2,000 scenarios", "bench-hydro-200", data={"inflow.csv": pd.concat(versions)}, **options)


def failure_6():
    seconds = measure("integer-l-shaped", "bench-failure-6", method="integer-l-shaped", gap=1e-4)
    measure("extensive", "bench-failure-6", method="extensive", gap=1e-4, time_limit=52 * seconds)


CASES = {"hydro-month": hydro_month, "hydro-200": hydro_200, "hydro-2000": hydro_2000, "failure-6": failure_6}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--cases", nargs="+", default=list(CASES), choices=list(CASES))
    cases = parser.parse_args().cases
    need(STUDIES)
    for case in cases:
        CASES[case]()
