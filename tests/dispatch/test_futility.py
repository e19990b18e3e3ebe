"""Requests that are repeated although the homes have nothing left to give."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from lfm_sim.dispatch.coupling import PortfolioProblem
from lfm_sim.dispatch.engines import Engine
from lfm_sim.dispatch.memory import PriceMemory
from lfm_sim.dispatch.pools import open_pool
from lfm_sim.dispatch.rows import nets
from lfm_sim.dispatch.settings import DispatchSettings
from lfm_sim.dispatch.solve import dispatch
from tests.dispatch.cases import INF, home, ideal_battery, limit, optima, target
from tests.dispatch.test_properties import random_homes


def offer(pool, reference, limits, request_kwh, memory, **settings):
    everyone = range(len(reference))
    problem = PortfolioProblem(reference, limits, [target(everyone, request_kwh, 10)])
    return dispatch(pool, problem, DispatchSettings(**settings), Engine(), memory)


@pytest.mark.parametrize("method", ["centralised", "admm"])
def test_room_that_only_two_homes_can_use_together_is_found_after_a_refusal(method):
    """The last hour is asked for. a can charge for it only in the middle one, where b charges.

    b has no battery power left in the last hour, but can move to the first once that has room.
    """
    a = home([2, 0, 1], [0.1, 0.2, 0.1], ideal_battery(1), import_limit_kw=2)
    b = home([0, 0, 1], [0.2, 0.1, 0.5], ideal_battery(1))
    full, roomier = ([limit(range(2), [first_kwh, 1, INF])] for first_kwh in (2, 3))
    with open_pool(Engine(), workers=1) as pool:
        pool.load([a, b])
        known, keys = (pool, optima(pool)), {"memory": PriceMemory(), "dispatch": method}
        first, again = (offer(*known, full, [0, 0, kwh], **keys) for kwh in (1, 3))
        later = offer(*known, roomier, [0, 0, 1], **keys)
    assert not first.offered_kwh[0].any() and not again.offered_kwh[0].any()
    assert first.iterations > again.iterations == 0
    assert again.bound_eur == approx(again.cost_eur, rel=0.01)
    assert later.offered_kwh[0] == approx([0, 0, 1], abs=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_a_refusal_after_news_hides_no_offer_and_its_bound_holds(seed):
    """The homes give all they can in two steps, and are asked twice more. Odd seeds get news."""
    rng, memory, request_kwh = np.random.default_rng(seed), PriceMemory(), np.zeros(8)
    homes, request_kwh[5:7] = random_homes(rng, 5, 8, ideal=True), 100
    with open_pool(Engine(), workers=1) as pool:
        pool.load(homes)
        reference = offer(pool, optima(pool), [], request_kwh, None, gap=0).answers
        limits = [limit(range(5), nets(reference).sum(axis=0) + rng.choice([0, 5], 8))]
        offer(pool, reference, limits, request_kwh, memory)
        pool.load(
            [replace(each, export_limit_kw=each.export_limit_kw + seed % 2) for each in homes]
        )
        quick, full = (offer(pool, reference, limits, request_kwh / 5, m) for m in (memory, None))
    assert quick.offered_kwh[0].sum() == approx(full.offered_kwh[0].sum(), abs=0.05)
    assert quick.bound_eur <= full.cost_eur + 1e-4
    assert quick.iterations == 0 or seed % 2
