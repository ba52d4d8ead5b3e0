import logging
import math

import linopy
import pandas
import pytest
import xarray

import msched
from oracles.samples import commitments, grids, schedules
from support import HEAD, horizon, optimum_of

PLANT = """
Generator coal { bus = town; p_max = 100 MW; marginal_cost = 20 USD/MWh }
Generator gas { bus = town; p_max = 200 MW; marginal_cost = 80 USD/MWh }
Generator mill { bus = town; p_min = 10 MW; p_max = 10 MW; no_load_cost = 7 USD/h }
Task overhaul { asset = coal; duration = 1 h }
"""
STUDY = f"{HEAD}{horizon(3)}Bus town {{ load = [90, 30, 60] MW }}{PLANT}"
OPTIMUM = (80 + 50) * 20 + 20 * 80 + 21
UNCERTAIN = f'{HEAD}{horizon(3)}Bus town {{ load = read("load.csv", "mw") MW }}{PLANT}'
LOADS = {"low": [90, 30, 60], "same": [90, 30, 60], "high": [90, 120, 60]}
DATA = {
    "load.csv": pandas.DataFrame(
        [(name, f"2027-03-01T0{hour}:00", mw) for name, loads in LOADS.items() for hour, mw in enumerate(loads)],
        columns=["scenario", "time", "mw"],
    )
}


def solved(program):
    return program.solve(solver="highs", gap=1e-9, workers=1)


def by_linopy(model):
    _, condition = model.solve("highs", mip_rel_gap=1e-9, output_flag=False)
    return model.objective.value if condition == "optimal" else math.inf


@pytest.mark.parametrize(
    "text",
    [
        STUDY,
        UNCERTAIN,
        STUDY + "maximize sum(Generator.gas.p over time)",
        STUDY.replace("Task", "# Task").replace("marginal_cost = 20 USD/MWh", "quadratic_cost = 1 USD/MW^2/h"),
        STUDY + "Bus island { load = 5 MW }",
        schedules(2).text(disguise=1),
        commitments(1).text(),
        grids(1).text(),
    ],
    ids=["plain", "scenarios", "maximize", "quadratic", "empty row", "odd names", "commitment", "grid"],
)
def test_linopy_finds_the_same_optimum(text):
    program = msched.compile_text(text, DATA if text == UNCERTAIN else None)
    expected = optimum_of(program)
    assert isinstance(program.model, linopy.Model)
    assert by_linopy(program.model) == pytest.approx(expected, rel=1e-6)
    assert optimum_of(program) == pytest.approx(expected, rel=1e-6)


def test_a_long_row_among_short_ones_is_not_padded(tmp_path):
    text = f"""{horizon(1)}
    for i in 1 .. 600 {{ var x in 0 .. 1; cost gain: -1 USD * x }}
    for j in 1 .. 600: constraint limit: sum(x[i] for i in 1 .. (600 if j == 1 else 1)) <= (7.5 if j == 1 else 0.5)
    """
    program = msched.compile_text(text)
    assert isinstance(program.model.constraints["limit"], linopy.constraints.CSRConstraint)
    assert by_linopy(program.model) == optimum_of(program) == pytest.approx(-7.5)
    program.export(tmp_path / "model.nc")
    assert by_linopy(linopy.read_netcdf(tmp_path / "model.nc")) == pytest.approx(-7.5)
    program.model.remove_constraints("limit")
    assert optimum_of(program) == pytest.approx(-600)


def test_variables_are_labelled_like_the_study():
    p = msched.compile_text(UNCERTAIN, DATA).model.variables["Generator.p"]
    assert p.dims == ("Generator", "time", "scenario")
    assert list(p.indexes["Generator"]) == ["coal", "gas", "mill"]
    assert p.attrs["units"] == "MW"


def cap_coal(model):
    model.add_constraints(model["Generator.p"].sel(Generator="coal") <= 40, name="cap")


def cap_coal_and_the_fixed_mill(model):
    model.add_constraints(model["Generator.p"].sel(Generator=["coal", "mill"]).sum("Generator") <= 50)


def bound_coal(model):
    p = model["Generator.p"]
    p.update(upper=p.upper.where(p.upper.Generator != "coal", 40))


def charge_the_peak(model):
    peak = model.add_variables(name="peak")
    model.add_constraints(model["Generator.p"].sel(Generator="coal") - peak <= 0)
    model.objective = model.objective.expression + 100 * peak


def drop_the_task(model):
    model.remove_constraints("Task.once")


def square_coal(model):
    p = model["Generator.p"].sel(Generator="coal")
    model.objective = (p * p).sum() + model.objective.expression


@pytest.mark.parametrize(
    ("edit", "expected"),
    [
        (cap_coal, OPTIMUM + 50 * 60),
        (cap_coal_and_the_fixed_mill, OPTIMUM + 50 * 60),
        (bound_coal, OPTIMUM + 50 * 60),
        (charge_the_peak, OPTIMUM + 30 * 60 + 50 * 100),
        (drop_the_task, OPTIMUM - 20 * 60),
        (square_coal, OPTIMUM + 70 * 60 + 2 * 30**2),
    ],
)
def test_the_callers_changes_are_honoured(edit, expected):
    program = msched.compile_text(STUDY)
    edit(program.model)
    assert optimum_of(program) == pytest.approx(expected)


def test_a_row_across_scenarios_keeps_one_plan_and_true_prices():
    program = msched.compile_text(UNCERTAIN, DATA)
    cap_coal(program.model)
    result = solved(program)
    stated = solved(msched.compile_text(UNCERTAIN + "constraint cap: Generator.coal.p <= 40 MW", DATA))
    assert result.objective == pytest.approx(stated.objective)
    assert result.schedule.equals(stated.schedule)
    for name in ("Generator.p", "Bus.price"):
        xarray.testing.assert_allclose(result[name], stated[name])


def test_an_impossible_row_makes_the_study_infeasible():
    program = msched.compile_text(STUDY)
    program.model.add_constraints(program.model["Generator.p"].sum("Generator") <= 1, name="mine")
    assert solved(program).status == "infeasible"


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda m: m.add_objective(m.objective.expression, overwrite=True, sense="max"), "sense"),
        (lambda m: m["Generator.p"].update(lower=0, upper=5), "that the study fixes"),
        (lambda m: m.add_constraints(m["Generator.p"] <= 500).update(rhs=math.nan), "NaN"),
        (lambda m: m.add_sos_constraints(m.add_variables(0, 1, [pandas.RangeIndex(2, name="k")]), 1, "k"), "SOS"),
    ],
)
def test_a_change_that_cannot_be_honoured_is_refused(edit, words):
    program = msched.compile_text(STUDY)
    edit(program.model)
    with pytest.raises(msched.StudyError, match=words):
        solved(program)


def test_nonlinear_rows_are_missed_aloud_and_still_enforced():
    program = msched.compile_text(STUDY + "constraint round: Generator.coal.p^2 <= 1600 MW^2")
    with pytest.warns(UserWarning, match="only a relaxation"):
        drop_the_task(program.model)
    assert optimum_of(program) == pytest.approx(OPTIMUM + 30 * 60, rel=1e-5)


def test_two_studies_stand_side_by_side():
    one, other = msched.compile_text(STUDY), msched.compile_text(STUDY.replace("80 USD", "30 USD"))
    cap_coal(one.model)
    assert "cap" not in other.model.constraints
    assert [optimum_of(other), optimum_of(one)] == pytest.approx([OPTIMUM - 1000, OPTIMUM + 3000])


def test_the_hosts_options_logging_and_terminal_are_left_alone(capfd):
    def state():
        loggers = logging.getLogger(), logging.getLogger("linopy")
        return repr(linopy.options), dict(xarray.get_options()), [(log.level, [*log.handlers]) for log in loggers]

    before, program = state(), msched.compile_text(STUDY)
    assert program.model.nvars
    assert solved(program)["Bus.price"].size
    assert state() == before
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("factor", [100, 0.3])
@pytest.mark.parametrize("scaled", ["variable", "fixed variable", "objective", "row", "own variable", "all"])
def test_scaling_for_a_solver_changes_no_result(scaled, factor):
    program = msched.compile_text(
        f"use power\n{horizon(2)}Bus town {{ load = [90, 30] MW }}\n"
        "Generator coal { bus = town; p_max = 70 MW; marginal_cost = 20 USD/MWh; no_load_cost = 7 USD/h }\n"
        "Generator gas { bus = town; p_max = 200 MW; marginal_cost = 50 USD/MWh; quadratic_cost = 1 USD/MW^2/h }"
    )
    model = program.model
    if scaled in ("variable", "all"):
        model.variables["Generator.p"].scaling = factor
    if scaled in ("fixed variable", "all"):
        model.variables["one"].scaling = factor
    if scaled in ("objective", "all"):
        model.objective.scaling = factor
    if scaled in ("row", "all"):
        model.constraints["Bus.balance"].scaling = factor
    if scaled in ("own variable", "all"):
        spare = model.add_variables(20, 30, name="spare", scaling=factor)
        model.add_constraints(model["Generator.p"].sel(Generator="gas") - spare <= 0)
    result = program.solve(solver="highs", gap=1e-9)
    assert result.objective == pytest.approx(100 * 20 + 20 * 50 + 20**2 + 14)
    assert result["Generator.p"].values.ravel() == pytest.approx([70, 30, 20, 0], abs=1e-4)
    assert result["Bus.price"].values.ravel()[1] == pytest.approx(20)
