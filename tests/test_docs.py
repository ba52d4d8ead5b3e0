"""Runs the code blocks of the manual, page by page in a scratch folder. docs/architecture.md lists the kinds."""

import re
import runpy
import shlex
from pathlib import Path

import pytest

import msched
from msched.dsl.faults import FaultLog, Source
from msched.dsl.syntax.parser import parse
from support import ROOT, code_blocks, command

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_code_on_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks, namespace = code_blocks(page), {"__name__": "page"}
    # A study may be shown before the data that it reads.
    for words, text in reversed(blocks):
        write_if_named(words, text)
    for words, text in blocks:
        write_if_named(words, text)
        if words[:1] == ["msched"]:
            check_study(words, text)
        elif words[:1] == ["python"]:
            exec(compile(text, f"a block of {page.name}", "exec"), namespace)
        elif words[:1] == ["console"]:
            check_session(text)


def write_if_named(words, text):
    for path in (Path(word) for word in words[1:] if "." in word):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")


def check_study(words, text):
    if "fragment" in words:
        log = FaultLog()
        parse(Source("<fragment>", text, None), log)
        log.raise_errors()
    elif "faulty" in words:
        with pytest.raises(msched.StudyError):
            msched.compile_text(text)
    else:
        msched.compile_text(text)


def check_session(text):
    for line, shown in re.findall(r"^\$ msched\b(.*)\n((?:(?!\$ ).*\n)*)", text, re.MULTILINE):
        code, out, err = command(*shlex.split(line, comments=True))
        expected = re.search(r"# exit (\d+)", line)
        assert code == (int(expected[1]) if expected else 0), f"msched{line}\n{err}{out}"
        rest = steady(err + out)
        for part in filter(None, (part.strip() for row in steady(shown).splitlines() for part in row.split("..."))):
            _, found, rest = rest.partition(part)
            assert found, f"msched{line} does not print: {part}\n{err}{out}"


def steady(output):
    """Without what differs between machines: times, and the solver that `auto` picks."""
    output = re.sub(r'[\d.]+ s\b|"seconds": [\d.e-]+', "TIME", output)
    return re.sub(r" +", " ", output.replace("gurobi", "highs"))


def test_a_session_that_shows_other_output_is_caught():
    with pytest.raises(AssertionError, match="does not print"):
        check_session("$ msched example\nno_such_example\n")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_their_headings(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)", prose):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors_of(target), f"{file}#{anchor}"


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_the_readme_lists_every_page():
    contents = (ROOT / "README.md").read_text(encoding="utf-8")
    assert not [page.name for page in PAGES[1:] if f"](docs/{page.name})" not in contents]


def test_the_library_reference_is_current():
    render = runpy.run_path(str(ROOT / "docs" / "make_library.py"))["render"]
    assert (ROOT / "docs" / "library.md").read_text(encoding="utf-8") == render(), "run: make docs"
