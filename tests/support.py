"""Short ways for tests to compile and solve a study from text."""

import math

import pytest

import msched

HEAD = "use power, maintenance\n"


def horizon(steps, step="1 h", more=""):
    number, unit = step.split()
    return f"horizon {{ start = 2027-03-01; length = {steps * int(number)} {unit}; step = {step}; {more} }}\n"


def solve(text, data=None, **options):
    return msched.compile_text(text, data).solve(**({"solver": "highs", "gap": 1e-9, "workers": 1} | options))


def errors(text, data=None):
    with pytest.raises(msched.StudyError) as caught:
        msched.compile_text(text, data)
    return caught.value.errors


def optimum_of(program, **options):
    """Infinite if there is no plan."""
    result = program.solve(**({"solver": "highs", "gap": 1e-9, "workers": 1} | options))
    if result.status == "infeasible":
        return math.inf
    assert result.status == "optimal"
    return result.objective
