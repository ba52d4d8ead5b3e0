"""A failure waits for no minimum time or ramp, and excuses a unit from nothing else."""

import math

import pytest

import msched
from support import horizon, optimum_of


def failure(name, hour, repair):
    return f"""Condition {name} {{ asset = g; remaining_life = {hour + 0.5} h; corrective_duration = {repair} h
        optional = true; preventive_duration = 1 h; preventive_cost = 1e6 USD; corrective_cost = 0 USD }}
        """


def unserved(unit, events):
    """In MWh, over eight hours in which only this unit can meet a load of 10 MW."""
    text = f"""use power, failure
        {horizon(8)}
        Bus a {{ load = 10 MW; shed_cost = 1 USD/MWh }}
        Generator g {{ bus = a; p_max = 10 MW; {unit} }}
        {events}"""
    return optimum_of(msched.compile_text(text))


def work(hour, hours):
    return f"Task t {{ asset = g; duration = {hours} h; fixed_start = 2027-03-01T0{hour}:00 }}\n"


YOUNG = "initially_on = true; initial_duration = 1 h; min_up = 6 h"
FALLING = "initial_output = 10 MW; stop_ramp = 2 MW"


@pytest.mark.parametrize(
    ("unit", "events", "expected"),
    [
        (YOUNG, failure("c", 1, 2), 20),
        (YOUNG + "; committable = true", failure("c", 1, 2), 20),
        (YOUNG + "; committable = true; min_down = 3 h", failure("c", 1, 2), 30),
        ("min_down = 4 h", failure("c", 2, 1), 10),
        ("min_down = 4 h; committable = true; must_run = true", failure("c", 2, 1), 10),
        ("min_down = 4 h; committable = true", failure("c", 2, 1), 30),
        ("min_up = 5 h; min_down = 3 h", failure("c", 1, 1) + failure("d", 3, 1), 20),
        ("min_up = 5 h", work(0, 2) + failure("c", 3, 1), 30),
        (FALLING, failure("c", 0, 1), 10),
        (FALLING + "; ramp = 1 MW/h", failure("c", 2, 1), 10),
        (FALLING, failure("c", 1, 1) + work(5, 1), 28),
    ],
)
def test_a_failure_takes_the_unit_out_and_no_more(unit, events, expected):
    assert unserved(unit, events) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("unit", "events"),
    [
        (YOUNG, work(1, 1) + failure("c", 4, 1)),
        ("min_up = 4 h", failure("c", 1, 1) + work(4, 1)),
        ("min_down = 4 h", failure("c", 1, 1) + work(3, 1)),
    ],
)
def test_planned_work_still_keeps_the_minimum_times(unit, events):
    assert unserved(unit, events) == math.inf
