"""`import lpnorm`, on a file written here and on the published unit cases."""

import json

import numpy as np
import pytest

from support import ROOT, errors, solve

JUNIT = ROOT.parent / "shared" / "data" / "lpnorm" / "junit"
STUDY = 'import lpnorm "case.json"'
ALL, ONLY_B, A_AND_C = [True] * 3, [False, True, False], [True, False, True]
NO_LIMIT = [1.7976931348623e303] * 3


def line(name, start, end, phases=ALL, **more):
    return {"id": name, "node1_id": start, "node2_id": end, "has_phase": phases, "line_code": 0, "length": 2} | more


def case():
    full = [[0.4, 0.1, 0.1], [0.1, 0.5, 0.1], [0.1, 0.1, 0.6]]
    packed = {1: [[0.7, 0, 0], [0, 3e-319, 0], [0, 0, 0]], 2: [[0.4, 0.1, 0.1], [0.9, 0, 0], [0, 0, 0]]}
    phases = {"1": ALL, "2": ALL, "3": ONLY_B, "4": A_AND_C}
    demands = {"2": [0, 0, 0], "3": [0, 0.002, 0], "4": [0.001, 0, 0.003]}
    source = {"has_phase": ALL, "max_real_phase": NO_LIMIT, "max_reactive_phase": NO_LIMIT}
    return {
        "critical_load_met": 0.98,
        "total_load_met": 0.5,
        "buses": [{"id": k, "has_phase": own, "min_voltage": 0.8, "max_voltage": 1.2} for k, own in phases.items()],
        "line_codes": [
            {"line_code": k, "rmatrix": m, "xmatrix": [[0] * 3] * 3} for k, m in ({0: full} | packed).items()
        ],
        "lines": [
            line("trunk", "1", "2", harden_cost=30, capacity=1e303),
            line("b", "2", "3", ONLY_B, line_code=1, harden_cost=4),
            line("ac", "2", "4", A_AND_C, line_code=2, harden_cost=1, can_harden=False),
            line("spare", "1", "2", is_new=True, construction_cost=50, switch_cost=9),
        ],
        "loads": [
            {"id": k, "node_id": k, "has_phase": phases[k], "max_real_phase": p, "max_reactive_phase": [0] * 3}
            for k, p in demands.items()
        ],
        "generators": [{"id": "grid", "node_id": "1"} | source],
        "scenarios": [
            {"id": "10", "disable_lines": ["b"]},
            {"id": "9", "disable_lines": [], "hardened_disabled_lines": ["trunk"]},
        ],
    }


def test_a_file_is_a_whole_study_and_its_voltages_follow_its_own_per_unit_values():
    result = solve(STUDY + "\nset Substation { voltage = 1 }", {"case.json": json.dumps(case())})
    assert result.upgrades[["action", "asset", "cost"]].values.tolist() == [["build", "spare", 50], ["harden", "b", 4]]
    assert result["FeederLine.failed"].sel(FeederLine="trunk").to_series().to_dict() == {"9": 1, "10": 0}
    squared = result["FeederBus.voltage"].sel(scenario="9") ** 2
    drops = (squared.sel(FeederBus="2") - squared.sel(FeederBus=["3", "4"])).T.to_series().dropna()
    # Twice the length, times r p for the phase itself, less half of that for another.
    expected = {("3", "b"): 0.7 * 0.002, ("4", "a"): 0.4 * 0.001 - 0.05 * 0.003, ("4", "c"): 0.9 * 0.003 - 0.05 * 0.001}
    np.testing.assert_allclose([drops[key] for key in expected], 4 * np.array([*expected.values()]), rtol=1e-5)


@pytest.mark.parametrize(
    ("table", "change", "message"),
    [
        ("lines", {"node2_id": "7"}, "line trunk: there is no bus 7"),
        ("lines", {"line_code": 8}, "there is no line code 8"),
        ("lines", {"id": "b"}, "line b is listed twice"),
        ("loads", {"max_real_phase": [0, "x", 0]}, 'max_real_phase holds "x"'),
        ("buses", {"has_phase": None}, "bus 1: has_phase is missing"),
        ("scenarios", {"disable_lines": ["trunc"]}, "did you mean trunk"),
        (None, None, "this is not JSON"),
    ],
)
def test_a_fault_in_the_file_is_named(table, change, message):
    content = case()
    if table:
        content[table][0] |= change
    (fault,) = errors(STUDY, {"case.json": json.dumps(content)[: None if table else 99]})
    assert message in fault["message"]


@pytest.mark.skipif(not JUNIT.exists(), reason="the published cases are not at hand")
@pytest.mark.parametrize(
    ("name", "cost"), [("harden_only", 5000), ("line_only", 5000), ("switch_only", 5000), ("generator_only", 1001.413)]
)
def test_the_published_cases_have_their_costs(name, cost):
    result = solve(STUDY + " { fit_sizes = true }", {"case.json": (JUNIT / f"{name}.json").read_text()})
    assert result.objective == pytest.approx(cost, abs=1e-3)
