"""`check`, `compile` and `solve` as the contract states them: JSON, exit codes, limits and the terminal."""

import json
import os
import re
import select
import signal
import subprocess
import sys
from time import monotonic

import pytest

from support import ROOT, command, hard_study

FIRST_PLAN = (ROOT / "examples" / "first_plan.msched").read_text()


@pytest.fixture
def study(tmp_path):
    def write(text=FIRST_PLAN):
        (tmp_path / "study.msched").write_text(text)
        return tmp_path / "study.msched"

    return write


def answer_to(*arguments):
    code, out, _ = command(*arguments, "--json")
    return code, json.loads(out)


def test_solve_prints_the_contracts_json(study):
    code, answer = answer_to("solve", study(), "--solver", "highs")
    assert code == 0
    assert (answer["status"], answer["solver"], answer["method"]) == ("optimal", "highs", "extensive")
    assert [answer[key] for key in ("objective", "bound", "gap")] == pytest.approx([835600, 835600, 0])
    assert answer["schedule"] == [
        {"task": "overhaul", "asset": "coal", "start": "2027-03-05T00:00:00", "end": "2027-03-07T00:00:00"}
    ]
    assert {name: cost for name, cost in answer["costs"].items() if cost} == pytest.approx(
        {"Generator.energy": 825600, "Task.work": 10000}
    )


def test_piped_output_is_plain_text(study):
    code, out, err = command("solve", study())
    assert (code, err) == (0, "")
    assert out.isascii()
    assert "\x1b" not in out
    assert re.search(r"overhaul +coal +2027-03-05 +2027-03-07", out)


@pytest.mark.parametrize("name", ["check", "compile", "solve"])
def test_a_fault_has_its_place_and_exit_code_2(study, name):
    path = study(FIRST_PLAN.replace("p_max = 150 MW", "p_max = 150 MWh"))
    code, answer = answer_to(name, path)
    (fault,) = answer["errors"]
    assert (code, answer["status"], fault["file"], fault["line"], fault["column"]) == (2, "error", str(path), 8, 38)
    code, out, err = command(name, path)
    assert (code, out) == (2, "")
    assert "p_max = 150 MWh" in err


@pytest.mark.parametrize(
    "options",
    [["--gap", "5"], ["--gap", "x"], ["--solver", "cplex"], ["--method", "x"], ["--time-limit", "-1"], ["--fast"]],
)
def test_a_wrong_call_is_an_error_in_json_too(study, options):
    code, answer = answer_to("solve", study(), *options)
    assert (code, answer["status"]) == (2, "error")


def test_a_missing_study_is_an_error(tmp_path):
    code, answer = answer_to("check", tmp_path / "absent.msched")
    assert code == 2
    assert "absent.msched" in answer["errors"][0]["message"]


@pytest.mark.parametrize(
    ("more", "options", "status", "expected"),
    [
        ("Bus island { load = 5 MW }", [], "infeasible", 3),
        ("Market m { bus = town; buy_price = 1 USD/MWh; sell_price = 2 USD/MWh }", [], "unbounded", 3),
        ("", ["--time-limit", "0"], "stopped", 4),
    ],
)
def test_without_a_plan_there_is_no_objective(study, more, options, status, expected):
    code, answer = answer_to("solve", study(FIRST_PLAN + more), *options)
    assert (code, answer["status"], answer.get("objective")) == (expected, status, None)


def test_check_does_not_solve(study):
    code, answer = answer_to("check", study(FIRST_PLAN + "Bus island { load = 5 MW }"))
    assert (code, answer["errors"]) == (0, [])


def test_compile_reports_the_size_and_writes_the_model(study, tmp_path):
    code, answer = answer_to("compile", study(), "-o", tmp_path / "new" / "model.lp")
    # Six possible starts.
    assert (code, answer["integer_variables"], answer["method"]) == (0, 6, "extensive")
    assert "Task.once(overhaul)" in (tmp_path / "new" / "model.lp").read_text()


def test_compile_builds_the_linopy_model_and_says_what_it_lacks(study):
    code, out, _ = command("compile", study(FIRST_PLAN + "constraint c: Generator.coal.p^2 <= 1e4 MW^2"))
    assert code == 0
    assert "linopy cannot hold" in out


def test_a_time_limit_keeps_the_best_plan(study):
    code, answer = answer_to("solve", study(hard_study()), "--solver", "highs", "--time-limit", "4")
    assert (code, answer["status"], len(answer["schedule"])) == (0, "feasible", 60)
    assert answer["gap"] == pytest.approx(1 - answer["bound"] / answer["objective"])


def read_until(terminal, pattern):
    seen, deadline = b"", monotonic() + 120
    while not re.search(pattern.encode(), seen):
        assert select.select([terminal], [], [], max(0, deadline - monotonic()))[0], seen
        seen += os.read(terminal, 65536)
    return seen.decode(errors="replace")


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_shows_progress_and_ctrl_c_keeps_the_best_plan(study):
    terminal, device = os.openpty()
    arguments = [sys.executable, "-m", "msched.cli", "solve", study(hard_study()), "--solver", "highs"]
    with subprocess.Popen(arguments, stdout=device, stderr=device, env=os.environ | {"PYTHONUTF8": "1"}) as process:
        try:
            read_until(terminal, r"\d s +best plan \d+ +bound \d\S* +gap \d")
            process.send_signal(signal.SIGINT)
            shown = read_until(terminal, "Total")
            assert process.wait(60) == 0
        finally:
            process.kill()
            os.close(terminal)
            os.close(device)
    assert "t59" in shown
    assert "█" in shown
