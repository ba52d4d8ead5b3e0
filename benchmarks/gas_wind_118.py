"""A study of the size of the large case of Wang and others (2018): 118 buses and Belgium's gas network, for four days.

    python benchmarks/gas_wind_118.py [--samples 200] [--gap 0.01] [--time-limit 1800] [--methods auto extensive]

The seven line outages, their crews and the buses of the 15 wind farms are the paper's. Loads, wind, prices, the
commitment data and the links between the networks are ours, since the paper does not print its own.
"""

import argparse
import time

import numpy as np
import pandas as pd
from measuring import DATA, need, table

import msched

STEPS, HOURS = 48, 2
WIND_BUSES = (2, 3, 5, 13, 14, 16, 44, 50, 52, 53, 82, 83, 84, 85, 86)
LINES_OUT = (65, 105, 106, 107, 108, 116, 119)
PIPES_OUT = (9, 14)
JUNCTION_OF_GENERATOR = {5: 3, 11: 6, 21: 7, 25: 10, 26: 12, 28: 15, 46: 16, 51: 20}
PRICE_OF_RECEIPT = {1: 0.11, 2: 0.11, 5: 0.13, 8: 0.08, 13: 0.16, 14: 0.16}


def study() -> str:
    hours = HOURS * np.arange(STEPS)
    load = np.round(0.85 - 0.15 * np.cos(np.pi * (hours - 3) / 12), 3).tolist()
    demand = np.round(0.9 - 0.12 * np.cos(np.pi * (hours - 1) / 12), 3).tolist()
    lines = [
        "use maintenance",
        f'import matpower "{(DATA / "pglib-opf/pglib_opf_case118_ieee.m").as_posix()}"',
        f'import matgas "{(DATA / "gas-grid/belgian-ieee14/belgian_ne.m").as_posix()}"',
        f"horizon {{ start = 2027-04-21; length = {STEPS * HOURS} h; step = {HOURS} h }}",
        f"set Bus {{ load = load * {load}; shed_cost = 1000 USD/MWh }}",
        "set Generator where p_max > 0 MW { committable = true; p_min = 0.25 * p_max; start_cost = p_max * 20 USD/MW",
        "  no_load_cost = p_max * 2 USD/MWh; min_up = 4 h; min_down = 4 h; ramp = p_max * 0.3 / 1 h }",
        f"set GasNode {{ demand = demand * {demand}; shed_cost = 2 USD/m3 }}",
        "set Well { flow_min = 0 m3/s; flow_max = 0 m3/s if flow_min <= 0 m3/s else 1.25 * flow_max }",
        "set Compressor { reversible = false; flow_min = 0 m3/s; flow_max = 320 m3/s }",
        *(f"set Well.receipt{number} {{ price = {price} USD/m3 }}" for number, price in PRICE_OF_RECEIPT.items()),
        "Resource line_crews { capacity = 2 }",
        "Resource pipe_crews { capacity = 1 }",
        *(f"Task line{n} {{ asset = line{n}; duration = 15 h; needs = {{ line_crews: 1 }} }}" for n in LINES_OUT),
        *(f"Task pipe{n} {{ asset = pipe{n}; duration = 18 h; needs = {{ pipe_crews: 1 }} }}" for n in PIPES_OUT),
        *(
            f'ScheduledWind farm{n} {{ bus = bus{n}; p_max = 60 MW; potential = read("wind.csv") MW }}'
            for n in WIND_BUSES
        ),
        "chance wind_use at 90 % {",
        "  for w in ScheduledWind: w.p <= w.potential",
        "  sum(w.p for w in ScheduledWind over time) >= 0.7 * sum(w.potential for w in ScheduledWind over time)",
        "}",
    ]
    for unit, junction in JUNCTION_OF_GENERATOR.items():
        lines.append(
            f"FuelLink gen{unit} {{ generator = gen{unit}; node = junction{junction}; heat_rate = 180 m3/MWh }}"
        )
        lines.append(f"set Generator.gen{unit} {{ marginal_cost = 3 USD/MWh }}")
    return "\n".join(lines)


def wind(samples: int) -> pd.DataFrame:
    """One weather front for all farms, and forecast errors of about 8 % that are partly shared."""
    random, steps, farms = np.random.default_rng(1), np.arange(STEPS)[:, None], len(WIND_BUSES)
    forecast = 60 * (0.55 + 0.25 * np.sin(steps / 5 + np.arange(farms) / 8))
    errors = 0.04 * random.normal(size=(samples, 1, 1)) + 0.07 * random.normal(size=(samples, STEPS, farms))
    frame = pd.DataFrame(
        np.clip(forecast * (1 + errors), 0, 60).reshape(-1, farms), columns=[f"farm{n}" for n in WIND_BUSES]
    )
    times = pd.date_range("2027-04-21", periods=STEPS, freq=f"{HOURS}h")
    return frame.assign(scenario=np.repeat([f"s{n}" for n in range(samples)], STEPS), time=np.tile(times, samples))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--samples", type=int, default=200)
    parser.add_argument("--gap", type=float, default=0.01)
    parser.add_argument("--time-limit", type=float, default=1800)
    parser.add_argument("--methods", nargs="+", default=["auto"])
    options = parser.parse_args()
    need(DATA / "pglib-opf", DATA / "gas-grid")
    program = msched.compile_text(study(), {"wind.csv": wind(options.samples)})
    row = table("Method", "Status", "Cost", "Bound", "Gap", "Residual", "Seconds", "CPU seconds")
    for method in options.methods:
        began = time.process_time()
        answer = program.solve(solver="highs", method=method, gap=options.gap, time_limit=options.time_limit).summary()
        styles = {"objective": ",.0f", "bound": ",.0f", "gap": ".2%", "residual": ".0e", "seconds": ".0f"}
        figures = [answer.get(key) and format(answer[key], style) for key, style in styles.items()]
        row(answer["method"], answer["status"], *figures, f"{time.process_time() - began:.0f}")


if __name__ == "__main__":
    main()
