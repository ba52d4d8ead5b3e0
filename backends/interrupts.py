"""Turns Ctrl-C and SIGTERM into a request to stop, so that the work in hand can end with its plan."""

import math
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic
from types import FrameType
from typing import Any
from weakref import WeakKeyDictionary

# `timeout` and some schedulers send one signal twice: to the process, and to its group.
_ECHO_SECONDS = 0.05
_listening: list[threading.Event] = []  # of the main thread, the innermost last
_heard: WeakKeyDictionary[threading.Event, str] = WeakKeyDictionary()


def _is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def current_stop() -> threading.Event:
    """That of the work which this is a part of, or else a new one."""
    return _listening[-1] if _listening and _is_main_thread() else threading.Event()


def signal_heard(stop: threading.Event) -> str | None:
    """The name of the signal that has set it, if one has."""
    return _heard.get(stop)


def reclaim_ctrl_c() -> None:
    """From a library that has put its own handler in place of Python's, as Gurobi 13 does from any thread."""
    if _is_main_thread() and callable(handler := signal.getsignal(signal.SIGINT)):
        signal.signal(signal.SIGINT, handler)


@contextmanager
def hearing_interrupts(stop: threading.Event) -> Iterator[None]:
    """The first signal sets `stop`, and that of every enclosing block. A second one is the host's again."""
    if not _is_main_thread():
        yield
        return
    hosts = {} if _listening else _take_signals()
    _listening.append(stop)
    try:
        yield
    finally:
        _listening.pop()
        for number, handler in hosts.items():
            signal.signal(number, handler)


def _take_signals() -> dict[signal.Signals, Any]:
    """Returns the host's handlers."""
    hosts: dict[signal.Signals, Any] = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    # One that was set outside Python could not be put back.
    hosts = {number: handler for number, handler in hosts.items() if handler is not None}
    if hosts.get(signal.SIGTERM) == signal.SIG_IGN:
        del hosts[signal.SIGTERM]
    last = -math.inf

    def hear(number: int, frame: FrameType | None) -> None:
        nonlocal last
        host = hosts[signal.Signals(number)]
        if monotonic() - last < _ECHO_SECONDS:
            return
        last = monotonic()
        is_first = bool(_listening) and _listening[-1] not in _heard
        for stop in _listening:
            _heard[stop] = "Ctrl-C" if number == signal.SIGINT else "SIGTERM"
            stop.set()
        # A service that shuts down on SIGTERM must still hear of it.
        if callable(host) and (number == signal.SIGTERM or not is_first):
            host(number, frame)
        elif not is_first:
            signal.signal(number, host)
            signal.raise_signal(number)

    for number in hosts:
        signal.signal(number, hear)
    return hosts
