"""The hydro library against hand-worked cases, and against a formulation by planes."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog
from scipy.spatial import ConvexHull
from scipy.stats import norm

from support import errors, horizon, solve

HEAD = "use hydro, maintenance\n"
GRID = "Bus b {}\nMarket m { bus = b; sell_price = 10 USD/MWh }\n"
LINEAR = "production = [{ units: 1, flow: 0 m3/s, power: 0 MW }, { units: 1, flow: 100 m3/s, power: 100 MW }]"
HOUR = 0.0036  # hm3 in an hour at 1 m3/s


def plant(name, more="", volume=(1, 1, 1), production=LINEAR):
    limits = "volume_min = {} hm3; volume_start = {} hm3; volume_max = {} hm3".format(*volume)
    return f"HydroPlant {name} {{ bus = b; units = 1; {limits}; {production}; {more} }}\n"


def run(steps, *parts):
    return solve(HEAD + horizon(steps) + GRID + "".join(parts))


def of(result, name, which):
    return result[f"HydroPlant.{name}"].sel(HydroPlant=which).values


def test_rivers_join_and_spill_can_go_elsewhere():
    result = run(
        1,
        plant("east", "inflow = 130 m3/s; spill_max = 30 m3/s; downstream = low; spill_to = side"),
        plant("west", "inflow = 40 m3/s; flow_max = 25 m3/s; downstream = side; spill_to = none"),
        plant("side", "downstream = low"),
        plant("low"),
    )
    assert of(result, "flow", "side") == pytest.approx([30 + 25])
    assert of(result, "flow", "low") + of(result, "spill", "low") == pytest.approx([100 + 55])


@pytest.mark.parametrize(
    ("travel", "arrivals"), [("2 h", [7, 7, 10, 20]), ("1.5 h", [7, 8.5, 15, 25]), ("9 h", [7] * 4)]
)
def test_water_takes_its_travel_time_and_never_wraps_round(travel, arrivals):
    upper = plant(
        "up", f"inflow = [10, 20, 30, 40] m3/s; downstream = low; travel_time = {travel}; in_transit = 7 m3/s"
    )
    assert of(run(4, upper, plant("low")), "flow", "low") == pytest.approx(arrivals)


def test_releases_and_bounds_that_vary_with_time():
    limits = "release_min = [30, 0, 0] m3/s; release_max = [100, 100, 20] m3/s"
    prices = "set Market { sell_price = [1, 5, 9] USD/MWh }\n"
    result = run(3, plant("p", limits, (0, 80 * HOUR, 1)), prices)
    assert of(result, "flow", "p") == pytest.approx([30, 30, 20])
    held = run(
        3, plant("p", "", (0, 80 * HOUR, 1)), prices, f"set HydroPlant {{ volume_max = [1, {10 * HOUR}, 1] hm3 }}"
    )
    assert of(held, "flow", "p") == pytest.approx([0, 70, 10])


@pytest.mark.parametrize(("value", "released"), [(9, 50), (11, 0)])
def test_water_is_kept_when_it_is_worth_more_than_its_power(value, released):
    result = run(1, plant("p", f"water_value = {value / 3600} USD/m3", (0, 50 * HOUR, 1)))
    assert of(result, "flow", "p") == pytest.approx([released])
    assert result.objective == pytest.approx(-50 * max(value, 10))


def test_a_plant_with_no_unit_in_service_stores_its_inflow():
    table = (
        "production = ["
        + ", ".join(f"{{ units: 1, flow: {q} m3/s, volume: {v} hm3, power: {q} MW }}" for q in (0, 100) for v in (0, 1))
        + "]"
    )
    result = run(2, plant("p", "inflow = 40 m3/s", (0, 0, 1), table), "Task t { asset = p; duration = 1 h }")
    assert of(result, "p", "p") == pytest.approx([0, 80])
    assert of(result, "units_in_service", "p") == pytest.approx([0, 1])


def test_the_linear_correction_applies_while_a_unit_serves():
    corrected = plant("p", "inflow = 50 m3/s; correction_factor = 0.9; correction_offset = 2 MW")
    result = run(2, corrected, "Task t { asset = p; duration = 1 h; latest_start = 2027-03-01 }")
    assert of(result, "p", "p") == pytest.approx([0, 47])


def derived(level):
    curve = f"level_curve = [{{ volume: 0 hm3, level: {level} m }}, {{ volume: 2 hm3, level: {level} m }}]"
    return f"{curve}; efficiency = 90 %; unit_flow_max = 12 m3/s"


@pytest.mark.parametrize(("head", "power"), [(100, 8.83), (80, 7.06)])
def test_the_surface_is_derived_from_levels_and_efficiency(head, power):
    result = run(1, plant("p", "inflow = 10 m3/s", production=derived(head)))
    assert of(result, "p", "p") == pytest.approx([power], abs=0.005)
    assert of(result, "overestimate", "p") == pytest.approx([0], abs=1e-6)


def test_tailwater_and_losses_lower_the_head_and_units_share_the_flow():
    more = "inflow = 16 m3/s; head_loss = 0.05 m*s^2/m^6; "
    more += "tailwater_curve = [{ flow: 0 m3/s, level: 4 m }, { flow: 40 m3/s, level: 9 m }]"
    result = run(1, plant("p", more, production=derived(100)), "set HydroPlant { units = 2 }")
    assert of(result, "p", "p") == pytest.approx([9.81e-3 * 0.9 * 16 * (100 - 6 - 0.05 * 8**2)])


def test_it_says_how_far_the_envelope_lies_above_the_table():
    rows = ", ".join(f"{{ units: 1, flow: {q} m3/s, power: {p} MW }}" for q, p in [(0, 0), (50, 40), (100, 100)])
    result = run(1, plant("p", "inflow = 50 m3/s", production=f"production = [{rows}]"))
    assert of(result, "overestimate", "p") == pytest.approx([10])
    assert "20 % of its energy" in result.warnings[0]["message"]


def test_a_loop_in_the_river_is_an_error():
    text = (
        HEAD
        + horizon(1)
        + GRID
        + plant("a", "downstream = c")
        + plant("c", "spill_to = a")
        + plant("d", "downstream = a")
    )
    assert [(fault["line"], "loop" in fault["message"]) for fault in errors(text)] == [(5, True), (6, True)]


def test_the_reserve_can_be_promised_against_a_normal_load():
    promise = "param load[time]: MW = normal(20 MW, 5 MW)\nchance reserve at 95 % each time { p.p >= load }\n"
    result = run(2, plant("p", "", (0, 80 * HOUR, 1)), promise, "set Market { sell_price = [1, 9] USD/MWh }")
    assert of(result, "p", "p")[0] == pytest.approx(norm.ppf(0.95, 20, 5))


def by_planes(table, units, inflow, prices):
    """The best revenue for given unit counts, with the thesis's planes in place of weights."""
    # Columns: flow, spill, volume, power.
    steps, rows, limits = len(units), [], []
    bounds = (
        [(0, table[table.units == k].flow.max()) for k in units]
        + [(0, None)] * steps
        + [(1, 2)] * steps
        + [(0, None)] * steps
    )
    for t, k in enumerate(units):
        for flow, volume, power, offset in ConvexHull(table[table.units == k][["flow", "volume", "power"]]).equations:
            if power > 1e-9:
                rows.append(np.bincount([t, 2 * steps + t, 3 * steps + t], [flow, volume, power], 4 * steps))
                limits.append(-offset)
    same = np.eye(steps)
    balance = np.c_[HOUR * same, HOUR * same, same - np.eye(steps, k=-1), 0 * same]
    return -linprog(
        np.r_[np.zeros(3 * steps), -prices], rows, limits, balance, HOUR * inflow + 1.3 * same[0], bounds
    ).fun


@pytest.mark.parametrize("seed", range(3))
def test_random_plants_match_enumeration_of_schedules(seed):
    rng = np.random.default_rng(seed)
    points = [(k, k * q, v) for k in (1, 2, 3) for q in (0, 10, 20, 30) for v in (1, 1.5, 2)]
    table = pd.DataFrame(points, columns=["units", "flow", "volume"])
    table["power"] = table.flow * table.volume**0.5 * rng.uniform(0.8, 1, len(table))
    inflow, prices, lengths = rng.integers(20, 90, 4), rng.integers(10, 60, 4), [2, 2, 1]
    revenues = []
    for starts in itertools.product(*(range(5 - length) for length in lengths)):
        out = sum((np.arange(4) >= s) & (np.arange(4) < s + n) for s, n in zip(starts, lengths, strict=True))
        revenues += [by_planes(table, 3 - out, inflow, prices)] if out.max() <= 2 else []
    text = (
        HEAD
        + horizon(4)
        + GRID
        + plant("p", f"inflow = {inflow.tolist()} m3/s; max_outages = 2", (1, 1.3, 2), 'production = read("t.csv")')
    )
    text += f"set HydroPlant {{ units = 3 }}\nset Market {{ sell_price = {prices.tolist()} USD/MWh }}\n"
    text += "".join(f"Task t{k} {{ asset = p; duration = {n} h }}\n" for k, n in enumerate(lengths))
    data = {"t.csv": table.set_axis(["units", "flow [m3/s]", "volume [hm3]", "power [MW]"], axis=1)}
    assert solve(text, data).objective == pytest.approx(-max(revenues))
