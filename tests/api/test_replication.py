import json

import pytest
from scipy import optimize, stats

import msched
from support import command, horizon, solve

# The newsvendor, whose true optimum is known.
STUDY = (
    horizon(1)
    + """scenarios { count = 60; seed = 4 }
param need: number = uniform(0, 100)
plan stock in 0 .. 100
var short in 0 ..
constraint: stock + short >= need
cost stock: 1 USD * stock
cost short: 4 USD * short
"""
)


def true_cost(stock):
    return stock + 4 * stats.uniform(0, 100).expect(lambda need: need - stock, lb=stock)


def test_the_intervals_hold_the_true_optimum_and_the_plans_true_cost():
    result = solve(STUDY, replications=6, validate=1500)
    found, optimum = result.summary()["replications"], optimize.minimize_scalar(true_cost, bounds=(0, 100)).fun
    assert found["interval"][0] < optimum < found["interval"][1] < 1.15 * found["interval"][0]
    assert found["plan"]["interval"][0] < true_cost(float(result["stock"])) < found["plan"]["interval"][1]
    assert result.objective == solve(STUDY).objective


def test_the_command_reports_them(tmp_path):
    (study := tmp_path / "s.msched").write_text(STUDY)
    code, out, _ = command("solve", study, "--replications", 2, "--validate", 50, "--json")
    assert (code, json.loads(out)["replications"]["validation_samples"]) == (0, 50)
    assert "True optimum" in command("solve", study, "--replications", 2, "--validate", 50)[1]


@pytest.mark.parametrize(
    ("text", "count", "words"),
    [
        (STUDY.replace("uniform(0, 100)", "5"), 3, "nothing to replicate"),
        (STUDY, 1, "at least 2"),
        (STUDY + "minimize cvar(cost, 0.5)", 3, "another objective"),
    ],
)
def test_what_cannot_be_replicated_is_refused(text, count, words):
    with pytest.raises(msched.StudyError, match=words):
        solve(text, replications=count)
