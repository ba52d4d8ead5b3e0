"""Workers on this machine. They are threads: solvers release the interpreter's lock, and nothing needs copying."""

from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache

from ..search import Search
from .executor import Executor, Job, Outcome, Worker

_SECONDS_BETWEEN_LOOKS = 0.1


class ThreadExecutor(Executor[Worker]):
    def __init__(self, make: Callable[[], Worker], search: Search, count: int):
        super().__init__(make, search, count)
        self._threads = [ThreadPoolExecutor(1, "msched-worker") for _ in range(count)]
        self._worker = cache(lambda _: make())

    def run(self, jobs: Sequence[Job[Outcome]]) -> list[Outcome]:
        self.check_clock()
        request, results = self.search.request(), dict[int, Outcome]()
        homeless = deque(number for number, job in enumerate(jobs) if job.home is None)

        def work(thread: int) -> None:
            own = deque(
                number for number, job in enumerate(jobs) if job.home is not None and job.home % self.count == thread
            )
            while not request.is_over:
                try:
                    number = (own or homeless).popleft()
                except IndexError:
                    return
                results[number] = jobs[number].run(self._worker(thread), request)

        running = [pool.submit(work, thread) for thread, pool in enumerate(self._threads)]
        while wait(running, _SECONDS_BETWEEN_LOOKS).not_done:
            self.search.report()
        for future in running:
            future.result()
        self.check_clock()
        return [results[number] for number in range(len(jobs))]

    def close(self) -> None:
        for pool in self._threads:
            pool.shutdown()
