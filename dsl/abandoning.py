"""Gives up work that has no clock of its own, such as compiling, when time runs out."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextvars import ContextVar, copy_context
from typing import TypeVar

T = TypeVar("T")
_SECONDS_BETWEEN_LOOKS = 0.05
_given_up: ContextVar[threading.Event | None] = ContextVar("given_up", default=None)


class Abandoned(BaseException):
    """Not an Exception, so that no handler for a library's errors takes it for one."""


def checkpoint() -> None:
    """Ends the calling thread's work if nobody waits for it any more."""
    if (given_up := _given_up.get()) and given_up.is_set():
        raise Abandoned


def started(work: Callable[[], object], name: str) -> threading.Thread:
    """Not a daemon: an interpreter that exits under a running solver aborts."""
    thread = threading.Thread(target=work, name=name)
    try:
        thread.start()
    except RuntimeError:  # There is no room for its stack.
        raise MemoryError from None
    return thread


def until(is_over: Callable[[], bool], work: Callable[[], T]) -> T:
    """Raises Abandoned as soon as `is_over`. The work has its own thread, which ends at its next checkpoint."""
    outcome, given_up = Future[T](), threading.Event()

    def run() -> None:
        _given_up.set(given_up)
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    if is_over():
        raise Abandoned
    context = copy_context()
    started(lambda: context.run(run), "msched-work")
    try:
        while wait([outcome], _SECONDS_BETWEEN_LOOKS).not_done:
            if is_over():
                raise Abandoned
    finally:
        given_up.set()
    return outcome.result()
