"""Which columns and rows of a problem are decided by followers, and which columns stand for their duals."""

from dataclasses import dataclass

from ..arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Follower:
    """A linear program in `columns` and `rows`, given the leader's whole numbers and the followers before it.

    It minimises `cost @ x`. Its objective as the study states it is `scale * (cost @ x + offset)`.
    """

    name: str
    columns: Ints
    rows: Ints
    cost: Floats
    offset: float
    scale: float


@dataclass(frozen=True, eq=False)
class Followers:
    """Column `prices[i]` is the dual of row `priced_rows[i]`. Every other column and row is the leader's.

    `capped` are the prices whose bounds are the compiler's guess, made because a big-M needed them.
    """

    in_order: tuple[Follower, ...]
    prices: Ints
    priced_rows: Ints
    capped: Ints
