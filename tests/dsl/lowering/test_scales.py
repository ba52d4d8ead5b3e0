"""Studies whose units or numbers are tiny or huge."""

import pytest

import msched
from support import command, errors, horizon, solve


@pytest.mark.parametrize(
    ("objective", "shown"),
    [
        ("(50 bar - p)^2", "100 bar^2"),
        ("(50 bar - p) * (50 bar - p) + 1 MPa^2", "200 bar^2"),
        ("50 % * squared", "50 bar^2"),
        ("sum((x + 2 kW)^2 * step over time)", "18 kW^2*h"),
        ("sum(x * step over time)", "2 kWh"),
        ("sum(x^2 / 1 kW over time)", "2 kW"),
        ("sum(x / 2 bar over time)", "1 kW/bar"),
        ("sum((3 m3/s * x / 1 kW)^2 over time)", "18 m3^2/s^2"),
        ("sum(x / 1 W over time)", "2,000"),
        ("sum(3000 USD/MWh * x * step over time)", "6 USD"),
    ],
)
def test_an_objective_is_reported_in_the_unit_in_which_it_is_written(tmp_path, objective, shown):
    text = "var p: bar in 20 bar .. 40 bar\nlet squared = (50 bar - p)^2\nvar x[time]: kW in 1 kW .. 5 kW\n"
    (study := tmp_path / "s.msched").write_text(horizon(2) + text + f"minimize {objective}")
    assert f"Optimal plan: {shown}, gap" in command("solve", study, "--solver", "highs")[1]


@pytest.mark.parametrize("row", ["1e-12 * x <= 3e-12", "1e-12 * x == 3e-12", "when on: 1e-12 * x <= 3e-12"])
def test_a_row_of_tiny_numbers_is_kept(row):
    program = msched.compile_text(f"var on: binary\nvar x in 0 .. 10\nconstraint: {row}\nmaximize x")
    assert program._lowered.problem.row_count == 1


@pytest.mark.parametrize("unit", ["kg", "Pa", "J", "TWh"])
def test_a_tiny_multiple_of_a_binary_is_not_a_binary(unit):
    text = f"var on: binary\nvar x in 1 .. 3\nlet load: {unit} = 2 {unit} * on\nlet moved: {unit} = load * x\n"
    assert solve(text + "maximize moved", gap=1e-6).objective == pytest.approx(6)


def test_tiny_limits_that_cross_are_a_fault():
    assert "no value of x" in errors("var x in 2e-12 .. 1e-12\nminimize x")[0]["message"]


def test_large_numbers_that_cancel_leave_nothing():
    text = "param a = 1e11\nvar x in (0.1 + 0.2) * a * 1.1 .. 0.33 * a\nconstraint: x == 0.33 * a\nminimize x / a"
    assert solve(text).objective == pytest.approx(0.33)


def test_a_tiny_negative_number_keeps_its_square():
    assert float(solve(horizon(1) + "param d = -1e-8\noutput y = d^2 * 1e16")["y"]) == pytest.approx(1)


def test_units_that_cancel_do_not_shrink_a_row_into_a_solvers_tolerance():
    text = "var x: t in 0 t .. 1 t\nconstraint: 0.01 * x / 1 g <= 0.01\nmaximize x / 1 g"
    problem = msched.compile_text(text)._lowered.problem
    assert problem.row_upper.base == pytest.approx([0.01])
    assert solve(text).objective == pytest.approx(1)


def test_a_curve_of_small_numbers_is_not_lost_in_a_tolerance():
    text = "var x: MW in 0 kW .. 4 kW\nconstraint: (x^2 / 1 kW)^2 / 1 kW >= 16 kW\nminimize x / 1 kW"
    assert solve(text, gap=1e-6).objective == pytest.approx(2, rel=1e-4)
