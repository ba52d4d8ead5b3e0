import locale
import math
import re
import shutil
import subprocess
import sys

import highspy
import linopy
import pytest

import msched
from oracles.samples import grids
from support import HEAD, command, horizon, optimum_of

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
    "a maximum with a task": TOWN + TASK + "maximize sum(Generator.coal.p over time) - 7 MW",
    "a concave maximum": horizon(1) + "var x in 0 .. 9\nvar y in 0 .. 9\nx + y <= 5\nmaximize 3 + y - (x - 2)^2",
    "no rows": horizon(1) + "var x: integer in -3 .. 7\nvar idle in 0 .. 1\nminimize 2 * x + 1",
    "no variables": horizon(1) + "cost fee: 5 USD",
    "whole numbers and every kind of bound": horizon(1)
    + "var a: integer in 2 .. none; var b: integer; var c in none .. -2; var d: binary; var e in -9 .. -4; var f\n"
    + "2 * a >= 7; 2 * b >= -7; 2 * d <= 1; f >= e - 1\nminimize a + b - c - d + f - 100",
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


def read_by_scip(path):
    model = pytest.importorskip("pyscipopt").Model()
    model.hideOutput()
    locale.setlocale(locale.LC_NUMERIC, "C")  # PySCIPOpt fails to put C.UTF-8 back.
    model.readProblem(str(path))
    model.optimize()
    return math.inf if model.getStatus() == "infeasible" else model.getObjVal()


def read_by_gurobi(path):
    gurobipy = pytest.importorskip("gurobipy")
    with gurobipy.Env(params={"OutputFlag": 0, "MIPGap": 0}) as env, gurobipy.read(str(path), env) as model:
        model.optimize()
        return model.ObjVal if model.SolCount else math.inf


def run_program(name, *arguments):
    if not shutil.which(name):
        pytest.skip(f"{name} is not installed")
    return subprocess.run([name, *arguments], capture_output=True, text=True, check=True).stdout


def read_by_cbc(path):
    log = run_program("cbc", path, "solve", "solution", answer := path.with_suffix(".cbc"))
    assert not re.search("invalid|ignore|[1-9] errors", log, re.IGNORECASE), log
    if "QUADOBJ" in path.read_text():
        # The heading of its solution file counts only the linear part of the objective.
        return float(re.search(r"Optimal objective (\S+)", log)[1])
    verdict = answer.read_text().splitlines()[0]
    return math.inf if "nfeasible" in verdict else float(verdict.removeprefix("Optimal - objective value"))


def read_by_glpk(path):
    log = run_program("glpsol", "--lp" if path.suffix == ".lp" else "--freemps", path, "-w", f"{path}.glpk")
    verdict = re.search("^s .*", path.with_name(f"{path.name}.glpk").read_text(), re.MULTILINE)[0]
    return math.inf if re.search("NO (PRIMAL )?FEASIBLE", log) else float(verdict.split()[-1])


@pytest.fixture(scope="module", params=STUDIES)
def exported(request, tmp_path_factory):
    """The study's text, its optimum, and the folder of its files."""
    text, folder = STUDIES[request.param], tmp_path_factory.mktemp("exported")
    program = msched.compile_text(text)
    expected = optimum_of(program)
    assert (expected == math.inf) == ("infeasible" in request.param)
    assert program.export(folder / "m.lp") == program.export(folder / "m.nc") == []
    assert ["has the other sign" in note for note in program.export(folder / "m.mps")] == [True] * ("maximize" in text)
    return text, expected, folder


@pytest.mark.parametrize("read", [read_by_highs, read_by_scip, read_by_gurobi, read_by_cbc, read_by_glpk])
def test_each_program_reads_the_files_to_the_same_optimum(exported, read):
    text, expected, folder = exported
    if "^2" in text and read is read_by_glpk:
        for name in ("m.lp", "m.mps"):
            with pytest.raises(subprocess.CalledProcessError):
                read(folder / name)
        return
    if "^2" in text and read is read_by_cbc:
        assert "errors on input" in run_program("cbc", folder / "m.lp", "solve")
    else:
        assert read(folder / "m.lp") == pytest.approx(expected, rel=1e-6)
    assert read(folder / "m.mps") == pytest.approx(-expected if "maximize" in text else expected, rel=1e-6)


def test_linopy_reads_its_file_to_the_same_optimum(exported):
    _, expected, folder = exported
    assert read_by_linopy(folder / "m.nc") == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("read", [read_by_highs, read_by_scip, read_by_gurobi, read_by_cbc, read_by_glpk])
def test_a_constant_beside_whole_numbers_gives_the_known_optimum(read, tmp_path):
    text = TOWN.replace(horizon(2), horizon(3, "1 d")).replace("[90, 30]", "[130, 140, 160]")
    text = text.replace("100 MW", "150 MW").replace("7 USD/h", "100 USD/h") + TASK.replace("1 h", "1 d")
    program = msched.compile_text(text)
    for name in ("m.lp", "m.mps"):
        program.export(tmp_path / name)
        assert read(tmp_path / name) == pytest.approx(412_800)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_file_that_cannot_be_written_whole_leaves_the_good_one(tmp_path):
    import resource

    study, names = tmp_path / "study.msched", ["m.lp", "m.mps", "m.nc"]
    study.write_text(TOWN.replace(horizon(2), horizon(50)).replace("[90, 30]", "90"))
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    for name in names:
        assert command("compile", study, "-o", tmp_path / name)[0] == 0
        good = (tmp_path / name).read_bytes()
        resource.setrlimit(resource.RLIMIT_FSIZE, (len(good) // 2, usual[1]))
        try:
            code, out, err = command("compile", study, "-o", tmp_path / name)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, usual)
        assert (code, "Wrote" in out, "cannot write" in err) == (2, False, True)
        assert (tmp_path / name).read_bytes() == good
    assert sorted(path.name for path in tmp_path.iterdir()) == [*names, study.name]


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


def test_numbers_that_another_program_would_lose_are_written_and_pointed_out(tmp_path):
    program = msched.compile_text(
        horizon(1) + "var x in 0 .. 1e12; var y in 0 .. 9\n1e-10 * x + y >= 20\nminimize 1e-9 * y"
    )
    costs, entries = program.export(tmp_path / "m.lp")
    assert ("costs are so small" in costs, "take for zero" in entries) == (True, True)
    assert "1e-10 study.x" in (tmp_path / "m.lp").read_text()
