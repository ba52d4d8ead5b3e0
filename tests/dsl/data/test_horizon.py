import pytest
from language_support import Bound

from msched.dsl.grain import Grain
from support import HEAD, errors, solve

OSLO = 'timezone = "Europe/Oslo"'
PLANT = """
Generator cheap { bus = town; p_max = 9 MW; marginal_cost = 1 USD/MWh }
Generator dear { bus = town; p_max = 9 MW; marginal_cost = 2 USD/MWh }
"""


@pytest.mark.parametrize(
    ("settings", "steps", "period_hours"),
    [
        ("start = 2027-03-01; length = 1 h; step = 30 min", 2, [0.5, 0.5]),
        ("start = 2027-03-01T06:00; length = 2 week; step = 6 h; period = 7 d", 56, [168, 168]),
        ("start = 2028-01-01; length = 3 month; step = 1 d; period = 1 month", 91, [744, 696, 744]),
        ("start = 2027-01-31; length = 2 month; step = 1 month", 2, [672, 744]),
        ("start = 2028-01-01; length = 1 year; step = 1 d; period = 6 month", 366, [182 * 24, 184 * 24]),
        (f"start = 2027-03-27; length = 3 d; step = 1 h; period = 1 d; {OSLO}", 71, [24, 23, 24]),
        (f"start = 2027-10-30; length = 3 d; step = 1 d; {OSLO}", 3, [24, 25, 24]),
        ('start = 2027-03-27; length = 2 d; step = 6 h; period = 1 d; timezone = "+01:00"', 8, [24, 24]),
    ],
)
def test_steps_and_periods(settings, steps, period_hours):
    horizon = Bound(f"horizon {{ {settings} }}").horizon
    assert (horizon.count(Grain.STEP), horizon.lengths(Grain.PERIOD).tolist()) == (steps, period_hours)


def test_steps_that_do_not_fit_a_change_of_the_clocks_are_refused():
    (fault,) = errors(f"horizon {{ start = 2027-03-27; length = 3 d; step = 6 h; {OSLO} }}")
    assert "clocks change" in fault["message"]


def test_a_date_with_a_zone_needs_a_horizon_with_one():
    (fault,) = errors("horizon { start = 2027-03-27; length = 3 d; step = 1 d }\nparam x = 2027-03-28T00:00Z")
    assert (fault["line"], "timezone" in fault["message"]) == (2, True)


def test_an_outage_at_another_offset_covers_the_right_steps():
    text = HEAD + "horizon { start = 2027-03-01T22:00Z; length = 4 h; step = 1 h }\nBus town { load = 1 MW }" + PLANT
    result = solve(text + "Task t { asset = cheap; duration = 2 h; fixed_start = 2027-03-02T00:00+01:00 }")
    assert result["Generator.p"].sel(Generator="dear").values.tolist() == pytest.approx([0, 1, 1, 0])


def test_a_day_of_outage_is_a_day_of_the_calendar_and_costs_the_hours_that_pass():
    text = HEAD + f"horizon {{ start = 2027-03-27; length = 3 d; step = 1 h; period = 1 d; {OSLO} }}\n"
    result = solve(text + "Bus town { load = 1 MW }" + PLANT + "Task t { asset = cheap; duration = 1 d }")
    assert result.objective == pytest.approx(71 + 23)
    assert result.schedule["start"][0].isoformat() == "2027-03-28T00:00:00+01:00"


def test_a_task_takes_whole_calendar_months():
    text = HEAD + "horizon { start = 2027-01-01; length = 3 month; step = 1 d; period = 1 month }\n"
    text += "Bus town { load = 1 MW }" + PLANT
    extra = [solve(text + f"Task t {{ asset = cheap; duration = {days} d }}").objective / 24 - 90 for days in (20, 30)]
    assert extra == pytest.approx([28, 31])


@pytest.mark.parametrize("step", ["15 min", "1 h", "6 h"])
def test_rates_are_per_hour_whatever_the_step(step):
    text = HEAD + f"horizon {{ start = 2027-03-01; length = 6 h; step = {step} }}\nBus town {{ load = 2 MW }}"
    assert solve(text + PLANT).objective == pytest.approx(12)
