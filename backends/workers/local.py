"""Workers on this machine. They are threads: solvers release the interpreter's lock, and nothing needs copying."""

from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait

from ..search import Search
from .executor import Executor, Job, Outcome, Worker

_SECONDS_BETWEEN_LOOKS = 0.1


class ThreadExecutor(Executor[Worker]):
    """The threads share one worker. Each takes its own jobs first, and then the others' last (work stealing)."""

    def __init__(self, make: Callable[[], Worker], search: Search, count: int):
        super().__init__(make, search, count)
        self._threads, self._worker = ThreadPoolExecutor(count, "msched-worker"), make()

    def run(self, jobs: Sequence[Job[Outcome]]) -> list[Outcome]:
        self.check_clock()
        request, results = self.search.request(), dict[int, Outcome]()
        homeless, queues = deque[int](), [deque[int]() for _ in range(self.count)]
        for number, job in enumerate(jobs):
            (homeless if job.home is None else queues[job.home % self.count]).append(number)

        def work(thread: int) -> None:
            while not request.is_over and (homeless or any(queues)):
                try:
                    own = queues[thread] or homeless
                    number = own.popleft() if own else max(queues, key=len).pop()
                except IndexError:  # another thread was quicker
                    continue
                try:
                    results[number] = jobs[number].run(self._worker, request)
                except BaseException:
                    for queue in (homeless, *queues):
                        queue.clear()
                    raise

        running = [self._threads.submit(work, thread) for thread in range(min(self.count, len(jobs)))]
        while wait(running, _SECONDS_BETWEEN_LOOKS).not_done:
            self.search.report()
        for future in running:
            future.result()
        self.check_clock()
        return [results[number] for number in range(len(jobs))]

    def close(self) -> None:
        self._threads.shutdown()
