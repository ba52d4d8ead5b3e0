"""Random expressions against enumeration. For a longer run, set FUZZ_ROUNDS, and FUZZ_SEED for other studies."""

import os

import pytest

from oracles.expressions import RandomStudy
from support import solve, without_mends

ROUNDS, SEED = int(os.environ.get("FUZZ_ROUNDS", 30)), int(os.environ.get("FUZZ_SEED", 0))


@pytest.mark.parametrize("seed", range(SEED, SEED + ROUNDS))
def test_the_optimum_is_that_of_enumeration(seed):
    study = RandomStudy(seed)
    with without_mends():
        result = solve(study.text, gap=1e-6, time_limit=20)
    if study.optimum is None:
        assert result.status == "infeasible", study.text
    else:
        expected = pytest.approx(study.optimum, rel=1e-4, abs=1e-4)
        assert (result.status, result.objective) == ("optimal", expected), study.text
