"""Ways to lower a study less tightly than usual, for questions that look beyond the limits it states."""

from dataclasses import dataclass

from ..arrays import Floats

_BIG_M_FACTOR = 100


@dataclass(frozen=True)
class Leeway:
    """None of these changes which plans the study allows, save that a wider cap on prices may allow more.

    `price_cap`: a follower's price that needs a bound and has none gets this many times its dearest cost.
    `big_m_margin`: if positive, each big-M is far larger than it need be, by this much in its row's unit at least. It
    then no longer stands in for the rows and bounds that it was derived from.
    `keeps_fixed`: a continuous variable whose bounds meet has a column all the same, so that a conflict can name them.
    """

    price_cap: float = 10.0
    big_m_margin: float = 0.0
    keeps_fixed: bool = False

    def big_m(self, least: Floats, unit: float) -> Floats:
        return _BIG_M_FACTOR * least + self.big_m_margin * unit if self.big_m_margin else least


NO_LEEWAY = Leeway()
