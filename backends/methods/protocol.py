"""What a method must offer."""

from abc import ABC, abstractmethod

from ...dsl.compiled.layout import Layout
from ..search import Search


class Method(ABC):
    name: str
    finds_early_plans = False  # if not, the engine's heuristics run beside it
    leaves_a_core_free = False  # so that they can go on improving the plan

    def refusal(self, layout: Layout) -> str | None:
        """Why the method does not fit this model, if it does not."""
        return None

    @abstractmethod
    def solve(self, search: Search) -> None:
        """Offers plans to the search and raises its bound, until it is done."""
