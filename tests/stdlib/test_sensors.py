import numpy as np
import pandas as pd
import pytest
from scipy import stats

from msched.stdlib.degradation import FirstPassage, Prior, Signal, fit_prior, posterior_drift
from support import errors, horizon, solve


@pytest.mark.parametrize("first", [0.0, 2.5])
def test_the_update_matches_numerical_integration_at_irregular_times(first):
    prior = Prior(start=20, start_sd=6, drift=5, drift_sd=0.8, noise=3)
    signal = Signal(first + np.array([0, 0.4, 3, 3.5, 9]), np.array([31.0, 36, 44, 52, 86]))
    start, drift = np.meshgrid(np.linspace(-20, 60, 801), np.linspace(0, 10, 801))
    density = stats.norm.pdf(start, 20, 6) * stats.norm.pdf(drift, 5, 0.8)
    if first:
        density *= stats.norm.pdf(signal.levels[0], start + drift * first, 3 * first**0.5)
    for gap, rise in zip(np.diff(signal.times), np.diff(signal.levels), strict=True):
        density *= stats.norm.pdf(rise, drift * gap, 3 * gap**0.5)
    assert posterior_drift(prior, signal) == pytest.approx((density * drift).sum() / density.sum(), rel=1e-6)


def test_a_rising_signal_gives_the_inverse_gaussian():
    life, known = FirstPassage(distance=30, drift=5, noise=3), stats.invgauss(6 / 100, scale=100)
    assert life.cdf(np.array([3.0, 6, 9])) == pytest.approx(known.cdf([3, 6, 9]))
    assert life.ppf(np.array([0.01, 0.5, 0.99])) == pytest.approx(known.ppf([0.01, 0.5, 0.99]))


def test_a_falling_signal_may_never_fail():
    assert FirstPassage(distance=2, drift=-1, noise=2).cdf(np.array(1e7)) == pytest.approx(np.exp(-1))


def test_the_prior_is_recovered_from_simulated_signals():
    rng, signals = np.random.default_rng(0), []
    for _ in range(3000):
        gaps = rng.uniform(0.2, 2, 12)
        rises = rng.normal(5, 1) * gaps + rng.normal(0, 3 * gaps**0.5)
        signals.append(Signal(np.r_[0, gaps.cumsum()], rng.normal(20, 10) + np.r_[0, rises.cumsum()]))
    fitted = fit_prior(signals)
    assert list(vars(fitted).values()) == pytest.approx([20, 10, 5, 1, 3], rel=0.05)


def study(arguments="drift = 5, drift_sd = 0, noise = 3"):
    return (
        "use failure\n"
        + horizon(6, "1 d")
        + f"""scenarios {{ count = 5 }}
    component Pump : Asset {{}}
    Pump p {{}}
    Condition wear {{
      asset = p; remaining_life = from_sensors("s.csv", threshold = 100, {arguments}); optional = true
      preventive_duration = 1 d; preventive_cost = 9 USD; corrective_duration = 1 d; corrective_cost = 1 USD
    }}
    chance survives at 0.001 % {{ wear.fails <= 0 }}"""
    )


def readings(levels, last="2027-03-01", asset="p"):
    return {
        "s.csv": pd.DataFrame({"asset": asset, "time": pd.date_range(end=last, periods=len(levels)), "signal": levels})[
            ::-1
        ]
    }


def test_a_study_gets_the_life_that_is_left_when_its_horizon_starts():
    life = stats.invgauss(8 / (40 / 3) ** 2, scale=(40 / 3) ** 2)
    result = solve(study() + "\nconstraint: wear.skipped == 1", readings([40, 52, 60], "2027-02-27"))
    assert result.chance[0]["achieved"] == pytest.approx(life.sf(8) / life.sf(2))


def test_a_signal_past_its_threshold_fails_at_once_with_a_warning():
    result = solve(study().split("chance")[0], readings([80, 101]))
    assert result.costs["Condition.corrective"] == 1
    assert "past its threshold" in result.warnings[-1]["message"]


def test_a_signal_that_is_not_rising_is_unlikely_to_fail_and_warned_of():
    result = solve(study("drift = 5, drift_sd = 9, noise = 3"), readings([60, 55, 51, 44]))
    assert result.chance[0]["achieved"] > 0.999
    assert "not rising" in result.warnings[0]["message"]


@pytest.mark.parametrize(
    ("arguments", "data", "words"),
    [
        ("drift = 5", readings([1, 2]), "needs drift_sd and noise"),
        ("drift = 5, drift_sd = 1, noise = 1", readings([1, 2], asset="q"), "no readings for p"),
        ('history = "s.csv"', readings([1, 2, 4]), "fewer than two signals"),
        ("drift = 5, drift_sd = 1, noise = 1, onset = 2027-01-01", readings([1, 2]), "needs start and start_sd"),
    ],
)
def test_faults_name_the_repair(arguments, data, words):
    assert words in errors(study(arguments), data)[0]["message"]


@pytest.mark.parametrize("slip", ["P", "p.", "\uff50"])
def test_a_reading_under_another_spelling_of_the_asset_is_not_dropped_in_silence(slip):
    result = solve(study(), readings([40, 52, 60], asset=["p", "p", slip]))
    assert f'"{slip}" are not counted' in result.warnings[0]["message"]
