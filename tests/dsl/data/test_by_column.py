"""A column that is read at once must give what the interpreter gives cell by cell, faults included."""

import pytest

import msched
from support import horizon

STUDY = """
component Site {}
Site a {}; Site "1" {}
component Thing { param size: KIND = none; ref site: Site = none }
Thing from "things.csv" { size = SIZE; site = SITE }
"""


def outcome(folder, kind, size, site):
    text = horizon(1) + STUDY.replace("KIND", kind).replace("SIZE", size).replace("SITE", site)
    try:
        things = msched.compile_text(text, folder=folder)._lowered.dataset.instances[2:]
    except msched.StudyError as error:
        return "faults", sorted((fault["line"], str(fault.get("data"))) for fault in error.errors)
    return "values", [{member.name: str(value) for member, value in one.values.items()} for one in things]


@pytest.mark.parametrize(
    ("kind", "header", "unit", "cells", "ending"),
    [
        ("MW", "x", " kW", ["1.5", "-2e3", "", "0"], "values"),
        ("MW", "x [GW]", "", ["1,5", "2", "3,25"], "values"),
        ("MW", "x", "", ["1", "150 kW", "2 MW"], "faults"),
        ("MW", "x", "", ["150 kW", "2 MW"], "values"),
        ("bar", "x", " barg", ["0", "-0.5", "60"], "values"),
        ("number", "x", "", ["5 %", "0.5", "7"], "values"),
        ("integer", "x", "", ["1", "2.5", "30"], "faults"),
        ("MW", "x", " MW", ["1", "1e30", "many"], "faults"),
        ("MW", "x [MWh]", "", ["1", "2"], "faults"),
        ("deg", "x", "", ["0", "30"], "faults"),
    ],
)
def test_numbers(tmp_path, kind, header, unit, cells, ending):
    rows = [f"t{k};{cell};a" for k, cell in enumerate(cells)]
    (tmp_path / "things.csv").write_text("\n".join([f"name;{header};at", *rows]))
    size = f'column("x"){unit}'
    at_once = outcome(tmp_path, kind, size, "a")
    assert at_once[0] == ending
    assert at_once == outcome(tmp_path, kind, f"{size} if true else none", "a")


@pytest.mark.parametrize("cells", [["a", "1", ""], ["Site.a", "1.0"], ["a", "b", "t0"]])
def test_references(tmp_path, cells):
    (tmp_path / "things.csv").write_text("\n".join(["name;at", *(f"t{k};{cell}" for k, cell in enumerate(cells))]))
    site = 'column("at")'
    assert outcome(tmp_path, "MW", "1 MW", site) == outcome(tmp_path, "MW", "1 MW", f"{site} if true else none")
