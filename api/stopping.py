"""Lets work that is made of several solves stop as one, and keep the plans that it has."""

import threading
from collections.abc import Callable
from contextlib import AbstractContextManager
from time import monotonic
from typing import TypeVar

from ..backends.interrupts import current_stop, hearing_interrupts, signal_heard
from ..backends.settings import Settings
from ..dsl.abandoning import Abandoned, until
from ..dsl.faults import Fault, InputError, StudyError

T = TypeVar("T")


def keeping_the_plan() -> AbstractContextManager[None]:
    """Within it, Ctrl-C or SIGTERM ends the solve in hand and all that follow, and raises nothing."""
    return hearing_interrupts(current_stop())


def as_a_new_step() -> AbstractContextManager[None]:
    """The same for work that must be done after a stop too, such as writing. Only a further signal counts."""
    return hearing_interrupts(threading.Event())


def was_interrupted() -> bool:
    return signal_heard(current_stop()) is not None


def warn_if_interrupted(warnings: list[Fault]) -> None:
    if signal := signal_heard(current_stop()):
        warnings.append(Fault(f"{signal} stopped the work early"))


def is_over(settings: Settings) -> bool:
    return settings.stop.is_set() or monotonic() >= settings.deadline


def in_time(settings: Settings, work: Callable[[], T]) -> T | None:
    """For work with no clock of its own, such as compiling. None if the solve is over first."""
    try:
        return until(lambda: is_over(settings), work)
    except Abandoned:
        return None


def if_possible(work: Callable[[], T], what: str, warnings: list[Fault]) -> T | None:
    """For what only adds to a plan that is in hand. If it fails, that is a warning."""
    try:
        return work()
    except (InputError, StudyError, MemoryError) as error:
        warnings.append(Fault(f"{what} failed: {str(error) or 'memory ran out'}"))
        return None
