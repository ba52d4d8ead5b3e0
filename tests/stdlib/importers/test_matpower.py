import math
import re
from copy import deepcopy
from pathlib import Path

import pytest

import msched
from oracles.dc_opf import dc_opf
from support import horizon, optimum_of

STUDY = f'use power, maintenance\n{horizon(1)}import matpower "case.m"\n'
SHARED = Path(__file__).parents[4] / "shared" / "data"


def bus(number, kind=1, load=0, shunt=0):
    return [number, kind, load, 0, shunt, 0, 1, 1, 0, 230, 1, 1.1, 0.9]


def gen(at, most, least=0, status=1):
    return [at, 0, 0, 0, 0, 1, 100, status, most, least]


def branch(start, end, x, rating=0):
    return [start, end, 0.01, x, 0.02, rating, 0, 0, 0, 0, 1, -360, 360]


def dcline(start, end, least, most, fixed_loss=0, loss=0, status=1):
    return [start, end, status, 0, 0, 0, 0, 1, 1, least, most, 0, 0, 0, 0, fixed_loss, loss]


# A congested triangle, so that every detail of the flow shows in the cost.
TRIANGLE = {
    "base": 100,
    "bus": [bus(1, 3), bus(20, load=40), bus(300, load=150)],
    "gen": [gen(1, 300), gen(20, 100), gen(300, 200)],
    "branch": [branch(1, 20, 0.1, 200), branch(1, 300, 0.2, 50), branch(20, 300, 0.15, 200)],
    "gencost": [[2, 900, 0, 2, 10, 0], [2, 0, 0, 2, 30, 0], [2, 0, 0, 2, 60, 0]],
}


def changed(*changes):
    """Each change is a path into the case, and a value. A row one past the end is added."""
    case = deepcopy(TRIANGLE) | {"dcline": []}
    for *path, last, value in changes:
        target = case
        for key in path:
            target = target[key]
        if last == len(target):
            target.append(value)
        else:
            target[last] = value
    return case


def matlab(case):
    tables = (
        f"mpc.{name} = [\n" + "".join("\t" + "\t".join(map(str, row)) + ";\n" for row in rows) + "];\n"
        for name, rows in case.items()
        if name != "base"
    )
    return f"function mpc = case\nmpc.version = '2';\nmpc.baseMVA = {case['base']};\n{''.join(tables)}"


@pytest.fixture
def load(tmp_path):
    def compile_case(text, more=""):
        (tmp_path / "case.m").write_text(text)
        return msched.compile_text(STUDY + more, folder=tmp_path)

    return compile_case


TRAPS = {
    "tap": [("branch", 1, 8, 1.1)],
    "phase shift": [("branch", 1, 9, 2)],
    "phase shift on another base": [("branch", 1, 9, 2), ("base", 250)],
    "shunt": [("bus", 2, 4, 7)],
    "upper angle limit": [("branch", 1, 12, 4)],
    "lower angle limit, one of zero": [("branch", 0, 11, 0), ("gencost", 0, 4, 50)],
    "angle limit with a shift": [("branch", 1, 12, 4), ("branch", 1, 9, -1)],
    "angle limits of zero": [("branch", 1, 11, 0), ("branch", 1, 12, 0), ("branch", 1, 5, 60)],
    "angle limit on a negative reactance": [("branch", 0, 3, -0.02), ("branch", 0, 11, -0.3)],
    "rating of zero": [("branch", 1, 5, 0)],
    "branch out of service": [("branch", 0, 10, 0)],
    "generator out of service": [("gen", 0, 7, 0)],
    "parallel branch": [("branch", 3, branch(300, 1, 0.3, 20))],
    "isolated bus": [("bus", 1, 1, 4)],
    "island": [("branch", 0, 10, 0), ("branch", 2, 10, 0)],
    "negative load": [("bus", 1, 2, -30)],
    "negative reactance": [("branch", 2, 3, -0.05)],
    "least output": [("gen", 2, 9, 120)],
    "dispatchable load": [("gen", 3, gen(1, 0, -40)), ("gencost", 3, [2, 0, 0, 2, 25, 0])],
    "unlimited generator": [("gen", 1, 8, math.inf), ("branch", 1, 5, 55)],
    "DC line with losses": [("dcline", 0, dcline(1, 300, 0, 30, 1, 0.02))],
    "DC line in reverse": [("dcline", 0, dcline(300, 1, -30, 30, 1, 0.02))],
    "DC line held against the prices": [
        ("dcline", 0, dcline(300, 1, 5, 30)),
        ("dcline", 1, dcline(1, 20, 9, 9, status=0)),
    ],
    "unlimited DC line": [("dcline", 0, dcline(1, 300, -math.inf, math.inf))],
    "constant cost": [("gencost", 1, [2, 0, 0, 1, 500, 0])],
    "quadratic cost": [("gencost", 0, [2, 0, 0, 3, 0.2, 10, 70])],
    "padded polynomial": [("gencost", 0, [2, 0, 0, 4, 0, 0, 12, 70, 0, 0])],
    "piecewise cost": [("gencost", 0, [1, 0, 0, 3, 0, 50, 30, 350, 300, 12000])],
    "piecewise cost beyond its points": [("gencost", 0, [1, 0, 0, 3, 10, 150, 20, 250, 30, 400])],
    "piecewise cost that is not convex": [("gencost", 0, [1, 0, 0, 3, 0, 0, 30, 600, 300, 3000])],
    "piecewise dispatchable load": [
        ("gen", 3, gen(1, 0, -40)),
        ("gencost", 3, [1, 0, 0, 3, -40, -700, -20, -600, 0, 0]),
    ],
    "reactive costs": [("gencost", k, [2, 0, 0, 2, 99, 99]) for k in (3, 4, 5)] + [("bus", 2, 2, 140)],
    "too much load": [("bus", 2, 2, 900)],
}


@pytest.mark.parametrize("trap", TRAPS)
def test_the_cost_is_that_of_matpowers_equations(load, trap):
    case = changed(*TRAPS[trap])
    expected = dc_opf(**case)
    assert expected != pytest.approx(dc_opf(**TRIANGLE)), "the trap must matter"
    assert optimum_of(load(matlab(case))) == pytest.approx(expected, rel=1e-5)


def test_names_count_rows_that_are_out_of_service(load):
    result = load(matlab(changed(("gen", 1, 7, 0), ("branch", 0, 10, 0)))).solve()
    assert list(result["Generator.p"].Generator) == ["gen1", "gen3"]
    assert list(result["Line.flow"].Line) == ["line2", "line3"]
    assert list(result["Bus.load"].Bus) == ["bus1", "bus20", "bus300"]


@pytest.mark.parametrize(("asset", "switch"), [("gen1", ("gen", 0, 7, 0)), ("line1", ("branch", 0, 10, 0))])
def test_a_task_is_like_a_row_out_of_service(load, asset, switch):
    details = [*TRAPS["quadratic cost"], *TRAPS["phase shift"], ("branch", 0, 5, 0), ("branch", 0, 12, 1)]
    program = load(matlab(changed(*details)), f"Task t {{ asset = {asset}; duration = 1 h }}")
    assert optimum_of(program) == pytest.approx(dc_opf(**changed(*details, switch)), rel=1e-5)


def test_matlabs_other_spellings(load):
    text = matlab(TRIANGLE).replace("\t0.01\t", ", 1e-2, ... % more\n ").replace(";\n\t", " % it's a row\r\n")
    text += "%{\nmpc.baseMVA = 1;\n%}\nmpc.bus_name = {\n'a % ]; it''s';\n'b'; 'c' };\nend\n"
    assert optimum_of(load(text)) == pytest.approx(dc_opf(**TRIANGLE))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (matlab(TRIANGLE) + "mpc.branch(:, 4) = mpc.branch(:, 4) / 2;", "needs MATLAB code"),
        (matlab(TRIANGLE) + "define_constants;", "needs MATLAB code"),
        (matlab(TRIANGLE).replace("= 100;", "= 100 * 2;"), "needs MATLAB code"),
        (matlab(TRIANGLE).replace("0.15", "0.3 - 0.15"), "needs MATLAB code"),
        (matlab(TRIANGLE)[:-4], "never closed"),
        (matlab(TRIANGLE).replace("mpc.bus", "mpc.junction"), "no mpc.bus"),
        (matlab(changed(("gen", 0, 0, 7))), "there is no bus 7"),
        (matlab(changed(("bus", 3, bus(20)))), "listed twice"),
        (matlab(changed(("branch", 1, [1, 300, 0]))), "has 3 cells"),
        (matlab(changed(("bus", 1, 2, "NaN"))), "no number"),
        (matlab(changed(("branch", 1, 3, 0))), "reactance is zero"),
        (matlab(changed(("gencost", 0, [2, 0, 0, 4, 1, 0, 0, 0]))), "degree above 2"),
        (matlab(changed(("gencost", 0, [1, 0, 0, 2, 5, 0, 5, 9]))), "rising output"),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_a_case_that_cannot_be_read_is_refused(load, text, words):
    with pytest.raises(msched.StudyError) as caught:
        load(text)
    (fault,) = caught.value.errors
    assert words in fault["message"]
    assert "case.m" in str(fault)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (matlab(changed(("bus", 1, 1, 4))), "isolated"),
        (matlab(changed(("bus", 1, 1, 3))), "reference"),
        (matlab(TRIANGLE) + "mpc.reserves.req = 10;", "not modelled"),
        (matlab(TRIANGLE).partition("mpc.gencost")[0], "generation is free"),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_what_is_left_out_is_said(load, text, words):
    assert any(words in warning["message"] for warning in load(text).warnings)


def tables_of(text):
    text = re.sub(r"%.*", "", text)
    found = dict(re.findall(r"mpc\.(bus|gen|branch|gencost|dcline)\s*=\s*\[(.*?)\]", text, re.DOTALL))
    rows = {name: [row.split() for row in re.split(r"[;\n]", table) if row.strip()] for name, table in found.items()}
    base = float(re.search(r"baseMVA\s*=\s*([\d.]+)", text)[1])
    return {"base": base} | {name: [list(map(float, row)) for row in table] for name, table in rows.items()}


@pytest.mark.skipif(not SHARED.is_dir(), reason="needs the public data sets")
@pytest.mark.parametrize(
    "file",
    ["pglib-opf/pglib_opf_case300_ieee.m", "pglib-opf/pglib_opf_case2869_pegase.m", "rts-gmlc/MATPOWER/RTS_GMLC.m"],
)
def test_published_cases(load, file):
    text = (SHARED / file).read_text(errors="replace")
    assert optimum_of(load(text)) == pytest.approx(dc_opf(**tables_of(text)), rel=1e-6)
