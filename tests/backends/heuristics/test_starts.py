"""A start is taken as it is, completed, repaired or set aside, and never changes the optimum."""

import math
from itertools import product

import pytest

import msched
from msched.backends.heuristics import beside
from msched.backends.methods.extensive import Extensive
from support import HEAD, horizon, without_mends

STUDY = f"""{HEAD}{horizon(6, "1 d")}
scenarios {{ count = 2; seed = 1 }}
Bus town {{ load = [90, 170, 190, 80, 100, 240] MW * uniform(0.95, 1) }}
Generator coal {{ bus = town; p_max = 120 MW; marginal_cost = 20 USD/MWh }}
Generator gas {{ bus = town; p_max = 110 MW; marginal_cost = 55 USD/MWh }}
Generator oil {{ bus = town; p_max = 100 MW; marginal_cost = 160 USD/MWh }}
Resource crew {{ capacity = 1 }}
Task boiler {{ asset = coal; duration = 1 d; needs = {{ crew: 1 }} }}
Task blades {{ asset = gas; duration = 1 d; needs = {{ crew: 1 }} }}
"""
METHODS = ["extensive", "benders", "scenario-decomposition", "branch-and-price", "time-decomposition"]
REPAIRED = "the start breaks the study's rules, and was repaired by changing 1 decision"
STARTS = {
    "valid": ({"boiler": 2, "blades": 3}, []),
    "partial": ({"boiler": 2}, []),
    "two at once": ({"boiler": 2, "blades": 2}, [REPAIRED]),
    "cannot be operated": ({"boiler": 6, "blades": 3}, [REPAIRED]),
}


@pytest.fixture(autouse=True)
def without_heuristics_beside(monkeypatch):
    monkeypatch.setattr(beside, "_DELAY_SECONDS", 100)


@pytest.fixture
def schedule(tmp_path):
    def write(days):
        path = tmp_path / "start.csv"
        path.write_text("task,start\n" + "".join(f"{task},2027-03-0{day}\n" for task, day in days.items()))
        return path

    return write


def solved(text=STUDY, **options):
    with without_mends():
        return msched.compile_text(text).solve(solver="highs", gap=1e-6, workers=1, **options)


def fixed(days):
    return "".join(f"set Task.{task} {{ fixed_start = 2027-03-0{day} }}\n" for task, day in days.items())


@pytest.mark.parametrize(("name", "method"), [*product(STARTS, METHODS[:2]), *product(["two at once"], METHODS[2:])])
def test_a_start_leaves_the_optimum_and_warns_only_if_repaired(name, method, schedule):
    days, warnings = STARTS[name]
    result = solved(method=method, start=schedule(days))
    assert (result.status, result.objective) == ("optimal", pytest.approx(solved().objective))
    assert result._run.search.warnings == warnings


@pytest.mark.parametrize(
    ("name", "nearest"),
    [
        ("valid", [{"boiler": 2, "blades": 3}]),
        ("cannot be operated", [{"boiler": 5, "blades": 3}]),
        ("two at once", [{"boiler": 2 + a, "blades": 2 + b} for a, b in [(-1, 0), (1, 0), (0, -1), (0, 1)]]),
    ],
)
def test_the_method_begins_at_the_nearest_plan(name, nearest, schedule, monkeypatch):
    costs = [pytest.approx(solved(STUDY + fixed(days)).objective) for days in nearest]
    monkeypatch.setattr(Extensive, "solve", lambda *_: None)
    assert solved(method="extensive", start=schedule(STARTS[name][0])).objective in costs


@pytest.mark.parametrize("method", ["extensive", "benders"])
def test_a_start_does_not_hide_that_there_is_no_plan(method, schedule):
    text = STUDY + "set Generator.oil { p_max = 1 MW }"
    assert solved(text, method=method, start=schedule({"boiler": 1, "blades": 4})).status == "infeasible"


@pytest.mark.parametrize(
    "more",
    [
        "plan a in 1 .. 3\nplan b in 1 .. 3\nconstraint: a * b >= 4\ncost both: 100 USD * (a + 2 * b)",
        "plan size: MW in 0 MW .. 100 MW\nconstraint: oil.p <= size\ncost build: size * 300 USD/MW",
        "maximize min(coal.p + gas.p over time, scenario)",
        "set Generator.gas { committable = true; p_min = 60 MW; start_cost = 900 USD }",
        "constraint: expected(sum(oil.p * step over time)) <= 3400 MWh",
    ],
)
def test_a_valid_start_is_a_plan_whatever_else_is_to_decide(more, schedule, monkeypatch):
    days, text = STARTS["valid"][0], f"{STUDY}{more}\n"
    best = solved(text + fixed(days))
    monkeypatch.setattr(Extensive, "solve", lambda *_: None)
    search = solved(text, method="extensive", start=schedule(days))._run.search
    assert best._run.search.objective - 1 <= search.objective < math.inf
    assert not any("start" in warning for warning in search.warnings)
