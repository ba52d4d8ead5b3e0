"""The one interface through which methods hand out work."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from time import monotonic
from typing import Any, Generic, TypeVar

from ..search import Search
from ..solvers.protocol import Request
from ..stopping import OutOfTime

Worker = TypeVar("Worker")
Outcome = TypeVar("Outcome")
_MOST_DEFAULT_WORKERS = 8


@dataclass(frozen=True)
class Job(Generic[Outcome]):
    """`function(worker, request, *arguments)`. It prefers the worker `home`, which is warm for it."""

    function: Callable[..., Outcome]
    arguments: tuple[Any, ...]
    home: int | None = None

    def run(self, worker: object, request: Request) -> Outcome:
        return self.function(worker, request, *self.arguments)


class Executor(ABC, Generic[Worker]):
    """Each worker is made once, by `make`, which holds all the data that it needs."""

    def __init__(self, make: Callable[[], Worker], search: Search, count: int):
        self.make, self.search, self.count = make, search, count

    @abstractmethod
    def run(self, jobs: Sequence[Job[Outcome]]) -> list[Outcome]:
        """In the order of the jobs. Raises OutOfTime if the search stops first."""

    def close(self) -> None:
        """Frees the workers."""

    def check_clock(self) -> None:
        self.search.report()
        if self.search.is_stopped:
            raise OutOfTime


def remote_request(seconds: float) -> Request:
    """Machines share no clock, so a deadline travels as the time left."""
    return Request(monotonic() + seconds)


@contextmanager
def open_executor(make: Callable[[], Worker], search: Search) -> Iterator[Executor[Worker]]:
    from .cluster import DaskExecutor
    from .local import ThreadExecutor

    settings = search.settings
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    count = (settings.workers or min(cores, _MOST_DEFAULT_WORKERS)) if search.solver.is_thread_safe else 1
    executor = (
        DaskExecutor(make, search, settings.scheduler) if settings.scheduler else ThreadExecutor(make, search, count)
    )
    try:
        yield executor
    finally:
        executor.close()
