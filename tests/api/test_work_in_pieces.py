"""Work that pauses, repeats or differs by scenario: its schedule, its price, and `why`."""

import itertools
import json

import pandas as pd
import pytest

import msched
from support import HEAD, command, horizon, solve

LOAD = [50, 60, 140, 70, 130, 55]
TOWN = f"""{HEAD}{horizon(len(LOAD), "1 d")}Bus town {{ load = {LOAD} MW }}
Generator coal {{ bus = town; p_max = 150 MW; marginal_cost = 20 USD/MWh }}
Generator peaker {{ bus = town; p_max = 200 MW; marginal_cost = 80 USD/MWh }}
"""
BEGINS_EACH_PIECE = "plan start[period]: binary; start >= running - prev(running, 0); start <= running"
BEGINS_ONCE = "plan start[period]: binary; sum(start over period) == 1; start <= running <= cumulative(start)"
DERIVED = "let start = running and not prev(running, false)"


def study(rules, length="== 3"):
    return (
        TOWN + f"component Work {{ ref asset: Asset; plan running[period]: binary\n{rules}\n"
        f"constraint done: sum(running over period) {length}\nasset.outages += running\n"
        "schedule { asset = asset; start = start; running = running } }\nWork paint { asset = coal }\n"
    )


def cost_with_coal_out(days):
    return sum(24 * load * (80 if day in days else 20) for day, load in enumerate(LOAD, 1))


def plan(*pieces):
    rows = [("paint", *(day and f"2027-03-{day:02}" for day in piece)) for piece in pieces]
    return pd.DataFrame(rows, columns=["task", "start", "end"])


def pieces_of(days):
    starts = [day for day in days if day - 1 not in days]
    return list(zip(starts, [day + 1 for day in days if day + 1 not in days], strict=True))


def shown(rows):
    return [(int(row["start"][8:10]), int(row["end"][8:10])) for row in rows]


def evaluate(program, given):
    return msched.evaluate(program, given, solver="highs", gap=1e-9, workers=1)


@pytest.mark.parametrize("rules", [BEGINS_EACH_PIECE, BEGINS_ONCE, DERIVED])
def test_every_choice_of_days_is_priced_and_shown_as_given(rules):
    program = msched.compile_text(study(rules))
    for days in itertools.combinations(range(1, 7), 3):
        result = evaluate(program, plan(*reversed(pieces_of(days))))
        assert result.objective == pytest.approx(cost_with_coal_out(days))
        assert (shown(result.summary()["schedule"]), result.warnings) == (pieces_of(days), [])


def test_work_that_goes_on_after_a_break_shows_every_piece_and_reads_back(tmp_path):
    program = msched.compile_text(study(BEGINS_ONCE))
    result = program.solve(solver="highs")
    assert shown(result.summary()["schedule"]) == [(1, 3), (6, 7)]
    result.write(tmp_path)
    assert "<dt>Works planned</dt><dd>1<" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert evaluate(program, tmp_path / "schedule.csv").objective == pytest.approx(cost_with_coal_out([1, 2, 6]))


def test_pieces_that_do_not_add_up_break_the_rule():
    result = evaluate(msched.compile_text(study(BEGINS_EACH_PIECE)), plan((1, 2), (4, 5)))
    assert result.status == "infeasible"
    assert "(done)" in result.conflict[0]["message"]


def test_a_piece_with_no_end_takes_what_is_left():
    result = evaluate(msched.compile_text(study(BEGINS_EACH_PIECE)), plan((1, None), (5, 7)))
    assert (result.objective, result.warnings) == (pytest.approx(cost_with_coal_out([1, 5, 6])), [])


def test_one_end_counts_only_where_the_study_leaves_the_length_open():
    given = plan((2, 6))
    result = evaluate(msched.compile_text(study(BEGINS_EACH_PIECE, ">= 2")), given)
    assert (result.objective, result.warnings) == (pytest.approx(cost_with_coal_out([2, 3, 4, 5])), [])
    result = evaluate(msched.compile_text(study(BEGINS_EACH_PIECE)), given)
    assert result.objective == pytest.approx(cost_with_coal_out([2, 3, 4]))
    assert "priced as ending on 2027-03-05, not on 2027-03-06" in result.warnings[0]["message"]


TWICE = (
    TOWN + "component Twice { ref asset: Asset; plan start[period]: binary; sum(start over period) == 2\n"
    "asset.outages += start; schedule { asset = asset; start = start; running = start } }\nTwice paint { asset = coal }"
)


def test_why_holds_one_start_of_repeated_work_and_leaves_the_other_free(tmp_path):
    (tmp_path / "twice.msched").write_text(TWICE)
    for day in range(1, 7):
        code, out, _ = command("why", tmp_path / "twice.msched", "paint", "--start", f"2027-03-0{day}", "--json")
        best = min(cost_with_coal_out([day, other]) for other in range(1, 7) if other != day)
        why = json.loads(out)["why"]
        assert (code, why["extra"]) == (0, pytest.approx(best - cost_with_coal_out([1, 6])))
        moved = [shown(move["to"]["pieces"]) for move in why["moves"]]
        assert moved == ([] if day in (1, 6) else [[(1, 2), (day, day + 1)]])


def test_runs_that_follow_at_once_are_shown_apart_and_read_in_either_form():
    program = msched.compile_text(TWICE)
    # The first release let the earlier of the two run on until the end of the later.
    for given in (plan((2, 3), (3, 4)), plan((2, 4), (3, 4))):
        result = evaluate(program, given)
        assert (shown(result.summary()["schedule"]), result.warnings) == ([(2, 3), (3, 4)], [])
    assert "priced as running" in evaluate(program, plan((1, 3), (5, 6))).warnings[0]["message"]


CALM = {"a": [1, 1, 0, 0, 0, 0], "b": [0, 1, 0, 0, 1, 0], "c": [1, 1, 0, 0, 0, 0]}
WEATHER = {"calm.csv": "scenario,calm\n" + "".join(f"{name},{day}\n" for name, days in CALM.items() for day in days)}
OFFSHORE = (
    TOWN + 'param calm[time]: boolean = read("calm.csv", "calm")\n'
    "component Job { ref asset: Asset; plan start[period]: binary; sum(start over period) == 1\n"
    "var working[period]: binary; working <= calm; working <= cumulative(start); sum(working over period) == 2\n"
    "asset.outages += working; schedule { asset = asset; start = start; running = working } }\n"
    "Job paint { asset = coal }"
)


def test_dates_that_differ_by_scenario_are_all_reported(tmp_path):
    program = msched.compile_text(OFFSHORE, WEATHER)
    result = program.solve(solver="highs")
    summary = result.summary()
    assert shown(summary["schedule"]) == [(1, 3), (5, 6)]
    courses = [(row["scenarios"], row["probability"], shown(row["pieces"])) for row in summary["schedule_by_scenario"]]
    assert courses == [(["a", "c"], pytest.approx(2 / 3), [(1, 3)]), (["b"], pytest.approx(1 / 3), [(2, 3), (5, 6)])]
    (warning,) = result.warnings
    assert "differ by scenario" in warning["message"]
    assert "in b, 2027-03-02 until 2027-03-03 and 2027-03-05 until 2027-03-06" in warning["message"]
    result.write(tmp_path)
    expected = (2 * cost_with_coal_out([1, 2]) + cost_with_coal_out([2, 5])) / 3
    assert evaluate(program, tmp_path / "schedule.csv").objective == pytest.approx(expected)


def test_dates_that_all_scenarios_share_get_no_warning():
    result = solve(
        OFFSHORE, {"calm.csv": WEATHER["calm.csv"].replace("b,0\nb,1\nb,0\nb,0\nb,1", "b,1\nb,1\nb,1\nb,0\nb,0")}
    )
    assert (result.warnings, "schedule_by_scenario" in result.summary()) == ([], False)
