"""evaluate, why and sweep from the command line."""

import csv
import json
from xml.etree import ElementTree

import pytest

from msched.cli.main import run
from support import HEAD, horizon

LOAD = [90, 120, 100, 130, 80]
STUDY = f"""{HEAD}{horizon(5, "1 d")}param fuel: USD/MWh = 80 USD/MWh
Bus town {{ load = {LOAD} MW }}
Generator coal {{ bus = town; p_max = 150 MW; marginal_cost = 20 USD/MWh }}
Generator peaker {{ bus = town; p_max = 200 MW; marginal_cost = fuel }}
Generator spare {{ bus = town; p_max = 0 MW }}
Resource crew {{ capacity = 3 }}
Task a {{ asset = coal; duration = 2 d; needs = {{ crew: 2 }}; latest_start = 2027-03-03 }}
Task b {{ asset = coal; duration = 1 d; needs = {{ crew: 2 }} }}
Task idle {{ asset = spare; duration = 1 d }}
"""


def cost(*days_out, fuel=80):
    return sum(24 * load * (fuel if day in days_out else 20) for day, load in enumerate(LOAD, 1))


@pytest.fixture
def ask(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def ask(command, *arguments, text=STUDY):
        (tmp_path / "study.msched").write_text(text)
        code = run([command, "study.msched", "--solver", "highs", "--gap", "1e-9", *arguments])
        printed = capsys.readouterr().out
        return code, json.loads(printed) if "--json" in arguments else printed

    return ask


def test_evaluate_has_the_codes_and_files_of_solve(ask, tmp_path):
    (tmp_path / "plan.csv").write_text("Task;Start\na;03.03.2027\nb;01.03.2027\nidle;01.03.2027\n")
    code, answer = ask("evaluate", "plan.csv", "--json", "-o", "out")
    assert (code, answer["objective"]) == (0, pytest.approx(cost(1, 3, 4)))
    assert ask("evaluate", "out/schedule.csv")[1].startswith(f"Priced plan: {cost(1, 3, 4):,} USD")
    (tmp_path / "plan.csv").write_text("task,start\na,2027-03-01\nb,2027-03-02\nidle,2027-03-01\n")
    code, printed = ask("evaluate", "plan.csv")
    assert (code, printed.splitlines()[0]) == (3, "The plan breaks the rules")
    assert ask("evaluate", "missing.csv", "--json")[0] == 2


def test_evaluate_prints_samples_and_the_value_of_planning(ask, tmp_path):
    (tmp_path / "plan.csv").write_text("task,start\na,2027-03-01\nb,2027-03-05\nidle,2027-03-01\n")
    text = STUDY.replace("= 80 USD/MWh", "= discrete([70, 90] USD/MWh, [0.5, 0.5])") + "scenarios { count = all }"
    code, printed = ask("evaluate", "plan.csv", "--samples", "20", "--value-of-planning", text=text)
    assert code == 0
    assert "On 20 fresh scenarios" in printed
    assert "Value of planning for uncertainty: 0\n" in printed


def test_why_gives_the_extra_cost_and_only_the_moves_that_are_needed(ask):
    code, answer = ask("why", "b", "--start", "2027-03-01", "--json")
    why = answer["why"]
    assert (code, why["optimum"], why["extra"]) == (0, pytest.approx(cost(1, 2, 5)), pytest.approx(24 * 60 * 20))
    assert [(move["task"], move["from"]["start"][:10], move["to"]["start"][:10]) for move in why["moves"]] == [
        ("b", "2027-03-05", "2027-03-01"),
        ("a", "2027-03-01", "2027-03-02"),
    ]
    assert sum(why["costs"].values()) == pytest.approx(why["extra"])
    assert ask("why", "b", "--start", "2027-03-01")[1].startswith("Starting b on 2027-03-01 costs 28,800 more")


def test_why_names_the_rules_that_forbid_a_date(ask):
    code, printed = ask("why", "a", "--start", "2027-03-04")
    assert (code, "latest_start = 2027-03-03" in printed) == (3, True)
    code, answer = ask("why", "b", "--start", "2027-03-02", "--json", text=STUDY.replace("03-03", "03-02"))
    text = " ".join(note["message"] for note in answer["conflict"])
    assert code == 3
    assert all(words in text for words in ("Task a", "the plan starts it on 2027-03-02", "needs 1 more on 2027-03-02"))


@pytest.mark.parametrize("arguments", [("z", "--start", "2027-03-01"), ("a", "--start", "3/1/27"), ("a",)])
def test_why_refuses_a_bad_call(ask, arguments):
    assert ask("why", *arguments, "--json")[0] == 2


def test_sweep_over_an_instances_parameter(ask, tmp_path):
    code, answer = ask("sweep", "Resource.crew.capacity", "1", "2", "4", "--json", "-o", "out")
    expected = [None, pytest.approx(cost(1, 2, 5)), pytest.approx(cost(1, 2))]
    assert (code, [point["objective"] for point in answer["points"]]) == (0, expected)
    assert "crew" in answer["points"][0]["conflict"][0]["message"]
    rows = list(csv.DictReader((tmp_path / "out/sweep.csv").read_text().splitlines()))
    assert [float(row["objective"]) if row["objective"] else None for row in rows] == expected
    assert "Resource.crew.capacity" in "".join(ElementTree.parse(tmp_path / "out/sweep.svg").getroot().itertext())


def test_sweep_over_a_param_reaches_what_depends_on_it(ask):
    code, printed = ask("sweep", "fuel", "50 USD/MWh", "0.1 USD/kWh")
    assert code == 0
    for line, fuel in zip(printed.splitlines()[1:], (50, 100), strict=True):
        assert f"{cost(1, 2, 5, fuel=fuel):,}" in line


def test_sweep_over_a_probability(ask):
    text = horizon(1) + "scenarios { count = all }\nparam need: number = discrete([1, 4, 7], [0.5, 0.3, 0.2])\n"
    text += "plan x in 0 .. 9\nchance cover at 50 % { x >= need }\ncost x: x * 1 USD"
    points = ask("sweep", "cover", "40%", "75 %", "0.9", "--json", text=text)[1]["points"]
    assert [point["objective"] for point in points] == pytest.approx([1, 4, 7])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("fule", "1"), "did you mean fuel"),
        (("fuel", "50 USD/MWh", "3 MW"), "3 MW"),
        (("Resource.crews.capacity", "1"), "did you mean crew"),
        (("Resource.crew.capacity", "1; extra_cost = 1 USD/h"), "not one value"),
        (("Resource.crew.capacity", "1 }\nBus x {"), "not one value"),
    ],
)
def test_sweep_refuses_a_bad_call(ask, arguments, words):
    code, answer = ask("sweep", *arguments, "--json")
    assert (code, words in answer["errors"][0]["message"]) == (2, True)
