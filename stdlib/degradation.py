"""Remaining life from sensor readings. A signal is a start level, a steady drift and Brownian noise."""

from dataclasses import dataclass

import numpy as np

from ..dsl.arrays import Floats

NEVER = 1e9  # hours


@dataclass(frozen=True)
class Signal:
    """`times` are hours since the wear began, in rising order."""

    times: Floats
    levels: Floats


@dataclass(frozen=True)
class Prior:
    """Normal beliefs about the start level and the drift per hour; `noise` is the deviation over one hour."""

    start: float
    start_sd: float
    drift: float
    drift_sd: float
    noise: float


def posterior_drift(prior: Prior, signal: Signal) -> float:
    """Its mean. Of all the readings only the first and the last matter, so irregular times need no care."""
    first, span = signal.times[0], signal.times[-1] - signal.times[0]
    first_variance = prior.start_sd**2 + prior.noise**2 * first
    from_first = first / first_variance if first > 0 else 0.0
    evidence = from_first * (signal.levels[0] - prior.start) + (signal.levels[-1] - signal.levels[0]) / prior.noise**2
    precision = from_first * first + span / prior.noise**2
    return float((prior.drift + prior.drift_sd**2 * evidence) / (1 + prior.drift_sd**2 * precision))


def fit_prior(signals: list[Signal]) -> Prior:
    """By moments, from two or more signals that each have three or more readings."""
    spans = np.array([signal.times[-1] - signal.times[0] for signal in signals])
    drifts = np.array([signal.levels[-1] - signal.levels[0] for signal in signals]) / spans
    squares = [
        (np.diff(signal.levels) - drift * np.diff(signal.times)) ** 2 / np.diff(signal.times)
        for signal, drift in zip(signals, drifts, strict=True)
    ]
    variance = sum(float(part.sum()) for part in squares) / sum(len(part) - 1 for part in squares)
    # The fitted drifts differ by noise as well as in truth.
    drift_variance = max(0.0, float(drifts.var(ddof=1) - np.mean(variance / spans)))
    starts = np.array([signal.levels[0] for signal in signals])
    return Prior(
        float(starts.mean()), float(starts.std(ddof=1)), float(drifts.mean()), drift_variance**0.5, variance**0.5
    )


@dataclass(frozen=True)
class FirstPassage:
    """The time until the signal has risen by `distance`, counted from `survived` hours after the last reading.

    With a positive drift this is the inverse Gaussian distribution. Otherwise the signal may never get there.
    """

    distance: float
    drift: float
    noise: float
    survived: float = 0.0

    def reached(self, hours: Floats) -> Floats:
        """The probability of having got there, counted from the last reading."""
        from scipy.special import log_ndtr, ndtr

        hours = np.maximum(hours, 1e-12)
        spread, rise = self.noise * np.sqrt(hours), self.drift * hours
        mirrored = np.exp(2 * self.drift * self.distance / self.noise**2 + log_ndtr(-(rise + self.distance) / spread))
        return np.asarray(np.minimum(ndtr((rise - self.distance) / spread) + mirrored, 1))

    def cdf(self, value: Floats) -> Floats:
        before = self.reached(np.array(self.survived))
        return np.asarray((self.reached(np.maximum(value, 0) + self.survived) - before) / (1 - before))

    def ppf(self, share: Floats) -> Floats:
        low, high = np.full(share.shape, 1e-6), np.full(share.shape, NEVER)
        for _ in range(50):
            is_early = self.cdf(middle := np.sqrt(low * high)) < share
            low, high = np.where(is_early, middle, low), np.where(is_early, high, middle)
        return high

    def mean(self) -> float:
        return float(self.ppf((np.arange(2000) + 0.5) / 2000).mean())
