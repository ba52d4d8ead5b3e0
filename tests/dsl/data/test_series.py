from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pandas as pd
import pytest

from msched.dsl.access import FileAccess
from msched.dsl.data.horizon import Stride, make_horizon
from msched.dsl.data.series import SeriesReader
from msched.dsl.data.tables import ReadOptions, read_table
from msched.dsl.faults import DataPlace, InputError

HOUR, DAY, MONTH = Stride(3600), Stride(86400), Stride(months=1)
BERLIN = ZoneInfo("Europe/Berlin")


def horizon(steps, step=HOUR, period=None, start="2027-03-01", zone=None):
    length = Stride(steps * step.seconds, steps * step.months)
    return make_horizon(datetime.fromisoformat(start), length, step, period or step, False, zone)


def timed(rows, day="2027-03-01"):
    """A file from "00:00=1 01:00=2"."""
    return "time,x\n" + "".join(f"{day} {row.replace('=', ',')}\n" for row in rows.split())


@pytest.fixture
def warned():
    return []


@pytest.fixture
def series(warned):
    def series(content, horizon, **options):
        files = FileAccess({"f": content})
        table = read_table(files, files.locate("f", None), ReadOptions(**options), print)
        return SeriesReader(table, horizon, lambda problem, *_: warned.append(problem)).read(table.column("x"))

    return series


@pytest.fixture
def values(series):
    return lambda *arguments, **options: series(*arguments, **options).values.ravel().tolist()


def test_rows_are_matched_by_label_and_scenarios_sorted(series, warned):
    rows = ["s10,2027-03-01 01:00,4", "s2,2027-03-01 01:00,3", "s2,2027-03-01,1", "s10,2027-03-01 00:00,2"]
    found = series("\n".join(["Scenario,Time,x", *rows]), horizon(2))
    assert (found.values.tolist(), found.axis, found.scenarios) == ([[1, 2], [3, 4]], "step", ("s2", "s10"))
    assert not warned


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("x\n3\n1\n2", ([[3], [1], [2]], "position", None)),
        ("x,y\n3,-2027.5\n1,1", ([[3], [1]], "position", None)),
        ("scenario,x\nb,1\na,2", ([[2, 1]], "none", ("a", "b"))),
        ("scenario,x\n1995-01,1\n1996-01,2", ([[1, 2]], "none", ("1995-01", "1996-01"))),
        ("scenario,x\nb,1\na,2\na,4\nb,3", ([[2, 1], [4, 3]], "position", ("a", "b"))),
    ],
)
def test_no_time_index(series, content, expected):
    found = series(content, horizon(2))
    assert (found.values.tolist(), found.axis, found.scenarios) == expected


@pytest.mark.parametrize("rows", ["2,7\n1,5\n3,", "2.0,7\n1.0,5", "2027-03-02,7\n2027-03-01,5"])
def test_periods_are_repeated_over_their_steps(values, rows):
    assert values(f"period,x\n{rows}", horizon(4, Stride(43200), DAY)) == [5, 5, 7, 7]


def test_months_as_periods(values):
    assert values("period,x\nApr 2027,2\nMar 2027,1", horizon(61, DAY, MONTH)) == [1] * 31 + [2] * 30


@pytest.mark.parametrize("header", ["date", "Timestamp", "datetime", "", "Zeit"])
def test_dates_under_another_header_are_the_index(values, warned, header):
    assert values(f"{header},x\n2027-03-02,2\n2027-03-01,1", horizon(2, DAY)) == [1, 2]
    assert len(warned) == (header == "Zeit")


def test_date_and_time_in_two_columns(values):
    assert values("Date;Time;x\n01.03.2027;01:00;2\n01.03.2027;00:00;1", horizon(2)) == [1, 2]


@pytest.mark.parametrize("pattern", ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%y-%m-%d"])
def test_the_horizon_settles_day_and_month(values, pattern):
    content = "time,x\n" + "".join(f"{datetime(2027, 3, day):{pattern}},{day}\n" for day in range(1, 11))
    assert values(content, horizon(4, DAY)) == [1, 2, 3, 4]


def test_rows_beyond_the_horizon_need_not_be_clean(values, warned):
    assert values(timed("00:00=? 01:00=1 02:00=2 03:00= 03:00=1 04:10=1"), horizon(2, start="2027-03-01T01")) == [1, 2]
    assert warned == ["4 rows lie beyond the horizon and will not be used"]


@pytest.mark.parametrize(
    ("content", "steps", "expected", "said"),
    [
        (timed("00:00=10 00:30=30 01:00=0.1 01:30=0.1"), horizon(2), [20, 0.1], "30 min, which was averaged"),
        (timed("00:00=3 00:40=6 01:20=9"), horizon(2), [4, 8], "40 min, which was averaged"),
        (timed("00:00=1 02:00=2"), horizon(4), [1, 1, 2, 2], "2 h, which was held"),
        (timed("00:00=1 02:00=2 04:00=3"), horizon(2, start="2027-03-01T01"), [1, 2], "2 h, which was held"),
        (timed("00:00=1 03:00=3"), horizon(3, Stride(7200)), [1, 2, 3], "3 h, which was held"),
        ("time,x\n2027-03-01,1\n2027-03-08,2", horizon(9, DAY), [1] * 7 + [2] * 2, "7 d, which was held"),
        ("time,x\n2027-02,1\n2027-03,2", horizon(3, DAY, start="2027-02-27"), [1, 1, 2], "month, which was held"),
    ],
)
def test_resampling(values, warned, content, steps, expected, said):
    assert values(content, steps) == pytest.approx(expected, rel=1e-15)
    assert sum(said in warning for warning in warned) == 1


def test_days_are_averaged_over_calendar_months(values):
    days = pd.date_range("2027-02-01", "2027-03-31")
    assert values(pd.DataFrame({"x": days.day}, days), horizon(2, MONTH, start="2027-02-01")) == [14.5, 16]


@pytest.mark.parametrize(
    ("content", "steps", "problem", "row"),
    [
        (timed("00:00=1 02:00=2"), horizon(3), "no row for 2027-03-01 01:00", None),
        (timed("00:00=1"), horizon(3), "no row for 2027-03-01 01:00, nor for 1 more", None),
        (timed("00:00=1 02:00=2 03:00=3"), horizon(4), "no row for 2027-03-01 01:00", None),
        (timed("00:00=1 02:00=2 04:00=3 05:00=3"), horizon(4), "no row for 2027-03-01 01:00", None),
        (timed("00:00=1 02:00=1 06:00=1 08:00=1"), horizon(10), "no row for 2027-03-01 04:00$", None),
        (timed("00:00=1 00:15=1 00:45=1"), horizon(1), "no row for 2027-03-01 00:30", None),
        (timed("01:00=1 02:00=2"), horizon(2), "no row for 2027-03-01$", None),
        ("time,x\n2027-02-01,1\n2027-04-01,1", horizon(3, DAY), "no row for 2027-03-01", None),
        (timed("00:00=1 01:00=1 01:10=1 02:00=1"), horizon(3), "within the step that starts at 2027-03-01 01:00", 4),
        (timed("00:30=1 01:30=1"), horizon(2), "within the step", 2),
        (timed("00:00=1 01:00=2 00:00=1"), horizon(2), "already in row 2", 4),
        (timed("00:00=1 01:00="), horizon(2), "empty", 3),
        (timed("00:00=NaN 01:00=1"), horizon(2), "not a number", 2),
        (timed("00:00Z=1"), horizon(1), "the horizon has none", 2),
        ("time,x\n0,1\n1,1", horizon(2), "not a date", 2),
        ("time,x\n01/02/2027,1\n02/01/2027,1", horizon(2, MONTH, start="2027-01-01"), "day first", 2),
        ("scenario,period,x\na,1,1\na,2,1\nb,1,1", horizon(2), "period 2, .* 01:00 in scenario b", None),
        ("scenario,x\na,1\n,2", horizon(2), "empty", 3),
        ("scenario,x\na,1\na,2\nb,1", horizon(2), "a has 2 rows, but b has 1", None),
        ("period,x\n0,1\n1,1\n2,1", horizon(2), 'no period "0"', 2),
        ("from,to,x\n2027-03-01,2027-03-02,1", horizon(1, DAY), "several columns hold dates", None),
        ("time,x\n", horizon(2), "no rows", None),
    ],
)
def test_faults(series, content, steps, problem, row):
    with pytest.raises(InputError, match=problem) as caught:
        series(content, steps)
    assert (caught.value.data.file, caught.value.data.row) == ("f", row)


def test_a_bad_cell_names_its_row_and_column(series):
    with pytest.raises(InputError) as caught:
        series(timed("01:00=? 00:00=1"), horizon(2))
    assert caught.value.data == DataPlace("f", 2, "x")


def test_offsets_are_converted(values):
    late = horizon(2, start="2027-02-28T23:00", zone=UTC)
    assert values(timed("00:00+01:00=1 01:00+01:00=2"), late) == [1, 2]
    assert values(timed("00:00=1 01:00=2"), late, timezone="Europe/Berlin") == [1, 2]


def test_the_hour_that_spring_skips(values):
    spring = horizon(3, start="2027-03-28", zone=BERLIN)
    assert values(timed("00:00=1 01:00=2 03:00=3", "2027-03-28"), spring) == [1, 2, 3]
    with pytest.raises(InputError, match=r"the clocks skip .*02:00"):
        values(timed("00:00=1 01:00=2 02:00=0 03:00=3", "2027-03-28"), spring)


def test_the_hour_that_autumn_repeats(values):
    autumn = horizon(4, start="2027-10-31T01:00", zone=BERLIN)
    assert values(timed("01:00=1 02:00=2 02:00=3 03:00=4", "2027-10-31"), autumn) == [1, 2, 3, 4]
    assert values(timed("03:00=4 02:00=3 02:00=2 01:00=1", "2027-10-31"), autumn) == [1, 2, 3, 4]
    frame = pd.DataFrame({"x": [1, 2, 3, 4]}, pd.date_range("2027-10-31 01:00", periods=4, freq="h", tz=BERLIN))
    assert values(frame, autumn) == [1, 2, 3, 4]
    with pytest.raises(InputError, match="after the clocks go back"):
        values(timed("01:00=1 02:00=2 03:00=4", "2027-10-31"), autumn)
    with pytest.raises(InputError, match="order of the rows"):
        values(timed("01:00=1 02:00=2 02:00=3 03:00=4 00:00=0", "2027-10-31"), autumn)


def test_half_hours_through_the_autumn_change(values):
    content = timed("02:00=1 02:30=3 02:00=5 02:30=7", "2027-10-31")
    assert values(content, horizon(2, start="2027-10-31T02:00", zone=BERLIN)) == [2, 6]


@pytest.mark.parametrize("with_offsets", [False, True])
def test_local_days_are_held_over_their_own_hours(values, with_offsets):
    days = [datetime(2027, 3, 27, tzinfo=BERLIN if with_offsets else None) + timedelta(days=day) for day in range(3)]
    content = "time,x\n" + "".join(f"{day.isoformat()},{day.day}\n" for day in days)
    assert values(content, horizon(71, start="2027-03-27", zone=BERLIN)) == [27] * 24 + [28] * 23 + [29] * 24


def test_a_long_day_is_averaged_over_25_hours(values):
    hours = pd.date_range("2027-10-31", periods=25, freq="h", tz=BERLIN).tz_localize(None)
    frame = pd.DataFrame({"x": range(25)}, hours)
    assert values(frame, horizon(1, DAY, start="2027-10-31", zone=BERLIN)) == pytest.approx([12])
