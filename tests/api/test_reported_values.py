"""A number that is reported is in the unit that stands beside it, and is what the study's own terms give."""

import json

import numpy as np
import pytest

from support import HEAD, command, errors, horizon, solve

TOWN = (
    HEAD
    + horizon(4)
    + """Bus town { load = [10, 20, 30, 40] MW }
Generator coal { bus = town; p_max = 100 MW; marginal_cost = 10 USD/MWh }
"""
)


@pytest.mark.parametrize(
    ("objective", "shown"),
    [
        ("minimize 70 % * cost + 30 % * cvar(cost, 90 %)", "1,000 USD"),
        ("var q[time]: m3/s in 1 m3/s .. 2 m3/s; minimize sum(q * step over time)", "14,400 m3"),
        ("var t: degC in 10 degC .. 20 degC; maximize t", "293.15 K"),
        ("var n in 0 .. 3; maximize n", "3"),
    ],
)
def test_the_objective_is_in_the_unit_shown(tmp_path, objective, shown):
    (study := tmp_path / "s.msched").write_text(TOWN + objective)
    assert f"Optimal plan: {shown}, gap" in command("solve", study, "--solver", "highs")[1]


def test_arithmetic_on_a_scale_with_an_offset_is_reported_as_absolute():
    given = "param hot = 60 degC; param cold = 40 degC; output drop = hot - cold; output twice = 2 * hot"
    result = solve(horizon(1) + given)
    assert (float(result["drop"]), result["drop"].units) == (pytest.approx(20), "K")
    assert (float(result["twice"]), result["twice"].units) == (pytest.approx(666.3), "K")
    assert (float(result["hot"]), result["hot"].units) == (pytest.approx(60), "degC")


def test_a_conflict_shows_a_computed_value_in_its_own_unit():
    notes = solve(TOWN + "set Generator { p_min = 40 % * p_max }").conflict
    assert any("p_min = 40 MW" in note["message"] for note in notes)


def test_a_cost_that_the_objective_ignores_is_still_exact():
    rules = """var x[time]: MW in 0 MW .. 9 MW; var y[time]: MW in 0 MW .. 7 MW
    constraint: x + y == 1 MW; constraint: sum(x over time) >= 1.5 MW
    cost larger: max(x, y) * 1 USD/MW
    minimize sum(x over time)"""
    result = solve(horizon(4) + rules)
    assert result.costs["larger"] == pytest.approx(float(np.maximum(result["x"], result["y"]).sum()))


def test_there_are_prices_only_if_the_objective_is_money():
    assert np.isnan(solve(TOWN + "maximize min(coal.p over time)")["Bus.price"]).all()
    result = solve(TOWN + "let total: kUSD = 10 USD/MWh * sum(coal.p * step over time)\nminimize total")
    assert result.objective == pytest.approx(1)
    assert result["Bus.price"].values == pytest.approx(10)


def test_progress_is_in_the_objectives_own_sense():
    seen = []
    solve(TOWN + "maximize min(coal.p over time)", progress=seen.append)
    assert (seen[-1].objective, seen[-1].bound) == pytest.approx((10, 10))


def test_an_angle_needs_its_unit():
    line = TOWN + "Bus far {}\nLine tie { from = town; to = far; reactance = 0.1; angle_max = %s }"
    assert "no unit" in errors(line % "30")[0]["message"]
    assert float(solve(line % "0.5 rad")["Line.angle_max"][0]) == pytest.approx(28.648, abs=1e-3)


def test_a_named_expression_that_is_declared_binary_is_kept_so():
    assert solve(horizon(1) + "var x in 0 .. 1; let on: binary = x; constraint: on <= 0.7; maximize x").objective == 0


def test_a_study_can_set_its_workers():
    assert solve(TOWN + "solve { workers = 2 }", workers=None).objective == pytest.approx(1000)


def test_each_scenario_of_the_data_gets_enough_fresh_samples_for_an_interval(tmp_path):
    (tmp_path / "load.csv").write_text("scenario,town\nlow,10\nmid,20\nhigh,30\n")
    uncertain = 'scenarios { count = 6 }\nset Bus { load = read("load.csv") MW * normal(1, 0.1) }'
    (study := tmp_path / "s.msched").write_text(TOWN + uncertain)
    found = json.loads(command("solve", study, "--validate", 2, "--json")[1])["replications"]
    assert found["validation_samples"] == 6
    assert found["plan"]["interval"][0] < found["plan"]["mean"] < found["plan"]["interval"][1]
