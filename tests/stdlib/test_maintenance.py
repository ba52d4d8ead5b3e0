"""The contract's sentences on tasks, each worked out by hand."""

import pytest

from support import HEAD, errors, horizon, solve

# The later an outage of `unit`, the more it costs.
WEEK = (
    f"{HEAD}{horizon(6, '1 d')}Bus town {{ load = [10, 20, 30, 40, 50, 60] MW; shed_cost = 1 USD/MWh }}\n"
    "Generator unit { bus = town; p_max = 100 MW }; Generator idle { bus = town; p_max = 0 MW }\n"
)
FIRST = "Task first { asset = idle; duration = 2 d; fixed_start = 2027-03-02 }\n"


def days(settings, rest=""):
    """The days of March on which the task starts and ends."""
    schedule = solve(f"{WEEK}Task work {{ asset = unit; {settings} }}\n{rest}").schedule
    return [(row.start.day, row.end.day) for row in schedule[schedule.task == "work"].itertuples()]


@pytest.mark.parametrize(
    ("settings", "rest", "expected"),
    [
        ("duration = 25 h", "", (1, 3)),
        ("duration = 1 d; earliest_start = 2027-03-02T00:01", "", (3, 4)),
        ("duration = 1 d; cost = [9e3, 9e3, 9e3, 0, 0, 0] USD; latest_start = 2027-03-04", "", (4, 5)),
        ("duration = 2 d; blackout = [{ start: 2027-03-02T12:00, end: 2027-03-04 }]", "", (4, 6)),
        ("duration = 3 d; alternatives = [{ duration: 1 d, cost: 1199 USD }]", "", (1, 2)),
        ("duration = 3 d; alternatives = [{ duration: 1 d, cost: 1201 USD }]", "", (1, 4)),
        ("duration = 1 d; after = [first]", FIRST, (4, 5)),
        ("duration = 1 d; after = [first]; lag = 1 h", FIRST, (5, 6)),
        ("duration = 1 d; after_start = [first]", FIRST, (3, 4)),
        ("duration = 3 d; during = [first]", FIRST, (2, 5)),
        ("duration = 2 d; excludes = [first]", FIRST, (4, 6)),
        ("duration = 2 d; needs = { crew: 2 }", "Resource crew { capacity = [2, 1, 2, 2, 2, 2] }", (3, 5)),
        # Tasks on one asset share its outage.
        ("duration = 1 d", "Task long { asset = unit; duration = 1 d; fixed_start = 2027-03-06 }", (6, 7)),
    ],
)
def test_when_a_task_runs(settings, rest, expected):
    assert days(settings, rest) == [expected]


def test_a_task_is_skipped_only_when_that_is_cheaper():
    assert days("duration = 1 d; skip_cost = 241 USD") == [(1, 2)]
    result = solve(WEEK + "Task work { asset = unit; duration = 1 d; skip_cost = 239 USD }")
    assert (result.skipped, result.objective) == (["work"], pytest.approx(239))


def test_each_of_several_assets_is_in_the_schedule():
    result = solve(WEEK + "Task work { asset = [unit, idle]; duration = 1 d }")
    assert list(result.schedule.asset) == ["unit", "idle"]


def test_extra_resources_are_paid_by_unit_and_time():
    crew = "Resource crew { capacity = 1; extra_cost = 5 USD/h }\n"
    result = solve(WEEK + crew + "Task work { asset = idle; duration = 2 d; needs = { crew: 2.5 } }")
    assert result.objective == pytest.approx(1.5 * 5 * 48)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ("duration = 0 d", "not positive"),
        ("duration = 3 d; earliest_start = 2027-03-05", "remain from 2027-03-05"),
        ("duration = 1 d; earliest_start = 2027-03-04; latest_start = 2027-03-03", "no period"),
        ("duration = 1 d; fixed_start = 2027-03-02T06:00", "no period"),
        ("duration = 1 d; lag = 1 d", "follows nothing"),
        ("duration = 1 d; derate = 120 %", "derate is 120 %"),
        ("duration = 1 d; after = [work]", "refers to itself"),
        ("duration = 1 d; blackout = [{ start: 2027-03-02, end: 2027-03-02 }]", "blackout"),
    ],
)
def test_bad_data_is_reported_at_the_task(settings, words):
    (fault,) = errors(f"{WEEK}Task work {{ asset = unit; {settings} }}")
    assert words in fault["message"]
    assert fault["line"] == 5


def test_a_task_needs_an_asset():
    (fault,) = errors(WEEK + "Task work { asset = []; duration = 1 d }")
    assert "asset" in fault["message"]


CRANE = "Resource crane { capacity = [0, 0, 0, 1, 0, 0] }\n"


@pytest.mark.parametrize(
    ("settings", "rest", "expected"),
    [
        ("duration = [4, 3, 1, 1, 1, 1] d", "", (3, 4)),
        ("duration = [7, 6, 5, 4, 3, 1] d", "", (6, 7)),
        ("duration = 3 d; workload = [{ resource: crane, amount: 1, until: 1 d }]", CRANE, (4, 7)),
        ("duration = 3 d; workload = [{ resource: crane, amount: 1, from: 2 d }]", CRANE, (2, 5)),
        ("duration = 3 d; workload = [{ resource: crane, amount: 1, from: 1 d, until: 2 d }]", CRANE, (3, 6)),
        ("duration = 1 d; workload = [{ resource: crane, amount: 1, from: 1 d }]", CRANE, (1, 2)),
        ("duration = 2 d; needs = { crane: [1, 1, 0, 1, 1, 1] }", CRANE, (3, 5)),
        ("duration = 1 d; needs = { crew: 2 }", "Resource crew { capacity = 2; use_min = [0, 0, 0, 0, 1, 0] }", (5, 6)),
        ("duration = 2 d", FIRST + "Exclusion x { tasks = [work, first] }", (4, 6)),
        ("duration = 2 d", FIRST + "Exclusion x { tasks = [work, first]; in_force = time < 2027-03-03 }", (3, 5)),
        ("duration = 2 d", FIRST + "Exclusion x { tasks = [work, first]; max_running = 2 }", (1, 3)),
    ],
)
def test_what_depends_on_the_date(settings, rest, expected):
    assert days(settings, rest) == [expected]


@pytest.mark.parametrize(
    ("settings", "rest", "words"),
    [
        ("duration = [7, 6, 5, 4, 3, 2] d", "", "it takes 7 d, but only 6 d remain"),
        (
            "duration = 1 d; workload = [{ resource: crane, amount: 1, from: 2 d, until: 1 d }]",
            CRANE,
            "from 2 d until 1 d",
        ),
        ("duration = 1 d; workload = [{ resource: crane, amount: -1 }]", CRANE, "negative amount"),
        ("duration = 1 d", "Resource crew { capacity = 2; use_min = 3 }", "use_min is 3, above its capacity of 2"),
        ("duration = 1 d; risk = 5 USD/d", "use outage_risk", "declare a RiskMeasure"),
    ],
)
def test_a_fault_in_what_depends_on_the_date(settings, rest, words):
    (fault,) = errors(f"{WEEK}Task work {{ asset = unit; {settings} }}\n{rest}")
    assert words in fault["message"]
