import io
import sys
from pathlib import Path

import pytest

from msched.cli.main import run
from support import command

UNTIDY, TIDY = "Bus é{load=1MW}\n", "Bus é { load = 1 MW }\n"


@pytest.fixture
def study(tmp_path):
    (tmp_path / "a.msched").write_text(UNTIDY, encoding="utf-8")
    return tmp_path / "a.msched"


def test_check_changes_nothing_and_a_second_run_finds_nothing(study):
    assert command("fmt", "--check", study)[:2] == (1, f"Would format {study}\n")
    assert study.read_text(encoding="utf-8") == UNTIDY
    assert command("fmt", study.parent)[:2] == (0, f"Formatted {study}\n")
    assert study.read_text(encoding="utf-8") == TIDY
    assert command("fmt", "--check", study)[:2] == (0, "")
    assert list(study.parent.iterdir()) == [study]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_encoding_and_line_ends_stay(study, encoding):
    study.write_text(UNTIDY, encoding=encoding, newline="\r\n")
    assert command("fmt", study)[0] == 0
    assert study.read_bytes() == TIDY.replace("\n", "\r\n").encode(encoding)


def test_permissions_and_links_stay(study):
    study.chmod(0o640)
    (link := study.with_name("link")).symlink_to(study)
    assert command("fmt", link)[0] == 0
    assert link.is_symlink()
    assert (study.stat().st_mode & 0o777, study.read_text(encoding="utf-8")) == (0o640, TIDY)


@pytest.mark.parametrize(("content", "word"), [(b"Bus b{load=}", "a value"), (UNTIDY.encode("cp1252"), "UTF-8")])
def test_a_file_that_cannot_be_read_is_left_and_the_others_are_formatted(study, content, word):
    (bad := study.with_name("0.msched")).write_bytes(content)
    code, _, message = command("fmt", bad, study, study.with_name("none.msched"))
    assert (code, bad.read_bytes(), study.read_text(encoding="utf-8")) == (2, content, TIDY)
    assert word in message
    assert "no file" in message


def test_a_full_disk_leaves_the_file_whole(study, monkeypatch):
    def write_half(path, content):
        path.write_text("Bus")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", write_half)
    code, _, message = command("fmt", study)
    assert (code, study.read_text(encoding="utf-8"), list(study.parent.iterdir())) == (2, UNTIDY, [study])
    assert "No space" in message


def test_standard_input(monkeypatch, capsys):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(UNTIDY.encode())))
    assert (run(["fmt", "-"]), capsys.readouterr().out) == (0, TIDY)
