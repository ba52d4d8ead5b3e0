"""999999999 for no limit gives the same optimum as a limit that is merely too large to bind."""

import numpy as np
import pytest

import msched
from support import HEAD, horizon, solve

TOWN = """Bus town { load = [130, 140, 160, 180, 90, 100, 170] MW }
Generator peaker { bus = town; p_max = 200 MW; marginal_cost = 80 USD/MWh }
Task overhaul { asset = it; duration = 2 d; cost = 10000 USD }
"""
COAL = "Generator coal { bus = far; p_max = 150 MW; marginal_cost = 20 USD/MWh }\nBus far {}\n"
LINE = "Line it { from = far; to = town; reactance = 0.1 pu; capacity = LIMIT MW }\n"
UNIT = "Generator it { bus = town; p_max = LIMIT MW; marginal_cost = 20 USD/MWh; %s }\n"
BASE = "Generator base { bus = town; p_max = 145 MW; marginal_cost = 20 USD/MWh }\n"
STORE = BASE + "Battery it { bus = town; %s }\n"
STUDIES = {
    "generator": UNIT % "",
    "committed": UNIT % "committable = true; p_min = 120 MW; start_cost = 900 USD; no_load_cost = 50 USD/h",
    "ramps": UNIT % "committable = true; ramp = 0.5 MW/h; start_ramp = 60 MW; start_cost = 900 USD",
    "derates": UNIT % "" + "Task a { asset = it; duration = 3 d; derate = 35 % }\n",
    "quadratic": UNIT % "quadratic_cost = 0.1 USD/MW^2/h",
    "reserve": UNIT % "" + "SpinningReserve r { requirement = 30 MW; shortage_cost = 9 USD/MW/h }\n",
    "renewable": "Renewable it { bus = town; potential = LIMIT MW }\n",
    "line": COAL + LINE,
    "mesh": COAL
    + LINE
    + "Bus mid {}\nLine a { from = far; to = mid; reactance = 0.1 pu; capacity = LIMIT MW }\n"
    + "Line b { from = mid; to = town; reactance = 0.2 pu; capacity = 60 MW }\n",
    "line and generator": COAL.replace("150", "LIMIT") + LINE,
    "line and market": LINE
    + "Bus far {}\nMarket m { bus = far; buy_price = 20 USD/MWh; sell_price = 9 USD/MWh; "
    + "max_purchase = LIMIT MW; max_sale = LIMIT MW }\n",
    "link": COAL + "DCLink it { from = far; to = town; capacity = LIMIT MW }\n",
    "lossy link": COAL + "DCLink it { from = far; to = town; capacity = LIMIT MW; loss = 3 % }\n",
    "store": STORE % "p_max = LIMIT MW; level_max = 900 MWh",
    "lossy store": STORE % "p_max = LIMIT MW; level_max = 900 MWh; charge_efficiency = 90 %",
    "fast charge": STORE % "p_max = 20 MW; charge_max = LIMIT MW; level_max = 900 MWh",
    "deep store": STORE % "p_max = 20 MW; level_max = LIMIT MWh",
    "endless store": STORE % "p_max = LIMIT MW; level_max = LIMIT MWh; charge_efficiency = 90 %",
    "generator and market": UNIT % "" + "Market m { bus = town; sell_price = 9 USD/MWh; max_sale = LIMIT MW }\n",
    "all at once": COAL.replace("150", "LIMIT")
    + LINE
    + "Market m { bus = town; sell_price = 9 USD/MWh; max_sale = LIMIT MW }\n",
    "product": UNIT % "" + "var cheap[time]: binary\ncost rebate: cheap * (3000 USD - 22 USD/MW * it.p)\n",
    "failures": "use failure\n"
    + UNIT % ""
    + "scenarios { count = all }\nCondition wear { asset = it; remaining_life = discrete([2, 30] d, [0.5, 0.5]) }\n"
    + "set Condition { corrective_duration = 2 d; preventive_duration = 1 d }\n"
    + "set Condition { corrective_cost = 9000 USD; preventive_cost = 900 USD }\n",
}


def solved(name, limit, method="extensive"):
    text = HEAD + horizon(7, "1 d") + TOWN + STUDIES[name].replace("LIMIT", limit)
    return solve(text, method=method, gap=1e-6, time_limit=10)


@pytest.mark.parametrize("name", STUDIES)
def test_a_huge_limit_is_no_limit(name):
    optimum = solved(name, "9000").objective
    for method in ("extensive", "benders"):
        result = solved(name, "999999999", method)
        assert (method, result.status, result.objective) == (method, "optimal", pytest.approx(optimum, rel=1e-5))


@pytest.mark.parametrize("name", ["generator", "line", "link"])
def test_a_tightened_limit_leaves_the_prices_alone(name):
    assert np.allclose(solved(name, "999999999")["Bus.price"][0], solved(name, "9000")["Bus.price"][0])


@pytest.mark.parametrize("row", ["constraint: %s", "when sure: %s"])
@pytest.mark.parametrize("left", ["0.5", "max(x, y)", "sure * x"])
def test_a_huge_limit_on_a_constant_or_a_helper_does_not_leak(row, left):
    text = "var a: binary\nvar b: binary\nvar sure: binary\nvar x in -1e9 .. 1e9\nvar y in -1e9 .. 1e9\n"
    text += "constraint: x == 0.5\nconstraint: y == x - a\nconstraint: sure == 1\nminimize a + b\n"
    assert solve(text + row % f"{left} <= 999999999 * min(a, 1 - 0.35 * (1 - b))").objective == pytest.approx(1)


def test_a_budget_of_large_numbers_stays_as_written():
    text = "var a: binary\nvar b: binary\nconstraint: 2e6 * a + 3e6 * b <= 4e6\nmaximize a + b"
    assert msched.compile_text(text)._lowered.problem.pattern.data.tolist() == [2e6, 3e6]


def test_a_leak_through_a_logical_helper_is_closed():
    rules = """var u[time]: binary
        var v[time]: binary
        var x[time] in 0 .. 1e10
        var y[time] in 0 .. 1e10
        constraint: x <= 999999999 * (u or v)
        constraint: x + y >= 50
        minimize sum(100 * u + 120 * v + 3 * y over time)"""
    pytest.importorskip("pyscipopt")
    result = solve(horizon(3) + rules, solver="scip")
    assert (result.status, result.objective) == ("optimal", pytest.approx(300))
