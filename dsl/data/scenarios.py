"""The scenarios of a study: labels from its data, crossed with draws from its distributions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Floats, Ints
from ..faults import InputError
from .distributions import Discrete, RandomSource

MOST_SCENARIOS = 200_000


class NeedsSamples(InputError):
    """A distribution has to be drawn from, and the study gives no count."""


@dataclass(frozen=True)
class Sampling:
    """What the `scenarios` section asks for. Each `stream` is an independent sample for the same seed.

    A sample that `is_fresh` is there to judge a plan, and none is made for it.
    """

    count: int | None = None
    enumerates: bool = False
    seed: int = 0
    stream: int = 0
    is_fresh: bool = False


@dataclass(eq=False)
class Scenarios:
    """`of_label` says which scenario of the data each scenario follows."""

    labels: list[str]
    probabilities: Floats
    of_label: Ints
    sampling: Sampling
    draws: dict[RandomSource, Floats] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def are_sampled(self) -> bool:
        """Whether anything has been drawn at random so far."""
        return self.sampling.count is not None and bool(self.draws)

    @property
    def are_fresh(self) -> bool:
        return self.sampling.is_fresh

    def pick(self, by_label: Floats) -> Floats:
        return by_label[:, self.of_label]

    def draw(self, source: RandomSource) -> Floats:
        if source not in self.draws:
            if self.sampling.count is None:
                problem = f"this {source.family} distribution has to be sampled"
                problem += ", and count = all lists only discrete ones" if self.sampling.enumerates else ""
                raise NeedsSamples(problem, "write scenarios { count = 200; seed = 1 }", source.span)
            self.draws[source] = source.sample(len(self), self.sampling.seed, self.sampling.stream)
        return self.draws[source]


class MeanScenario(Scenarios):
    """One scenario in which everything uncertain takes its mean."""

    def __init__(self, label_probabilities: Floats):
        super().__init__(["mean"], np.ones(1), np.zeros(1, dtype=np.int64), Sampling())
        self.label_probabilities = label_probabilities

    def pick(self, by_label: Floats) -> Floats:
        return (by_label @ self.label_probabilities)[:, None]

    def draw(self, source: RandomSource) -> Floats:
        return np.full((source.steps, 1), source.law.mean())


def make_scenarios(labels: Sequence[str], weights: Floats, sources: Sequence[RandomSource], how: Sampling) -> Scenarios:
    """Every label keeps its exact probability, and shares it among its draws."""
    ordered = sorted(sources, key=lambda source: source.key) if how.enumerates else []
    listed = {source: source.law for source in ordered if isinstance(source.law, Discrete)}
    digits = sum(source.steps * math.log10(len(law.values)) for source, law in listed.items())
    each = math.ceil(how.count / len(weights)) if how.count and sources else 1
    if (digits := digits + math.log10(len(weights) * each)) > math.log10(MOST_SCENARIOS) + 1e-9:
        many = f"{round(10**digits):,}" if digits < 12 else f"about 10^{digits:.0f}"
        problem = f"count makes {many} scenarios, and the limit is {MOST_SCENARIOS:,}"
        raise InputError(problem, "sample fewer, with count = 200")
    each *= math.prod(len(law.values) ** source.steps for source, law in listed.items())
    of_label = np.repeat(np.arange(len(weights)), each)
    probabilities, rest, draws = weights[of_label], np.arange(len(of_label)), {}
    for source, law in listed.items():
        # The scenario's number, written in the base of the law's size, has one digit for each step.
        size = len(law.values)
        outcomes = rest // size ** np.arange(source.steps if size > 1 else 1)[:, None] % size
        draws[source] = np.broadcast_to(law.values[outcomes], (source.steps, len(rest)))
        probabilities, rest = probabilities * law.probabilities[outcomes].prod(axis=0), rest // size**source.steps
    names = [f"{label}/{k + 1}" if each > 1 else label for label in labels for k in range(each)]
    names = names or [f"s{k + 1}" for k in range(each)]
    return Scenarios(names, probabilities / probabilities.sum(), of_label, how, draws)
