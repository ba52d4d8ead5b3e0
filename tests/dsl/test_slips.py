"""Each slip gives one fault, at its own place, with the words that lead to the repair."""

import pytest

import msched
from support import errors

STUDY = """use power, maintenance
horizon { start = 2027-03-01; length = 3 d; step = 1 d }
Bus town { load = [90, 120, 100] MW }
Generator coal { bus = town; p_max = 150 MW; marginal_cost = 20 USD/MWh }
Generator peaker { bus = town; p_max = 200 MW; marginal_cost = 80 USD/MWh; start_cost = 5 USD }
Task overhaul { asset = coal; duration = 1 d }
"""
DATA = {
    "load.csv": "time,town\n2027-03-01,1\n2027-03-02,2\n2027-03-03,3\n",
    "cases.csv": "scenario,town\ndry,1\nwet,2\n",
    "bare.csv": "name,bus,p_max\nx,town,1\ny,town,2\n",
    "misspelt.csv": "name,bus,pmax [MW]\nx,town,1\ny,town,2\n",
    "short.csv": "name,bus\nx,town\ny,town\n",
}
LOAD = "[90, 120, 100] MW"
CASES = 'Bus b { load = read("cases.csv", "town") MW }; '

# What is replaced (nothing: a line is added), its replacement, the text that is marked, and words of the message.
SLIPS = [
    ("150 MW", "150", "150", ["p_max", "no unit", "Generator coal", "did you mean 150 MW?"]),
    ("150 MW", "150 MWh", "150 MWh", ["p_max is a power, but 150 MWh is an energy", "coal"]),
    ("150 MW", "150 mW", "mW", ["mW is not a unit", "p_max", "MW?"]),
    ("150 MW", "1,500 MW", ",", ["p_max", "thousands"]),
    ("150 MW", "1 500 MW", "500", ["p_max", "thousands"]),
    ("150 MW", '"150 MW"', '"150 MW"', ["p_max", "without quotes"]),
    ("150 MW", "NaN", "NaN", ["p_max", "finite"]),
    ("150 MW", "1e999 MW", "1e999", ["p_max", "too large"]),
    ("150 MW", "150 MW / 0", "150 MW / 0", ["p_max", "division by zero"]),
    ("150 MW", "150 MW + 3 MWh", "150 MW + 3 MWh", ["p_max", "MWh"]),
    ("150 MW", "peaker.pmax", "pmax", ["peaker", "did you mean p_max?"]),
    ("150 MW", "150 MW; p_min = none", "none", ["p_min", "0 MW"]),
    ("150 MW", "150 MW; p_min = 200 MW", "coal", ["Generator coal", "p_min", "200 MW"]),
    ("150 MW", "150 MW; p_max = 2 MW", "p_max", ["p_max is given twice"]),
    ("150 MW", "150 MW; committable = yes", "yes", ["committable", "yes", "true or false"]),
    ("150 MW", "150 MW; p = 3 MW", "p", ["p is a result"]),
    ("p_max = 150 MW; ", "", "coal", ["Generator coal needs a value for p_max"]),
    ("150 MW;", "150 MW,", ",", ["separate settings with ;"]),
    ("150 MW;", "150 MW", "marginal_cost", ["put ;"]),
    ("p_max = 150", "p_max: 150", ":", ["p_max", "name = value"]),
    ("p_max = 150", "pmax = 150", "pmax", ["did you mean p_max?"]),
    ("p_max = 150", "capacity = 150", "capacity", ["no parameter capacity", "p_max"]),
    ("20 USD/MWh", "20 EUR/MWh", "EUR/MWh", ["EUR", "USD", "one currency"]),
    ("80 USD/MWh", "80 EUR/MWh", "EUR/MWh", ["EUR", "USD", "one currency"]),
    ("20 USD/MWh", "20 $/MWh", "$/MWh", ["marginal_cost", "ISO code"]),
    ("20 USD/MWh", "20 USD / MWh", "MWh", ["marginal_cost", "no spaces"]),
    ("20 USD/MWh", "20 USD/MW", "20 USD/MW", ["marginal_cost", "did you mean 20 USD/MWh?"]),
    ("20 USD/MWh }", "20 USD/MWh", "{", ["never closed"]),
    ("town; p_max = 150", "twon; p_max = 150", "twon", ["no Bus called twon", "coal", "did you mean town?"]),
    ("town; p_max = 150", "peaker; p_max = 150", "peaker", ["peaker is a Generator, not a Bus"]),
    ("Generator coal", "Generater coal", "Generater", ["did you mean Generator?"]),
    ("Generator coal", "Generator", "Generator", ["no name"]),
    ("Generator coal", "Generator coal plant", "plant", ["quotes"]),
    ("Generator peaker", "Generator coal", "coal", ["already declared at <text>:4"]),
    ("power, maintenance", "powr, maintenance", "powr", ["did you mean power?"]),
    ("power, maintenance", "power maintenance", "maintenance", ["commas"]),
    ("power, maintenance", "power, maintenance,", ",", ["nothing follows ,"]),
    ("horizon {", "Horizon {", "Horizon", ["did you mean horizon?"]),
    ("2027-03-01", "2027-02-30", "2027-02-30", ["2027-02-30 is not a date"]),
    ("2027-03-01", "01/03/2027", "01/03/2027", ["start", "2027-03-01"]),
    ("2027-03-01", "2027-03-01 06:00", "06", ["with T"]),
    ("length = 3 d", "end = 2027-03-04", "end", ["length"]),
    ("length", "lenght", "lenght", ["did you mean length?"]),
    ("3 d", "3 w", "w", ["week"]),
    ("step = 1 d", "step = 2 d", "3 d", ["length of 3 d", "steps of 2 d"]),
    ("step = 1 d", "step = 1 d; period = 36 h", "36 h", ["period of 36 h", "steps of 1 d"]),
    ("step = 1 d", "step = 1 d; period = 2 d", "2 d", ["length of 3 d", "periods of 2 d"]),
    ("step = 1 d", 'step = 1 d; timezone = "Paris"', '"Paris"', ["Europe/Paris"]),
    (LOAD, "[90, 120] MW", "[90, 120] MW", ["load has 2 values", "3 steps", "Bus town"]),
    (LOAD, "[90, 120, 100]", "[90, 120, 100]", ["load", "no unit", "MW"]),
    (LOAD, "[90, 120, 100 MW]", "[90, 120, 100 MW]", ["load", "one unit after the list"]),
    (LOAD, "[90 120 100] MW", "120", ["commas"]),
    (LOAD, "[90, 120, 100 MW", "[", ["never closed"]),
    (LOAD, '"load.csv"', '"load.csv"', ['read("load.csv") MW']),
    (LOAD, "read(load.csv) MW", "load.csv", ["quotes"]),
    (LOAD, "read('load.csv') MW", "'", ["double quotes"]),
    (LOAD, 'read("load.csv")', 'read("load.csv")', ["load.csv", "no unit", "town [MW]"]),
    (LOAD, 'read("lod.csv") MW', 'read("lod.csv")', ["lod.csv", "did you mean load.csv?"]),
    (LOAD, 'read("load.csv", "twn") MW', 'read("load.csv", "twn")', ["twn", "did you mean town?"]),
    (LOAD, "normal(9 MW, 1 MW)", "normal(9 MW, 1 MW)", ["count = 200"]),
    (LOAD, "normal(9 MW, -1 MW)", "normal(9 MW, -1 MW)", ["sd", "negative"]),
    (LOAD, "normal(9 MW, 1 MW) + [1, 2] MW", "normal(9 MW, 1 MW) + [1, 2] MW", ["2 values", "3 steps"]),
    (LOAD, "discrete([1, 2] MW, [0.5, 0.6])", "discrete([1, 2] MW, [0.5, 0.6])", ["add up to 1.1"]),
    ("asset = coal", "asset = cole", "cole", ["cole", "did you mean coal?", "overhaul"]),
    ("asset = coal", "asset = town", "town", ["town is a Bus, not an Asset"]),
    ("asset = coal", "asset = coal, peaker", ",", ["square brackets"]),
    ("asset = coal", "asset = [coal, coal]", "[coal, coal]", ["coal twice"]),
    ("duration = 1 d", "duration = 4 d", "overhaul", ["Task overhaul", "4 d"]),
    ("duration = 1 d", "duration = 1", "1", ["duration", "no unit"]),
    ("duration = 1 d", "duration = 1 month", "month", ["month has no fixed length", "duration"]),
    ("duration = 1 d", "duration = 1 d 6 h", "6", ["1 d + 6 h"]),
    ("duration = 1 d", "duration = 1 d; lag = [1, 2, 3] d", "[1, 2, 3] d", ["lag cannot vary with time"]),
    ("duration = 1 d", "duration = 1 d; latest_start = 2", "2", ["latest_start is a date"]),
    ("duration = 1 d", "duration = 1 d; needs = { crew: 2 }", "crew", ["no Resource called crew"]),
    ("duration = 1 d", "duration = 1 d; needs = { crew = 2 }", "=", ["name: value"]),
    ("", "set Generator.cole { p_max = 3 MW }", "cole", ["did you mean coal?"]),
    ("", "set coal { p_max = 3 MW }", "coal", ["set Generator.coal"]),
    ("", "set Generator coal { p_max = 3 MW }", "coal", ["dot"]),
    ("", "set Generator { p_max = 3 MWh }", "3 MWh", ["p_max", "Generator coal and peaker"]),
    ("", "set Generator where p_max > 0 { p_min = 3 MW }", "p_max > 0", ["unit such as MW"]),
    ("", "set Generator where buss == town { p_min = 3 MW }", "buss", ["did you mean bus?"]),
    ("", "set Bus where load > 95 MW { load = 3 MW }", "load > 95 MW", ["town", "any(load > 95 MW over time)"]),
    ("", "coal.p_max = 3 MW", "=", ["set Type.name"]),
    ("", 'Generator from "bare.csv"', '"bare.csv"', ["bare.csv", "p_max [MW]", "x and y"]),
    ("", 'Generator from "misspelt.csv"', '"misspelt.csv"', ["pmax", "did you mean p_max?"]),
    ("", 'Generator from "short.csv"', '"short.csv"', ["x and y need a value for p_max"]),
    ("", 'Generator from "bare.csv" where p_max > 1 { p_max = 1 MW }', "p_max", ['column("p_max")']),
    ("", 'Generator from "no.csv"; Task t { asset = x; duration = 1 d }', '"no.csv"', ["no file no.csv"]),
    ("", CASES + "scenarios { probability = { dry: 0.5, wet: 0.6 } }", "{ dry", ["1.1", "probability"]),
    ("", CASES + "scenarios { probability = { dry: 0.5, wett: 0.5 } }", "{ dry", ["wett", "did you mean wet?"]),
    ("", CASES + "scenarios { probability = { dry: 1 } }", "{ dry", ["no probability for scenario wet"]),
    ("", "scenarios { count = 2.5 }", "2.5", ["count", "whole"]),
    ("", "chance c at 90 { coal.p <= 3 MW }", "90", ["did you mean 90 %?"]),
    ("", "constraint c: coal.p <= 3 MWh", "3 MWh", ["coal.p is a power", "energy"]),
    ("", "constraint c: cole.p <= 3 MW", "cole", ["did you mean coal?"]),
    ("", "constraint c: Generator.cole.p <= 3 MW", "cole", ["did you mean coal?"]),
    ("", "constraint c: Generator.p <= 3 MW", "Generator.p", ["for x in Generator"]),
    ("", "constraint c: coal.p = 3 MW", "=", ["=="]),
    ("", "constraint c: coal.p < 3 MW", "coal.p < 3 MW", ["<="]),
    ("", "cost c: coal.p * 3 USD/MWh", "coal.p * 3 USD/MWh", ["cost per time", "step"]),
    ("", "param x: MWW = 3 MW", "MWW", ["did you mean MW?"]),
    ("", "component H { param a: MWW }; H h { a = 1 MW }; set H { a = 2 MW }", "MWW", ["did you mean MW?"]),
    ("", "component H : Aset {}; H h {}; Task t { asset = h; duration = 1 d }", "Aset", ["did you mean Asset?"]),
    ("", "param x: MW", "param x: MW", ["needs a value for x"]),
    ("", 'import matpowr "x.m"', "matpowr", ["did you mean matpower?"]),
    ("", "Pipe p {}; Well w {}", "Pipe", ["add use gas"]),
    ("", "// a note", "/", ["#"]),
]


@pytest.mark.parametrize(("old", "new", "marked", "words"), SLIPS, ids=[slip[1] or slip[0] for slip in SLIPS])
def test_a_slip_gives_one_fault_at_its_place(old, new, marked, words):
    text = STUDY.replace(old, new, 1) if old else STUDY + new
    (fault,) = errors(text, DATA)
    assert fault["line"] == (STUDY[: STUDY.index(old)] if old else STUDY).count("\n") + 1
    assert text.split("\n")[fault["line"] - 1][fault["column"] - 1 :].startswith(marked)
    assert [word for word in words if word not in fault["message"]] == []


def test_a_fault_shows_its_line_and_its_repair():
    with pytest.raises(msched.StudyError) as caught:
        msched.compile_text(STUDY.replace("150 MW; marginal_cost = 20 USD/MWh", "150 MWh"))
    assert str(caught.value).split("\n") == [
        "error: p_max is a power, but 150 MWh is an energy (in Generator coal)",
        " --> <text>:4:38",
        "  |",
        "4 | Generator coal { bus = town; p_max = 150 MWh }",
        "  |                                      ^^^^^^^ did you mean 150 MW?",
    ]


def test_faults_of_every_kind_come_in_one_run_and_in_order():
    text = STUDY + (
        "Generater a { bus = town }\n"
        "Generator b { bus = twon; ramp = 3 MW }\n"
        "Task long { asset = a; duration = 1 d; latest_start = 2027-02-30 }\n"
        "Generator c { bus = town; p_max = 1 MW; p_min = 2 MW; start_cost = 1 EUR; ramp = 1 }\n"
        "scenarios { probability = 1; seed = -1 }\n"
        "constraint limit: coal.p <= 3 h\n"
        "solve { gap = 1 MW }\n"
    )
    assert [fault["line"] for fault in errors(text)] == [7, 8, 8, 8, 9, 10, 10, 10, 11, 11, 12, 13]


def test_a_faulty_horizon_hides_neither_its_other_settings_nor_the_rest():
    text = STUDY.replace("2027-03-01; length = 3 d", "5; length = 3").replace("150 MW", "150") + "let x = y"
    assert [(fault["line"], fault["column"]) for fault in errors(text)] == [(2, 19), (2, 31), (4, 38), (7, 9)]


def test_a_missing_library_is_named_once():
    (fault,) = errors(STUDY.replace("power, ", ""))
    assert (fault["line"], fault["message"]) == (3, "Bus comes from the library power; add use power")


def test_each_bad_row_is_named_by_file_row_and_column():
    table = "name,bus,p_max [MW]\nx,town,1\ny,twn,2\nz,town,\nw,town,abc\nx,town,3\n"
    places = [tuple(fault["data"].values()) for fault in errors(STUDY + 'Generator from "u.csv"', {"u.csv": table})]
    assert sorted(places) == [("u.csv", 3, "bus"), ("u.csv", 4, "p_max"), ("u.csv", 5, "p_max"), ("u.csv", 6, None)]


def test_a_requirement_fails_at_the_row_that_made_the_instance():
    table = "name,bus,p_max [MW],p_min [MW]\nx,town,5,1\ny,town,2,3\n"
    (fault,) = errors(STUDY + 'Generator from "u.csv"', {"u.csv": table})
    assert (fault["line"], fault["data"]["row"]) == (7, 3)
    assert "Generator y" in fault["message"]


def test_a_thousand_bad_rows_show_as_a_few():
    table = "name,bus,p_max [MW]\n" + "".join(f"g{k},nowhere{k},1\n" for k in range(1200))
    found = errors(STUDY + 'Generator from "u.csv"', {"u.csv": table})
    assert len(found) == 6
    assert found[-1]["message"] == "1195 more at this place"


def test_a_fault_in_a_used_file_is_shown_there():
    (fault,) = errors(STUDY + 'use "parts/more.msched"', {"parts/more.msched": "\nBus b { load = 1 h }"})
    assert (fault["file"], fault["line"], fault["column"]) == ("parts/more.msched", 2, 16)


def test_two_currencies_that_are_used_equally_are_both_reported():
    found = errors(STUDY.replace("20 USD", "20 EUR").replace("; start_cost = 5 USD", ""))
    assert [fault["line"] for fault in found] == [4, 5]
