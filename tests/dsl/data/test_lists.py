"""Items by position, matrices, truths that vary by scenario, and studies with no horizon."""

import numpy as np
import pytest

from support import errors, solve

PART = """
component Part {
  param sizes: [kW] = [1 kW]
  param grid: [[ohm/km]] = 1 ohm/km
  param broken: boolean = false
  var spare: number in 0 .. 1
  for i in 1 .. 3 { output size: kW = sizes[i]; for j in 1 .. 3: output entry: ohm/km = grid[i, j] }
  cost repair: 1 USD * broken
}
"""
NAN = np.nan


@pytest.mark.parametrize(
    ("written", "entries"),
    [
        ("[[1, 2], [3, 4]] ohm/km", [[1, 2, NAN], [3, 4, NAN], [NAN] * 3]),
        ("[[1], [2, 3], [4, 5, 6]] ohm/km", [[1, 2, 4], [2, 3, 5], [4, 5, 6]]),
        ("[[0.001 ohm/m, 2 ohm/km, 3 ohm/km]]", [[1, 2, 3], [NAN] * 3, [NAN] * 3]),
        ("7 ohm/km", [[7, NAN, NAN], [NAN] * 3, [NAN] * 3]),
        ('read("grid.csv")', [[NAN, 5, NAN], [NAN] * 3, [6, NAN, NAN]]),
    ],
)
def test_a_matrix_is_read_by_row_and_column(written, entries):
    data = {"grid.csv": "row,column,value [ohm/km]\n3,1,6\n1,2,5\n"}
    result = solve(PART + f"Part first {{}}\nPart second {{ grid = {written} }}", data)
    np.testing.assert_allclose(result["Part.entry"].sel(Part="second"), entries)


def test_a_list_is_read_by_position_from_a_setting_or_a_cell():
    data = {"parts.csv": "name,sizes [MW]\nb,0.02; 0.03; 0.04\nc,0.5\n"}
    result = solve(PART + 'Part a { sizes = [5, 5] kW }\nPart from "parts.csv"', data)
    np.testing.assert_allclose(result["Part.size"], [[5, 5, NAN], [20, 30, 40], [500, NAN, NAN]])


def test_lists_and_matrices_can_be_scaled():
    result = solve(PART + "Part a { sizes = [5, 6] kW }\nset Part { sizes = 3 * sizes / 2; grid = grid * 4 }")
    np.testing.assert_allclose(result["Part.size"], [[7.5, 9, NAN]])
    assert result["Part.entry"][0, 0, 0] == pytest.approx(4)


def test_names_of_one_letter_can_be_run_together():
    kit = "component Kit { ref parts: [Part]; output count = sum(1 for p in parts) }\nPart a {}; Part b {}; Part c {}\n"
    result = solve(PART + kit + 'Kit one { parts = ca }\nKit from "kits"', {"kits": "name,parts\ntwo,ABC\nthree,b\n"})
    assert result["Kit.count"].values.tolist() == [2, 3, 1]


def test_listed_makes_the_scenarios_of_its_file():
    data = {"storms.csv": "scenario,name\nice,a\nice,b\nwind,b\ncalm,\n"}
    result = solve(PART + 'Part a {}; Part b {}; Part c {}\nset Part { broken = listed("storms.csv") }', data)
    assert result.scenario_costs["cost"].to_dict() == {"calm": 0, "ice": 2, "wind": 1}


def test_bernoulli_can_be_listed_in_full():
    parts = "Part a { broken = bernoulli(20 %) }; Part b { broken = bernoulli(0.5) }"
    result = solve(PART + "scenarios { count = all }\n" + parts)
    assert sorted(result.scenario_costs["probability"]) == pytest.approx([0.1, 0.1, 0.4, 0.4])
    assert result.objective == pytest.approx(0.7)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Part a { grid = [1, 2] ohm/km }", "grid is a matrix, but this is a list"),
        ("Part a { grid = [[1, 2], [3]] ohm/km }", "one row of grid has 1 value"),
        ("Part a { grid = [[1, 2], [3, 4]] ohm }", "grid is an impedance per length"),
        ("extend Part { let x = grid[1] }", "grid takes 2 positions"),
        ("extend Part { let x = sizes[spare] }", "must be known before solving"),
        ("scenarios { count = 5 }\nPart a { broken = bernoulli(0.5) / 2 }", "broken is true or false"),
        ("Part a { broken = bernoulli(2) }", "bernoulli takes a probability"),
        ('Part pump { broken = listed("typo.csv") }', "no instance called pmup"),
        ('Part from "commas.csv"', "as a list of numbers"),
        ("cost rent: 1 USD/h * step", "step needs a horizon"),
        ("var level[time]: MW", "the study has no horizon"),
    ],
)
def test_a_slip_is_named(text, message):
    data = {"typo.csv": "scenario,name\nice,pmup\n", "commas.csv": 'name,sizes [kW]\na,"1,5; 2"\n'}
    (fault,) = errors(PART + text, data)
    assert message in fault["message"]
