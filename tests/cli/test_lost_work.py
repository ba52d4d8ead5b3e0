"""A plan outlives signals, crashes, limits and full disks."""

import json
import os
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from time import monotonic, sleep

import numpy as np
import pytest
import xarray

import msched
from msched.api import entry, evaluation, replication, result_files, solving
from msched.backends.plugins import SolverError
from msched.backends.solvers import child
from msched.dsl.abandoning import checkpoint
from support import HEAD, ROOT, command, hard_study, horizon, solve

posix = pytest.mark.skipif(os.name != "posix", reason="needs signals")
needs_scip = pytest.mark.skipif(not find_spec("pyscipopt"), reason="needs SCIP")
FIRST = ROOT / "examples" / "first_plan.msched"
SAMPLED = f"""{HEAD}{horizon(4)}scenarios {{ count = 4 }}
Bus town {{ load = uniform(40 MW, 150 MW); shed_cost = 500 USD/MWh }}
Generator a {{ bus = town; p_max = 180 MW; marginal_cost = 10 USD/MWh }}
Task overhaul {{ asset = a; duration = 2 h }}
"""


def said(answer):
    return " ".join(warning["message"] for warning in answer["warnings"])


def answer_to(*arguments):
    code, out, _ = command(*arguments, "--json")
    return code, json.loads(out)


def before(monkeypatch, module, name, action, on_call=1):
    """Does something just as the real function is called."""
    real, calls = getattr(module, name), []

    def wrapped(*arguments):
        calls.append(arguments)
        if len(calls) == on_call:
            action()
        return real(*arguments)

    monkeypatch.setattr(module, name, wrapped)


def ctrl_c():
    signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)


def forever():
    patience = monotonic() + 60
    while monotonic() < patience:
        checkpoint()
        sleep(0.01)


def fail():
    raise SolverError("the licence server went away")


@contextmanager
def process(*arguments, **streams):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
    with subprocess.Popen([sys.executable, "-m", "msched.cli", *map(str, arguments)], text=True, **streams) as running:
        try:
            yield running
        finally:
            running.kill()


@posix
def test_sigterm_sent_twice_at_once_stops_the_search_and_writes_the_plan(tmp_path):
    study, log = tmp_path / "hard.msched", tmp_path / "solve.log"
    study.write_text(hard_study())
    with process("solve", study, "--solver", "highs", "--json", "--log", log, "-o", tmp_path / "out") as running:
        # HiGHS shows a gap once it has a plan.
        while not (log.exists() and log.read_text().count("% ") > 4):
            assert running.poll() is None
            sleep(0.05)
        running.terminate()
        running.terminate()
        out, err = running.communicate(timeout=120)
    answer = json.loads(out)
    assert (running.returncode, err, answer["status"], len(answer["schedule"])) == (0, "", "feasible", 60)
    assert "SIGTERM" in said(answer)
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["schedule"] == answer["schedule"]


@posix
@pytest.mark.parametrize(("solver", "package"), [("gurobi", "gurobipy"), ("scip", "pyscipopt")])
def test_ctrl_c_keeps_the_plan_and_prints_nothing(solver, package, capfd):
    pytest.importorskip(package)
    sent = []

    def interrupt(now):
        if now.objective < np.inf and not sent:
            sent.append(os.kill(os.getpid(), signal.SIGINT))

    result = solve(hard_study(), solver=solver, progress=interrupt)
    assert (result.status, len(result.schedule)) == ("feasible", 60)
    assert "Ctrl-C" in said(result.summary())
    assert capfd.readouterr() == ("", "")


@posix
def test_a_hosts_handlers_hear_sigterm_and_are_put_back():
    heard = []

    def own(*_):
        heard.append(True)

    earlier = signal.signal(signal.SIGTERM, own)
    try:
        result = solve(hard_study(), progress=lambda now: now.gap > 1 or heard or signal.raise_signal(signal.SIGTERM))
        assert (result.status, heard, signal.getsignal(signal.SIGTERM)) == ("feasible", [True], own)
    finally:
        signal.signal(signal.SIGTERM, earlier)


@posix
@needs_scip
def test_a_crash_of_scip_keeps_the_plan(monkeypatch):
    children, real = [], child.Child.call
    monkeypatch.setattr(child.Child, "call", lambda self, *call: children.append(self) or real(self, *call))

    def crash(now):
        if now.objective < np.inf and children and children[-1].is_busy:
            children[-1].process.kill()

    result = solve(hard_study(), solver="scip", method="extensive", progress=crash, time_limit=100)
    assert (result.status, len(result.schedule)) == ("feasible", 60)
    assert "SCIP crashed" in said(result.summary())


@needs_scip
def test_a_model_that_crashes_scip_without_presolve_is_still_decided():
    # The third step needs c / (a + 5) >= 0.37, but c is at most 0.5.
    text = f"""{horizon(3)}
param d[time]: number = [-1, 0, -1]
plan a: integer in 1 .. 4
var x[time]: integer in -3 .. -1
var u[time]: binary
var c[time] in -4 .. 4
constraint pin: c == 0.5 * x + 0.25 * a
param r0[time]: number = [-0.5, -0.5, 0.5]
constraint k0: u >= r0
param r1[time]: number = [0.37, 0.29, 2.37]
constraint k1: (c / (a + 5) + 2 * u) >= r1
maximize sum(((cumulative((max((a^3 + d) over time) + x)) + d) + 2 * (c / (a + 5) + 2 * u)) over time)"""
    assert solve(text, solver="scip").status == "infeasible"


def test_a_node_limit_keeps_the_plan(tmp_path):
    (study := tmp_path / "hard.msched").write_text(hard_study())
    code, answer = answer_to("solve", study, "--solver-option", "mip_max_nodes=1", "--solver-option", "threads=1")
    assert (code, answer["status"], answer["solver"], len(answer["schedule"])) == (0, "feasible", "highs", 60)
    assert "limit on nodes" in said(answer)


@posix
@pytest.mark.parametrize(("trouble", "cause"), [(lambda: ctrl_c() or forever(), "Ctrl-C"), (fail, "licence")])
def test_trouble_in_pricing_costs_only_the_prices(trouble, cause, monkeypatch, tmp_path):
    before(monkeypatch, solving, "_duals", trouble)
    code, answer = answer_to("solve", FIRST, "--solver", "highs", "-o", tmp_path)
    assert (code, answer["objective"]) == (0, pytest.approx(835600))
    assert "prices are left out" in said(answer) and cause in said(answer)
    assert json.loads((tmp_path / "summary.json").read_text())["warnings"] == answer["warnings"]
    with xarray.open_dataset(tmp_path / "results.nc") as arrays:
        assert arrays["Bus.price"].isnull().all() and arrays["Generator.p"].notnull().all()


@posix
@pytest.mark.parametrize("presses", [1, 2])
def test_ctrl_c_while_writing(presses, monkeypatch, tmp_path, request):
    # A shell has its background jobs ignore Ctrl-C.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, inherited))
    before(monkeypatch, result_files, "write_calendar", lambda: [ctrl_c() or sleep(0.1) for _ in range(presses)])
    code, answer = answer_to("solve", FIRST, "--solver", "highs", "-o", tmp_path)
    assert answer["schedule"][0]["task"] == "overhaul"
    assert (code, len(list(tmp_path.iterdir()))) == ((0, 6) if presses == 1 else (130, 0))


@posix
def test_ctrl_c_between_the_solves_of_why_keeps_the_first(monkeypatch):
    before(monkeypatch, evaluation, "_layout", ctrl_c, on_call=2)
    code, answer = answer_to("why", FIRST, "overhaul", "--start", "2027-03-02", "--solver", "highs")
    assert (code, answer["schedule"][0]["start"][:10]) == (0, "2027-03-02")
    assert "Ctrl-C" in said(answer)


@posix
@pytest.mark.parametrize(
    ("step", "trouble", "cause"),
    [
        ("lower_study", lambda: ctrl_c() or forever(), "Ctrl-C"),
        ("fresh_lowering", lambda: ctrl_c() or forever(), "Ctrl-C"),
        ("fresh_lowering", lambda: np.empty(2**55), "failed"),
    ],
)
def test_trouble_in_replications_keeps_the_plan(step, trouble, cause, monkeypatch):
    before(monkeypatch, replication, step, trouble)
    result = solve(SAMPLED, replications=3)
    assert result.objective == pytest.approx(solve(SAMPLED).objective)
    assert cause in said(result.summary())


@posix
def test_the_studys_own_sample_gets_all_the_time_if_it_needs_it(monkeypatch):
    before(monkeypatch, replication, "_replica", ctrl_c)
    result = solve(SAMPLED, replications=10**9, time_limit=1000)
    assert result.objective == pytest.approx(solve(SAMPLED).objective)
    assert "no lower end" in said(result.summary())


@pytest.mark.parametrize("is_own_limit", [False, True])
def test_the_time_limit_interrupts_compiling(is_own_limit, monkeypatch, tmp_path):
    monkeypatch.setattr(entry, "_LEAST_SECONDS", 0)
    before(monkeypatch, entry, "lower_study", forever)
    (study := tmp_path / "slow.msched").write_text(SAMPLED + "solve { time_limit = 0.2 s }" * is_own_limit)
    code, answer = answer_to("solve", study, *([] if is_own_limit else ["--time-limit", "0.2"]))
    assert (code, answer["status"], answer["bound"]) == (4, "stopped", None)
    assert "being compiled" in said(answer)


def test_a_solve_that_was_never_compiled_has_a_whole_result(monkeypatch):
    monkeypatch.setattr(entry, "_LEAST_SECONDS", 0)
    result = msched.solve(FIRST, time_limit=0)
    assert (result.status, result.costs, result.keys(), result.chance, len(result.schedule)) == (
        "stopped",
        {},
        [],
        [],
        0,
    )
    assert "time limit" in result._repr_html_()
    with pytest.raises(msched.StudyError, match="no plan"):
        result.write("nowhere")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize("has_folder", [False, True])
def test_a_full_standard_output_or_log_loses_nothing(has_folder, tmp_path):
    more = ["-o", tmp_path, "--log", "/dev/full"] if has_folder else ["--json"]
    with (
        Path("/dev/full").open("w") as full,
        process("solve", FIRST, "--solver", "highs", *more, stdout=full) as running,
    ):
        err = running.communicate(timeout=120)[1]
    assert "standard output cannot be written" in err and "overhaul" in err and "Traceback" not in err
    assert (running.returncode, (tmp_path / "schedule.csv").exists()) == ((0, True) if has_folder else (2, False))


@posix
def test_ctrl_c_in_a_sweep_keeps_the_values_so_far(monkeypatch):
    before(monkeypatch, evaluation, "_layout", ctrl_c, on_call=2)
    _, answer = answer_to("sweep", FIRST, "Generator.coal.p_max", "150 MW", "160 MW", "170 MW", "--solver", "highs")
    assert [point["status"] for point in answer["points"]] == ["optimal", "stopped"]
    assert "Ctrl-C" in said(answer["points"][1])
