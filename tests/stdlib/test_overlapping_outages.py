"""Derates that overlap, failures that outnumber the units, and failures that a study neglects."""

import itertools

import numpy as np
import pytest

import msched
from support import horizon, solve


def mills(derate, more=""):
    tasks = "".join(f"Task mill_{k} {{ asset = coal; duration = 1 d; derate = {derate} % }}\n" for k in range(4))
    return f"""use power, maintenance\n{horizon(3, "1 d")}{tasks}
        Bus town {{ load = [100, 60, 90] MW }}
        Generator coal {{ bus = town; p_max = 100 MW; marginal_cost = 20 USD/MWh; {more} }}
        Generator peaker {{ bus = town; p_max = 200 MW; marginal_cost = 80 USD/MWh }}"""


def cheapest_days(derate, adds):
    loads, costs = np.array([100, 60, 90]), []
    for days in itertools.product(range(3), repeat=4):
        counts = np.bincount(days, minlength=3)
        coal = np.minimum(loads, np.maximum(100 - derate * (counts if adds else counts > 0), 0))
        costs.append(24 * (20 * coal + 80 * (loads - coal)).sum())
    return min(costs)


@pytest.mark.parametrize("derate", [25, 70])
@pytest.mark.parametrize(("more", "warns"), [("", True), ("derates_add = false", False), ("derates_add = true", False)])
def test_derates_add_only_if_the_asset_says_so(derate, more, warns):
    result = solve(mills(derate, more))
    assert result.objective == pytest.approx(cheapest_days(derate, adds="true" in more))
    assert ["overlaps its derates" in warning["message"] for warning in result.warnings] == [True] * warns


def test_derates_within_a_full_outage_get_no_warning():
    text = mills(25) + "\nTask all { asset = coal; duration = 3 d }"
    assert solve(text).warnings == []


WEAR = """set Condition {
  remaining_life = discrete([0.5, 99] h, [0.01, 0.99]); optional = true
  preventive_duration = 1 h; corrective_duration = 1 h; preventive_cost = 0 EUR; corrective_cost = 0 EUR
}
"""


def plant(units, parts, more=""):
    rows = ", ".join(
        f"{{ units: {k}, flow: {flow} m3/s, power: {flow} MW }}" for k in range(1, units + 1) for flow in (0, 10 * k)
    )
    conditions = "".join(f"Condition part_{k} {{ asset = p }}\n" for k in range(parts))
    return f"""use hydro, failure\n{horizon(3)}scenarios {{ count = all }}
        Bus grid {{}}
        Market m {{ bus = grid; sell_price = 1 EUR/MWh }}
        HydroPlant p {{
          bus = grid; units = {units}; inflow = 99 m3/s; volume_min = 0 hm3; volume_max = 0 hm3; volume_start = 0 hm3
          production = [{rows}]; {more}
        }}
        {conditions}{WEAR}"""


def units_lost(units, parts, planned=0):
    failed = np.array(list(itertools.product([0, 1], repeat=parts)))
    return np.where(failed, 0.01, 0.99).prod(axis=1) @ np.minimum(failed.sum(axis=1) + planned, units)


@pytest.mark.parametrize(("units", "parts", "more"), [(1, 2, ""), (2, 3, ""), (3, 2, "max_outages = 1")])
def test_failures_take_out_units_until_none_is_left(units, parts, more):
    result = solve(plant(units, parts, more))
    assert result.objective == pytest.approx(-10 * (3 * units - units_lost(units, parts)))
    assert result["HydroPlant.units_in_service"].min() == max(units - parts, 0)
    assert result["Asset.available"].min() == pytest.approx(max(1 - parts / units, 0))


@pytest.mark.parametrize("units", [1, 2])
def test_a_failure_may_come_during_planned_work(units):
    work = "Task t { asset = p; duration = 1 h; fixed_start = 2027-03-01 }"
    result = solve(plant(units, 1, "max_outages = 1") + work)
    assert result.objective == pytest.approx(-10 * (3 * units - units_lost(units, 1, planned=1)))


def test_max_outages_still_holds_planned_work_apart():
    works = "".join(f"Task t{k} {{ asset = p; duration = 1 h; cost = [0, 7, 9] EUR }}\n" for k in range(2))
    assert solve(plant(3, 1, "max_outages = 1") + works).costs["Task.work"] == pytest.approx(7)


def test_a_component_of_ones_own_is_never_less_than_out():
    own = """component Pumps : Asset {
          separate_units += 1
          var flow[time] in 0 .. 10
          constraint outage: flow <= 10 * available
          cost sales: -1 EUR * flow
        }
        Pumps p {}; Condition a { asset = p }; Condition b { asset = p }
        """
    result = solve(f"use failure\n{horizon(3)}scenarios {{ count = all }}\n{own}{WEAR}")
    assert result.objective == pytest.approx(-29.801)


NEGLECTED = f"""use power, failure\n{horizon(5, "1 d", "independent_periods = true")}
    scenarios {{ count = 20; seed = 1 }}
    Bus town {{ load = 100 MW; shed_cost = 1000 USD/MWh }}
    Generator coal {{ bus = town; p_max = 150 MW; marginal_cost = 20 USD/MWh }}
    Condition wear {{
      asset = coal; remaining_life = exponential(60 d); optional = true; negligible_risk = 10 %
      preventive_duration = 1 d; preventive_cost = 20000 USD; corrective_duration = 2 d; corrective_cost = 60000 USD
    }}
    """
FAILS_ON_DAY = np.diff(1 - np.exp(-np.arange(6) / 60))


def test_a_negligible_risk_comes_true_on_fresh_samples():
    program = msched.compile_text(NEGLECTED)
    planned = program.solve(solver="highs", workers=1)
    assert planned.objective == pytest.approx(240_000 + 60_000 * FAILS_ON_DAY.sum())
    truth = planned.objective + FAILS_ON_DAY @ [2, 2, 2, 2, 1] * 2400 * 980
    judged = msched.evaluate(program, planned.schedule, samples=3000, solver="highs", workers=1)
    low, high = judged.summary()["samples"]["cost"]["interval"]
    assert 450_000 < low < truth < high


def test_a_negligible_risk_comes_true_in_the_fresh_check_of_a_chance_constraint():
    other = "param noise = uniform(0, 0.1)\nchance up at 90 % { coal.available >= 0.5 + noise }"
    (chance,) = solve(NEGLECTED + other).chance
    assert chance["achieved"] == 1
    assert chance["fresh"]["achieved"] == pytest.approx(1 - FAILS_ON_DAY.sum(), abs=0.008)
