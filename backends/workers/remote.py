"""What runs on a worker of a Dask cluster, and how a call gets there."""

import pickle
import threading
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from time import monotonic
from typing import Any

from ...dsl.faults import InputError
from .executor import Job, Outcome, remote_request


class LacksData(Exception):
    """The worker has joined, or started again, since the data was sent."""


@dataclass
class _Held:
    """For one executor: how to make a worker, and the one that each thread has made."""

    make: Callable[[], object]
    workers: dict[int, object] = field(default_factory=dict)
    stop: threading.Event = field(default_factory=threading.Event)


_held: dict[str, _Held] = {}


def hold(token: str, make: Callable[[], object]) -> None:
    _held.setdefault(token, _Held(make))


def run_jobs(token: str, jobs: list[Job[Outcome]], seconds: float) -> tuple[list[Outcome], float]:
    """Their outcomes, and the seconds that one of them takes."""
    held, thread = _held.get(token), threading.get_ident()
    if held is None:
        raise LacksData
    request = replace(remote_request(seconds), interrupted=held.stop.is_set)
    if thread not in held.workers:
        held.workers[thread] = held.make()
    began = monotonic()
    outcomes = [job.run(held.workers[thread], request) for job in jobs]
    return outcomes, (monotonic() - began) / len(jobs)


def forget(token: str) -> None:
    """Also stops the jobs that are still running."""
    if held := _held.pop(token, None):
        held.stop.set()


def packed(function: Callable[..., object], *arguments: object) -> tuple[Callable[[bytes], bytes], bytes]:
    """A call that Dask can carry without msched. Its scheduler unpickles each task, and may not have msched; a
    worker that fails to unpickle one exits for good.
    """

    # A local function is sent as code, not by the name of its module.
    def call(payload: bytes) -> bytes:
        import pickle

        try:
            function, arguments = pickle.loads(payload)
        except Exception as error:
            return pickle.dumps(("unfit", str(error)))
        try:
            return pickle.dumps(("result", function(*arguments)))
        except Exception as error:
            return pickle.dumps(("error", error))

    return call, pickle.dumps((function, arguments), pickle.HIGHEST_PROTOCOL)


def unpacked(answer: bytes) -> Any:
    kind, value = pickle.loads(answer)
    if kind == "unfit":
        raise InputError(f"a worker cannot run msched: {value}", "install the same msched on every worker")
    if kind == "error":
        raise value
    return value
