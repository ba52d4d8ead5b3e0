import random
from contextlib import suppress
from datetime import datetime

import pytest

from msched.dsl.data.horizon import Stride, make_horizon
from msched.dsl.data.series import SeriesReader
from msched.dsl.data.tables import ReadOptions, cells
from msched.dsl.faults import DataPlace, InputError

FORMS = {
    "clean": "unit,size\na,1.5\nb,2\n",
    "no last line end": "unit,size\na,1.5\nb,2",
    "semicolons": "unit;size\na;1,5\nb;2\n",
    "tabs": "unit\tsize\na\t1.5\nb\t2\n",
    "bars": "unit|size\na|1.5\nb|2\n",
    "declared separator": "sep=;\nunit;size\na;1,5\nb;2\n",
    "quoted": '"unit","size"\n"a","1,5"\n"b","2"\n',
    "stray spaces and case": ' Unit , SIZE\n a , 1.5 \n "b" ,2\n',
    "title": "Our fleet\n\nunit,size\na,1.5\nb,2\n",
    "padded title": "Our fleet;;\n;;\nunit;size;\na;1,5;\nb;2;\n",
    "title with a comma": "Fleet, north\nunit,size,note\na,1.5,\nb,2,\n",
    "comments": "# made by hand\n# in March\nunit,size\na,1.5\nb,2\n",
    "empty rows and columns": ",unit,,size\n\n,a,,1.5\n,,,\n,b,,2\n\n\n",
    "trailing separators": "unit,size\na,1.5,\nb,2,\n",
    "index from pandas": ",unit,size\n0,a,1.5\n1,b,2\n",
    "cell over two lines": 'unit,size,note\na,1.5,"old,\n""worn"""\nb,2,\n',
    "row of units": "unit,size\n-,MW\na,1.5\nb,2\n",
    "row of totals": "unit,size\na,1.5\nb,2\nTotal,3.5\n",
    "Excel's Unicode text": "unit\tsize\r\na\t1,5\r\nb\t2\r\n".encode("utf-16"),
}


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_forms_of_one_table(read, content):
    table = read(content)
    assert [table.column("unit").text(row) for row in range(len(table))] == ["a", "b"]
    assert table.column("size").numbers().tolist() == [1.5, 2]


@pytest.mark.parametrize("content", ["size\n1.5\n2\n", "size\n1,5\n2\n", "Title\n\nsize\n1,5\n2", "size\nMW\n1.5\n2"])
def test_one_column(read, content):
    assert read(content).column("size").numbers().tolist() == [1.5, 2]


def test_numbers_as_headers_below_a_title(read):
    assert read("Peak load\ntime,101.0,102\n2027-03-01,5,6\n").column("101").number(0) == 5


def test_options_settle_the_layout(read):
    table = read("site 4\nrun 5\nunit   size\na  1.5\n", header_row=3, separator="space")
    assert (table.column("size").number(0), table.place(0).row) == (1.5, 4)


def test_a_plant_called_total_is_kept(read):
    assert len(read("name,size\na,1\nb,2\nTotal,400\n")) == 3


def test_places_are_those_of_the_editor(read):
    table = read('Title\n\nname,size\n"a\nb",1\n\nc,x\n')
    with pytest.raises(InputError, match='"x" is not a number') as caught:
        table.column("size").numbers()
    assert caught.value.data == DataPlace("f", 7, "size")


@pytest.mark.parametrize(
    ("header", "name", "unit"),
    [
        ("flow [m3/s]", "flow", "m3/s"),
        ("flow[ m3 / s ]", "flow", "m3/s"),
        ("flow (m3/s)", "flow", "m3/s"),
        ("FLOW [M3/S]", "FLOW", "m3/s"),
        ("price [usd/mwh]", "price", "USD/MWh"),
        ("Load [mW]", "Load", "mW"),
        ("share [-]", "share", None),
        ("flow (north)", "flow (north)", None),
        ("x[1]", "x[1]", None),
    ],
)
def test_units_in_headers(read, header, name, unit):
    table = read(f"{header}\n1\n")
    assert (table.column(name).name, table.column(header).unit) == (name, unit)


def test_a_row_of_units_gives_the_units(read):
    assert [column.unit for column in read("name,size,flow\n,[MW],m3/s\na,1,2\n").columns] == [None, "MW", "m3/s"]


def test_a_name_that_looks_like_a_unit_is_kept(read):
    assert read("name,bus\ncoal,K\ngas,2\n").column("bus").text(0) == "K"


def test_a_repeated_header_is_a_fault_only_when_asked_for(read):
    table = read("a,A,bb,bb,P Max\n1,2,3,4,5\n")
    assert [table.column(name).number(0) for name in ("a", "A", "p_max")] == [1, 2, 5]
    with pytest.raises(InputError, match="any of 2 columns"):
        table.find("bb")


def test_a_missing_column_suggests_one(read):
    with pytest.raises(InputError) as caught:
        read("time,town\n1,2\n").column("twon")
    assert caught.value.repair == "did you mean town?"


def test_short_rows_are_padded_with_a_warning(read, warned):
    assert read("name,a,b\nx,1\ny,1,2\n").column("b").is_empty(0)
    assert "fewer cells" in warned[0]


@pytest.mark.parametrize(
    ("content", "problem", "row"),
    [
        ("name,size\na,1\nb,1,5\n", "3 cells, but the header has 2", 3),
        ('name,size\n"a,1\nb,2\n', "never closed", 2),
        ('name,size\n"a,1\n"b",2\n', "never closed", 2),
        ("\n \n", "empty", None),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "old .xls", None),
        (b"\x1f\x8b\x08", "compressed", None),
    ],
)
def test_faulty_files(read, content, problem, row):
    with pytest.raises(InputError, match=problem) as caught:
        read(content)
    assert caught.value.data.row == row


def test_limit_on_cells(read, monkeypatch):
    monkeypatch.setattr(cells, "MOST_CELLS", 10)
    with pytest.raises(InputError, match="the limit is 10 cells"):
        read("a,b,c,d\n" * 5)


@pytest.mark.parametrize(
    ("option", "value"),
    [
        ("sheet", 0),
        ("encoding", "hex"),
        ("separator", ";;"),
        ("decimal", "'"),
        ("header_row", "2"),
        ("date_format", "%d/%m"),
        ("date_format", "%Y%Y"),
        ("timezone", "Mars/Olympus"),
        ("timezone", "../x"),
    ],
)
def test_options_are_validated(option, value):
    with pytest.raises(InputError, match=f"{option} cannot be"):
        ReadOptions(**{option: value})


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_any_text_gives_a_result_or_a_fault(read, zone):
    hour, dice = Stride(3600), random.Random(1)
    horizon = make_horizon(datetime(2027, 3, 1), Stride(7200), hour, hour, False, ReadOptions(timezone=zone).zone)
    starts = [b"scenario,time,x\ns,2027-03-01 00:00,1.5\ns,2027-03-01 01:00,2\n", b"period;x\n1;1,5\n2;2\n", b"x\n1\n2"]
    pieces = [*(bytes([byte]) for byte in b'\0\n\r\t ",;.:/-+%0139TZe[]\xff\xe9'), b"9999", b"0001", b""]
    for _ in range(1500):
        content = bytearray(dice.choice(starts))
        for _ in range(dice.randint(1, 4)):
            position = dice.randrange(len(content) + 1)
            content[position : position + dice.randint(0, 4)] = dice.choice(pieces)
        with suppress(InputError):
            table = read(bytes(content))
            SeriesReader(table, horizon, lambda *_: None).read(table.column("x"))
