"""Probability distributions, and the independent sources of randomness that follow them."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ..arrays import Floats
from ..faults import InputError, Span

# A life of exactly four days must count as four days, whatever rounding its unit went through.
TIE = 1e-9


class Law(Protocol):
    def ppf(self, share: Floats) -> Floats: ...
    def cdf(self, value: Floats) -> Floats: ...
    def mean(self) -> Any: ...


@dataclass(frozen=True, eq=False)
class Discrete:
    values: Floats
    probabilities: Floats

    def ppf(self, share: Floats) -> Floats:
        position = np.searchsorted(np.cumsum(self.probabilities), share, side="right")
        return self.values[np.minimum(position, len(self.values) - 1)]

    def cdf(self, value: Floats) -> Floats:
        below = np.searchsorted(self.values, value + TIE * np.maximum(1, np.abs(value)), side="right")
        return np.concatenate([[0], np.cumsum(self.probabilities)])[below]

    def mean(self) -> float:
        return float(self.values @ self.probabilities)


@dataclass(eq=False)
class RandomSource:
    """One random number, or one for each of `steps`. Its draws depend only on `key` and the seed.

    `arguments` are the numbers from which the law was made.
    """

    key: str
    family: str
    law: Law
    steps: int
    span: Span
    arguments: Sequence[Floats | float]

    def has_arguments(self, arguments: Sequence[Floats | float]) -> bool:
        return all(np.array_equal(own, other) for own, other in zip(self.arguments, arguments, strict=True))

    def sample(self, count: int, seed: int, stream: int) -> Floats:
        digest = int.from_bytes(hashlib.sha256(self.key.encode()).digest()[:16])
        shares = np.random.default_rng([seed, stream, digest]).random((count, self.steps)).T
        return np.asarray(self.law.ppf(np.clip(shares, 1e-15, 1 - 1e-15)), dtype=float)


@dataclass(frozen=True)
class Family:
    """`plain` lists the arguments that have no unit; the others share the unit of the value."""

    arguments: tuple[str, ...]
    positive: tuple[str, ...]
    build: Callable[..., Law]
    plain: tuple[str, ...] = ()


def _stats() -> Any:
    import scipy.stats

    return scipy.stats


def _normal(mean: Floats, sd: Floats) -> Law:
    """A spread of zero, as for solar power at night, is a number known for certain."""
    if mean.size == 1 and not sd.any():
        return Discrete(mean.ravel(), np.ones(1))
    law: Law = _stats().norm(mean, np.maximum(sd, 1e-300))
    return law


def _uniform(low: Floats, high: Floats) -> Law:
    if np.any(high <= low):
        raise InputError("the upper end of a uniform distribution must exceed the lower", "write uniform(low, high)")
    law: Law = _stats().uniform(low, high - low)
    return law


def _lognormal(mean: Floats, sd: Floats) -> Law:
    spread = np.log1p((sd / mean) ** 2)
    law: Law = _stats().lognorm(np.sqrt(spread), scale=mean * np.exp(-spread / 2))
    return law


FAMILIES = {
    "normal": Family(("mean", "sd"), (), _normal),
    "uniform": Family(("low", "high"), (), _uniform),
    "lognormal": Family(("mean", "sd"), ("mean", "sd"), _lognormal),
    "exponential": Family(("mean",), ("mean",), lambda mean: _stats().expon(scale=mean)),
    "weibull": Family(
        ("shape", "scale"), ("shape", "scale"), lambda k, s: _stats().weibull_min(k, scale=s), ("shape",)
    ),
    "inverse_gaussian": Family(("mean", "shape"), ("mean", "shape"), lambda m, s: _stats().invgauss(m / s, scale=s)),
}


def discrete(values: Floats, probabilities: Floats) -> Discrete:
    if len(values) != len(probabilities):
        raise InputError(f"there are {len(values)} values but {len(probabilities)} probabilities", "give one for each")
    check_probabilities(probabilities)
    distinct, position = np.unique(values[probabilities > 0], return_inverse=True)
    return Discrete(distinct, np.bincount(position, probabilities[probabilities > 0]) / probabilities.sum())


def check_probabilities(probabilities: Floats) -> None:
    if np.any(probabilities < 0):
        raise InputError("a probability is negative", "give numbers between 0 and 1")
    if not abs(probabilities.sum() - 1) <= 1e-5:
        raise InputError(
            f"the probabilities add up to {probabilities.sum():.6g}", "give each probability so that the sum is 1"
        )
