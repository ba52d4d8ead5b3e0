"""Keeps a standard stream that cannot be written from ending the command, and with it the plan."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TextIO


class GuardedStream:
    """After its first failure, what is written goes to `spare`, unless the reader has merely had enough."""

    def __init__(self, stream: TextIO | None, spare: "GuardedStream | None" = None):
        self._stream, self._spare = stream, spare
        self.error: OSError | None = None
        self.is_needed = True

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def isatty(self) -> bool:
        return bool(self._stream and self._stream.isatty())

    def write(self, text: str) -> int:
        with self._guard():
            if self._stream and not self.error:
                self._stream.write(text)
        # Otherwise a later failure would take this text with it.
        self.flush()
        self._divert(text)
        return len(text)

    def flush(self) -> None:
        with self._guard():
            if self._stream and not self.error:
                self._stream.flush()

    @contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.error = error
            self._divert(f"warning: standard output cannot be written ({error.strerror}); the rest is here\n\n")

    def _divert(self, text: str) -> None:
        if self._spare and self.error and not isinstance(self.error, BrokenPipeError):
            self._spare.write(text)
