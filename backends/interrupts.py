"""Turns Ctrl-C into a request to stop, so that the work in hand can end with its plan."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def hearing_interrupts(stop: threading.Event) -> Iterator[None]:
    """The first Ctrl-C sets `stop`; a second one is the host's again."""
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGINT) is None:
        yield
        return

    def interrupt(*_: object) -> None:
        stop.set()
        signal.signal(signal.SIGINT, previous)

    previous = signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
