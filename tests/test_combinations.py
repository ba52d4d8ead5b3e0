"""Features in combination: every method gives the optimum of enumeration, or refuses the study with a reason."""

from importlib.util import find_spec

import numpy as np
import pytest

import msched
from msched.backends import registry
from oracles.combinations import Combination
from support import errors, solve

# These solve a stand-in once, so they prove less.
SINGLE_PASS = ("polyhedral-relaxation", "cone-relaxation", "piecewise-approximation")
ENUMERATED = [
    "failures crews chance_count chance_normal",
    "outage_risk chance_plan crews quantile",
    "chance_operation cvar",
    "commitment quadratic followers maximize",
]
AGAINST_EXTENSIVE = [
    "hydro lines maximize",
    "commitment independent chance_plan worst",
    "gas commitment crews",
]


def check_every_method(combination, optimum=None):
    program = msched.compile_text(combination.text, combination.data)
    for method in registry.names("method"):
        try:
            result = program.solve(method=method, solver="highs", gap=1e-6, workers=1, time_limit=100)
        except msched.StudyError as error:
            refusal = error.errors[0]["message"]
            assert method != "extensive"
            assert refusal.startswith(f"the method {method} does not fit this study: "), refusal
            continue
        optimum = result.objective if optimum is None else optimum
        if method in SINGLE_PASS:
            ends = [end for end in (result.bound, result.objective) if end is not None]
            assert len(ends) < 2 or min(ends) - 1 <= optimum <= max(ends) + 1, method
        else:
            assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=1e-5)), method
        assert all(chance["achieved"] >= chance["required"] for chance in result.chance), method


@pytest.mark.parametrize("features", ENUMERATED)
def test_every_method_agrees_with_enumeration(features):
    combination = Combination(features.split())
    check_every_method(combination, combination.optimum())


@pytest.mark.parametrize("features", AGAINST_EXTENSIVE)
def test_every_method_agrees_with_extensive(features):
    check_every_method(Combination(features.split()))


@pytest.mark.skipif(not find_spec("pyscipopt"), reason="needs SCIP")
def test_scip_agrees_on_gas_outages():
    """Its presolve has called such a plan infeasible."""
    text = Combination(["gas", "independent"]).text
    ours, theirs = (solve(text, solver=solver, gap=1e-6).objective for solver in ("highs", "scip"))
    assert theirs == pytest.approx(ours, rel=1e-5)


@pytest.mark.parametrize(
    ("other", "words"), [("failures", "3 scenarios"), ("chance_normal", "chance constraints"), ("gas", "convex")]
)
def test_followers_are_refused_where_they_cannot_work(other, words):
    assert words in errors(Combination(["followers", other]).text)[0]["message"]


@pytest.mark.parametrize(
    "objective",
    ["minimize cvar(cost, 80 %)", "minimize quantile(cost, 50 %)", "maximize min(capacity_margin over time, scenario)"],
)
def test_operation_that_the_objective_ignores_is_the_cheapest(objective):
    combination = Combination(["scenarios"])
    result = solve(combination.text + objective, combination.data)
    cheapest = msched.evaluate(msched.compile_text(combination.text, combination.data), result.schedule, solver="highs")
    assert result.costs == pytest.approx(cheapest.costs)
    if "cost" in objective:
        np.testing.assert_allclose(result["Bus.price"], cheapest["Bus.price"])
