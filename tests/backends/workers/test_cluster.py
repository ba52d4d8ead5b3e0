import math
import socket
import subprocess
import sys
from time import monotonic

import pytest

import msched
from msched.backends.search import Search
from msched.backends.settings import Settings
from msched.backends.solvers.highs import Highs
from msched.backends.workers import remote
from msched.backends.workers.executor import Job, open_executor
from msched.dsl.faults import InputError
from remote_jobs import creates, waits_for
from support import HEAD, horizon, solve

distributed = pytest.importorskip("distributed")

STUDY = (
    HEAD
    + horizon(8)
    + """
scenarios { count = 30; seed = 3 }
Bus town { load = uniform(40 MW, 150 MW); shed_cost = 500 USD/MWh }
Generator a { bus = town; p_max = 80 MW; marginal_cost = 10 USD/MWh; ramp = 20 MW/h }
Generator b { bus = town; p_max = 70 MW; marginal_cost = 40 USD/MWh }
Task ta { asset = a; duration = 2 h }
Task tb { asset = b; duration = 3 h }
"""
)
FAILING = (
    "use power, failure\n"
    + horizon(3)
    + """
scenarios { count = all }
Bus town { load = [50, 90, 70] MW; shed_cost = 500 USD/MWh }
Generator a { bus = town; p_max = 80 MW; marginal_cost = 10 USD/MWh; committable = true; p_min = 60 MW }
Generator b { bus = town; p_max = 70 MW; marginal_cost = 40 USD/MWh }
Condition wear {
  asset = a; remaining_life = discrete([2, 9] h, [0.3, 0.7]); optional = true
  preventive_duration = 1 h; preventive_cost = 900 USD; corrective_duration = 2 h; corrective_cost = 3000 USD
}
"""
)


def local_cluster(workers):
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    )


@pytest.fixture(scope="module")
def cluster():
    with local_cluster(2) as started:
        yield started


@pytest.mark.parametrize(
    "method", ["integer-l-shaped", "scenario-decomposition", "branch-and-price", "scenario-addition"]
)
def test_the_integer_methods_run_on_a_cluster(cluster, method):
    found = solve(FAILING, method=method, scheduler=cluster.scheduler_address)
    assert found.objective == pytest.approx(solve(FAILING, method="extensive").objective)


def test_the_answer_is_the_same_when_a_worker_dies_in_mid_solve(cluster, monkeypatch):
    monkeypatch.setattr("msched.backends.search._SECONDS_BETWEEN_REPORTS", 0)
    killed = []

    def kill_one(progress):
        if progress.bound > 0 and not killed:
            process = next(iter(cluster.workers.values())).process.process
            killed.append(progress.gap)
            process._process.kill()

    found = solve(STUDY, method="benders", gap=1e-7, scheduler=cluster.scheduler_address, progress=kill_one)
    assert killed[0] > 1e-7
    assert found.status == "optimal"
    assert found.objective == pytest.approx(solve(STUDY, method="extensive").objective, rel=1e-6)


def test_an_unreachable_scheduler_is_a_clear_error():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(msched.StudyError, match=f"no Dask scheduler answers at {address}"):
            solve(STUDY, method="benders", scheduler=address)


def test_tls_with_no_certificates_is_a_clear_error():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(msched.StudyError, match="no certificates"):
            solve(STUDY, method="benders", scheduler=f"tls://127.0.0.1:{unused.getsockname()[1]}")


def test_a_free_worker_takes_a_job_whose_home_is_busy(cluster, tmp_path):
    settings = Settings(deadline=monotonic() + 60, scheduler=cluster.scheduler_address)
    search, flag = Search(msched.compile_text(STUDY)._layout, Highs(), settings), tmp_path / "flag"
    with open_executor(dict, search) as executor:
        first, second = executor.run([Job(waits_for, (flag,), home=0), Job(creates, (flag,), home=0)])
        assert first != second
        at_home = executor.run([Job(creates, (flag,), home=home) for home in (1, 0)])
    assert at_home == [second, first]


def test_what_is_sent_opens_without_msched_and_then_says_that_it_is_missing():
    script = """
import pickle, sys
sys.modules["msched"] = None
call, payload = pickle.load(sys.stdin.buffer)
sys.stdout.buffer.write(call(payload))"""
    sent = distributed.protocol.pickle.dumps(remote.packed(remote.hold, "token", Highs))
    answer = subprocess.run([sys.executable, "-c", script], input=sent, capture_output=True, check=True).stdout
    with pytest.raises(InputError, match="a worker cannot run msched"):
        remote.unpacked(answer)


@pytest.mark.parametrize(("lost", "said"), [("scheduler", "was lost"), ("worker", "lost its last worker")])
def test_the_plan_outlives_the_cluster(lost, said, monkeypatch):
    monkeypatch.setattr("msched.backends.search._SECONDS_BETWEEN_REPORTS", 0)
    ended = []

    def end_it(progress):
        if progress.objective < math.inf and progress.bound > 0 and not ended:
            ended.append(progress.objective)
            monkeypatch.setattr("msched.backends.workers.cluster._WAIT_FOR_WORKERS_SECONDS", 0.5)
            own.close() if lost == "scheduler" else own.sync(next(iter(own.workers.values())).close)

    with local_cluster(1) as own:
        found = solve(STUDY, method="benders", gap=1e-7, scheduler=own.scheduler_address, progress=end_it)
    assert found.status == "feasible"
    assert found.objective <= ended[0]
    assert said in found.warnings[0]["message"]
