"""The decomposition methods against the extensive form, on seeded random two-stage studies."""

import numpy as np
import pandas as pd
import pytest

import msched
from msched.backends.model.partition import Partition, blocks_of
from support import HEAD, horizon, solve, without_mends

TANK = """
component Tank : Asset {
  ref bus: Bus
  param size: MWh
  plan bought: MWh in 0 MWh .. size
  var draw[time]: MW in -30 MW .. 30 MW
  var level[time]: MWh in 0 MWh .. size
  constraint outage: -30 MW * available <= draw <= 30 MW * available
  constraint tank: level == prev(level, bought) + draw * step
  bus.injection -= draw
  cost stock: 28 USD/MWh * bought
}
Tank tank { bus = south; size = 60 MWh }
Task tank_check { asset = tank; duration = 1 h }
"""


def scenario_table(rng, scenarios, steps, **ranges):
    index = pd.MultiIndex.from_product(
        [[f"s{k}" for k in range(scenarios)], pd.date_range("2027-03-01", periods=steps, freq="h")],
        names=["scenario", "time"],
    )
    return pd.DataFrame({name: rng.uniform(*ends, len(index)).round(1) for name, ends in ranges.items()}, index)


def random_study(seed):
    """Odd seeds have no shedding, so that some plans, or all, cannot be operated."""
    rng = np.random.default_rng(seed)
    steps, scenarios = 5, int(rng.integers(2, 14))
    weights = rng.dirichlet(np.ones(scenarios) * 3)
    shed = "" if seed % 2 else "; shed_cost = 400 USD/MWh"
    ramp = "; ramp = 25 MW/h" if seed % 3 == 0 else ""
    text = (
        HEAD
        + horizon(steps)
        + f"""
    scenarios {{ probability = {{ {", ".join(f"s{k}: {w}" for k, w in enumerate(weights))} }} }}
    Bus north {{}}
    Bus south {{ load = read("d.csv", "load") MW{shed} }}
    Line a {{ from = north; to = south; reactance = 0.1; capacity = {rng.integers(50, 90)} MW }}
    Line b {{ from = north; to = south; reactance = 0.2; capacity = {rng.integers(40, 90)} MW }}
    Generator base {{ bus = north; p_max = 120 MW; marginal_cost = 15 USD/MWh{ramp} }}
    Generator peak {{ bus = south; p_max = {rng.integers(45, 90)} MW; marginal_cost = read("d.csv", "price") USD/MWh }}
    Renewable wind {{ bus = south; potential = read("d.csv", "wind") MW }}
    Resource crew {{ capacity = 1; extra_cost = 300 USD/h }}
    Task t1 {{ asset = peak; duration = 2 h; needs = {{ crew: 1 }} }}
    Task t2 {{ asset = a; duration = {rng.integers(1, 3)} h; needs = {{ crew: 1 }} }}
    Task t3 {{ asset = wind; duration = 2 h; needs = {{ crew: 1 }} }}
    """
    )
    data = {"d.csv": scenario_table(rng, scenarios, steps, load=(30, 115), price=(30, 90), wind=(0, 30))}
    return text + (TANK if seed % 4 < 2 else ""), data


def assert_agrees(text, data, method, gap=1e-5):
    with without_mends():
        whole = solve(text, data, method="extensive", gap=gap)
        split = solve(text, data, method=method, gap=gap)
    assert split.status == whole.status
    if whole.objective is not None:
        assert split.objective == pytest.approx(whole.objective, rel=5 * gap)
        sign, slack = np.sign(whole._run.search.objective * whole.objective), 5 * gap * abs(whole.objective)
        for seen in split._run.search.history:
            assert seen.bound - slack <= sign * whole.objective <= seen.objective + slack
    return whole


def test_benders_agrees_with_extensive_and_every_bound_on_the_way_is_valid():
    statuses = {assert_agrees(*random_study(seed), "benders").status for seed in range(5)}
    assert statuses == {"optimal", "infeasible"}


@pytest.mark.parametrize(
    "objective",
    [
        "minimize 0.6 * expected(cost) + 0.4 * cvar(cost, 80 %)",
        "maximize min(sum(g.p_max * g.available - g.p for g in Generator) over time, scenario)",
        "chance served at 70 % { south.shed <= 0 MW }",
    ],
)
@pytest.mark.parametrize("seed", [2, 4])
def test_benders_takes_other_objectives_and_chance_on_operation(objective, seed):
    text, data = random_study(seed)
    assert_agrees(text + objective, data, "benders")


def test_benders_takes_a_convex_quadratic_cost():
    text, data = random_study(2)
    assert (
        assert_agrees(text + "set Generator { quadratic_cost = 0.05 USD/MW^2/h }", data, "benders").status == "optimal"
    )


def test_a_threshold_with_no_bounds_is_found():
    text, data = random_study(2)
    market = "Market m { bus = south; buy_price = 200 USD/MWh; sell_price = 1 USD/MWh }\nminimize cvar(cost, 50 %)"
    assert assert_agrees(text + market, data, "benders").status == "optimal"


@pytest.mark.parametrize("method", ["integer-l-shaped", "scenario-decomposition"])
@pytest.mark.parametrize("seed", [2, 6])
def test_integer_operation_with_scenario_data(method, seed):
    text, data = random_study(seed)
    text = text.replace("Task t3", "# Task t3") + "set Generator.base { committable = true; p_min = 45 MW }"
    assert_agrees(text, data, method)


@pytest.mark.parametrize("method", ["branch-and-price", "scenario-addition"])
def test_the_methods_for_designs_take_a_maintenance_study_with_costs(method):
    text, data = random_study(2)
    text = text.replace("Task t3", "# Task t3") + "set Generator.base { committable = true; p_min = 45 MW }"
    assert assert_agrees(text, data, method).status == "optimal"


def test_blocks_beyond_those_kept_warm_give_the_same_optimum(monkeypatch):
    monkeypatch.setattr("msched.backends.blocks.oracle._MOST_SESSIONS", 2)
    assert assert_agrees(*random_study(2), "benders").status == "optimal"


def test_small_blocks_with_the_same_links_are_solved_together():
    text = (
        HEAD
        + horizon(12, more="period = 4 h")
        + """
    Bus town { load = [50, 90, 70, 40, 95, 30, 80, 60, 45, 55, 99, 20] MW; shed_cost = 500 USD/MWh }
    Generator a { bus = town; p_max = 80 MW; marginal_cost = 10 USD/MWh; quadratic_cost = 0.1 USD/MW^2/h }
    Generator b { bus = town; p_max = 70 MW; marginal_cost = 40 USD/MWh }
    Task ta { asset = a; duration = 4 h }
    Task tb { asset = b; duration = 4 h }
    """
    )
    layout = msched.compile_text(text)._layout
    assert [len(blocks_of(layout)), len(Partition(layout).blocks)] == [12, 3]
    assert assert_agrees(text, None, "benders").status == "optimal"


def test_an_unbounded_block_is_reported():
    text, data = random_study(2)
    market = "Market m { bus = south; buy_price = 20 USD/MWh; sell_price = 30 USD/MWh }"
    assert solve(text + market, data, method="benders").status == "unbounded"


def test_two_workers_find_the_same_optimum():
    text, data = random_study(4)
    alone = solve(text, data, method="benders", gap=1e-7)
    assert solve(text, data, method="benders", gap=1e-7, workers=2).objective == pytest.approx(
        alone.objective, rel=1e-6
    )


def test_gurobi_finds_the_same_optimum():
    pytest.importorskip("gurobipy")
    text, data = random_study(2)
    found = solve(text, data, method="benders", solver="gurobi", gap=1e-7)
    assert (found.solver, found.objective) == ("gurobi", pytest.approx(solve(text, data).objective, rel=1e-6))


@pytest.mark.parametrize(
    ("more", "method", "reason"),
    [
        (TANK, "branch-and-price", "binary plan, but the operation depends on .*Tank.bought"),
        ("set Generator.base { committable = true }" + TANK, "scenario-decomposition", "Tank.bought"),
        ("constraint: expected(peak.p) <= 20 MW", "scenario-addition", "ties the operation of all scenarios"),
        ("plan x in 0 .. 5\nplan y in 0 .. 5\nconstraint: x * y == 2", "benders", "not convex"),
    ],
)
def test_a_method_that_does_not_fit_is_refused_with_the_reason(more, method, reason):
    text, data = random_study(6)
    with pytest.raises(msched.StudyError, match=reason):
        solve(text + more, data, method=method)


def test_a_stopped_search_keeps_its_plan_and_a_valid_bound():
    import signal

    text, data = random_study(0)
    optimum, raised = solve(text, data, method="extensive", gap=1e-7).objective, []

    def interrupt_at_first_plan(progress):
        if np.isfinite(progress.objective) and not raised:
            raised.append(signal.raise_signal(signal.SIGINT))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("msched.backends.search._SECONDS_BETWEEN_REPORTS", 0)
        stopped = solve(text, data, method="benders", progress=interrupt_at_first_plan)
    assert stopped.status == "feasible"
    assert stopped.bound <= optimum * (1 + 1e-7) and optimum <= stopped.objective * (1 + 1e-7)
