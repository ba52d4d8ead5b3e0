"""Given schedules, priced against a cost that is worked out by hand."""

import itertools
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import msched
from msched.api.fresh_samples import estimate
from msched.dsl.data.scenarios import Sampling, Scenarios
from support import HEAD, horizon

LOAD = [90, 120, 100, 130, 80]
TOWN = f"""{HEAD}{horizon(5, "1 d")}Bus town {{ load = {LOAD} MW }}
Generator coal {{ bus = town; p_max = 150 MW; marginal_cost = 20 USD/MWh }}
Generator peaker {{ bus = town; p_max = 200 MW; marginal_cost = 80 USD/MWh }}
"""
STUDY = (
    TOWN + "Resource crew { capacity = 3 }\n"
    "Task a { asset = coal; duration = 2 d; needs = { crew: 2 }; latest_start = 2027-03-03 }\n"
    "Task b { asset = coal; duration = 1 d; needs = { crew: 2 } }\n"
)


def cost_with_coal_out(*days):
    return sum(24 * load * (80 if day in days else 20) for day, load in enumerate(LOAD, 1))


def plan(**days):
    return pd.DataFrame({"task": list(days), "start": [day and f"2027-03-{day:02}" for day in days.values()]})


def evaluate(text, given, **options):
    return msched.evaluate(
        msched.compile_text(text), given, **({"solver": "highs", "gap": 1e-9, "workers": 1} | options)
    )


def broken(text, given):
    result = evaluate(text, given)
    assert result.status == "infeasible"
    return [note["message"] for note in result.conflict]


def test_every_plan_is_priced_or_refused_as_enumeration_says():
    program = msched.compile_text(STUDY)
    for a, b in itertools.product(range(1, 6), [1, 3, 5]):
        result = msched.evaluate(program, plan(a=a, b=b), solver="highs")
        text = " ".join(note["message"] for note in result.conflict)
        assert ("latest_start = 2027-03-03" in text) == (a > 3)
        assert a == 5 or (f"capacity needs 1 more on 2027-03-0{b}" in text) == (b in (a, a + 1))
        allowed = a <= 3 and b not in (a, a + 1)
        assert result.objective == (pytest.approx(cost_with_coal_out(a, a + 1, b)) if allowed else None)


def test_all_broken_rules_are_named_at_once():
    text = STUDY + (
        "Task c { asset = peaker; duration = 1 d; after = [a]; excludes = [b] }\n"
        "Task d { asset = coal; duration = 1 d }\n"
    )
    messages = broken(text, plan(a=4, b=5, c=5))
    for words in (
        ("Task a cannot start on 2027-03-04", "latest_start = 2027-03-03"),
        ("Resource crew", "needs 1 more on 2027-03-05"),
        ("Task c", "(after a)", "on 2027-03-05"),
        ("Task c", "(excludes b)", "on 2027-03-05"),
        ("Task d", "it must be done"),
        ("Bus town", "load needs 80 MW less on 2027-03-05"),
    ):
        assert any(all(word in message for word in words) for message in messages), words
    assert not any("(progress)" in message and "breaks" in message for message in messages)


@pytest.mark.parametrize(
    ("start", "reason"),
    [
        ("2027-02-20", "the horizon runs from 2027-03-01 until 2027-03-06"),
        ("2027-03-06", "the horizon runs from"),
        ("2027-03-02 12:00", "work starts only where a period does; choose 2027-03-02"),
        ("2027-03-05", "duration = 2 d"),
    ],
)
def test_a_start_that_cannot_be_is_never_moved_silently(start, reason):
    (message,) = broken(
        TOWN + "Task a { asset = coal; duration = 2 d }", pd.DataFrame({"task": ["a"], "start": [start]})
    )
    assert reason in message


def test_an_optional_task_may_be_left_out():
    result = evaluate(TOWN + "Task a { asset = coal; duration = 1 d; skip_cost = 9000000 USD }", plan(a=None))
    assert (result.skipped, result.objective) == (["a"], pytest.approx(cost_with_coal_out() + 9e6))


def test_the_end_picks_among_durations_and_is_otherwise_only_checked():
    given = plan(a=2).assign(end="2027-03-05")
    choice = "Task a { asset = coal; duration = 1 d; alternatives = [{ duration: 3 d, cost: 7 USD }] }"
    assert evaluate(TOWN + choice, given).objective == pytest.approx(cost_with_coal_out(2, 3, 4) + 7)
    result = evaluate(TOWN + "Task a { asset = coal; duration = 1 d }", given)
    assert result.objective == pytest.approx(cost_with_coal_out(2))
    assert "priced as ending on 2027-03-03, not on 2027-03-05" in result.warnings[0]["message"]


def test_result_files_are_read_back_also_after_editing(tmp_path):
    program = msched.compile_text(
        TOWN + 'Task "=a" { asset = coal; duration = 1 d }\nTask "\'007" { asset = coal; duration = 1 d }'
    )
    solved = program.solve(solver="highs")
    solved.write(tmp_path)
    for given in (tmp_path / "schedule.csv", tmp_path / "schedule.xlsx", solved.schedule):
        assert msched.evaluate(program, given, solver="highs").objective == pytest.approx(cost_with_coal_out(5))
    book = openpyxl.load_workbook(tmp_path / "schedule.xlsx")
    book["Schedule"]["C2"] = "2.3.2027"
    book.save(tmp_path / "edited.xlsx")
    assert msched.evaluate(program, tmp_path / "edited.xlsx").objective == pytest.approx(cost_with_coal_out(2, 5))
    next(row for row in book["Summary"] if row[0].value == "format_version")[1].value = 2
    book.save(tmp_path / "newer.xlsx")
    with pytest.raises(msched.StudyError, match="has format 2"):
        msched.evaluate(program, tmp_path / "newer.xlsx")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("task,start\naa,2027-03-01", 'row 2, column "task": the study has no task aa; did you mean a'),
        ("task,asset,start\na,spare,2027-03-01", "is on coal and peaker, not on spare"),
        ("task,begin\na,2027-03-01", 'no column "start"'),
        ("task,start\na,soon", "is not a date"),
        ("task,start\na,2027-03-01T00:00+01:00", "has a time zone"),
        ("task,start,format_version\na,2027-03-01,2", "has format 2"),
        ("task,asset,start\na,coal,2027-03-01\na,peaker,2027-03-02", "different starts"),
    ],
)
def test_a_faulty_plan_is_an_error_with_its_place(tmp_path, content, words):
    (tmp_path / "plan.csv").write_text(content)
    with pytest.raises(msched.StudyError) as caught:
        evaluate(TOWN + "Task a { asset = [coal, peaker]; duration = 1 d }", tmp_path / "plan.csv")
    assert words in caught.value.errors[0]["message"]


WEARING = f"""use power, failure
{horizon(3, "1 d")}scenarios {{ count = all }}
Bus b {{ load = 10 MW; shed_cost = 100 USD/MWh }}
Generator g {{ bus = b; p_max = 20 MW }}
Condition wear {{
  asset = g; remaining_life = discrete([2, 30] d, [0.3, 0.7]); optional = true
  preventive_duration = 1 d; preventive_cost = 100 USD; corrective_duration = 2 d; corrective_cost = 90000 USD
}}
"""


def test_fresh_samples_give_cost_failures_and_shed_load():
    found = evaluate(WEARING, plan(wear=None), samples=2000).summary()["samples"]
    fails = found["totals"]["Condition.fails"]
    assert fails["interval"][0] < 0.3 < fails["interval"][1]
    assert fails["interval"][1] - fails["mean"] == pytest.approx(1.96 * (0.21 / 2000) ** 0.5, rel=0.05)
    shed = found["totals"]["Bus.shed"]
    assert (shed["mean"], shed["unit"]) == (pytest.approx(480 * fails["mean"]), "MWh")
    assert found["cost"]["mean"] == pytest.approx((48000 + 90000) * fails["mean"])


def test_a_plan_that_breaks_a_chance_constraint_says_so_and_is_still_sampled():
    result = evaluate(WEARING + "chance safe at 90 % { wear.fails <= 0 }", plan(wear=None), samples=200)
    assert "safe cannot hold with 90 %: the best that can be reached is 70 %" in result.conflict[0]["message"]
    assert result.summary()["samples"]["chance"][0]["achieved"] == pytest.approx(0.7)


def test_the_rest_of_the_plan_does_not_adapt_to_the_fresh_samples():
    text = TOWN + "scenarios { count = 3; seed = 1 }\nTask a { asset = coal; duration = 1 d }\n"
    text += "param need: number = normal(0, 1)\nplan stock in -9 .. 9\n"
    text += "constraint enough: stock >= need\ncost stock: stock * 1 USD"
    assert evaluate(text, plan(a=1), samples=500).summary()["samples"] == {"count": 500, "status": "infeasible"}


def test_the_value_of_planning():
    # The mean life is beyond the horizon, so its plan leaves the unit alone; the optimum maintains it on the first day.
    found = evaluate(WEARING, plan(wear=1), value_of_planning=True).summary()["value_of_planning"]
    assert found["value"] == pytest.approx(0.3 * (48000 + 90000) - (24000 + 100))


@pytest.mark.parametrize("option", [{"samples": 50}, {"samples": 1}, {"value_of_planning": True}])
def test_a_certain_study_has_neither_samples_nor_a_value_of_planning(option):
    with pytest.raises(msched.StudyError):
        evaluate(STUDY, plan(a=1, b=3), **option)


def test_the_interval_covers_the_mean_as_often_as_it_claims():
    stratum, random = np.repeat([0, 1], 10), np.random.default_rng(0)
    scenarios = Scenarios([""] * 20, np.array([0.04, 0.06])[stratum], stratum, Sampling())
    intervals = [estimate(random.normal(50 * stratum, 3), scenarios)["interval"] for _ in range(1500)]
    assert np.mean([low < 30 < high for low, high in intervals]) == pytest.approx(0.95, abs=0.02)


@pytest.mark.parametrize("name", ["schedule.csv", "schedule.xlsx"])
def test_files_of_the_first_format_stay_readable(name):
    stored = Path(__file__).with_name("format_1")
    result = msched.evaluate(stored / "sample.msched", stored / name, solver="highs")
    assert (result.objective, result.skipped) == (pytest.approx(231_405), ["paint"])


def test_the_hour_that_the_clocks_repeat_is_told_apart(tmp_path):
    text = HEAD + 'horizon { start = 2027-10-31T01:00; length = 4 h; step = 1 h; timezone = "Europe/Oslo" }\n'
    text += (
        "Bus b {}\nGenerator g { bus = b; p_max = 1 MW }\nTask a { asset = g; duration = 1 h; cost = [5, 6, 2, 7] USD }"
    )
    program = msched.compile_text(text)
    program.solve(solver="highs").write(tmp_path)
    for name in ("schedule.csv", "schedule.xlsx"):
        assert msched.evaluate(program, tmp_path / name, solver="highs").objective == pytest.approx(2)
