import math

import pytest

import msched
from support import horizon

CASE = """function mgc = two-towns
mgc.temperature = 280;  % K
mgc.compressibility_factor = 0.8
mgc.units = 'si';
mgc.sound_speed = 320;
mgc.standard_density = 0.75;
mgc.base_pressure = 1e6; % Pa
mgc.base_flow = 10
mgc.base_length = 1000;
mgc.is_per_unit = 0;

% id p_min p_max status pipeline_name
mgc.junction = [
1 5e6 5e6 1 'North % gate'
2 1e6 8e6 1 'Middle'
3 6e6 8e6 1 'It''s south'
4 1e6 8e6 0 'Closed'
];
% id fr_junction to_junction diameter length friction_factor status
mgc.pipe = [
1 1 2 0.5 40e3 0.01 1
2 1 2 0.5 40e3 0.01 0
3 2 4 0.5 40e3 0.01 1
];
% id fr_junction to_junction c_ratio_min c_ratio_max flow_min flow_max directionality
mgc.compressor = [
7 3 2 1 2 -1e100 1e100 0
];
% id junction_id injection_min injection_max injection_nominal is_dispatchable
mgc.receipt = [ 1 1 0 90 10 1 ];
% id junction_id withdrawal_min withdrawal_max withdrawal_nominal is_dispatchable
mgc.delivery = [
1 3 0 50 30 0
];
% id construction_cost
mgc.ne_pipe = [
9 100
];
end
"""
BACKWARDS = "%column_names% flow_direction\nmgc.pipe_data = [\n-1\n0\n0\n];\n"


@pytest.fixture
def solve_case(tmp_path):
    def solve(text, more=""):
        (tmp_path / "case.m").write_text(text)
        (tmp_path / "study.msched").write_text(f'{horizon(1)}import matgas "case.m"\n{more}')
        return msched.solve(tmp_path / "study.msched", solver="highs")

    return solve


def per_unit(text):
    changes = {"is_per_unit = 0": "is_per_unit = 1", "e6 ": " ", "40e3": "40", "0 90 10": "0 9 1", "0 50 30": "0 5 3"}
    for old, new in changes.items():
        text = text.replace(old, new)
    return text


@pytest.mark.parametrize("text", [CASE, per_unit(CASE)], ids=["si", "per unit"])
def test_pressures_follow_the_files_own_law(solve_case, text):
    result = solve_case(text)
    drop = 0.01 * 40e3 * 320**2 / (0.5 * (math.pi * 0.5**2 / 4) ** 2) * 30**2
    assert result["GasNode.pressure"].sel(GasNode="junction2").item() == pytest.approx(math.sqrt(25e12 - drop) / 1e5)
    assert result["Pipe.flow"].item() == pytest.approx(30 / 0.75)
    assert result["Compressor.flow"].item() == pytest.approx(-30 / 0.75)
    assert "the table ne_pipe" in result.warnings[0]["message"]


@pytest.mark.parametrize(
    "text", [CASE + BACKWARDS, CASE.replace("1e100 0", "1e100 1"), CASE.replace("1e100 0", "1e100 2")]
)
def test_directions_are_kept(solve_case, text):
    result = solve_case(text, "set GasNode { shed_cost = 1 USD/m3 }")
    assert result.objective == pytest.approx(3600 * 30 / 0.75)


@pytest.mark.parametrize("nominal", [29.999, 30.001])
def test_receipts_that_miss_only_by_rounding_are_scaled(solve_case, nominal):
    result = solve_case(CASE.replace("0 90 10 1", f"0 90 {nominal} 0"))
    assert result["Well.flow"].item() == pytest.approx(30 / 0.75)
    assert "scaled to match" in result.warnings[0]["message"]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("7 3 2", "7 3 5", "row 27.*no junction 5"),
        ("1 1 2 0.5", "1 1 2 wide", "diameter is not a number"),
        ("1 1 2 0.5", "1 1 2 0", "diameter must be positive"),
        ("1 1 2 0.5", "1 1 2", "has 6 cells"),
        ("'si'", "'usc'", "convert it to si"),
        ("];\nend", "", "never closed"),
        ("mgc.temperature = 280;", "", "has no temperature"),
        ("end\n", "system('x')\n", "neither a value nor a table"),
        ("end\n", BACKWARDS.replace("0\n0", "0"), "pipe_data has 2 rows"),
    ],
)
def test_a_bad_file_gets_a_clear_fault(solve_case, old, new, words):
    with pytest.raises(msched.StudyError, match=words):
        solve_case(CASE.replace(old, new))
