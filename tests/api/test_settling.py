"""The objective is worked out again from the study's own terms, and a bound that it refutes is not believed."""

from dataclasses import replace

import pytest

import msched

STUDY = "var x in 2 .. 5\nvar y in 1 .. 3\nminimize max(x, y) + 10"


def solved_with_a_compiler_that_errs(by):
    program = msched.compile_text(STUDY)
    layout = program._layout
    program.__dict__["_layout"] = replace(layout, problem=replace(layout.problem, offset=layout.problem.offset + by))
    return program.solve(solver="highs", workers=1)


def test_a_bound_above_the_true_objective_proves_nothing():
    result = solved_with_a_compiler_that_errs(1)
    assert (result.status, result.objective, result.bound) == ("feasible", pytest.approx(12), None)
    assert any("not proven" in warning["message"] for warning in result.warnings)


def test_an_objective_that_the_model_understates_is_corrected():
    result = solved_with_a_compiler_that_errs(-1)
    assert (result.status, result.objective, result.bound) == ("feasible", pytest.approx(12), pytest.approx(11))


@pytest.mark.parametrize("by", [-1e-7, 1e-7])
def test_a_solvers_tolerance_costs_no_proof(by):
    result = solved_with_a_compiler_that_errs(by)
    assert (result.status, result.warnings) == ("optimal", [])
    assert result.bound <= result.objective
