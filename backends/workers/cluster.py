"""Workers on an existing Dask cluster. A lost worker costs only its warm solvers: its jobs run again elsewhere."""

import math
import queue
import uuid
from collections import Counter, deque
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from time import monotonic, sleep
from typing import Any
from weakref import WeakSet

from ...dsl.abandoning import Abandoned, checkpoint, until
from ...dsl.faults import InputError
from ..search import Search
from ..solvers.protocol import SolverError
from ..stopping import OutOfTime
from . import remote
from .executor import Executor, Job, Outcome, Worker

_CONNECT_SECONDS, _WAIT_FOR_WORKERS_SECONDS, _LONGEST_SILENCE, _LONGEST_SENDING = 3, 20, 60, 600
_SECONDS_BETWEEN_LOOKS, _SECONDS_BETWEEN_ROLL_CALLS = 0.05, 1.0
_MOST_RESENDS = 3
# A task's round trip takes over 10 ms, so shorter jobs travel in bundles that take about this long.
_SECONDS_A_BUNDLE = 0.1
# A cluster that never worked is a fault in the call. One that fails later must not cost the search its plan.
_served: WeakSet[Search] = WeakSet()


def connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask", "install msched with its cluster extra") from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except TypeError:  # This is how Dask reports that it has no certificates.
        repair = "name them under distributed.comm.tls in Dask's configuration"
        raise InputError(f"Dask has no certificates with which to reach {address}", repair) from None
    except (OSError, ValueError, RuntimeError):
        repair = "start one with dask scheduler and give its address, such as tcp://127.0.0.1:8786"
        raise InputError(f"no Dask scheduler answers at {address}", repair) from None


class _Backlog:
    """The numbers of the jobs that wait, by the worker that they prefer."""

    def __init__(self, jobs: Sequence[Job[Any]], addresses: Sequence[str]):
        self._queues: dict[str | None, deque[int]] = {None: deque()}
        for number, job in enumerate(jobs):
            home = None if job.home is None else addresses[job.home % len(addresses)]
            self._queues.setdefault(home, deque()).append(number)

    def __len__(self) -> int:
        return sum(map(len, self._queues.values()))

    def has_own(self, address: str) -> bool:
        return bool(self._queues.get(address))

    def take(self, address: str, most: int) -> list[int]:
        """Its own, or those with no home, or else the last of the longest queue."""
        if waiting := self._queues.get(address) or self._queues[None]:
            return [waiting.popleft() for _ in range(min(most, len(waiting)))]
        longest = max(self._queues.values(), key=len)
        return [longest.pop() for _ in range(min(most, len(longest)))]

    def put_back(self, numbers: list[int]) -> None:
        self._queues[None] += numbers


class DaskExecutor(Executor[Worker]):
    def __init__(self, make: Callable[[], Worker], search: Search, address: str):
        super().__init__(make, search, 1)
        self._address, self._token = address, uuid.uuid4().hex
        self._threads: dict[str, int] = {}  # of each worker that has the data
        self._called = -math.inf
        self._seconds_a_job = math.inf  # as last measured
        try:
            self._client = connect(address)
        except InputError as error:
            raise (self._lost() if search in _served else error) from None
        try:
            with suppress(OutOfTime):  # `run` raises it again, where the method expects it.
                self._watched(self._wait_for_workers)
        except BaseException:
            self.close()
            raise
        self.count = max(1, sum(self._threads.values()))
        _served.add(search)

    def _lost(self) -> SolverError:
        return SolverError(f"the Dask scheduler at {self._address} was lost")

    def _watched(self, work: Callable[[], Outcome]) -> Outcome:
        """Any call to Dask may block, so they run aside, while this thread reports and heeds a stop."""

        def is_over() -> bool:
            self.search.report()
            return self.search.is_stopped

        try:
            return until(is_over, work)
        except Abandoned:
            raise OutOfTime from None

    def _ask(self, question: Callable[..., Any], *arguments: object, **options: object) -> Any:
        try:
            return question(*arguments, **options)
        except Exception:  # Dask has many kinds for a connection that is gone.
            raise self._lost() from None

    def _call_roll(self) -> None:
        """Each worker gets the data once. Scattered data would be dropped from all workers but one."""
        threads = self._ask(self._client.nthreads, callback_timeout=_LONGEST_SILENCE)
        if new := [address for address in threads if address not in self._threads]:
            call = remote.packed(remote.hold, self._token, self.make)
            answers = self._ask(
                self._client.run, *call, workers=new, on_error="ignore", callback_timeout=_LONGEST_SENDING
            )
            for answer in answers.values():
                remote.unpacked(answer)
            threads = {address: count for address, count in threads.items() if address in answers or address not in new}
        self._threads, self._called = threads, monotonic()

    def _wait_for_workers(self) -> None:
        patience = monotonic() + _WAIT_FOR_WORKERS_SECONDS
        if monotonic() - self._called > _SECONDS_BETWEEN_ROLL_CALLS:
            self._call_roll()
        while not self._threads:
            if monotonic() > patience and self.search in _served:
                raise SolverError(f"the Dask cluster at {self._address} has lost its last worker")
            if monotonic() > patience:
                raise InputError(f"the scheduler at {self._address} has no workers", "start some with dask worker")
            sleep(4 * _SECONDS_BETWEEN_LOOKS)
            checkpoint()
            self._call_roll()

    def run(self, jobs: Sequence[Job[Outcome]]) -> list[Outcome]:
        results = self._watched(lambda: self._dispatch(jobs))
        self.check_clock()
        return results

    def _dispatch(self, jobs: Sequence[Job[Outcome]]) -> list[Outcome]:
        self._wait_for_workers()
        backlog, results, resends = _Backlog(jobs, sorted(self._threads)), dict[int, Outcome](), Counter[int]()
        running: dict[Any, tuple[list[int], str]] = {}
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        while len(results) < len(jobs):
            checkpoint()
            self._wait_for_workers()
            while address := self._free_worker(backlog, Counter(address for _, address in running.values())):
                numbers = backlog.take(address, self._bundle_size(len(backlog)))
                bundle = [jobs[number] for number in numbers]
                call = remote.packed(remote.run_jobs, self._token, bundle, self.search.request().seconds)
                future = self._ask(self._client.submit, *call, pure=False, workers=[address], allow_other_workers=True)
                running[future] = numbers, address
                future.add_done_callback(finished.put)
            try:
                future = finished.get(timeout=_SECONDS_BETWEEN_LOOKS)
            except queue.Empty:
                continue
            numbers, _ = running.pop(future)
            try:
                outcomes, self._seconds_a_job = remote.unpacked(self._answer(future))
                results.update(zip(numbers, outcomes, strict=True))
            except (CancelledError, remote.LacksData):
                self._threads = {}
                self._call_roll()
                resends.update(numbers)
                if max(resends.values()) > _MOST_RESENDS:
                    raise SolverError(f"the Dask cluster at {self._address} keeps losing its work") from None
                backlog.put_back(numbers)
        return [results[number] for number in range(len(jobs))]

    def _bundle_size(self, waiting: int) -> int:
        """Bundles shrink as the work runs out, so that all workers end together."""
        seconds = max(self._seconds_a_job, 1e-6)
        return max(1, min(int(_SECONDS_A_BUNDLE / seconds), math.ceil(waiting / sum(self._threads.values()) / 2)))

    def _answer(self, future: Any) -> bytes:
        """Raises CancelledError if it is gone, as it is when its worker dies before it is fetched."""
        try:
            answer: bytes = future.result(timeout=_WAIT_FOR_WORKERS_SECONDS)
        except Exception as error:
            raise CancelledError from error
        return answer

    def _free_worker(self, backlog: _Backlog, loads: Counter[str]) -> str | None:
        """While many jobs wait, each thread is sent a second one, which hides the time of the round trip."""
        depth = 2 if len(backlog) > 2 * sum(self._threads.values()) else 1
        free = [address for address, threads in self._threads.items() if loads[address] < depth * threads]
        if not (free and len(backlog)):
            return None
        return min(free, key=lambda address: (loads[address] // self._threads[address], not backlog.has_own(address)))

    def close(self) -> None:
        with suppress(SolverError):
            call = remote.packed(remote.forget, self._token)
            self._ask(self._client.run, *call, on_error="ignore", callback_timeout=_CONNECT_SECONDS)
        with suppress(SolverError):
            self._ask(self._client.close, timeout=_CONNECT_SECONDS)
