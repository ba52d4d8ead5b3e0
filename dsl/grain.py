"""How finely a value varies with time."""

from enum import IntEnum


class Grain(IntEnum):
    """Ordered, so that the grain of an expression is the greatest among its parts."""

    FIXED = 0
    PERIOD = 1
    STEP = 2

    @property
    def dimension(self) -> str:
        return ("", "period", "time")[self]
