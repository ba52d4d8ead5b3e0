import numpy as np
import pytest

from oracles.cases import Case
from support import HEAD, horizon, solve

STUDY = f"""{HEAD}{horizon(4, "6 h", "period = 12 h")}
Bus town {{ load = [90, 30, 20, 10] MW }}
Generator gas {{ bus = town; p_max = 200 MW; marginal_cost = 80 USD/MWh }}
Generator coal {{ bus = town; p_max = 50 MW; marginal_cost = 20 USD/MWh; start_cost = 1 USD }}
Task overhaul {{ asset = coal; duration = 12 h }}
output burnt[time]: kWh = Generator.coal.p * step
"""


@pytest.fixture(scope="module")
def result():
    return solve(STUDY)


def test_a_variable_has_labels_and_a_unit(result):
    p = result["Generator.p"]
    assert (p.dims, p.attrs["units"], list(p.Generator)) == (("Generator", "time"), "MW", ["gas", "coal"])
    assert p.sel(Generator="coal", time="2027-03-01T06:00").item() == pytest.approx(30)


def test_outputs_and_parameters_come_in_their_declared_units(result):
    assert result["burnt"].values == pytest.approx([300_000, 180_000, 0, 0])
    assert result["Generator.marginal_cost"].attrs["units"] == "USD/MWh"
    assert result["Task.running"].dims == ("Task", "period")
    assert result["Generator.available"].values.tolist() == [[1, 1, 1, 1], [1, 1, 0, 0]]


def test_every_listed_name_can_be_read(result):
    names = result.keys()
    assert {"Bus.price", "Generator.on", "burnt"} <= set(names)
    assert not [name for name in names if "._" in name or np.isnan(result[name]).all()]


def test_a_misspelt_name_gets_a_suggestion(result):
    with pytest.raises(KeyError, match=r"Generator\.p_max"):
        result["Generator.pmax"]


def test_each_scenario_has_its_own_unweighted_price():
    text = STUDY + "set Bus { load = discrete([10, 100], [0.1, 0.9]) MW }\nscenarios { count = all }"
    result = solve(text.replace("Task", "# Task"))
    assert result["Bus.price"].dims == ("Bus", "time", "scenario")
    assert result["Bus.price"].values == pytest.approx(np.where(result["Bus.load"] > 50, 80, 20))


def triangle(quadratic_cost, nudged=None):
    """Congested, with a ramp that links the steps and a line that is out in the last one."""
    case = Case(3, step=2)
    for bus, load in (("a", 5), ("b", 41), ("c", 133)):
        loads = tuple(load + 7 * t + 0.1 * (nudged == (bus, t)) for t in range(3))
        case.add("Bus", bus, load=loads, shed_cost=500)
    for start, end, capacity in (("a", "b", None), ("a", "c", 62), ("b", "c", 57)):
        case.add("Line", start + end, from_=start, to=end, reactance=0.1, capacity=capacity)
    case.add("Generator", "cheap", bus="a", p_max=300, marginal_cost=10, quadratic_cost=quadratic_cost)
    case.add("Generator", "dear", bus="b", p_max=300, marginal_cost=45, ramp=4)
    return case.add("Task", "work", asset=["ab"], duration=2, fixed_start=4).text()


@pytest.mark.parametrize("quadratic_cost", [0, 0.05])
def test_prices_match_finite_differences(quadratic_cost):
    result = solve(triangle(quadratic_cost))
    assert len(np.unique(result["Bus.price"].round(3))) > 2
    for bus, t in [("a", 0), ("b", 0), ("c", 1), ("a", 2), ("b", 2)]:
        slope = (solve(triangle(quadratic_cost, (bus, t))).objective - result.objective) / (0.1 * 2)
        assert result["Bus.price"].sel(Bus=bus)[t].item() == pytest.approx(slope, abs=0.02)
