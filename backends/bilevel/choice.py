"""Only two methods know of followers. Any other would solve the study as if the leader decided everything."""

from ...dsl.faults import InputError
from ..methods.bilevel_benders import BilevelBenders
from ..methods.strong_duality import StrongDuality
from .method import BilevelMethod


def method_for_followers(name: str) -> tuple[BilevelMethod, str]:
    """The method, and the reason for it."""
    if name == "auto":
        return BilevelBenders(), "the study has followers"
    for method in (BilevelBenders, StrongDuality):
        if name == method.name:
            return method(), "it was asked for"
    problem = f"the method {name} does not fit this study: it has followers, which optimise for themselves"
    raise InputError(problem, "choose the method bilevel-benders or extensive")
