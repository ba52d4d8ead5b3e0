"""Gas-aware commitment on the Northeast system: 36 buses, 91 units, 146 gas junctions, one hour.

From the files: both networks, the loads, the sizes and fuels of the units, the gas that each burns, and the two price
zones. As in Byeon's thesis, the pressure limits are cut down, each arc has one direction, the stations are
always on, and gas not served costs 130 USD/MMBtu. The lines' angle limits are left out.

Made up, since the thesis's offers are not public: every bid, least output, no-load cost and risk aversion, the gas
wells' prices, the energy in a cubic metre, and the directions. They are the constants below, varied by a fixed seed.
"""

import argparse
import json
import math
import random
import tempfile
from pathlib import Path

import numpy as np
from measuring import COSTS, DATA, need, solve, table

from msched.stdlib.importers.matgas_text import read_matgas
from msched.stdlib.importers.matlab import read_assignments

FOLDER = DATA / "gas-grid" / "northeast"
CASES = ("1.0,1.0", "1.3,1.7", "1.6,2.3")
METHODS = ("practice", "extensive", "bilevel-benders")

# USD/MWh for the first block, and the least output as a share of the greatest.
BIDS = {
    "Hydro": (5, 0), "Nuclear": (9, 0.5), "Refuse": (15, 0.2), "Coal": (27, 0.3), "Oil": (110, 0.15),
    "combined": (26, 0.2), "single": (62, 0.05),
}  # fmt: skip
# A unit has 3 to 10 equal blocks of about this size, and the last is this much dearer than the first.
BLOCK_MW, LAST_BLOCK = 1000, 1.3
NO_LOAD_SHARE, RISK_AVERSIONS, POWER_SHED_COST = 0.03, (-20, 0, 0, 10), 1000
# USD/MMBtu at the wells in the Leidy zone and at the others. Each further block of a well costs 10 % more.
LEIDY_PRICE, OTHER_PRICE, WELL_BLOCK, GAS_SHED_COST = 1.5, 2.6, 25.0, 130
# The files' plants burn far too little for their size, so a cubic metre gets the energy that makes up for it.
COMBINED_CYCLE_MMBTU_PER_MWH = 7.0
# The thesis divides the pressure limits by 3. Here it takes more for prices to spike at the gas loads where its do.
PRESSURE_CUT = 4.5
ZONES = {"1": "zone_6", "2": "leidy"}


def study(power_stress: float, gas_stress: float, gas_aware: bool) -> str:
    draw = random.Random(2020)
    values, gas = read_matgas((FOLDER / "northeast.m").read_text(), "northeast.m")
    power = read_assignments((FOLDER / "case36.m").read_text(), "case36.m")
    links = json.loads((FOLDER / "northeast-case36.json").read_text())["it"]["dep"]["delivery_gen"].values()
    per_coefficient = values.number("energy_factor") * values.number("base_flow") * 3600
    heat_rates = {link["gen"]["id"]: link["heat_rate_curve_coefficients"][1] * per_coefficient for link in links}
    mmbtu_per_m3 = COMBINED_CYCLE_MMBTU_PER_MWH / min(heat_rates.values())
    zone_of = {row.text("id"): row.text("price_zone") for row in gas["junction"]}
    places = {row.text("id"): (row.number("lat"), row.number("lon")) for row in gas["junction"]}
    lines = [
        f'use bids\nimport matpower "{FOLDER / "case36.m"}"\nimport matgas "{FOLDER / "northeast.m"}"',
        "horizon { start = 2014-01-07T18:00; length = 1 h; step = 1 h }",
        "follower gas_market using relaxation",
        f"set Bus {{ load = load * {power_stress}; shed_cost = {POWER_SHED_COST} USD/MWh }}",
        "set Line { angle_min = none; angle_max = none }",
        f"set GasNode {{ demand = demand * {gas_stress}; shed_cost = {GAS_SHED_COST * mmbtu_per_m3} USD/m3 }}",
        f"set GasNode {{ pressure_min = pressure_min / {PRESSURE_CUT}; pressure_max = pressure_max / {PRESSURE_CUT} }}",
        "set Well where flow_min < 0 m3/s { flow_min = 0 m3/s }  # the plants' deliveries, which fuel links replace",
    ]
    lines += _directions(gas)
    for zone, name in ZONES.items():
        nodes = ", ".join(f"junction{junction}" for junction, own in zone_of.items() if own == zone)
        lines.append(f"GasZone {name} {{ nodes = [{nodes}]; anticipated = {str(gas_aware).lower()} }}")

    def nearest_zone(junction: str) -> str:
        priced = (other for other, zone in zone_of.items() if zone in ZONES)
        return ZONES[zone_of[min(priced, key=lambda other: math.dist(places[other], places[junction]))]]

    for row in (row for row in gas["receipt"] if row.number("is_dispatchable")):
        first = (LEIDY_PRICE if nearest_zone(row.text("junction_id")) == "leidy" else OTHER_PRICE) * mmbtu_per_m3
        sizes = (f"{WELL_BLOCK} m3/s", f"{WELL_BLOCK} m3/s", "flow_max")
        offers = ", ".join(f"{{ size: {size}, price: {first * 1.1**k:.4f} USD/m3 }}" for k, size in enumerate(sizes))
        lines.append(f"set Well.receipt{row.text('id')} {{ offers = [{offers}] }}")

    for number, (row, (_, fuel, kind)) in enumerate(zip(power["gen"].rows, power["gen_name"].rows, strict=True), 1):
        if (kind := str(kind).replace("_", " ").split()[0] if fuel == "Gas" else str(fuel)) in BIDS:
            size, price = float(row[8]), BIDS[kind][0] * draw.uniform(0.85, 1.15)
            count = min(max(math.ceil(size / BLOCK_MW), 3), 10)
            rising = np.linspace(price, LAST_BLOCK * price, count)
            offers = ", ".join(f"{{ size: {size / count + 1e-6} MW, price: {bid:.2f} USD/MWh }}" for bid in rising)
            lines.append(
                f"set Generator.gen{number} {{ committable = true; p_min = {BIDS[kind][1] * size:.1f} MW; "
                f"marginal_cost = 0 USD/MWh; no_load_cost = {NO_LOAD_SHARE * price * size:.0f} USD/h; "
                f"offers = [{offers}] }}"
            )
    junction_of = {row.text("id"): row.text("junction_id") for row in gas["delivery"]}
    for link in links:
        unit, junction = link["gen"]["id"], junction_of[link["delivery"]["id"]]
        lines += [
            f"FuelLink fuel{unit} {{ generator = gen{unit}; node = junction{junction}; "
            f"heat_rate = {heat_rates[unit]:.6f} m3/MWh }}",
            f"Bid bid{unit} {{ fuel = fuel{unit}; zone = {nearest_zone(junction)}; "
            f"risk_aversion = {draw.choice(RISK_AVERSIONS)} % }}",
        ]
    lines += [f"output {name}_price = mean({name}.price over time) / {mmbtu_per_m3} * 1 m3" for name in ZONES.values()]
    return "\n".join(lines) + "\n"


def _directions(gas: dict) -> list[str]:
    """Gas goes the way that a current would, from the wells to the deliveries."""
    nodes = {row.text("id"): number for number, row in enumerate(gas["junction"])}
    kinds = {"pipe": "Pipe", "compressor": "Compressor", "regulator": "ControlValve"}
    arcs = [(kind, row, row.text("fr_junction"), row.text("to_junction")) for kind in kinds for row in gas[kind]]
    conductances, drawn = np.zeros((len(nodes), len(nodes))), np.full(len(nodes), 1e-4)
    for _, row, *ends in arcs:
        ends = [nodes[end] for end in ends]
        conductances[np.ix_(ends, ends)] += np.array([[1, -1], [-1, 1]]) / math.sqrt(row.number("length", 1000.0))
    for row in gas["delivery"]:
        drawn[nodes[row.text("junction_id")]] += row.number("withdrawal_nominal") or 0.1
    for row in gas["receipt"]:
        conductances[(nodes[row.text("junction_id")],) * 2] += 1
    depth = dict(zip(nodes, np.linalg.solve(conductances, drawn), strict=True))
    lines = [
        "set GasArc { flow_min = 0 m3/s }",
        "set GasStation { reversible = false; bypass = false }",
        "extend GasStation { constraint always_on: on == 1 }",
    ]
    return lines + [
        f"set {kinds[kind]}.{kind}{row.text('id')} {{ from = junction{end}; to = junction{start} }}"
        for kind, row, start, end in arcs
        if depth[start] > depth[end]
    ]


def main() -> None:
    need(FOLDER)
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--cases", nargs="+", default=CASES, help="factors on the power and the gas load, as 1.3,2.0")
    parser.add_argument("--methods", nargs="+", default=METHODS, choices=METHODS, help="practice ignores gas prices")
    parser.add_argument("--time-limit", type=float, default=600)
    parser.add_argument("--gap", type=float, default=0.01)
    arguments = parser.parse_args()
    figures = ("Power, kUSD", "Gap", "Gas, kUSD", "Loss on bids, kUSD", "Zone 6, USD/MMBtu", "Leidy, USD/MMBtu")
    row = table("Power load", "Gas load", "Method", "Status", *figures, *COSTS)
    for case in arguments.cases:
        stresses = [float(factor) for factor in case.split(",")]
        for method in arguments.methods:
            with tempfile.TemporaryDirectory() as folder:
                path, is_aware = Path(folder, "northeast.msched"), method != "practice"
                path.write_text(study(*stresses, is_aware))
                flags = {"method": method if is_aware else "auto", "gap": arguments.gap}
                run = solve(path, arguments.time_limit, output=Path(folder, "out"), **flags)
                row(*stresses, method, run.answer["status"], *_figures(run.answer, Path(folder, "out")), *run.cells)


def _figures(answer: dict, results: Path) -> list[str | None]:
    if answer.get("objective") is None:
        return [None] * 6
    import xarray

    with xarray.open_dataset(results / "results.nc") as solution:
        money = [f"{float(solution[name]) / 1000:,.1f}" for name in ("power_cost", "gas_cost", "bid_loss")]
        prices = [f"{float(solution[f'{name}_price']):.2f}" for name in ZONES.values()]
    return [money[0], f"{100 * answer['gap']:.2f} %", *money[1:], *prices]


if __name__ == "__main__":
    main()
