"""A re-plan after news, which starts from the standing schedule."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from lfm_sim.dispatch import solve
from lfm_sim.dispatch.central import anchoring
from lfm_sim.dispatch.coupling import PortfolioProblem
from lfm_sim.dispatch.engines import Engine
from lfm_sim.dispatch.memory import PriceMemory
from lfm_sim.dispatch.pools import open_pool
from lfm_sim.dispatch.rows import nets
from lfm_sim.dispatch.settings import DispatchSettings
from lfm_sim.dispatch.solve import dispatch
from tests.dispatch.cases import PrivateHomes, home, ideal_battery, limit, optima
from tests.dispatch.test_properties import answers_to, by_rank, lexicographic_lp, random_homes

HOMES, STEPS = 20, 12


def solved(problems, limits, memory, standing_kwh=None, private=False, **settings):
    with open_pool(Engine(), workers=1) as pool:
        pool.load(problems)
        homes = PrivateHomes(pool) if private else pool
        problem = PortfolioProblem(optima(homes), limits, standing_kwh=standing_kwh)
        return dispatch(homes, problem, DispatchSettings(**settings), Engine(), memory)


def after_news(seed, change, is_anchored=True, **settings):
    """Homes under a cap, planned again once their loads have changed by up to this factor."""
    rng, memory = np.random.default_rng(seed), PriceMemory()
    homes = random_homes(rng, HOMES, STEPS, ideal=True)
    peak_kwh = answers_to(homes, np.zeros(STEPS)).sum(axis=0).max()
    limits = [limit(range(HOMES), np.full(STEPS, 0.7 * peak_kwh))]
    first = solved(homes, limits, memory)
    standing_kwh = nets(first.answers) if is_anchored else None
    factors = rng.uniform(0.98, change, (HOMES, STEPS))
    homes = [replace(h, load_kwh=h.load_kwh * f) for h, f in zip(homes, factors, strict=True)]
    return solved(homes, limits, memory, standing_kwh, **settings), homes, limits


@pytest.mark.parametrize("change", [1.02, 1.3, 4])
@pytest.mark.parametrize("seed", range(4))
def test_a_replan_keeps_what_can_be_kept_and_its_bound_holds(seed, change):
    outcome, homes, limits = after_news(seed, change)
    breaches, cost_eur = lexicographic_lp(homes, limits)
    assert by_rank(limits, outcome) == approx(breaches, abs=0.05 if any(breaches) else 1e-6)
    assert outcome.bound_eur <= cost_eur + 1e-4


@pytest.mark.parametrize("private", [False, True])
def test_small_news_takes_fewer_rounds_and_costs_little_more_than_the_optimum(private):
    replans = [after_news(seed, 1.02, private=private) for seed in range(4)]
    afresh = [after_news(seed, 1.02, is_anchored=False, private=private)[0] for seed in range(4)]
    assert sum(replan[0].iterations for replan in replans) < sum(o.iterations for o in afresh)
    for outcome, homes, limits in replans:
        assert outcome.cost_eur <= lexicographic_lp(homes, limits)[1] + 0.05


def test_a_limit_that_is_free_to_keep_needs_no_round_of_prices():
    """Both batteries may charge in either cheap hour, and there is room for one in each."""
    homes = [home([0, 0, 1], [0.1, 0.1, 0.3], ideal_battery())] * 2
    limits, memory = [limit(range(2), [1, 1, 9])], PriceMemory()
    first = solved(homes, limits, memory)
    again = solved(homes, limits, memory, nets(first.answers))
    assert first.iterations > again.iterations == 0
    assert again.cost_eur == approx(0.2) and not again.breach_kwh[0].any()


def test_homes_whose_answer_to_the_prices_is_near_their_share_are_not_asked_again(monkeypatch):
    kinks, kinked = [], anchoring._kinked
    monkeypatch.setattr(anchoring, "_kinked", lambda *x: kinks.append(x) or kinked(*x))
    replans = [after_news(seed, 1.02) for seed in range(4)]
    spared = len(kinks)
    monkeypatch.setattr(anchoring, "_settled", lambda *_: {})
    for seed, (outcome, *_) in enumerate(replans):
        assert outcome.cost_eur == approx(after_news(seed, 1.02)[0].cost_eur, abs=0.05)
    assert spared < len(kinks) - spared


@pytest.mark.parametrize("private, tried", [(False, [0, 1, 4, 7]), (True, list(range(8)))])
def test_a_repair_that_keeps_failing_is_seldom_tried_where_the_relaxation_can_follow(
    monkeypatch, private, tried
):
    homes = [home([0, 0, 1], [0.1, 0.2, 0.4], ideal_battery())] * 2
    limits, memory, tries = [limit(range(2), [1, 1, 9])], PriceMemory(), []
    standing_kwh = nets(solved(homes, limits, memory, private=private).answers)
    for number in range(8):
        monkeypatch.setattr(solve, "solve_near_standing", lambda *_, n=number: tries.append(n))
        assert not solved(homes, limits, memory, standing_kwh, private).breach_kwh[0].any()
    assert tries == tried


def test_without_a_replan_gap_it_is_as_exact_as_any_solve():
    outcome, homes, limits = after_news(0, 1.3, replan_gap=0, gap=0, gap_eur=1e-5)
    assert outcome.cost_eur == approx(lexicographic_lp(homes, limits)[1], abs=5e-4)
