"""A file's numbers as values of the study."""

from ...dsl.data.values import Quantity
from ...dsl.units import parse_unit


def quantity(number: float, unit: str) -> Quantity:
    return Quantity.of(float(number), parse_unit(unit))
