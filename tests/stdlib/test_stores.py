"""Stores and links: what they count for in the margin, and running both ways at once."""

import numpy as np
import pytest

from msched.api import opposed, preferences
from support import errors, horizon, solve, without_mends

HEAD = "use power, maintenance\n"
LOSSY = "charge_efficiency = 90 %; discharge_efficiency = 90 %"
ONE_WAY = """extend Battery {
  var charging[time]: binary
  constraint one_way: charge <= charge_max * charging
  constraint other_way: discharge <= p_max * (1 - charging)
}
extend DCLink {
  var sending[time]: binary
  constraint one_way: forward <= capacity * sending
  constraint other_way: backward <= capacity * (1 - sending)
}
"""


def overlap(result, one="Battery.charge", other="Battery.discharge"):
    return float(np.minimum(result[one], result[other]).max())


def messages(result):
    return " ".join(warning["message"] for warning in result.warnings)


def margin_study(store, more=""):
    return f"""{HEAD}{horizon(4, "1 d")}
        Bus a {{ load = 100 MW; shed_cost = 1000 USD/MWh }}
        Generator g {{ bus = a; p_max = 100 MW; marginal_cost = 20 USD/MWh }}
        Battery store {{ bus = a; p_max = 120 MW; {store} }}
        {more}"""


def test_a_small_store_cannot_stand_in_for_a_unit_for_a_day():
    work = "Task t { asset = g; duration = 1 d }\nconstraint firm: capacity_margin >= 10 MW"
    with without_mends():
        assert solve(margin_study("level_max = 60 MWh", work)).status == "infeasible"


@pytest.mark.parametrize(
    ("store", "margin", "capacity"),
    [
        ("level_max = 60 MWh", 0, 2.5),
        ("level_max = 9000 MWh", 0, 120),
        ("level_max = 60 MWh; level_start = 60 MWh; level_min = 12 MWh; discharge_efficiency = 50 %", 1, 1),
        ("level_max = 9000 MWh; level_start = 9000 MWh", 120, 120),
    ],
)
def test_a_store_counts_for_what_its_content_keeps_up(store, margin, capacity):
    result = solve(margin_study(store + "; marginal_cost = 99 USD/MWh"))
    assert result["capacity_margin"].values == pytest.approx([margin] * 4)
    assert result["Bus.capacity"].values.ravel() == pytest.approx(100 + capacity)


def test_a_limit_on_the_margin_makes_a_store_hold_energy_back():
    text = margin_study("level_max = 600 MWh; level_start = 600 MWh", "constraint firm: capacity_margin >= 10 MW")
    result = solve(text)
    assert result.objective == pytest.approx((9600 - 600) * 20)
    assert result["Battery.level"].values[0, :3].min() >= 240 - 1e-6


def test_a_hydro_plant_counts_for_no_more_than_its_water():
    text = f"""use hydro\n{horizon(2)}Bus b {{}}
        HydroPlant p {{
          bus = b; units = 1; inflow = [10, 500] m3/s; volume_min = 0 m3; volume_max = 0 m3; volume_start = 0 m3
          production = [{{ units: 1, flow: 0 m3/s, power: 0 MW }}, {{ units: 1, flow: 100 m3/s, power: 80 MW }}]
        }}"""
    assert solve(text)["capacity_margin"].values == pytest.approx([8, 80])


def test_a_store_without_losses_is_netted():
    result = solve(f"""{HEAD}{horizon(2, "2 h")}Bus town {{ load = [50, 150] MW }}
        Generator cheap {{ bus = town; p_max = 100 MW; marginal_cost = 10 USD/MWh }}
        Generator dear {{ bus = town; p_max = 200 MW; marginal_cost = 50 USD/MWh }}
        Battery store {{ bus = town; p_max = 20 MW; level_max = 30 MWh }}""")
    assert result["Battery.discharge"].values.ravel() == pytest.approx([0, 15])
    assert (result.objective, result.warnings) == (pytest.approx(6800), [])


SURPLUS = f"""{HEAD}{horizon(3)}Bus town {{ load = 45 MW }}
    Generator base {{ bus = town; p_min = 50 MW; p_max = 100 MW; marginal_cost = 10 USD/MWh }}
    """


def test_a_full_store_that_burns_a_surplus_gets_a_warning():
    result = solve(f"{SURPLUS}Battery store {{ bus = town; p_max = 50 MW; level_max = 0 MWh; {LOSSY} }}")
    assert overlap(result) == pytest.approx(5 * 0.81 / 0.19)
    assert "Battery store: the plan has it charge and discharge 21.3" in messages(result)


def test_a_link_that_burns_a_surplus_gets_a_warning():
    result = solve(SURPLUS + "Bus far {}\nDCLink tie { from = town; to = far; capacity = 200 MW; loss = 10 % }")
    assert "DCLink tie: the plan has it carry" in messages(result)


def test_a_gas_store_that_burns_a_surplus_gets_a_warning():
    result = solve(f"""use gas\n{horizon(1)}GasNode n {{ pressure_min = 40 bar; pressure_max = 60 bar }}
        Well w {{ node = n; flow_min = 1 m3/s; flow_max = 2 m3/s }}
        GasStore cavern {{
          node = n; level_max = 0 hm3; level_start = 0 hm3; injection_efficiency = 80 %
          injection_max = 20 m3/s; withdrawal_max = 20 m3/s
        }}""")
    assert "GasStore cavern: the plan has it take and give 4 m3/s" in messages(result)


def windy(seed, steps=8):
    """Wind can be curtailed for nothing, so burning it gains nothing."""
    rng = np.random.default_rng(seed)
    objective = ["", "minimize cvar(cost, 50 %)", "constraint: expected(sum(g.p over time)) <= 300 MW"][seed % 3]
    return f"""{HEAD}{horizon(steps)}scenarios {{ count = 3; seed = {seed} }}
        Bus a {{ load = {rng.integers(10, 90, steps).tolist()} MW; shed_cost = 500 USD/MWh }}
        Bus b {{ load = {rng.integers(0, 40, steps).tolist()} MW; shed_cost = 500 USD/MWh }}
        Generator g {{ bus = a; p_max = 80 MW; marginal_cost = 30 USD/MWh }}
        Renewable wind {{ bus = b; potential = uniform(0 MW, 300 MW) }}
        DCLink tie {{ from = a; to = b; capacity = 70 MW; loss = {4 * (seed != 1)} % }}
        Battery one {{ bus = a; p_max = 30 MW; level_max = 40 MWh; {LOSSY} }}
        Battery other {{ bus = b; p_max = 20 MW; level_max = 10 MWh; level_start = 10 MWh }}
        Task t {{ asset = g; duration = 2 h }}
        {objective}
        """


BUSY = """extend Battery { prefer { most = sum(charge + discharge over time) } }
extend DCLink { prefer { most = sum(forward + backward over time) } }
"""


@pytest.mark.parametrize("seed", range(3))
def test_overlaps_that_gain_nothing_are_removed_at_the_cost_that_binaries_give(seed, monkeypatch):
    def from_the_busiest(lowered, search, x, _):
        return opposed.without_overlaps(lowered, search, x, None)

    # A solver seldom returns the worst of its optima, so `prefer` finds that one, and is then forgotten.
    monkeypatch.setattr(preferences, "without_overlaps", from_the_busiest)
    monkeypatch.setattr(opposed, "_COLUMNS_AT_ONCE", 100)
    result = solve(windy(seed) + BUSY)
    assert max(overlap(result), overlap(result, "DCLink.forward", "DCLink.backward")) < 1e-6
    assert result.warnings == []
    assert result.objective == pytest.approx(solve(windy(seed) + ONE_WAY).objective)


def test_an_overlap_that_the_study_prefers_stays():
    assert "Battery one" in messages(solve(windy(0) + BUSY))


@pytest.mark.parametrize(
    ("sides", "words"),
    [("one = 2 * charge; other = discharge", "name a var"), ("one = charge; other = level", "is an energy")],
)
def test_only_two_variables_of_one_kind_can_be_opposed(sides, words):
    (fault,) = errors(f"{SURPLUS}extend Battery {{ opposed {{ {sides} }} }}")
    assert words in fault["message"]


@pytest.mark.parametrize(
    "burner",
    [
        f"Battery b {{ bus = a; p_max = 999999999 MW; level_max = 10 MWh; level_start = 10 MWh; {LOSSY} }}",
        "Bus far {}\nDCLink l { from = a; to = far; capacity = 999999999 MW; loss = 5 % }",
    ],
)
def test_a_huge_limit_does_not_hide_that_a_surplus_is_burnt(burner):
    surplus = "Bus a { load = 50 MW }\nGenerator g { bus = a; p_max = 100 MW; p_min = 60 MW }\n"
    assert "at once" in messages(solve(HEAD + horizon(2) + surplus + burner))


@pytest.mark.parametrize(("content", "margin"), [(60, 2.5), (9000, 60)])
def test_a_derate_cuts_the_power_of_a_store_and_not_its_content(content, margin):
    store = f"level_max = {content} MWh; level_start = {content} MWh; marginal_cost = 99 USD/MWh"
    work = f"Task t {{ asset = store; duration = 4 d; derate = 50 % }}\nconstraint: capacity_margin >= {margin} MW"
    assert solve(margin_study(store, work))["capacity_margin"].values == pytest.approx([margin] * 4)
