"""Each repair is typed into the study's text, and each conflict is checked against the statements that it names."""

import re

import numpy as np
import pandas
import pytest

import msched
from msched.api.reasons import conflicts
from support import HEAD, horizon, optimum_of, solve

NUMBER = r"-?[\d.]+(?:e[-+]?\d+)?"


@pytest.fixture(autouse=True)
def patience(monkeypatch):
    """What is found must not depend on the speed of the machine."""
    monkeypatch.setattr(conflicts, "_SECONDS_FOR_EXTRAS", 60.0)
    monkeypatch.setattr(conflicts, "_MOST_REPAIRS", 9)


def explained(text):
    result = solve(text)
    assert result.status == "infeasible"
    messages = [note["message"] for note in result.conflict]
    return "\n".join(m for m in messages if not m.startswith("to mend")), [m for m in messages if m[:7] == "to mend"]


def by_hour(amounts, hours, signed):
    """'2 MW more on 2027-03-01 01:00 and 3 MW more from ... to ...' as a value of the language."""
    added, unit = [0.0] * hours, ""
    parts = re.findall(
        rf"({NUMBER})( MW| m3/s| bar)?( more| less)?((?:,? (?:and )?(?:on|from|to) 2027\S+(?: \d\d:00)?)*)", amounts
    )
    for size, unit, way, dates in (part for part in parts if part[2] or not signed):
        value = -float(size) if way == " less" else float(size)
        if not dates:
            return f"({value}{unit})"
        for spell in re.split(" on | from ", dates)[1:]:
            ends = [int(hour or 0) for hour in re.findall(r"2027-03-01(?: (\d\d):00)?", spell)]
            added[ends[0] : ends[-1] + 1] = [value] * (ends[-1] + 1 - ends[0])
        last_unit = unit
    return f"{added}{last_unit}"


def typed_in(text, repair, hours):
    """Reads only what a planner would: the note's words."""
    what = repair.removeprefix("to mend it, ").rsplit("; ", 1)[0]
    if found := re.fullmatch(r"(.*) \((\w+)\) must give by (.*)", what):
        row, name, amounts = found.groups()
        text += (
            f"\nparam _give[time]: {'MW' if 'MW' in amounts else 'number'} = {by_hour(amounts, hours, signed=False)}"
        )
        return re.sub(rf"(constraint {name}: .*)", rf"\1 {'+' if '<=' in row else '-'} _give", text)
    owner, name, change = re.fullmatch(r"(?:(\w+ \w+): )?(\w+) (.*)", what).groups()
    place = re.search(
        rf"{owner} {{[^\n]*?\b{name} = ([^;}}\n]+)" if owner else rf"param {name}\b[^=]*= ([^;\n]+)", text
    )
    if change.startswith("= "):
        value = change[2:].partition(" in place of ")[0]
    else:
        value = f"({place[1]}) + {by_hour(change.removesuffix(' throughout'), hours, signed=True)}"
    return text[: place.start(1)] + value + text[place.end(1) :]


def working_repairs(text, hours=1):
    conflict, repairs = explained(text)
    assert repairs
    for repair in repairs:
        assert optimum_of(msched.compile_text(typed_in(text, repair, hours))) < np.inf, repair
    return conflict, "\n".join(repairs)


def test_a_rounded_amount_is_still_enough():
    town = "use power\n" + horizon(1) + "Bus town { load = 500 MW }\n"
    _, repairs = working_repairs(town + "Generator coal { bus = town; p_max = 1000 MW / 6 }")
    assert "load needs 333.334 MW less" in repairs
    assert "p_max = 500 MW in place" in repairs
    _, repairs = working_repairs(town + "Generator coal { bus = town; p_min = p_max; p_max = 1000 MW / 6 }")
    assert "load needs 333.333333333 MW less" in repairs


SWITCHED = horizon(1) + (
    "param limit: MW = 10 MW\nplan on: binary\nvar x: MW in 0 MW .. 100 MW\nvar y: MW in 0 MW .. 100 MW\n"
    "when not on: x <= 0 MW\nconstraint link: y <= x\nconstraint demand: x + y >= 30 MW\nconstraint cap: x <= limit\n"
)


@pytest.mark.parametrize("limit", [10, 0])
def test_a_big_m_hides_neither_the_rule_that_it_came_from_nor_its_repair(limit):
    conflict, repairs = working_repairs(SWITCHED.replace("= 10 MW", f"= {limit} MW"))
    assert f"limit needs {15 - limit} MW more; the least" in repairs
    assert "(cap)" in conflict
    assert "when" not in conflict


def test_a_big_m_does_not_stand_in_for_a_limit_of_a_variable():
    text = (
        horizon(1)
        + "param top: number = 10\nplan on: binary\nvar x in 0 .. top\nconstraint demand: x >= 30\nwhen not on: x <= 0"
    )
    conflict, repairs = working_repairs(text)
    assert "x has its upper limit" in conflict
    assert "when" not in conflict
    assert "top = 30 in place of 10" in repairs


@pytest.mark.parametrize("term", ["max(x, y)", "on * x", "abs(x - 2)"])
def test_the_bounds_of_a_helper_do_not_stand_in_for_those_of_a_variable(term):
    text = (
        horizon(1)
        + f"param top: number = 10\nplan on: binary\nvar x in 0 .. top\nvar y in 0 .. 3\nconstraint high: {term} >= 20"
    )
    conflict, repairs = working_repairs(text)
    assert "x has its upper limit" in conflict
    assert "top = 2" in repairs


def test_a_parameter_under_when_moves_the_right_way():
    text = horizon(1) + "param need: number = 8\nplan on: binary\nvar x in 0 .. 5\nconstraint run: on >= 1\n"
    for sense in (">=", "=="):
        repairs = explained(text + f"when on: constraint enough: x {sense} need")[1]
        (repair,) = (repair for repair in repairs if "need needs 3 less" in repair)
        assert solve(typed_in(text + f"when on: x {sense} need", repair, 1)).status == "optimal"


def test_a_parameter_with_no_time_gets_one_amount_and_a_whole_one_a_whole_amount():
    text = (
        horizon(3)
        + "param need[time]: number = [2, 7.5, 6]\nvar x[time]\nconstraint low: x >= need\nconstraint high: x <= top\n"
    )
    assert "top needs 3.5 more; the least" in working_repairs(text + "param top: number = 4", 3)[1]
    assert "top needs 4 more; the least" in working_repairs(text + "param top: integer = 4", 3)[1]


def test_values_that_follow_a_parameter_move_with_it():
    text = (
        horizon(1)
        + "param top: number = 10\nparam need: number = 0.5 * top + 8\n"
        + "var x\nconstraint low: x >= need\nconstraint high: x <= top"
    )
    _, repairs = working_repairs(text)
    assert "top = 16 in place of 10" in repairs
    assert "top needs 3 more" not in repairs


def test_a_value_from_set_is_mended_there():
    text = "use power\n" + horizon(1) + "Bus town { load = 50 MW }\nGenerator a { bus = town; p_max = 10 MW }\n"
    text += "Generator b { bus = town; p_max = a.p_max }\nset Generator.a { p_max = 20 MW }"
    assert any("Generator a: p_max = 40 MW in place of 20 MW" in repair for repair in explained(text)[1])


def test_a_change_that_the_study_refuses_is_not_offered():
    text = (
        horizon(1)
        + 'param top: number = 10\nrequire top <= 12, "too high"\n'
        + "var x\nconstraint low: x >= 15\nconstraint high: x <= top"
    )
    assert "top" not in working_repairs(text)[1]


def test_a_change_is_not_called_the_least_if_it_helps_elsewhere_too():
    text = (
        horizon(1)
        + "param top: number = 10\nvar x\nvar y in 0 .. top\nconstraint low: x + y >= 30\nconstraint high: x <= top"
    )
    _, repairs = working_repairs(text)
    assert "top needs 10 more; that gives a plan, though less may do" in repairs
    assert "top = 15 in place of 10" in repairs


def test_a_change_that_the_followers_would_spoil_is_not_offered():
    text = (
        horizon(1)
        + "param need: number = 8\nfollower f { var y in 0 .. 5; minimize y }\nconstraint low: y >= need\nminimize y"
    )
    _, repairs = working_repairs(text)
    assert "need = 0 in place of 8" in repairs


GAS = (
    "use gas\n" + horizon(1) + "GasNode head { pressure_min = 40 bar; pressure_max = 40 bar }\n"
    "GasNode town { pressure_min = 40 bar; pressure_max = 40 bar; demand = 5 m3/s }\n"
    "Well field { node = head; flow_max = 100 m3/s }\n"
    "Pipe main { from = head; to = town; resistance = 1 bar^2*s^2/m^6 }"
)


def test_pressures_that_leave_a_pipe_nothing_are_named():
    conflict, repairs = working_repairs(GAS)
    assert all(word in conflict for word in ("Pipe main", "head.pressure_max = 40 bar", "town.pressure_min = 40 bar"))
    assert "shed" not in conflict
    assert "head: pressure_max = 40.4 bar" in repairs


def test_a_plant_with_nothing_to_give_is_named():
    text = "use power\n" + horizon(2) + "Bus b { load = 5 MW }\nRenewable sun { bus = b; potential = [0, 9] MW }"
    conflict, _ = working_repairs(text, 2)
    assert re.search("Renewable sun.*potential = 0 MW", conflict)


def random_study(seed):
    draw, names = np.random.default_rng(seed), ["x", "y", "z"]
    lines = [horizon(2), "plan on: binary", *(f"var {name}[time] in 0 .. {draw.integers(5, 40)}" for name in names)]
    for k in range(5):
        is_timed = draw.random() < 0.5
        value = f"{draw.integers(1, 90, 2).tolist()} / 7" if is_timed else f"{draw.integers(1, 90)} / 7"
        left = " + ".join(f"{draw.integers(1, 4)} * {name}" for name in draw.choice(names, draw.integers(1, 3), False))
        flag = draw.choice(["", "", "when on: ", "when not on: "])
        lines.append(f"param p{k}{'[time]' * is_timed}: number = {value}")
        lines.append(f"{flag}constraint r{k}: {left} {draw.choice(['<=', '>=', '=='], p=[0.45, 0.45, 0.1])} p{k}")
    return "\n".join(lines)


def infeasible_studies(seeds):
    texts = map(random_study, seeds)
    return (text for text in texts if optimum_of(msched.compile_text(text)) == np.inf)


def check_at_random(text):
    conflict, repairs = explained(text)
    for repair in repairs:
        if " and p" not in repair:
            assert optimum_of(msched.compile_text(typed_in(text, repair, 2))) < np.inf, (text, repair)
    named = set(re.findall(r"\((r\d)\)", conflict.partition("also, ")[0]))

    def keeping(rows):
        return "\n".join(line for line in text.splitlines() if set(re.findall(r"constraint (r\d)", line)) <= rows)

    assert optimum_of(msched.compile_text(keeping(named))) == np.inf, (text, conflict)
    return len(repairs)


def test_random_conflicts_stand_alone_and_their_repairs_work():
    assert sum(map(check_at_random, infeasible_studies(range(10)))) >= 5


def test_a_long_task_is_explained_in_its_own_words():
    text = (
        HEAD + horizon(60, "1 d") + "Bus b {}\nGenerator g { bus = b; p_max = 1 MW }\nResource crew { capacity = 1 }\n"
    )
    text += "".join(f"Task {name} {{ asset = g; duration = 35 d; needs = {{ crew: 1 }} }}\n" for name in "ac")
    conflict, repairs = explained(text)
    assert all(word in conflict for word in ("Resource crew", "Task a: it must be done", "Task c: it must be done"))
    assert "window" not in conflict
    assert any("Task a: duration = 25 d in place of 35 d" in repair for repair in repairs)
    plan = pandas.DataFrame({"task": ["a", "c"], "start": ["2027-03-01", "2027-03-26"]})
    (note,) = msched.evaluate(msched.compile_text(text), plan, solver="highs").conflict
    assert "capacity needs 1 more from 2027-03-26 to 2027-04-04" in note["message"]


def test_more_amounts_than_can_be_listed_become_one_that_serves_for_all():
    text = "use power\n" + horizon(60) + f"Bus b {{ load = {list(range(101, 161))} MW }}\n"
    _, repairs = explained(text + "Generator g { bus = b; p_max = 100 MW }")
    assert "load needs 60 MW less from 2027-03-01 to 2027-03-03 11:00; that gives a plan, though" in repairs[0]
