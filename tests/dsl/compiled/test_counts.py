import itertools

import numpy as np
import pytest

from msched.dsl.compiled.counts import CountLimit, Event


@pytest.mark.parametrize("seed", range(5))
def test_a_cover_cut_removes_the_plan_and_no_acceptable_one(seed):
    rng = np.random.default_rng(seed)
    events = tuple(Event(2 * k + np.arange(2), rng.uniform(0, 0.6, 3), np.ones(1)) for k in range(4))
    limit = CountLimit(events, np.ones(1), 0.7)
    plans = np.array([np.concatenate(plan) for plan in itertools.product([[1.0, 0], [0, 1], [0, 0]], repeat=4)])

    def at_most_one(chances):
        return np.prod(1 - chances) * (1 + np.sum(chances / (1 - chances)))

    acceptable = np.array([at_most_one(limit.chances(plan)) >= 0.7 for plan in plans])
    assert 0 < acceptable.sum() < len(plans)
    for plan, is_acceptable in zip(plans, acceptable, strict=True):
        cut = limit.cuts(plan)
        assert (cut is None) == is_acceptable
        if cut:
            assert cut.matrix @ plan > cut.upper
            assert (cut.matrix @ plans[acceptable].T <= cut.upper).all()
