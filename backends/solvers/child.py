"""Runs a solver in a process of its own, so that its crash is an error and takes no plan with it.

Calls go down the child's standard input. Its messages come back among the lines that the solver prints.
"""

import atexit
import base64
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from .protocol import SolverError

_MARK = b"\0"
_SECONDS_BETWEEN_LOOKS = 0.1
_SERVE = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
# Starting takes about half a second, so a child that has answered is kept. A fork must not share its parent's.
_idle: dict[int, list["Child"]] = {}


class Crashed(SolverError):
    """The solver's process ended without an answer."""


class Child:
    def __init__(self) -> None:
        command = [sys.executable, "-P", "-c", _SERVE, *map(str, sys.path)]
        try:
            # In a session of its own, it does not hear the terminal's Ctrl-C: stopping it is the parent's choice.
            self.process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, start_new_session=True
            )
        except OSError as error:
            raise SolverError(f"the solver's process could not start: {error}") from None
        self.is_busy = False
        self._lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        threading.Thread(target=self._read, name="msched-solver-output", daemon=True).start()

    def _read(self) -> None:
        assert self.process.stdout is not None
        with self.process.stdout as output:
            for line in output:
                self._lines.put(line)
        self._lines.put(b"")

    def call(self, function: Callable[..., object], *arguments: object) -> Iterator[tuple[str, Any]]:
        """Yields "output", "waiting" and what the function tells, and at last "result"."""
        assert self.process.stdin is not None
        self.is_busy = True
        with suppress(OSError):  # If it has died, its output ends too.
            pickle.dump((function, arguments), self.process.stdin)
            self.process.stdin.flush()
        while self.is_busy:
            try:
                line = self._lines.get(timeout=_SECONDS_BETWEEN_LOOKS)
            except queue.Empty:
                yield "waiting", None
                continue
            printed, _, message = line.partition(_MARK)
            if not line.endswith(b"\n"):
                raise Crashed(f"its process ended with code {self.process.wait()}")
            if printed:
                yield "output", printed.decode(errors="replace")
            if message:
                kind, value = pickle.loads(base64.b64decode(message))
                self.is_busy = kind not in ("result", "error")
                if kind == "error":
                    raise value
                yield kind, value

    def end(self) -> None:
        assert self.process.stdin is not None
        self.process.kill()
        self.process.wait()
        with suppress(OSError):
            self.process.stdin.close()


@contextmanager
def child_process() -> Iterator[Child]:
    """A child that is still at work when the block ends is killed."""
    idle = _idle.setdefault(os.getpid(), [])
    try:
        child = idle.pop()
    except IndexError:
        child = Child()
    if child.process.poll() is not None:
        child.end()
        child = Child()
    try:
        yield child
    finally:
        if child.is_busy:
            child.end()
        else:
            idle.append(child)


@atexit.register
def _end_idle() -> None:
    for child in _idle.pop(os.getpid(), ()):
        child.end()


def tell(kind: str, value: object) -> None:
    """From the child to its parent."""
    sys.stdout.buffer.write(_MARK + base64.b64encode(pickle.dumps((kind, value))) + b"\n")
    sys.stdout.buffer.flush()


def serve() -> None:
    """The child's whole life. It ends with its parent, even in mid-solve."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    calls: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                calls.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        function, arguments = calls.get()
        try:
            tell("result", function(*arguments))
        except Exception as error:
            tell("error", error)
