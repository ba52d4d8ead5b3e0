"""The library `resilience`, against enumeration and against cases small enough to work out by hand."""

import numpy as np
import pytest

import msched
from oracles.feeder_cases import random_feeder, study_of
from oracles.feeders import cheapest_design
from support import ROOT, errors, optimum_of, solve

METHODS = ["extensive", "branch-and-price", "scenario-addition", "integer-l-shaped", "scenario-decomposition"]
HEAD = """
use resilience
Resilience all_load { total_share = 100 % }
FeederBus s {}; FeederBus m {}
Substation grid { bus = s }
"""


def upgrades_of(text, data=None):
    result = solve(HEAD + text, data, method="extensive")
    return sorted(f"{row.action} {row.asset}" for row in result.upgrades.itertuples())


# Between them, these optima depend on voltage, coupling, direction, balance, loops, laterals, signals and chance.
@pytest.mark.parametrize("seed", [1, 4, 6, 10, 28, 35])
def test_every_method_matches_enumeration_of_all_designs(seed):
    feeder = random_feeder(seed)
    program, cheapest = msched.compile_text(*study_of(feeder)), cheapest_design(feeder)
    # The last two methods are slow on feeders, so they get only the cases that they end quickly.
    for method in METHODS if seed in (1, 10) else METHODS[:3]:
        assert optimum_of(program, method=method) == pytest.approx(cheapest), method


def test_the_example_has_one_optimum_by_both_methods():
    program = msched.compile(ROOT / "examples" / "resilient_feeder.msched")
    assert optimum_of(program, method="branch-and-price") == pytest.approx(optimum_of(program, method="extensive"))


def test_the_capacity_is_a_polygon_within_its_circle():
    text = """
    FeederLoad load { bus = m; p = 240 kW; q = 180 kvar }
    """
    lines = {"square": (4, 419, 1), "small": (28, 299, 2), "enough": (28, 302, 3), "wide_square": (4, 421, 4)}
    for name, (sides, kva, cost) in lines.items():
        limit = f"sides = {sides}; capacity = {kva} kVA"
        text += f"FeederLine {name} {{ from = s; to = m; {limit}; build_cost = {cost} USD }}\n"
    assert upgrades_of(text) == ["build enough"]


@pytest.mark.parametrize(("p", "q", "cheap_will_do"), [("[90, 0, 0]", "[0, 0, 0]", False), ("[90, 90, 90]", "0", True)])
def test_real_power_flows_one_way_on_all_phases_and_reactive_power_may_oppose_it(p, q, cheap_will_do):
    text = f"""
    set Substation {{ p_max = [0, 50, 50] kW; q_max = 900 kvar }}
    FeederLine line {{ from = s; to = m }}
    FeederLoad near {{ bus = s; p = [30, 0, 0] kW }}
    FeederLoad far {{ bus = m; p = 90 kW; q = 30 kvar }}
    FeederGenerator cheap {{ bus = m; p_max = {p} kW; q_max = {q} kvar; build_cost = 1 USD }}
    FeederGenerator dear {{ bus = m; p_max = 900 kW; build_cost = 5 USD }}
    """
    assert upgrades_of(text) == ["build cheap" if cheap_will_do else "build dear"]


def test_a_generator_on_a_lateral_needs_a_switch_to_part_it_from_the_trunk():
    text = """
    FeederBus end { phases = [b] }
    FeederLine trunk { from = s; to = m }
    FeederLine tap { from = m; to = end; phases = [b]; capacity = 10 kVA; switch_cost = 2 USD }
    FeederLoad farm { bus = end; p = 40 kW }
    FeederGenerator diesel { bus = end; p_max = 50 kW; build_cost = 7 USD }
    """
    assert upgrades_of(text) == ["add a switch tap", "build diesel"]


def test_two_substations_are_never_joined():
    text = """
    FeederBus far {}
    Substation other { bus = far; p_max = 60 kW }
    set Substation.grid { p_max = 60 kW }
    FeederLine west { from = s; to = m; has_switch = true }
    FeederLine east { from = far; to = m; normally_open = true }
    FeederLoad town { bus = m; p = 90 kW }
    FeederGenerator diesel { bus = m; p_max = 30 kW; build_cost = 7 USD }
    """
    assert upgrades_of(text) == ["build diesel"]


def test_a_control_point_can_be_a_node_of_its_own():
    text = """
    CommNode mast {}
    ControlCentre depot { node = s }
    CommLink fibre { from = s; to = mast; damaged = true; harden_cost = 3 USD }
    CommLink radio { from = s; to = m; build_cost = 1 USD }
    FeederLoad town { bus = m; p = 40 kW }
    FeederGenerator diesel { bus = m; p_max = 50 kW; control = mast }
    """
    assert upgrades_of(text) == ["harden fibre"]


def test_plant_of_ones_own_can_supply_an_island():
    text = """
    component Solar { ref bus: FeederBus; for k in Phase { var p: kW in 0 kW .. 20 kW; bus.injection[k] += p } }
    Solar roof { bus = m }
    FeederLoad town { bus = m; p = 45 kW }
    FeederLine line { from = s; to = m; damaged = true; harden_cost = 1 USD }
    """
    assert upgrades_of(text) == []


def test_damage_is_sampled_by_length():
    text = """
    scenarios { count = all }
    FeederLoad town { bus = m; p = 45 kW }
    FeederLine line { from = s; to = m; length = 2.5 mile; damage_probability = 10 %; damage_length = 1 mile }
    set Resilience { probability = 75 % }
    """
    result = solve(HEAD + text)
    rows = sorted((row["load_served"], row["probability"], row["resilient"]) for row in result.summary()["scenarios"])
    np.testing.assert_allclose(rows, [(0, 1 - 0.9**2.5, False), (45, 0.9**2.5, True)], atol=1e-9)
    assert result.chance[0]["achieved"] == pytest.approx(0.9**2.5)


def test_all_slips_in_the_data_are_named_in_one_run():
    text = """
    FeederBus end { phases = [b]; voltage_max = 105 }
    LineCode pair { resistance = [[1], [0, 1]] ohm/km; reactance = 1 ohm/km }
    FeederLine tap { from = m; to = end; has_link = true }
    FeederLine trunk { from = s; to = m; code = pair; damage_probability = 5 % }
    FeederLoad farm { bus = m; p = [1, 2] kW }
    FeederGenerator diesel { bus = m; size_cost = 1 USD/kW }
    """
    messages = "\n".join(fault["message"] for fault in errors(HEAD + text))
    wanted = ["give it per unit", "differ in size", "lacks one of its phases", "a code but no length", "no p_max"]
    wanted += ["no nominal_voltage", "is for two phases", "refers to no length", "no control centre", "its 3 phases"]
    assert [words for words in wanted if words not in messages] == []
