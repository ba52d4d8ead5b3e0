"""One call of a function in an equation, and its arguments."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Floats
from ..checking.model import Term
from ..faults import InputError
from ..grain import Grain
from .affine import Affine
from .frames import Frame

if TYPE_CHECKING:
    from .evaluator import Evaluator


@dataclass(frozen=True)
class Application:
    evaluator: "Evaluator"
    term: Term
    frame: Frame

    def part(self, position: int = 0) -> Affine:
        return self.evaluator.value(self.term.parts[position], self.frame)

    def timed_part(self) -> Affine:
        """Zero where it lacks its history, so that a sum along time leaves those steps out."""
        term, value = self.term.parts[0], self.part()
        known = self.evaluator.history.known(term, self.frame)
        return (value.where(known) if known else value).lift(term.grain)

    def parts(self) -> list[Affine]:
        return [self.part(position) for position in range(len(self.term.parts))]

    def data(self, position: int = 0) -> Affine:
        if (value := self.part(position)).terms:
            text = " ".join(self.term.span.text.split())
            repair = "use sums, products, powers, abs, min and max of variables; for a condition, write when"
            raise InputError(f"{text[:60]} cannot be part of a row or a cost, as it is applied to a variable", repair)
        return value

    def duration(self, grain: Grain, position: int = 1) -> Floats:
        evaluator, term = self.evaluator, self.term.parts[position]
        value = evaluator.certain(term, self.frame)
        in_force = evaluator.require_given(self.frame.apply_mask(value), term, self.frame)
        if (negative := (in_force.constant < 0).any(axis=(1, 2))).any():
            raise evaluator.fault(
                self.frame, int(negative.argmax()), term, f"{term.span.text} is negative", "correct it"
            )
        # A window reaches back to steps in which the statement itself does not stand.
        return np.fmax(value.lift(grain).constant, 0)
