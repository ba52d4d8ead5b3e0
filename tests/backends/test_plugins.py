"""Installs the package that docs/extending.md shows, and uses it through its entry points."""

import json

import pytest

from support import ROOT, code_blocks, command, pip_install

STUDY = ROOT / "examples" / "first_plan.msched"


def test_a_third_partys_solver_and_method_are_found(tmp_path, monkeypatch):
    (package := tmp_path / "package").mkdir()
    for words, text in code_blocks(ROOT / "docs" / "extending.md"):
        if words[-1] in ("my_backend.py", "pyproject.toml"):
            (package / words[-1]).write_text(text)
    assert command("solve", STUDY, "--solver", "scipy")[0] == 2
    pip_install(package, tmp_path / "site")
    monkeypatch.syspath_prepend(tmp_path / "site")
    for solver, method in [("scipy", "extensive"), ("highs", "bound-first"), ("scipy", "bound-first")]:
        answer = json.loads(command("solve", STUDY, "--solver", solver, "--method", method, "--json")[1])
        assert (answer["status"], answer["solver"], answer["method"]) == ("optimal", solver, method)
        assert answer["objective"] == pytest.approx(835600)


def test_a_broken_plug_in_is_an_error_only_when_asked_for(tmp_path, monkeypatch):
    (info := tmp_path / "broken-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: broken\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[msched.solvers]\nbroken = absent_module:Solver\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert command("solve", STUDY)[0] == 0
    code, _, err = command("solve", STUDY, "--solver", "broken")
    assert code == 2
    assert "absent_module" in err
