import json

import pytest

from support import ROOT, command

NAMES = sorted(path.stem for path in (ROOT / "examples").glob("*.msched"))


@pytest.mark.parametrize("name", NAMES)
def test_a_copied_example_solves(name, tmp_path):
    assert command("example", name, tmp_path)[0] == 0
    code, out, _ = command("solve", tmp_path / f"{name}.msched", "--json", "--solver", "highs")
    assert (code, json.loads(out)["status"]) == (0, "optimal"), out


def test_every_example_is_listed_with_its_description():
    listed = dict(line.split(maxsplit=1) for line in command("example")[1].splitlines() if line)
    for name in NAMES:
        assert (ROOT / "examples" / f"{name}.msched").read_text(encoding="utf-8").startswith(f"# {listed[name]}\n")


def test_a_changed_copy_is_never_overwritten(tmp_path):
    assert command("example", "regional_grid", tmp_path)[0] == command("example", "regional_grid", tmp_path)[0] == 0
    (mine := tmp_path / "data" / "regional_grid" / "units.csv").write_text("mine")
    code, _, err = command("example", "regional_grid", tmp_path)
    assert (code, mine.read_text()) == (2, "mine")
    assert "units.csv is already there" in err


def test_a_misspelt_example_gets_a_suggestion():
    code, _, err = command("example", "frist_plan")
    assert code == 2
    assert "first_plan" in err
