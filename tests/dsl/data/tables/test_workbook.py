import io
import zipfile
from datetime import date, datetime

import pytest
from openpyxl import Workbook

from msched.dsl.data.horizon import Stride, make_horizon
from msched.dsl.data.tables import cells
from msched.dsl.faults import DataPlace, InputError

DAY = Stride(86400)
HORIZON = make_horizon(datetime(2027, 3, 1), DAY, DAY, DAY, False, None)


def workbook(**sheets):
    book = Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


def saved(book, old=b"", new=b""):
    """The workbook's bytes, with a change to its XML that openpyxl cannot make."""
    plain, changed = io.BytesIO(), io.BytesIO()
    book.save(plain)
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(changed, "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new))
    return changed.getvalue()


def test_cells_read_as_the_user_sees_them(read):
    header = [None, "name", "bus", "share", "on", "start", 101.0]
    book = workbook(Units=[["Our fleet"], [], header, [], [None, 7, 101.0, 0.9, True, date(2027, 3, 1), "1,5"]])
    book["Units"]["B5"].number_format, book["Units"]["D5"].number_format = "000", "0%"
    table = read(saved(book))
    assert [table.column(name).text(0) for name in ("name", "bus")] == ["007", "101"]
    assert [table.column(name).number(0) for name in ("share", "101")] == [0.9, 1.5]
    assert table.column("share").is_in_percent
    assert table.column("on").boolean(0)
    assert table.column("start").date(0, HORIZON) == datetime(2027, 3, 1)
    assert (len(table), table.place(0).row) == (1, 5)


def test_drifting_times_and_the_1904_calendar(read):
    book = workbook(Load=[["time"], [datetime(2027, 3, 1, 0, 59, 59, 995000)], [44985]])
    book.epoch = datetime(1904, 1, 1)
    times = read(saved(book)).column("time")
    assert [times.date(row, HORIZON) for row in (0, 1)] == [datetime(2027, 3, 1, 1), datetime(2027, 3, 1)]


def test_a_merged_cell_fills_its_rows(read):
    book = workbook(Units=[["name", "ramp"], ["a", 5], ["b"], ["c", 7]])
    book["Units"].merge_cells("B2:B3")
    assert read(saved(book)).column("ramp").numbers().tolist() == [5, 5, 7]


def test_the_only_table_is_found_among_notes(read):
    content = saved(workbook(Notes=[["Read me"], ["Made in March"]], Empty=[], Load=[["x"], [1], [2]]))
    assert read(content).column("x").numbers().tolist() == [1, 2]


def test_choosing_a_sheet(read):
    content = saved(workbook(Load=[["x"], [1]], Wind=[["x"], [2]]))
    assert [read(content, sheet=sheet).column("x").number(0) for sheet in ("Load", "wind ", 2)] == [1, 2, 2]
    assert read(content, sheet="Wind").column("x").place(0) == DataPlace("f[Wind]", 2, "x")
    with pytest.raises(InputError, match=r"several sheets.*Load and Wind"):
        read(content)
    with pytest.raises(InputError, match="no sheet") as caught:
        read(content, sheet="Wnid")
    assert caught.value.repair == "did you mean Wind?"


@pytest.mark.parametrize(("cell", "problem"), [("#N/A", "holds the error #N/A"), ("=1+1", "no saved value")])
def test_a_cell_with_no_value_is_not_taken_for_empty(read, cell, problem):
    column = read(saved(workbook(Units=[["name", "x"], ["a", 1], ["b", cell]]))).column("x")
    assert (column.number(0), column.is_empty(1)) == (1, False)
    for convert in (column.number, column.text, column.boolean):
        with pytest.raises(InputError, match=problem):
            convert(1)


def test_saved_values_of_formulas(read):
    book = workbook(Units=[["name", "x"], ["a", "=1+1"]])
    empty = b"</f><v />" if b"</f><v />" in saved(book) else b"</f><v></v>"
    assert read(saved(book, empty, b"</f><v>2</v>")).column("x").number(0) == 2
    placeholder = saved(book, empty, b"</f><v>0</v>")
    with pytest.raises(InputError, match="no saved value"):
        read(placeholder).column("x").number(0)
    book.calculation.fullCalcOnLoad = False
    assert read(saved(book, empty, b"</f><v>0</v>")).column("x").number(0) == 0


def test_a_wrong_recorded_size_loses_no_rows(read):
    assert len(read(saved(workbook(Load=[["x"], [1], [2]]), b'ref="A1:A3"', b'ref="A1:A2"'))) == 2


def test_damaged_workbooks(read):
    book = workbook(Load=[["x"], [1]])
    for content in (saved(book)[:900], saved(book, b"</row>", b"</wor>")):
        with pytest.raises(InputError, match="cannot be read as xlsx"):
            read(content)


def test_limit_on_expanded_size(read, monkeypatch):
    monkeypatch.setattr(cells, "MOST_EXPANDED_BYTES", 2**20)
    with pytest.raises(InputError, match="the limit is 1 MB"):
        read(saved(workbook(Load=[["x"]]), b"<sheetData>", b"<sheetData>" + b" " * 2**21))
