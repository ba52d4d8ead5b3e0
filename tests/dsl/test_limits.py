"""Studies that are too large, too deep, circular or outside their folder, and studies as editors save them."""

import tracemalloc

import pytest

import msched
from support import errors, horizon

HEAD = horizon(24)
DOUBLING = "".join(f"param a{k + 1}: number = a{k} + a{k}\n" for k in reversed(range(40)))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("horizon { start = 2027-01-01; length = 100 year; step = 1 s }", "the limit is 1,000,000"),
        ("horizon { start = 8999-01-01; length = 2000 year; step = 1 year }", "9999"),
        (HEAD + "scenarios { count = 1e9 }\nparam x = normal(0, 1)", "the limit is 200,000"),
        (HEAD + "scenarios { count = all }\nparam x[time]: h = discrete([1, 2, 3] h, [0.2, 0.3, 0.5])", "200,000"),
        (horizon(9000) + "scenarios { count = 1e5 }\nparam x[time] = normal(0, 1)", "numbers at once"),
        (HEAD + "for k in 1 .. 1e12 { var x }", "the limit is"),
        (HEAD + "for i in 1 .. 1e5 for j in 1 .. 1e5 { var x }", "the limit is"),
        (horizon(900_000) + "for k in 1 .. 1e4 { var x[time] }", "the limit is"),
        (HEAD + "let x = " + "(" * 5000 + "1" + ")" * 5000, "nested more than 50"),
        (HEAD + "let x = " + "-" * 500 + "1", "nested more than 150"),
        (HEAD + "if true: " * 200 + "1 <= 2", "nested more than 150"),
        (HEAD + "let x = " + "(0 < " * 30 + "1" + " < 2)" * 30, "100,000 operations"),
        (HEAD + DOUBLING + "param a0 = normal(0, 1)", "200 operations"),
        (HEAD + "#" * 10_000_001, "10,000,000 characters"),
        (HEAD + "param a: MW = b; param b: MW = a", "circular definition: a needs b needs a"),
        (HEAD + "component C { ref o: C; param a: MW = o.a }; C x { o = y }; C y { o = x }", "circular"),
        (HEAD + "port a; port b; a += b; b += a; a <= 1", "circular"),
        (HEAD + 'use "https://example.invalid/a.msched"', "never opens"),
    ],
    ids=lambda value: value[-40:],
)
def test_it_is_refused_before_much_is_allocated(text, words):
    tracemalloc.start()
    try:
        found = errors(text, {})
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert words in found[0]["message"]
    assert peak < 200e6


def test_long_sums_and_shared_parts_are_not_too_deep():
    text = HEAD + f"component C {{\n{DOUBLING}param a0 = 1\ncost c: a40 / 2^40 * 1 USD }}\nC c {{}}\n"
    assert msched.compile_text(text + "cost d: " + " + ".join(["1 USD"] * 2000)).solve().objective == 2001


def test_a_chain_of_definitions_that_is_too_long_is_a_fault_and_not_a_crash():
    for word in ("let a{} = a{}", "param a{}: number = a{}"):
        chain = "".join(word.format(k + 1, k) + "\n" for k in reversed(range(300)))
        assert errors(HEAD + chain + "param a0 = 1")


def test_circular_use_is_a_fault_but_using_a_file_twice_is_not():
    files = {"a.msched": 'use "b.msched"', "b.msched": "param x = 1"}
    assert msched.compile_text(HEAD + 'use "a.msched", "b.msched"', files)
    (fault,) = errors(HEAD + 'use "a.msched"', files | {"b.msched": 'use "a.msched"'})
    assert (fault["file"], fault["message"][:50]) == ("b.msched", "circular use: a.msched uses b.msched uses a.msched")


@pytest.mark.parametrize(
    "statement", ['use "{}"', 'param x = read("{}", "x") MW', 'import matpower "{}"', 'Bus from "{}"']
)
@pytest.mark.parametrize("path", ["../outside.txt", "link.txt", "ABSOLUTE"])
def test_a_confined_study_reads_nothing_outside(tmp_path, statement, path):
    (outside := tmp_path / "outside.txt").write_text("private")
    (home := tmp_path / "home").mkdir()
    (home / "link.txt").symlink_to(outside)
    text = "use power\n" + HEAD + statement.format(path.replace("ABSOLUTE", outside.as_posix()))
    for confine, words in ((home, "outside the folder"), (True, "may not be read")):
        with pytest.raises(msched.StudyError, match=words) as caught:
            msched.compile_text(text, confine=confine, folder=home)
        assert "private" not in str(caught.value).replace(str(tmp_path), "")


def test_paths_are_relative_to_the_file_that_names_them(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "study.msched").write_text(horizon(1) + 'use "parts\\a.msched"\ncost c: x')
    (tmp_path / "parts/a.msched").write_text('param x = read("x.csv") USD')
    (tmp_path / "parts/x.csv").write_text("x\n7\n")
    assert msched.solve(tmp_path / "study.msched", confine=tmp_path).objective == 7


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_a_study_reads_the_same_however_it_is_saved(tmp_path, encoding, newline):
    path = tmp_path / "study.msched"
    path.write_text(f"{HEAD}param été = 7\u00a0EUR # Coût\n\tcost c: été\nlet x = ete\n", encoding, newline=newline)
    with pytest.raises(msched.StudyError) as caught:
        msched.compile(path)
    assert [(f["line"], f["column"], f["message"][:18]) for f in caught.value.errors] == [(4, 9, "ete is not defined")]


def test_a_name_cannot_steer_the_terminal():
    with pytest.raises(msched.StudyError) as caught:
        msched.compile_text(HEAD + 'component C { param a: MW }\nC "\x1b[2J" {}')
    assert "\x1b" not in str(caught.value)
