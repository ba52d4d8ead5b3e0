"""The contract's sentences and the corner cases, each worked out by hand."""

from itertools import product

import pytest

import msched
from oracles.cases import Case
from support import HEAD, errors, horizon, solve

SPARE = "Generator spare { bus = town; p_max = 500 MW; marginal_cost = 50 USD/MWh }\n"


def town(load, unit, rest="", step="1 h", more=""):
    """A unit at 10 USD/MWh, and a spare one at 50."""
    return (
        f"{HEAD}{horizon(len(load), step, more)}Bus town {{ load = {load} MW }}\n{SPARE}"
        f"Generator unit {{ bus = town; p_max = 100 MW; marginal_cost = 10 USD/MWh; {unit} }}\n{rest}\n"
    )


def output(text):
    return solve(text)["Generator.p"].sel(Generator="unit").values.tolist()


def out_at(hour, asset="unit", more=""):
    return f"Task out{hour} {{ asset = {asset}; duration = 1 h; fixed_start = 2027-03-01T0{hour}:00; {more} }}\n"


COMMITTABLE = "committable = true; p_min = 50 MW; "


@pytest.mark.parametrize(
    ("load", "unit", "rest", "expected"),
    [
        # The first step has no ramp limit, start cost or up-time history.
        ([100, 0], COMMITTABLE + "ramp = 1 MW/h; start_cost = 1e6 USD; min_up = 5 h", "", [100, 0]),
        # A ramp binds only between two steps in which the unit is on.
        ([0, 60, 100, 0], COMMITTABLE + "ramp = 5 MW/h", "", [0, 60, 65, 0]),
        # Minimum times round up, hold around outages, and are cut short by the end.
        ([0, 60, 60, 60, 60], COMMITTABLE + "min_up = 2.5 h", out_at(3), [0, 0, 0, 0, 60]),
        ([90, 60, 60, 60], COMMITTABLE + "min_down = 61 min", out_at(1), [90, 0, 0, 60]),
        ([90, 90, 90], "ramp = 10 MW/h; initial_output = 20 MW", "", [30, 40, 50]),
        ([90, 90, 90], "start_ramp = 30 MW; stop_ramp = 20 MW", out_at(1), [20, 0, 30]),
        ([90, 90], COMMITTABLE + "initially_on = false; initial_duration = 1 h; min_down = 2 h", "", [0, 90]),
        ([60, 60], COMMITTABLE + "must_run = true; no_load_cost = 1e5 USD/h", out_at(1), [60, 0]),
        # Overlapping derates share the deepest.
        ([99], "", out_at(0, more="derate = 30 %") + out_at(0, more="derate = 20 %").replace("out0", "b"), [70]),
    ],
)
def test_a_units_output(load, unit, rest, expected):
    assert output(town(load, unit, rest)) == pytest.approx(expected)


def test_independent_periods_forget_ramps_and_minimum_times():
    unit = COMMITTABLE + "min_up = 4 h; min_down = 4 h; ramp = 1 MW/h"
    text = town([0, 60, 100, 0], unit, more="period = 2 h; independent_periods = true")
    assert output(text) == pytest.approx([0, 60, 100, 0])


def test_a_cold_start_counts_a_stop_in_the_first_steps():
    cold = "initially_on = true; start_cost = 1 USD; cold_starts = [{ offline: 2 h, cost: 99 USD }]"
    assert solve(town([0, 60], COMMITTABLE + cold)).costs["Generator.starts"] == pytest.approx(1)
    assert solve(town([60, 0, 60], COMMITTABLE + cold)).costs["Generator.starts"] == pytest.approx(1)
    assert solve(town([60, 0, 0, 60], COMMITTABLE + cold)).costs["Generator.starts"] == pytest.approx(99)


def test_quadratic_costs_with_tasks_on_highs():
    loads, weights = [90, 40, 120, 70], {"a": 0.1, "b": 0.3, "c": 0.6}
    text = f"{HEAD}{horizon(4, '2 h')}Bus town {{ load = {loads} MW }}\n" + "".join(
        f"Generator {name} {{ bus = town; p_max = 200 MW; quadratic_cost = {weight} USD/MW^2/h }}\n"
        for name, weight in weights.items()
    )
    text += "Task ta { asset = a; duration = 4 h }\nTask tb { asset = b; duration = 2 h }"

    def cost(a, b):
        """Units with purely quadratic costs share a load as parallel resistors share a current."""
        out = [{"a"} if t in (a, a + 1) else set() for t in range(4)]
        out[b].add("b")
        in_service = ([weight for name, weight in weights.items() if name not in now] for now in out)
        return sum(2 * load**2 / sum(1 / w for w in units) for load, units in zip(loads, in_service, strict=True))

    best = min(cost(a, b) for a, b in product(range(3), range(4)))
    assert solve(text, gap=1e-7).objective == pytest.approx(best, rel=1e-6)


def test_only_positive_load_is_shed():
    text = f"{HEAD}{horizon(2)}Bus town {{ load = [30, -5] MW; shed_cost = 100 USD/MWh }}\n"
    assert solve(text).status == "infeasible"
    assert solve(text + "Market m { bus = town; sell_price = -1 USD/MWh }").objective == pytest.approx(3005)


def test_a_tariff_is_earned_on_the_load_served():
    text = f"{HEAD}{horizon(1, '2 h')}Bus town {{ load = 600 MW; shed_cost = 0 USD/MWh; tariff = 70 USD/MWh }}\n{SPARE}"
    result = solve(text)
    assert result.costs["Bus.revenue"] == pytest.approx(-70 * 500 * 2)
    assert result["Bus.price"].item() == pytest.approx(70)


def test_a_market_without_limits_can_be_unbounded():
    market = "Market m { bus = town; sell_price = 9 USD/MWh; buy_price = 8 USD/MWh }"
    assert solve(town([10], "", market)).status == "unbounded"


def test_scheduled_wind_is_not_tied_to_its_potential():
    wind = "ScheduledWind w { bus = town; p_max = 30 MW; potential = 5 MW }\n" + out_at(1, "w")
    assert solve(town([40, 40], "", wind))["ScheduledWind.p"].values.tolist() == [[30, 0]]


def test_the_capacity_margin_follows_outages():
    rest = "Renewable sun { bus = town; potential = [7, 0] MW }\n" + out_at(1)
    assert solve(town([40, 60], "", rest))["capacity_margin"].values.tolist() == pytest.approx([567, 440])


TWO_BUSES = (
    f"{HEAD}{horizon(2)}Bus town {{ load = [40, 60] MW; shed_cost = 900 USD/MWh }}\nBus far {{}}\n"
    "Market m { bus = far; buy_price = 20 USD/MWh; sell_price = 10 USD/MWh }\n"
    "Line tie { from = far; to = town; reactance = 0.1 }\nTask t { asset = tie; duration = 1 h }\n"
)


def test_a_switched_line_without_capacity_beside_a_market_without_limit():
    result = solve(TWO_BUSES)
    assert result.objective == pytest.approx(40 * 900 + 60 * 20)
    assert result["Bus.price"].sel(Bus="town").values.tolist() == pytest.approx([900, 20])


def test_a_switched_line_needs_a_capacity_between_two_such_markets():
    (fault,) = errors(TWO_BUSES + "Market n { bus = town; buy_price = 30 USD/MWh; sell_price = 5 USD/MWh }")
    assert "needs a capacity" in fault["message"]


@pytest.mark.parametrize(
    ("unit", "rest", "words"),
    [
        ("p_min = 101 MW", "", "above p_max"),
        ("p_min = 50 MW; start_ramp = 40 MW", "", "could never start"),
        ("p_min = 50 MW; stop_ramp = 40 MW", "", "could never stop"),
        ("quadratic_cost = -1 USD/MW^2/h", "", "convex"),
        ("initial_duration = 1 h", "", "give initially_on"),
        ("initially_on = false; initial_output = 9 MW", "", "initially off"),
        ("initially_on = false; initial_duration = 1 h; min_down = 3 h", "", "must stay off"),
        ("initial_output = 150 MW", "", "above p_max"),
        ("offers = [{ size: 50 MW, price: 1 USD/MWh }]", "", "do not reach p_max"),
        ("offers = [{ size: 50 MW, price: 2 USD/MWh }, { size: 50 MW, price: 1 USD/MWh }]", "", "rising price"),
        ("start_cost = 9 USD; cold_starts = [{ offline: 2 h, cost: 5 USD }]", "", "cheaper with time"),
        ("", "Line l { from = town; to = town; reactance = 0.1 }", "both ends"),
        ("", "Line l { from = town; to = b; reactance = 0 }; Bus b {}", "reactance is zero"),
        ("", "Battery b { bus = town; p_max = 1 MW; level_max = 1 MWh; level_start = 2 MWh }", "level_start"),
        ("", "Renewable r { bus = town; potential = [1, -1] MW }", "potential is -1 MW"),
    ],
)
def test_bad_data_is_reported_at_the_instance(unit, rest, words):
    (fault,) = errors(town([10, 10], unit, rest))
    assert words in fault["message"]
    assert fault["line"] == (6 if rest else 5)


def test_a_bus_that_no_line_reaches_gets_a_warning():
    def warnings(text):
        return [warning["message"] for warning in msched.compile_text(text).warnings if "reaches" in warning["message"]]

    assert ["Bus lone" in message for message in warnings(TWO_BUSES + "Bus lone {}")] == [True]
    assert not warnings(town([1], "", "Bus lone {}"))


def test_each_island_has_one_angle_of_zero():
    case = Case(1)
    for near, far in ("ab", "cd"):
        case.add("Bus", near).add("Bus", far, load=50).add("Generator", f"g{near}", bus=near, p_max=50)
        case.add("Line", near + far, from_=near, to=far, reactance=0.2)
    assert solve(case.text())["Bus.angle"].values.ravel() == pytest.approx([0, -0.1, 0, -0.1])


def test_a_study_can_limit_starts_that_cost_nothing():
    rule = "constraint wear: sum(Generator.unit.start over time) <= 1"
    assert output(town([0, 60, 0, 70], COMMITTABLE, rule)) == pytest.approx([0, 0, 0, 70])
