"""What a caller asks of a solve, and what it is told on the way."""

import math
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from ..dsl.arrays import Floats


@dataclass(frozen=True)
class Progress:
    """The objective is infinite until there is a plan, and so is the bound until there is one."""

    seconds: float
    objective: float
    bound: float
    gap: float


@dataclass(frozen=True)
class Settings:
    """`start` has a value for each of the problem's own columns, or NaN. Only those of the plan count.

    Setting `stop`, from any thread, ends the solve as the deadline does.
    """

    gap: float = 1e-4
    deadline: float = math.inf
    workers: int | None = None
    scheduler: str | None = None
    progress: Callable[[Progress], None] | None = None
    start: Floats | None = None
    solver_options: Mapping[str, object] = field(default_factory=dict)
    stop: threading.Event = field(default_factory=threading.Event)
