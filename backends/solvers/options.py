"""Checks the options that a user passes on to a solver. From a command line, every value is text."""

from collections.abc import Iterable
from contextlib import suppress

from ...dsl.faults import InputError, suggest

_TRUTHS = {"true": True, "on": True, "yes": True, "1": True, "false": False, "off": False, "no": False, "0": False}
_KINDS = {bool: "true or false", int: "a whole number", float: "a number"}


class UnknownOption(InputError):
    """It may be another solver's."""


def unknown_option(solver: str, name: str, known: Iterable[str]) -> InputError:
    return UnknownOption(
        f"{solver} has no option {name}", suggest(name, known, f"see the options in {solver}'s manual")
    )


def refused_value(solver: str, name: str, value: object, repair: str) -> InputError:
    return InputError(f"{solver}'s option {name} cannot be {value}", repair)


def typed(solver: str, name: str, value: object, kind: type) -> object:
    """The value as a `kind`, which is bool, int, float or str."""
    text = str(value).strip()
    if kind is str:
        return str(value)
    with suppress(KeyError, ValueError):
        if kind is bool:
            return _TRUTHS[text.lower()]
        number = float(value if isinstance(value, bool) else text)
        if kind is float and number == number:
            return number
        if number.is_integer():
            return int(number)
    raise refused_value(solver, name, value, f"give {_KINDS[kind]}")
