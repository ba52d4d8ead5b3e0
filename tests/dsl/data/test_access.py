import os
import subprocess
import sys

import pytest

from msched.dsl import access
from msched.dsl.access import FileAccess
from msched.dsl.faults import InputError

RUSSIAN_NAMES = "Саяно-Шушенская станция, Братская плотина"


def text_of(content, encoding=None, warnings=None):
    files = FileAccess({"f": content})
    return files.read_text(files.locate("f", None), encoding, lambda *warning: warnings.append(warning))


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "study/data").mkdir(parents=True)
    (tmp_path / "study/data/load.csv").write_text("inside")
    (tmp_path / "private.csv").write_text("outside")
    return tmp_path / "study"


def test_every_spelling_of_a_path_is_one_location(folder):
    (folder / "link.csv").symlink_to(folder / "data/load.csv")
    names = ["data/load.csv", "data\\load.csv", "./data/../data/load.csv", "link.csv", str(folder / "data/load.csv")]
    assert len({FileAccess().locate(name, folder) for name in names}) == 1
    assert FileAccess().locate("data\\load.csv", folder).folder == folder / "data"


def test_no_folder_means_the_current_one(folder, monkeypatch):
    monkeypatch.chdir(folder)
    location = FileAccess().locate("data/load.csv", None)
    assert (location.name, FileAccess().read_bytes(location)) == ("data/load.csv", b"inside")


def test_data_in_memory_comes_before_the_disk(folder):
    files = FileAccess({"data/load.csv": "memory"})
    assert files.read_text(files.locate(".\\data\\load.csv", folder)) == "memory"


def test_a_missing_file_suggests_a_near_name(folder):
    with pytest.raises(InputError, match="there is no file") as caught:
        FileAccess().locate("data/laod.csv", folder)
    assert caught.value.repair == "did you mean data/load.csv?"


def test_confined_to_memory(folder):
    with pytest.raises(InputError, match="not among the data given"):
        FileAccess({"other.csv": ""}, confine=True).locate("data/load.csv", folder)


@pytest.mark.parametrize("name", ["../private.csv", "..\\private.csv", "link.csv", "../privat.csv", "../study2/a.csv"])
def test_confined_to_a_folder(folder, name):
    (folder / "link.csv").symlink_to(folder.parent / "private.csv")
    files = FileAccess(confine=folder)
    assert files.read_text(files.locate("data/load.csv", folder)) == "inside"
    with pytest.raises(InputError, match="outside the folder") as caught:
        files.locate(name, folder)
    assert "private" not in caught.value.repair


@pytest.mark.parametrize("name", ["https://host.invalid/a.nc", "s3://host.invalid/a", "\\\\host.invalid\\a.csv"])
def test_addresses_are_refused(name):
    with pytest.raises(InputError, match="network address"):
        FileAccess(confine=True).locate(name, None)


@pytest.mark.parametrize("name", ["data", "pipe", "loop", "", "a\0b", "x" * 5000, "data/load.csv/below"])
def test_only_ordinary_files_are_read(folder, name):
    os.mkfifo(folder / "pipe")
    (folder / "loop").symlink_to(folder / "loop")
    with pytest.raises(InputError):
        FileAccess().locate(name, folder)


def test_size_is_checked_before_reading(folder):
    with (folder / "huge.csv").open("wb") as file:
        file.truncate(2 * access.MOST_BYTES)
    with pytest.raises(InputError, match="512 MB, and the limit is 256 MB"):
        FileAccess().read_bytes(FileAccess().locate("huge.csv", folder))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_unicode_encodings_and_line_ends(encoding, line_end):
    assert text_of(f"Bus Malmö{line_end}Bus Łódź{line_end}".encode(encoding)) == "Bus Malmö\nBus Łódź\n"


@pytest.mark.parametrize(
    ("text", "code_page"),
    [("name\nMalmö\nSão João\n5 €\n", "cp1252"), ("name\n" + RUSSIAN_NAMES, "cp1251")],
)
def test_a_code_page_is_guessed_with_a_warning(text, code_page):
    warnings = []
    assert text_of(text.encode(code_page), warnings=warnings) == text
    assert [problem for problem, _, _ in warnings] == [f"the file is not UTF-8, and was read as {code_page}"]


def test_a_named_encoding_is_obeyed():
    assert text_of("Plzeň".encode("cp1250"), "cp1250") == "Plzeň"


@pytest.mark.parametrize(
    ("content", "encoding", "problem"),
    [(b"ab\nc\0d", None, "NUL"), (b"a\n\xe9", "utf-8", "not utf-8"), (b"a\n\xe9\n" + "éö".encode(), None, "mixes")],
)
def test_bad_bytes_name_their_line(content, encoding, problem):
    with pytest.raises(InputError, match=problem) as caught:
        text_of(content, encoding)
    assert caught.value.data.row == 2


def test_heavy_libraries_are_imported_only_when_needed():
    script = """
import sys
from msched.dsl.access import FileAccess
assert not {"numpy", "charset_normalizer"} & set(sys.modules)
from msched.dsl.data.tables import ReadOptions, read_table
files = FileAccess({"f": b"a\\n1"})
read_table(files, files.locate("f", None), ReadOptions(), print).column("a").numbers()
assert not {"pandas", "openpyxl"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
