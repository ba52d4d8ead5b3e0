"""Workers on an existing Dask cluster. A lost worker costs only its warm solvers: its jobs run again elsewhere."""

import pickle
import threading
import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

from ...dsl.faults import InputError
from ..search import Search
from .executor import Executor, Job, Outcome, Worker, remote_request

_CONNECT_SECONDS, _WAIT_FOR_WORKERS_SECONDS, _SECONDS_BETWEEN_LOOKS = 3, 20, 0.2
_MOST_RESENDS = 3
_workers: dict[tuple[str, int], Any] = {}


def _run_remotely(token: str, maker: bytes, job: Job[Outcome], seconds: float) -> Outcome:
    key = (token, threading.get_ident())
    if key not in _workers:
        _workers[key] = pickle.loads(maker)()
    return job.run(_workers[key], remote_request(seconds))


def _forget(token: str) -> None:
    for key in [key for key in _workers if key[0] == token]:
        del _workers[key]


def connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask", "install msched with its cluster extra") from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError, RuntimeError):
        repair = "start one with dask scheduler and give its address, such as tcp://127.0.0.1:8786"
        raise InputError(f"no Dask scheduler answers at {address}", repair) from None


class DaskExecutor(Executor[Worker]):
    def __init__(self, make: Callable[[], Worker], search: Search, address: str):
        self._client, self._address, self._token = connect(address), address, uuid.uuid4().hex
        try:
            self._send(make)
        except BaseException:
            self._client.close()
            raise
        super().__init__(make, search, sum(self._client.nthreads().values()))

    def _send(self, make: Callable[[], Worker]) -> None:
        """The data goes to each worker once."""
        try:
            self._client.wait_for_workers(1, timeout=_WAIT_FOR_WORKERS_SECONDS)
        except TimeoutError:
            raise InputError(
                f"the scheduler at {self._address} has no workers", "start some with dask worker"
            ) from None
        self._maker = self._client.scatter([pickle.dumps(make)], broadcast=True, hash=False)[0]
        self._addresses = sorted(self._client.nthreads())

    def run(self, jobs: Sequence[Job[Outcome]]) -> list[Outcome]:
        from distributed import KilledWorker

        for _ in range(_MOST_RESENDS):
            try:
                return self._attempt(jobs)
            except (CancelledError, KilledWorker):
                # Every copy of the data died with the workers that held it.
                if self._client.status != "running":
                    break
                self._send(self.make)
            except ImportError as error:
                raise InputError(
                    f"a worker cannot run msched: {error}", "install the same msched on every worker"
                ) from None
        raise InputError(f"the cluster at {self._address} keeps losing its work", "check its scheduler and workers")

    def _attempt(self, jobs: Sequence[Job[Outcome]]) -> list[Outcome]:
        self.check_clock()
        seconds, futures = self.search.request().seconds, []
        for job in jobs:
            home = (
                {}
                if job.home is None
                else {"workers": [self._addresses[job.home % len(self._addresses)]], "allow_other_workers": True}
            )
            futures.append(
                self._client.submit(_run_remotely, self._token, self._maker, job, seconds, pure=False, **home)
            )
        for future in futures:
            while not future.done():
                self.check_clock()
                with suppress(TimeoutError):
                    future.exception(timeout=_SECONDS_BETWEEN_LOOKS)
        results: list[Outcome] = self._client.gather(futures)
        self.check_clock()
        return results

    def close(self) -> None:
        with suppress(OSError, CancelledError):
            self._client.run(_forget, self._token, on_error="ignore")
        self._client.close()
