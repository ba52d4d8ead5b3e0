"""One live line of progress, shown only in a terminal and only once a solve has taken a while."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ..backends.search import Progress
from ..dsl.checking.model import Objective
from ..dsl.lowering.objective import objective_scale

_QUIET_SECONDS = 1.0
_CLEAR_LINE = "\r\x1b[K"


def amount(value: float | None) -> str:
    if value is None or not math.isfinite(value):
        return "none"
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.6g}" if abs(value) >= 1e-6 else "0"


def percent(share: float | None) -> str:
    return "unknown" if share is None or not math.isfinite(share) else f"{100 * round(share, 8):.4g} %"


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
