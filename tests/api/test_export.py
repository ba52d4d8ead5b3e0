import math

import highspy
import linopy
import pytest

import msched
from oracles.samples import grids
from support import HEAD, horizon, optimum_of

TOWN = f"""{HEAD}{horizon(2)}
Bus town {{ load = [90, 30] MW }}
Generator coal {{ bus = town; p_max = 100 MW; marginal_cost = 20 USD/MWh; no_load_cost = 7 USD/h }}
Generator gas {{ bus = town; p_max = 200 MW; marginal_cost = 80 USD/MWh }}
"""
TASK = "Task overhaul { asset = coal; duration = 1 h }\n"
SQUARE = "set Generator.coal { quadratic_cost = 1 USD/MW^2/h }\n"
STUDIES = {
    "a constant": TOWN,
    "a task": TOWN + TASK,
    "a quadratic cost": TOWN + SQUARE,
    "an empty infeasible row": TOWN + "Bus island { load = 5 MW }",
    "a maximum": TOWN + "maximize sum(Generator.gas.p over time) + 1 MW",
    "scenarios": TOWN + TASK + "set Bus { load = discrete([50, 150], [0.3, 0.7]) MW }\nscenarios { count = all }",
    "a grid": grids(2).text(disguise=2),
    "odd names": TOWN
    + "".join(
        f'Renewable "{name}" {{ bus = town; potential = {k} MW }}\n'
        for k, name in enumerate(["a-b", "a:b", "a b", "風", "水", "é" * 300, "\\ end", "1e5"], 1)
    )
    + "var end: MW in 1 MW .. 2 MW; var inf in 1 .. 2; var e1 in 1 .. 2\ncost bounds: (end / 1 MW + inf + e1) * 1 USD\n"
    + "constraint st: inf + e1 >= 3",
}


def read_by_highs(path):
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.setOptionValue("mip_rel_gap", 1e-9)
    highs.run()
    return highs.getObjectiveValue() if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal else math.inf


def read_by_linopy(path):
    model = linopy.read_netcdf(path)
    return model.objective.value if model.solve("highs", mip_rel_gap=1e-9, output_flag=False)[0] == "ok" else math.inf


@pytest.mark.parametrize("study", STUDIES)
def test_each_file_reads_back_to_the_same_optimum(study, tmp_path):
    program = msched.compile_text(STUDIES[study])
    expected = optimum_of(program)
    assert (expected == math.inf) == ("infeasible" in study)
    for name, read in (("m.lp", read_by_highs), ("m.mps", read_by_highs), ("m.nc", read_by_linopy)):
        assert program.export(tmp_path / name) == []
        assert read(tmp_path / name) == pytest.approx(expected, rel=1e-6), name


def test_names_are_readable(tmp_path):
    msched.compile_text(TOWN + TASK).export(tmp_path / "m.lp")
    text = (tmp_path / "m.lp").read_text()
    assert "Bus.balance(town,20270301T0100):" in text
    assert "Generator.p(coal,20270301T0000)" in text


def test_a_quadratic_cost_with_tasks_is_a_close_bound_and_says_so(tmp_path):
    program = msched.compile_text(TOWN + TASK + SQUARE)
    (note,) = program.export(tmp_path / "m.lp")
    assert "only a bound" in note
    assert note in (tmp_path / "m.lp").read_text()
    assert read_by_highs(tmp_path / "m.lp") == pytest.approx(optimum_of(program), rel=1e-4)


def test_the_callers_rows_are_written_too(tmp_path):
    program = msched.compile_text(TOWN)
    program.model.add_constraints(program.model["Generator.p"].sel(Generator="coal") <= 80)
    program.export(tmp_path / "m.mps")
    assert read_by_highs(tmp_path / "m.mps") == pytest.approx(110 * 20 + 10 * 80 + 14)


def test_an_unknown_format_is_refused(tmp_path):
    with pytest.raises(msched.StudyError, match=r"\.lp, \.mps or \.nc"):
        msched.compile_text(TOWN).export(tmp_path / "m.txt")
    assert not list(tmp_path.iterdir())
