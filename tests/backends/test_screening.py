import numpy as np
import pytest

import msched
from msched.backends.blocks.screening import slack_limits, solve_screened
from msched.backends.solvers.highs import Highs
from msched.backends.solvers.protocol import Request
from support import HEAD, horizon

STUDY = """
Bus north {}
Bus south { load = 100 MW }
Line tie { from = north; to = south; reactance = 0.1; capacity = LIMIT MW }
Generator far { bus = north; p_max = 200 MW; marginal_cost = 10 USD/MWh; committable = true; p_min = 20 MW }
Generator near { bus = south; p_max = 200 MW; marginal_cost = 50 USD/MWh }
"""


@pytest.mark.parametrize(("limit", "cost"), [(300, 1000), (60, 60 * 10 + 40 * 50)])
def test_a_limit_that_was_left_out_comes_back_if_it_binds(limit, cost):
    program = msched.compile_text(HEAD + horizon(1) + STUDY.replace("LIMIT", str(limit)))
    model = program._layout.extensive_form()
    idle_line = Highs().solve(model.fixing(model.integer, np.zeros(1)), Request()).x
    assert slack_limits(model, idle_line).sum() == 1
    answer = solve_screened(model, Highs(), Request(start=idle_line))
    assert (answer.objective, answer.bound) == pytest.approx((cost, cost))
