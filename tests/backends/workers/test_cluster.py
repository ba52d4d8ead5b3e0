import socket

import pytest

import msched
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


@pytest.fixture(scope="module")
def cluster():
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    ) as started:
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
