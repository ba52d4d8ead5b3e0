"""What an infeasible or unbounded study says. The amounts are worked out by hand."""

import re
from statistics import NormalDist

import pytest

import msched
from msched.api.reasons import conflicts
from support import HEAD, horizon, solve

DAYS = HEAD + horizon(4, "1 d")
TOWN = DAYS + (
    "Bus town { load = [90, 120, 100, 130] MW }\n"
    "Generator coal { bus = town; p_max = 150 MW; marginal_cost = 20 USD/MWh }\n"
    "Generator peaker { bus = town; p_max = 200 MW; marginal_cost = 80 USD/MWh }\n"
)


@pytest.fixture(autouse=True)
def patience(monkeypatch):
    """What is found must not depend on the speed of the machine."""
    monkeypatch.setattr(conflicts, "_SECONDS_FOR_EXTRAS", 60.0)


def explained(text, data=None, **options):
    """The members of the conflict and its mends, each as one text."""
    result = solve(text, data, **options)
    assert result.status == "infeasible"
    messages = [note["message"] for note in result.conflict]
    return tuple("\n".join(m for m in messages if m.startswith("to mend") == is_mend) for is_mend in (False, True))


def test_a_conflict_that_only_integrality_causes_is_placed_at_the_users_instances():
    jobs = "".join(f"Task job{k} {{ asset = coal; duration = 1 d; needs = {{ crew: 2.5 }} }}\n" for k in range(5))
    result = solve(TOWN + "Resource crew { capacity = 4 }\n" + jobs + "Task other { asset = coal; duration = 1 d }")
    assert [(note["file"], note["line"]) for note in result.conflict] == [("<text>", n) for n in [*range(6, 12), 6]]
    assert "capacity = 4" in result.conflict[0]["message"]
    assert re.search(r"crew: capacity needs 1 more on 2027-03-0\d; the least", result.conflict[-1]["message"])


def test_an_exclusion_names_both_tasks_and_their_windows():
    conflict, mends = explained(
        TOWN + "Task a { asset = coal; duration = 2 d; latest_start = 2027-03-01; excludes = [b] }\n"
        "Task b { asset = coal; duration = 1 d; latest_start = 2027-03-02 }\nTask c { asset = coal; duration = 1 d }"
    )
    assert "cannot run together (excludes b)" in conflict
    assert "latest_start = 2027-03-02" in conflict
    assert "Task c" not in conflict
    assert "Task b: latest_start = 2027-03-03 in place" in mends
    assert "Task a: duration = 1 d in place of 2 d" in mends


def test_an_order_that_the_windows_forbid():
    conflict, mends = explained(
        TOWN + "Task a { asset = coal; duration = 2 d; earliest_start = 2027-03-02 }\n"
        "Task b { asset = coal; duration = 1 d; latest_start = 2027-03-03; after = [a] }"
    )
    assert all(word in conflict for word in ("(after a)", "earliest_start = 2027-03-02", "latest_start = 2027-03-03"))
    assert "Task b: latest_start = 2027-03-04" in mends
    assert "Task a: earliest_start = 2027-03-01" in mends


def test_a_bound_is_a_cause():
    conflict, mends = explained(TOWN.replace("200 MW", "110 MW") + "Task job { asset = coal; duration = 2 d }")
    assert re.search("Generator peaker: p has its upper limit.*p_max = 110 MW", conflict)
    assert "Task job" in conflict
    assert "Bus town: load needs 10 MW less on 2027-03-02;" in mends
    assert "Generator peaker: p_max = 120 MW in place of 110 MW" in mends


def test_a_line_that_cannot_carry_the_load_while_its_twin_is_out():
    conflict, mends = explained(
        DAYS + "Bus north {}\nBus south { load = 100 MW }\nGenerator g { bus = north; p_max = 300 MW }\n"
        "Line one { from = north; to = south; reactance = 0.1; capacity = 80 MW }\n"
        "Line two { from = north; to = south; reactance = 0.1; capacity = 70 MW }\n"
        "Task repair { asset = one; duration = 1 d; fixed_start = 2027-03-03 }"
    )
    assert all(word in conflict for word in ("Bus south", "Line one", "Line two", "capacity = 70 MW", "Task repair"))
    assert "load needs 30 MW less on 2027-03-03;" in mends


def test_a_ramp():
    conflict, mends = explained(
        HEAD + horizon(3) + "Bus b { load = [50, 55, 90] MW }\nGenerator g { bus = b; p_max = 99 MW; ramp = 10 MW/h }"
    )
    assert "(ramp_up) on 2027-03-01 02:00" in conflict
    assert "ramp = 35 MW/h in place of 10 MW/h" in mends


def test_two_conflicts_are_both_named_and_mended_together():
    conflict, mends = explained(
        TOWN + "Bus isle { load = [0, 0, 3, 0] MW }\nResource crew { capacity = 1 }\n"
        "Task a { asset = coal; duration = 1 d; needs = { crew: 3 }; fixed_start = 2027-03-02 }"
    )
    assert "Bus isle" in conflict
    assert "Resource crew" in conflict
    assert "load needs 3 MW less on 2027-03-03" in mends
    assert "capacity needs 2 more on 2027-03-02" in mends


def test_many_instances_share_a_note_and_are_all_named():
    units = "".join(f"Generator unit{k} {{ bus = b; p_max = 1 MW }}\n" for k in range(20))
    result = solve(HEAD + horizon(1) + "Bus b { load = 25 MW }\n" + units)
    assert set(re.findall(r"unit\d+", result.conflict[1]["message"])) == {f"unit{k}" for k in range(20)}


def test_a_users_statement_is_placed_at_its_own_line():
    text = "var x[time]: MW in 0 MW .. 5 MW\nconstraint big: x >= 0.5 * need  # keep it high\n"
    result = solve(horizon(2) + text + "param need[time]: MW = [2, 14] MW")
    assert [note["line"] for note in result.conflict] == [2, 3, 3, 4]
    assert "keep it high (big) on 2027-03-01 01:00" in result.conflict[1]["message"]
    assert "2 MW" in result.conflict[2]["message"]


@pytest.mark.parametrize("method", ["extensive", "benders"])
def test_scenarios_that_each_allow_a_plan_but_not_the_same_one(method):
    loads = {"calm": [10, 10], "early": [80, 10], "mild": [20, 20], "late": [10, 60]}
    rows = [f"2027-03-0{day + 1},{name},{load}\n" for name, own in loads.items() for day, load in enumerate(own)]
    text = (
        HEAD
        + horizon(2, "1 d")
        + 'Bus b { load = read("load.csv", "b") MW }\nTask job { asset = big; duration = 1 d }\n'
    )
    text += "Generator big { bus = b; p_max = 99 MW }\nGenerator small { bus = b; p_max = 50 MW }"
    conflict, mends = explained(text, {"load.csv": "time,scenario,b\n" + "".join(rows)}, method=method)
    assert set(re.findall("calm|early|mild|late", conflict)) == {"early", "late"}
    assert "load needs 10 MW less on 2027-03-02;" in mends


def test_a_row_that_holds_on_average_is_not_judged_by_one_scenario():
    text = (
        horizon(1) + "scenarios { count = all }\nparam top: number = discrete([1, 9], [0.5, 0.5])\nvar x in 0 .. top\n"
    )
    _, mends = explained(text + "constraint mean: expected(x) >= 7")
    assert "must give by 2;" in mends


def test_a_curve_is_a_cause():
    conflict, _ = explained(
        horizon(1) + "var x in -9 .. 9\nconstraint near: x^2 <= 4\nconstraint far: x >= 3\nconstraint idle: x <= 8"
    )
    assert "(near)" in conflict
    assert "(far)" in conflict
    assert "idle" not in conflict


def test_a_normal_chance_constraint_gives_its_best_probability():
    conflict, _ = explained(
        TOWN + "Task job { asset = coal; duration = 1 d }\nparam error[time]: MW = normal(0 MW, 100 MW)\n"
        "chance adequacy at 95 % each time { sum(g.p_max * g.available for g in Generator) >= town.load + error }"
    )
    best = float(re.search(r"adequacy cannot hold with 95 %: the best that can be reached is ([\d.]+) %", conflict)[1])
    assert best / 100 == pytest.approx(NormalDist(0, 100).cdf(200 - 90), abs=1.3e-4)


def test_a_sampled_chance_constraint_gives_its_best_probability():
    text = (
        horizon(1) + "scenarios { count = all }\nparam need: number = discrete([1, 4, 7, 9], [0.3, 0.25, 0.35, 0.1])\n"
    )
    conflict, _ = explained(text + "plan x in 0 .. 5\nchance cover at 80 % { x >= need }")
    assert "the best that can be reached is 55 %" in conflict


def test_a_chance_constraint_is_not_blamed_for_another_conflict():
    text = (
        horizon(1) + "scenarios { count = all }\nparam need: number = discrete([1, 4], [0.5, 0.5])\nplan x in 0 .. 5\n"
    )
    conflict, _ = explained(text + "constraint high: x >= 6\nchance cover at 80 % { x >= need }")
    assert "(high)" in conflict
    assert "cover" not in conflict


def test_an_unbounded_study_names_the_variable_and_the_missing_limit():
    result = solve(
        DAYS + "Bus b {}\nMarket m { bus = b; sell_price = 50 USD/MWh; buy_price = [60, 60, 40, 60] USD/MWh }"
    )
    assert result.status == "unbounded"
    assert re.match("Market m: sale can grow without limit on 2027-03-03,.*max_sale", result.conflict[0]["message"])
    assert result.conflict[0]["line"] == 4


def test_a_row_that_the_caller_added_is_not_blamed_on_the_study():
    program = msched.compile_text(TOWN)
    program.model.add_constraints(program.model.variables["Generator.p"].sum() <= 1, name="cap")
    (note,) = program.solve(solver="highs").conflict
    assert "changes made to program.model" in note["message"]


def test_a_limit_derived_from_pressures_leads_back_to_them():
    conflict, mends = explained(
        "use gas\n" + horizon(1) + "GasNode field { pressure_min = 10 bar; pressure_max = 50 bar }\n"
        "GasNode city { pressure_min = 40 bar; pressure_max = 60 bar; demand = 40 m3/s }\n"
        "Well well { node = field; flow_max = 90 m3/s }\n"
        "Pipe main { from = field; to = city; resistance = 1 bar^2*s^2/m^6 }"
    )
    assert all(word in conflict for word in ("Pipe main", "field.pressure_max = 50 bar", "city.pressure_min = 40 bar"))
    assert "demand needs 10 m3/s less" in mends
    assert "field: pressure_max = 56.6 bar" in mends
    assert "city: pressure_min = 30 bar" in mends


def test_too_little_water_for_the_end_volume():
    conflict, mends = explained(
        "use power, hydro\n" + horizon(2, "1 d") + "Bus b {}\n"
        "HydroPlant dam { bus = b; units = 1; volume_min = 0 hm3; volume_max = 9 hm3; volume_start = 1 hm3\n"
        "  volume_end = 5 hm3; inflow = 10 m3/s\n"
        "  production = [{ units: 1, flow: 0 m3/s, power: 0 MW }, { units: 1, flow: 9 m3/s, power: 5 MW }] }"
    )
    assert all(word in conflict for word in ("HydroPlant dam", "volume_end = 5 hm3", "inflow = 10 m3/s"))
    assert f"volume_end needs {5 - 1 - 10 * 2 * 86400 / 1e6:g} hm3 less" in mends


def test_a_failure_that_cannot_be_prevented_names_its_condition_and_no_other():
    wear = "preventive_duration = 1 d; preventive_cost = 1 USD; corrective_duration = 1 d; corrective_cost = 2 USD"
    conflict, _ = explained(
        "use power, failure\n" + horizon(2, "1 d") + "scenarios { count = all }\nBus b { load = 5 MW }\nBus far {}\n"
        "Generator g { bus = b; p_max = 9 MW }\nGenerator h { bus = far; p_max = 9 MW }\n"
        f"Condition frail {{ asset = g; remaining_life = discrete([1, 9] d, [0.5, 0.5]); optional = true; {wear} }}\n"
        f"Condition sound {{ asset = h; remaining_life = discrete([2, 9] d, [0.5, 0.5]); optional = true; {wear} }}"
    )
    assert "Condition frail" in conflict
    assert "sound" not in conflict
