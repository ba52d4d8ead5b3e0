"""The files of `solve -o`. Those in format_1/ were written by version 1, and must never be written anew."""

import csv
import json
import re
import shutil
import subprocess
import sys
from datetime import UTC, date, datetime
from pathlib import Path
from zipfile import ZipFile

import icalendar
import openpyxl
import pytest
import xarray
from report_support import AWKWARD, solve_with_names

import msched
from msched.cli.main import run
from support import HEAD, horizon, solve

STORED = Path(__file__).parent / "format_1"
FILES = ["report.html", "results.nc", "schedule.csv", "schedule.ics", "schedule.xlsx", "summary.json"]
PLANT = "Bus town {}\nGenerator a { bus = town; p_max = 1 MW }\nGenerator b { bus = town; p_max = 1 MW }\n"


def sheet(folder, name="Schedule"):
    return list(openpyxl.load_workbook(folder / "schedule.xlsx")[name].values)


def events(folder):
    calendar = icalendar.Calendar.from_ical((folder / "schedule.ics").read_bytes())
    assert calendar.subcomponents and not any(part.errors for part in calendar.walk())
    return calendar.walk("VEVENT")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def result():
    return msched.solve(STORED / "sample.msched", solver="highs")


@pytest.fixture(scope="module")
def written(result, tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    result.write(folder)
    return folder


@pytest.fixture(params=["written now", "stored"])
def folder(request, written):
    return STORED if request.param == "stored" else written


def test_the_csv_file(folder):
    assert (folder / "schedule.csv").read_text(encoding="utf-8").splitlines() == [
        "task,asset,start,end,format_version",
        "'=overhaul,coal,2027-03-02T00:00:00,2027-03-03T00:00:00,1",
        "paint,peaker,,,1",
    ]


def test_the_workbook(folder):
    assert sheet(folder) == [
        ("task", "asset", "start", "end"),
        ("=overhaul", "coal", datetime(2027, 3, 2), datetime(2027, 3, 3)),
        ("paint", "peaker", None, None),
    ]
    facts = dict(sheet(folder, "Summary"))
    assert (facts["format_version"], facts["objective"], facts["currency"]) == (1, 231_405, "USD")
    assert dict(sheet(folder, "Costs"))["Task.work"] == 1000


def test_the_calendar(folder):
    (event,) = events(folder)
    assert (event["SUMMARY"], event.start, event.end) == ("=overhaul (coal)", date(2027, 3, 2), date(2027, 3, 3))
    assert event["UID"] == events(STORED)[0]["UID"] and event["DTSTAMP"].dt.utcoffset().seconds == 0
    assert folder == STORED or event["SEQUENCE"] > events(STORED)[0].get("SEQUENCE", 0)
    assert b"\r\nX-MSCHED-FORMAT-VERSION:1\r\n" in (folder / "schedule.ics").read_bytes()


def test_the_summary_keeps_every_key_of_version_1(written):
    now, stored = (json.loads((folder / "summary.json").read_text(encoding="utf-8")) for folder in (written, STORED))
    assert {key: now[key] for key in stored} | {"seconds": 0} == stored | {"seconds": 0}
    assert (now["format_version"], now["objective"], now["skipped"]) == (1, 231_405, ["paint"])


def test_the_arrays(folder):
    arrays = xarray.load_dataset(folder / "results.nc")
    assert arrays.attrs["format_version"] == 1
    assert arrays["Generator.p"].sel(Generator="coal").values.tolist() == [130, 0, 150]
    assert arrays["Bus.price"].sel(Bus="town", time="2027-03-03").item() == 80
    assert (arrays["Generator.p"].units, arrays["Bus.price"].units) == ("MW", "USD/MWh")


def test_the_report_has_the_version(folder):
    assert '<meta name="msched-format-version" content="1">' in (folder / "report.html").read_text(encoding="utf-8")


def test_names_stay_text(tmp_path):
    names = [*AWKWARD, "two\nEND:VEVENT"]
    solve_with_names(names).write(tmp_path)
    with (tmp_path / "schedule.csv").open(encoding="utf-8", newline="") as file:
        tasks = [row["task"] for row in csv.DictReader(file)]
    assert not any(task[0] in "=+-@" for task in tasks) and {task.removeprefix("'") for task in tasks} == set(names)
    assert {row[0] for row in sheet(tmp_path)[1:]} == set(names)
    assert not re.search(b'<f>|t="e"', ZipFile(tmp_path / "schedule.xlsx").read("xl/worksheets/sheet1.xml"))
    assert {event["SUMMARY"] for event in events(tmp_path)} == set(names)
    for line in (tmp_path / "schedule.ics").read_bytes().split(b"\r\n"):
        assert len(line) <= 75 and "\n" not in line.decode()
    assert set(xarray.load_dataset(tmp_path / "results.nc")["Task"].values) == set(names)


def test_control_characters_break_no_file(tmp_path):
    solve_with_names(["bell\x07"]).write(tmp_path)
    assert sheet(tmp_path)[1][0] == events(tmp_path)[0]["SUMMARY"] == "bell\ufffd"


def test_hours_with_no_zone_float_and_a_task_has_a_row_for_each_asset(tmp_path):
    task = "Task t { asset = [a, b]; duration = 2 h; fixed_start = 2027-03-01T01:00 }"
    solve(HEAD + horizon(4) + PLANT + task).write(tmp_path)
    dates = datetime(2027, 3, 1, 1), datetime(2027, 3, 1, 3)
    assert sheet(tmp_path)[1:] == [("t", "a", *dates), ("t", "b", *dates)]
    assert [(event["SUMMARY"], event.start, event.end) for event in events(tmp_path)] == [("t (a, b)", *dates)]


def test_the_hour_repeated_in_autumn_is_told_apart(tmp_path):
    study = 'horizon { start = 2027-10-31; length = 6 h; step = 1 h; timezone = "Europe/Oslo" }\n'
    solve(HEAD + study + PLANT + "Task t { asset = a; duration = 3 h; fixed_start = 2027-10-31 }").write(tmp_path)
    assert sheet(tmp_path)[1][2:] == (datetime(2027, 10, 31), "2027-10-31T02:00:00+01:00")
    (event,) = events(tmp_path)
    assert (event.start, event.end) == (datetime(2027, 10, 30, 22, tzinfo=UTC), datetime(2027, 10, 31, 1, tzinfo=UTC))


def test_a_study_with_no_tasks_replaces_the_earlier_schedule(written, tmp_path):
    shutil.copytree(written, tmp_path, dirs_exist_ok=True)
    solve(HEAD + horizon(2) + PLANT).write(tmp_path)
    assert events(tmp_path) == [] and len(sheet(tmp_path)) == 1 and sorted(contents(tmp_path)) == FILES


@pytest.mark.parametrize(("study", "code"), [("Bus town { load = 5 MW }", 3), ("Bus town { lode = 5 MW }", 2)])
def test_a_failed_run_leaves_earlier_results(written, tmp_path, study, code):
    before = contents(written)
    (tmp_path / "bad.msched").write_text(HEAD + horizon(2) + study)
    assert run(["solve", str(tmp_path / "bad.msched"), "--solver", "highs", "-o", str(written)]) == code
    assert contents(written) == before


def test_a_file_that_cannot_be_replaced_leaves_all_the_others(result, tmp_path):
    for name in FILES[1:]:
        (tmp_path / name).write_text("earlier")
    (tmp_path / "report.html").mkdir()
    with pytest.raises(msched.StudyError, match="cannot write to"):
        result.write(tmp_path)
    (tmp_path / "report.html").rmdir()
    assert contents(tmp_path) == dict.fromkeys(FILES[1:], b"earlier")


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_full_disk_is_a_clear_error_and_leaves_earlier_results(written):
    before, limit = contents(written), "resource.setrlimit(resource.RLIMIT_FSIZE, (12_000, 12_000))"
    script = f"import resource; from msched.cli.main import main; {limit}; main()"
    command = [
        sys.executable,
        "-B",
        "-c",
        script,
        "solve",
        STORED / "sample.msched",
        "--solver",
        "highs",
        "-o",
        written,
    ]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 2 and "cannot write to" in done.stderr and "Traceback" not in done.stderr
    assert contents(written) == before
