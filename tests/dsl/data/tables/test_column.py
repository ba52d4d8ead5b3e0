from datetime import UTC, datetime

import pytest

from msched.dsl.data.horizon import Stride, make_horizon
from msched.dsl.faults import InputError

DAY = Stride(86400)
MARCH = make_horizon(datetime(2027, 3, 1), Stride(months=1), DAY, DAY, False, None)
YEAR = make_horizon(datetime(2027, 1, 1), Stride(months=12), DAY, DAY, False, None)


@pytest.fixture
def column(read):
    def column(*cells, header="x", separator=";", **options):
        lines = [f"name{separator}{header}", *(f'a{separator}"{cell}"' for cell in cells)]
        return read("\n".join(lines), **options).column(header)

    return column


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,234.5", "1,234"], [1234.5, 1234]),
        (["1.234,5", "1.234"], [1234.5, 1234]),
        (["1,234", "0,125"], [1.234, 0.125]),
        (["1,234,567", "1,234"], [1234567, 1234]),
        (["1 234,5", "1\xa0234", "1\u202f234"], [1234.5, 1234, 1234]),
        (["1'234.5", "12,34,567"], [1234.5, 1234567]),
        (["1,5E+03", "\u22122", "+3", "(4)"], [1500, -2, 3, -4]),
        (["90%", "12.5 %"], [0.9, 0.125]),
    ],
)
def test_numbers(column, cells, values):
    assert column(*cells).numbers().tolist() == values


def test_percent_is_applied_once(column):
    assert column("90%").is_in_percent
    under_header = column("90%", "80", header="x [%]")
    assert (under_header.numbers().tolist(), under_header.is_in_percent) == ([90, 80], False)


def test_the_file_or_an_option_settles_the_decimal_mark(read, column):
    assert read("a;b\n1.234;0,5\n").column("a").number(0) == 1234
    assert read("a;b\n1.234;0.5\n").column("a").number(0) == 1.234
    assert column("1.234", separator=",").number(0) == 1.234
    assert [column("1,234", decimal=mark).number(0) for mark in ".,"] == [1234, 1.234]


@pytest.mark.parametrize("content", ["a;b\n1.234;5", "a\tb\n1,234\t5", 'a,b\n"1,234",5', 'a,b\n1.234,"1,2"'])
def test_an_unsettled_decimal_mark_is_never_guessed(read, content):
    with pytest.raises(InputError, match="could mean") as caught:
        read(content).column("a").number(0)
    assert "decimal =" in caught.value.repair


def test_mixed_decimal_marks(column):
    with pytest.raises(InputError, match="mixes"):
        column("1,5", "2.5").numbers()


@pytest.mark.parametrize("cell", ["", "NaN", "inf", "1e999", "NA", "#N/A", "1_000", "1,23,4", "12 34", "5 MW", "true"])
def test_not_numbers(column, cell):
    cells = column("1", cell)
    assert cells.number(0) == 1
    with pytest.raises(InputError, match=r"empty|not a number") as caught:
        cells.numbers()
    assert caught.value.data.row == 3


@pytest.mark.parametrize(
    ("cells", "names"),
    [
        (["007", "NA", "1e3"], ["007", "NA", "1e3"]),
        (["101.0", "", "102.0"], ["101", "", "102"]),
        (["1.0", "1.1"], ["1.0", "1.1"]),
        ([" a\xa0b\u200b", "Malmo\u0308"], ["a b", "Malmö"]),
    ],
)
def test_names(column, cells, names):
    assert [column(*cells).text(row) for row in range(len(cells))] == names


def test_booleans(column):
    cells = column("TRUE", "yes", "1.0", "False", "0", "maybe")
    assert [cells.boolean(row) for row in range(5)] == [True, True, True, False, False]
    with pytest.raises(InputError, match="not true or false"):
        cells.boolean(5)


@pytest.mark.parametrize(
    "cell",
    [
        "2027-03-02T18:00",
        "2027-03-02 18:00:00.000",
        "2027/3/2 18:00",
        "20270302T1800",
        "02.03.2027 18.00",
        "3/2/2027 6:00 PM",
        "2/3/27 6pm",
        "2-Mar-27 18:00",
        "02MAR2027 18:00",
        "Tuesday, March 2nd, 2027 at 6:00 pm",
        "2. März 2027 18:00",
        "2 de marzo de 2027 18h00",
        "46448.75",
        "46448,75",
    ],
)
def test_spellings_of_a_date(column, cell):
    assert column(cell).date(0, MARCH) == datetime(2027, 3, 2, 18)


@pytest.mark.parametrize("cell", ["2027-02-28 24:00", "3/1/2027 12:00 AM", "2027-03", "Mar 2027", "20270301"])
def test_midnight_and_months(column, cell):
    assert column(cell).date(0, MARCH) == datetime(2027, 3, 1)


@pytest.mark.parametrize("cell", ["", "soon", "2027-02-30", "2027-03-01 25:00", "5", "2027.5", "2027-03-01 00:00 EST"])
def test_not_dates(column, cell):
    with pytest.raises(InputError, match=r"empty|not a date"):
        column(cell).date(0, MARCH)


def test_the_column_or_an_option_settles_day_and_month(column):
    assert column("02/03/2027", "13/03/2027").date(0, YEAR) == datetime(2027, 3, 2)
    assert column("02/03/2027", "03/13/2027").date(0, YEAR) == datetime(2027, 2, 3)
    assert column("02/03/2027", date_format="mdy").date(0, YEAR) == datetime(2027, 2, 3)
    assert column("2027|02|03", date_format="%Y|%d|%m").date(0, YEAR) == datetime(2027, 3, 2)


def test_day_and_month_are_never_guessed(column):
    cells = column("03/03/2027", "02/03/2027")
    assert cells.date(0, YEAR) == datetime(2027, 3, 3)
    with pytest.raises(InputError, match=r"2027-03-02 \(day first\) or 2027-02-03 \(month first\)") as caught:
        cells.date(1, YEAR)
    assert 'date_format = "dmy"' in caught.value.repair


def test_zones(column):
    columns = [
        column("2027-03-02T00:00+01:00"),
        column("2 Mar 2027 00:00 UTC+1"),
        column("2027-03-01T23:00Z", timezone="Asia/Tokyo"),
        column("2027-03-02", timezone="Europe/Oslo"),
        column("2027-03-01 23:00", header="start (UTC)"),
    ]
    assert {cells.date(0, MARCH) for cells in columns} == {datetime(2027, 3, 1, 23, tzinfo=UTC)}
