"""What a start gives the search. Each is read back by solving with the given columns held."""

from dataclasses import replace

import numpy as np
import pandas
import pytest

import msched
from msched.api.evaluation import Solves
from msched.dsl.compiled.problem import ByScenario, Domain
from support import HEAD, command, horizon

PLANT = """
Bus town { load = 50 MW; shed_cost = 99 USD/MWh }
Generator a { bus = town; p_max = 100 MW; marginal_cost = 10 USD/MWh }
Generator b { bus = town; p_max = 100 MW; marginal_cost = 20 USD/MWh }
Generator c { bus = town; p_max = 100 MW; marginal_cost = 30 USD/MWh }
"""
TASKS = "Task one { asset = a; duration = 2 d }\nTask two { asset = b; duration = 1 d }\n"


def study(tasks=TASKS, days=30, first="2027-03-01"):
    return HEAD + horizon(days, "1 d").replace("2027-03-01", first) + PLANT + tasks


def table(**starts):
    return pandas.DataFrame({"task": list(starts), "start": [day and f"2027-03-{day:02}" for day in starts.values()]})


def started(text, start):
    """The best plan that agrees with the start, and the warnings of the solve that was given it."""
    program = msched.compile_text(text)
    result = program.solve(start=start, solver="highs", time_limit=0)
    given, problem = result._run.search.settings.start, program._lowered.problem
    assert len(given) == problem.column_count
    lower, upper = (ByScenario(np.where(np.isnan(given), end.base, given)) for end in (problem.lower, problem.upper))
    held = replace(program._lowered, problem=replace(problem, lower=lower, upper=upper))
    said = " ".join(warning["message"] for warning in result.warnings if "the start" in warning["message"])
    return Solves.of(program, {"solver": "highs"}, 0).plain(held), said


def days(result):
    return {row.task: (row.start.day, row.end.day) for row in result.schedule.itertuples()}


@pytest.fixture(scope="module")
def earlier(tmp_path_factory):
    result, folder = msched.evaluate(msched.compile_text(study()), table(one=9, two=4)), tmp_path_factory.mktemp("old")
    result.write(folder)
    return {"result": result, "folder": folder, "csv": folder / "schedule.csv", "xlsx": folder / "schedule.xlsx"}


@pytest.mark.parametrize("form", ["result", "folder", "csv", "xlsx"])
def test_each_form_gives_its_dates(earlier, form):
    plan, said = started(study(), earlier[form])
    assert (days(plan), said) == ({"one": (9, 11), "two": (4, 5)}, "")


@pytest.mark.parametrize("form", ["result", "folder", "csv"])
@pytest.mark.parametrize(
    ("text", "expected", "warned"),
    [
        (study(TASKS.replace("two", "second")), {"one": (9, 11), "second": (4, 5)}, "takes two for second"),
        (study(TASKS.splitlines()[0]), {"one": (9, 11)}, "has two, which the study does not"),
        (study(TASKS + "Task new { asset = c; duration = 1 d }"), {"one": (9, 11), "two": (4, 5)}, "date for new"),
        (study(first="2027-03-06"), {"one": (9, 11), "two": (6, 7)}, "two on 2027-03-06"),
        (study(days=9), {"one": (8, 10), "two": (4, 5)}, "one on 2027-03-08"),
        (study(TASKS.replace("2 d", "12 d")), {"one": (9, 21), "two": (4, 5)}, ""),
        (study(TASKS.replace("1 d", "1 d; earliest_start = 2027-03-20")), {"two": (20, 21)}, "two on 2027-03-20"),
    ],
    ids=["renamed", "removed", "new", "shifted", "shortened", "longer", "window"],
)
def test_a_slightly_different_study_takes_what_fits(earlier, form, text, expected, warned):
    plan, said = started(text, earlier[form])
    assert days(plan).items() >= expected.items()
    assert warned in said
    assert bool(said) == bool(warned)


@pytest.mark.parametrize("length", [2, 10, 15])
def test_the_end_picks_among_durations(length):
    task = "Task one { asset = a; duration = 10 d; alternatives = [{ duration: 2 d, cost: 0 USD }, "
    start = table(one=3).assign(end=f"2027-03-{3 + length:02}")
    plan, _ = started(study(task + "{ duration: 15 d, cost: 0 USD }] }", days=60), start)
    assert days(plan) == {"one": (3, 3 + length)}


def test_a_row_with_no_date_leaves_the_task_out():
    plan, _ = started(study(TASKS.replace("1 d", "1 d; skip_cost = 1e6 USD")), table(one=2, two=None))
    assert plan.skipped == ["two"]


def test_work_that_pauses_keeps_its_pieces():
    pieces = """
component Job {
  ref asset: Asset
  plan on[period]: binary
  constraint: sum(on over period) == 3
  schedule { asset = asset; start = max(on - prev(on, 0), 0); running = on }
}
Job paint { asset = a }"""
    start = pandas.DataFrame(
        {"task": "paint", "start": ["2027-03-02", "2027-03-07"], "end": ["2027-03-04", "2027-03-08"]}
    )
    plan, _ = started(study(pieces, days=9), start)
    assert np.flatnonzero(plan["Job.on"].values[0]).tolist() == [1, 2, 6]


@pytest.mark.parametrize("is_file", [False, True])
def test_other_plan_variables_go_by_their_labels_and_dates(is_file, tmp_path):
    kind = """component Yard {
  param wish: MW
  plan stock[period]: MW in 0 MW .. 90 MW
  cost miss: abs(stock - wish) * 1 USD/MW
}
"""
    old = msched.compile_text(study(kind + "Yard x { wish = 3 MW }\nYard y { wish = 7 MW }", 4)).solve(solver="highs")
    old.write(tmp_path)
    new = study(kind + "Yard z { wish = 50 MW }\nYard y { wish = 50 MW }", 4, "2027-03-03")
    stock = started(new, tmp_path if is_file else old)[0]["Yard.stock"]
    assert stock.values.round(6).tolist() == [[50] * 4, [7, 7, 50, 50]]


def test_a_result_with_no_plan_is_set_aside():
    program = msched.compile_text(study())
    none = msched.compile_text(horizon(1) + "var x in 0 .. 1; constraint: x >= 2").solve(solver="highs")
    result = program.solve(start=none, solver="highs")
    assert result.status == "optimal"
    assert "set aside" in result.warnings[0]["message"]


@pytest.mark.parametrize(
    ("name", "said"), [("missing.csv", "missing.csv"), (".", "no schedule.csv"), ("bad.csv", "soon")]
)
def test_a_start_that_cannot_be_read_is_an_error(name, said, tmp_path):
    (tmp_path / "study.msched").write_text(study())
    (tmp_path / "bad.csv").write_text("task,start\none,soon\n")
    code, _, err = command("solve", tmp_path / "study.msched", "--start", tmp_path / name)
    assert code == 2
    assert said in err


def test_upgrades_are_taken_from_their_table_and_unknown_ones_passed_over():
    text = """component Main { plan lagged: binary; cost lag: 2 USD * lagged
  upgrade { action = "lag"; taken = lagged; cost = 2 USD } }
Main east {}; Main west {}"""
    plan, said = started(text, pandas.DataFrame({"action": "lag", "asset": ["west", "south"]}))
    assert plan.upgrades.asset.tolist() == ["west"]
    assert "south" in said


def test_a_start_follows_the_columns_of_a_changed_model():
    program = msched.compile_text(study())
    program.model.add_constraints(program.model.add_variables(0, 9, name="spare") >= 1)
    result = program.solve(start=table(one=9, two=4), solver="highs", time_limit=0)
    search = result._run.search
    given, whole = search.settings.start, search.layout.problem.domain == Domain.INTEGER
    assert np.isnan(given[~whole]).all()
    assert np.flatnonzero(given[whole] == 1).tolist() == [8, 29 + 3]


def test_a_start_that_breaks_a_rule_does_not_change_the_optimum():
    program = msched.compile_text(study(TASKS.replace("1 d", "1 d; after = [one]")))
    result = program.solve(start=table(one=9, two=4), solver="highs")
    assert result.objective == pytest.approx(program.solve(solver="highs").objective)
    assert any("start" in warning["message"] for warning in result.warnings)
