"""One live line of progress, shown only in a terminal and only once a solve has taken a while."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ..api.solving import Progress
from ..api.wording import amount, percent

_QUIET_SECONDS = 1.0
_CLEAR_LINE = "\r\x1b[K"


@contextmanager
def live_progress() -> Iterator[Callable[[Progress], None] | None]:
    if not sys.stderr.isatty():
        yield None
        return

    def show(now: Progress) -> None:
        if now.seconds >= _QUIET_SECONDS:
            figures = f"best plan {amount(now.objective)}   bound {amount(now.bound)}   gap {percent(now.gap)}"
            print(f"{_CLEAR_LINE}{now.seconds:5.0f} s   {figures}", end="", file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        print(_CLEAR_LINE, end="", file=sys.stderr, flush=True)
