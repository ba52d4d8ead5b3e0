"""One live line of progress, shown only in a terminal and only once a solve has taken a while."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ..api.solving import Progress
from ..api.wording import amount, percent
from ..dsl.checking.model import Objective
from ..dsl.lowering.objective import objective_scale

_QUIET_SECONDS = 1.0
_CLEAR_LINE = "\r\x1b[K"


@contextmanager
def live_progress(objective: Objective | None) -> Iterator[Callable[[Progress], None] | None]:
    if not sys.stderr.isatty():
        yield None
        return
    sign = objective_scale(objective)

    def show(now: Progress) -> None:
        if now.seconds >= _QUIET_SECONDS:
            figures = (
                f"best plan {amount(sign * now.objective)}   bound {amount(sign * now.bound)}   gap {percent(now.gap)}"
            )
            print(f"{_CLEAR_LINE}{now.seconds:5.0f} s   {figures}", end="", file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        print(_CLEAR_LINE, end="", file=sys.stderr, flush=True)
