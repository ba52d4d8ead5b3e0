"""`import roadef` against an evaluator written from the challenge's statement."""

import json
import math

import pytest

import msched
from oracles.roadef import all_plans, best_score, breaches, random_instance, read_solution, score
from support import ROOT, command, errors, optimum_of, solve

STUDY = 'import roadef "case.json"\n'
SET_A = ROOT.parent / "shared/data/roadef2020"


def data_of(instance):
    return {"case.json": json.dumps(instance)}


def plan_text(starts):
    return "".join(f"{name} {start}\n" for name, start in starts.items())


@pytest.fixture
def study(tmp_path):
    (tmp_path / "case.json").write_text(json.dumps(random_instance(1)))
    (tmp_path / "study.msched").write_text(STUDY)
    return tmp_path / "study.msched"


@pytest.mark.parametrize("seed", range(6))
def test_the_optimum_is_that_of_enumeration(seed):
    instance = random_instance(seed)
    assert optimum_of(msched.compile_text(STUDY, data_of(instance))) == pytest.approx(best_score(instance))


def test_a_plan_found_early_is_priced_as_the_challenge_does():
    instance = random_instance(2, jobs=7, periods=10) | {"Alpha": 0.2, "Quantile": 0.6}
    instance["Resources"] = {crew: {"min": [0] * 10, "max": [9] * 10} for crew in instance["Resources"]}
    result = solve(STUDY, data_of(instance), gap=0.9)
    starts = {row.task: row.start.week for row in result.schedule.itertuples()}
    assert result.objective == pytest.approx(score(instance, starts))
    assert sum(result.costs.values()) == pytest.approx(result.objective)


def test_the_plan_is_written_in_the_challenges_format_and_read_back(study):
    instance, folder = random_instance(1), study.parent / "out"
    assert command("solve", study, "-o", folder, "--solver", "highs", "--gap", 0)[0] == 0
    starts = read_solution((folder / "solution.txt").read_text())
    assert breaches(instance, starts) == []
    assert score(instance, starts) == pytest.approx(best_score(instance))
    code, out, _ = command("evaluate", study, folder / "solution.txt", "--json")
    assert (code, json.loads(out)["objective"]) == (0, pytest.approx(score(instance, starts)))


def test_evaluate_agrees_on_which_plans_hold_and_what_they_cost(study):
    instance, plan = random_instance(1), study.parent / "plan.txt"
    plans = sorted(all_plans(instance), key=lambda starts: len(breaches(instance, starts)))
    kept = [starts for starts in plans if not breaches(instance, starts)]
    for starts in [*kept[:3], *plans[len(kept) :][:2]]:
        plan.write_bytes(plan_text(starts).replace("\n", "\r\n").encode("utf-8-sig"))
        answer = json.loads(command("evaluate", study, plan, "--json", "--solver", "highs")[1])
        if starts in kept:
            assert answer["objective"] == pytest.approx(score(instance, starts))
        else:
            assert answer["status"] == "infeasible"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("I0 1\nI1 6\n", "there is no period 6"),
        ("I0 1\nI1 soon\n", "not a name and the number"),
        ("J0 1", "no task J0"),
    ],
)
def test_a_faulty_plan_is_refused(study, text, words):
    (study.parent / "plan.txt").write_text(text)
    code, out, _ = command("evaluate", study, study.parent / "plan.txt", "--json")
    assert code == 2
    assert words in json.loads(out)["errors"][0]["message"]


def test_a_study_may_give_its_own_dates_and_amend_the_instance():
    instance = random_instance(1)
    dates = 'horizon { start = 2027-03-26; length = 5 d; step = 1 h; period = 1 d; timezone = "Europe/Paris" }\n'
    result = solve(STUDY + dates + "set RiskMeasure { level = 100 % }", data_of(instance))
    assert result.objective == pytest.approx(best_score(instance | {"Quantile": 1}))
    (fault,) = errors(STUDY + dates.replace("5 d", "6 d"), data_of(instance))
    assert "the file has 5 periods" in fault["message"]


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        (["T"], "many", "T is not a number"),
        (["Alpha"], 2, "Alpha is 2"),
        (["Scenarios_number"], [1], "Scenarios_number has 1 value"),
        (["Resources", "c1", "max", 1], math.nan, "c1 > max > item 2 is not a number"),
        (["Resources", "c1"], {"max": [1] * 5}, "Resources > c1 has no min"),
        (["Interventions", "I0", "Delta", 0], 1.5, "I0 > Delta > item 1 is 1.5"),
        (["Interventions", "I0", "workload", "c3"], {}, "names the resource c3"),
        (["Interventions", "I0", "risk", "9"], {}, "I0 > risk > 9 is 9"),
        (["Interventions", "I0", "risk", "1", "1"], [1.0] * 7, "I0 > risk > 1 > 1 has 7 values"),
        (["Interventions", "I0"], [], "I0 is not an object"),
        (["Exclusions", "E0", 2], "wintr", "did you mean winter"),
        (["Exclusions", "E0", 0], None, "names the intervention None"),
    ],
)
def test_a_fault_in_the_file_is_named(path, value, words):
    instance = part = random_instance(1)
    for key in path[:-1]:
        part = part[key]
    part[path[-1]] = value
    (fault,) = errors(STUDY, data_of(instance))
    assert words in fault["message"]


@pytest.mark.parametrize(
    ("text", "words"),
    [('{\n"T": 3,\n}', "not JSON"), ('{"T": 3, "T": 4}', "T is given twice"), ("[" * 10**5, "nested")],
    ids=range(3),
)
def test_a_file_that_is_no_instance_is_refused(text, words):
    (fault,) = errors(STUDY, {"case.json": text})
    assert words in fault["message"]


@pytest.mark.skipif(not SET_A.exists(), reason="the challenge's data is not part of the repository")
@pytest.mark.parametrize(("name", "best"), [("A_07", 2272.782274), ("A_09", 1507.284784)])
def test_the_best_known_values(name, best):
    result = solve(STUDY, {"case.json": (SET_A / f"{name}.json").read_bytes()})
    assert result.objective == pytest.approx(best, abs=1e-5)
