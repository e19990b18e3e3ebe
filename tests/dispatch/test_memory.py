"""Solves that start from the prices of earlier ones."""

from dataclasses import replace

import numpy as np
import pytest

from lfm_sim.dispatch.coupling import PortfolioProblem
from lfm_sim.dispatch.engines import Engine
from lfm_sim.dispatch.memory import PriceMemory
from lfm_sim.dispatch.pools import open_pool
from lfm_sim.dispatch.rows import nets
from lfm_sim.dispatch.settings import DispatchSettings
from lfm_sim.dispatch.solve import dispatch
from tests.dispatch.cases import limit, optima, reference_case

HOMES = reference_case("tight-rebound").problems[:6]


def replan(first_step, share, memory, method):
    """The rest of the day under a share of its peak, with loads a little different at each step."""
    rng, rest = np.random.default_rng(first_step), slice(first_step, None)
    problems = [
        replace(
            home,
            load_kwh=home.load_kwh[rest] * rng.uniform(0.97, 1.03),
            pv_kwh=home.pv_kwh[rest],
            buy_eur_per_kwh=home.buy_eur_per_kwh[rest],
            sell_eur_per_kwh=home.sell_eur_per_kwh[rest],
        )
        for home in HOMES
    ]
    with open_pool(Engine(), workers=1) as pool:
        pool.load(problems)
        reference = optima(pool)
        cap_kwh = np.full(24 - first_step, share * nets(reference).sum(axis=0).max())
        problem = PortfolioProblem(reference, [limit(range(6), cap_kwh)])
        return dispatch(pool, problem, DispatchSettings(dispatch=method), Engine(), memory)


@pytest.mark.parametrize("method", ["centralised", "admm"])
def test_a_replan_an_hour_later_needs_fewer_rounds_and_proves_its_gap(method):
    memory = PriceMemory()
    replan(0, 0.7, memory, method)
    warm, cold = replan(1, 0.7, memory, method), replan(1, 0.7, None, method)
    assert warm.iterations < cold.iterations
    assert not warm.breach_kwh[0].any()
    assert warm.bound_eur <= cold.cost_eur and warm.cost_eur <= cold.cost_eur + 0.05


def test_a_very_different_solve_starts_afresh():
    memory = PriceMemory()
    replan(0, 0.7, memory, "centralised")
    after, alone = (replan(0, 0.97, each, "centralised") for each in (memory, None))
    assert (after.iterations, after.cost_eur) == (alone.iterations, alone.cost_eur)


def test_a_limit_that_cannot_be_kept_leaves_prices_to_start_the_relaxation_from():
    """The first solve needs rounds of prices to find a start. The next needs only the LP."""
    memory = PriceMemory()
    replan(0, 0.2, memory, "centralised")
    warm, cold = (replan(1, 0.2, each, "centralised") for each in (memory, None))
    assert warm.iterations < cold.iterations
    assert 0 < warm.breach_kwh[0].sum() == pytest.approx(cold.breach_kwh[0].sum(), abs=0.2)
