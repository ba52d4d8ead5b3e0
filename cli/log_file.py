"""--log: what the engine and the solver do, in a file."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..dsl.faults import Fault, StudyError
from .output import print_warnings


class _LogFile(logging.FileHandler):
    """A full disk ends the log with one warning, and not the solve."""

    def handleError(self, record: logging.LogRecord) -> None:
        error = sys.exception()
        if not isinstance(error, OSError):
            return super().handleError(record)
        self.setLevel(logging.CRITICAL + 1)
        print_warnings([Fault(f"the log {self.baseFilename} is cut short: {error.strerror}")])


@contextmanager
def logging_to(path: Path | None) -> Iterator[None]:
    """Adds to the file, so that a slip in its name loses nothing."""
    if path is None:
        yield
        return
    if path.suffix == ".msched":
        raise StudyError([Fault(f"{path} is a study, not a log", "give the log a name, as in --log solve.log")])
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        handler = _LogFile(path, encoding="utf-8", errors="replace")
    except OSError as error:
        raise StudyError([Fault(f"cannot write the log {path}: {error.strerror}", "choose another file")]) from None
    handler.setFormatter(logging.Formatter("%(asctime)s %(name)s: %(message)s"))
    logger = logging.getLogger("msched")
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.setLevel(level)
        logger.removeHandler(handler)
        with suppress(OSError):
            handler.close()
