import numpy as np
import pytest
from pytest import approx

import lfm_sim
from lfm_sim.market.mechanisms import Auction
from lfm_sim.market.mechanisms.auction import Profile, Rows
from tests.cases import assert_same_tables, run
from tests.fuzz.books import check_books
from tests.market import laws


class Sealed:
    def __init__(self, use_kwh, prices_eur):
        pairs = zip(use_kwh, prices_eur, strict=True)
        self.profiles = [Profile(np.zeros(use_kwh.shape[1]), 0.0), *(Profile(*p) for p in pairs)]

    def answer(self, prices, round):
        pass


@pytest.mark.parametrize("seed", range(4))
def test_under_vcg_no_other_prices_raise_a_sellers_profit(seed):
    random = np.random.default_rng(seed)
    rows = Rows(np.array([-3.0, -2.0, 1.0, 0.5]), np.array([1.0, 1.0, 100.0, 100.0]))
    use_kwh = random.uniform(0, 3, (3, 4, 4)) * [-1, -1, 0.3, 0.3]
    costs_eur = random.uniform(0, 1, (3, 4))

    def profit_eur(own_eur):
        sellers = [Sealed(*bid) for bid in zip(use_kwh, [own_eur, *costs_eur[1:]], strict=True)]
        rounds = Auction(rounds=1).clear(rows, sellers, [np.zeros(4)])
        return rounds.mixes[0][1:] @ (own_eur - costs_eur[0]) + rounds.saving_eur(0)

    truthful_eur = profit_eur(costs_eur[0])
    others_eur = [profit_eur(costs_eur[0] * random.uniform(0, 4, 4)) for _ in range(6)]
    assert max(others_eur) <= truthful_eur + 1e-4 and min(others_eur) < truthful_eur


def street(changes):
    base = {"days": 1, "homes.count": 8, "homes.ev.share": 1, "dso.limit_kw": 17}
    return lfm_sim.load_scenario("rhineland").with_changes(base | changes)


@pytest.mark.slow
def test_after_news_sellers_trade_room_as_cheaply_as_one_would_plan():
    noisy = {"forecast": {"method": "noisy", "update_hours": 4}, "aggregator.margin": 0}
    noisy |= {"days": 2, "homes.count": 6, "homes.ev.stays_per_week": 7, "homes.battery": None}
    one, two = (run(street(noisy | {"aggregator.count": count})) for count in (1, 2))
    check_books(two)
    replans = two.solves.query("problem == 'replan'")
    assert replans["iterations"].min() == 1 and not replans["breach_kwh"].any()
    cost_eur = one.summary["flexibility_cost_eur"]
    assert two.summary["flexibility_cost_eur"] == approx(cost_eur, abs=0.1) and cost_eur > 0.5
    assert replans["gap_eur"].max() < 0.1


@pytest.mark.slow
@pytest.mark.parametrize(("sellers", "pricing"), [(2, "vcg"), (8, "uniform")])
def test_truthful_sellers_cost_what_one_does_and_get_their_bids(sellers, pricing):
    same = {"seed": sellers, "aggregator.bidder": "truthful", "dso.max_price_eur_per_kwh": 10}
    one = run(street(same))
    several = run(street(same | {"aggregator.count": sellers, "dso.pricing": pricing}))
    laws.assert_keeps_every_limit_and_need(several)
    cost_eur = one.summary["flexibility_cost_eur"]
    assert several.summary["flexibility_cost_eur"] == approx(
        cost_eur, abs=0.03 * cost_eur + one.summary["gap_eur"] + 0.005
    )
    won = several.awards.groupby(["request", "seller"])[["payment_eur", "bid_eur"]].sum()
    assert len(won) > 1 and (won["payment_eur"] >= won["bid_eur"] - 1e-4).all()
    check_books(several)


@pytest.mark.slow
def test_the_sellers_order_and_a_resume_change_nothing(tmp_path):
    own = {"x": {"bidder": "learning"}, "y": {"inflation": 0.2}, "z": {"dispatch": "admm"}}
    changes = {
        "days": 2,
        "homes.count": 4,
        "dso.limit_kw": 12,
        "homes.reservation_eur_per_kwh": 0.02,
    }
    scenario = street(changes | {"aggregator.portfolios": own})
    whole = run(scenario.with_changes({"aggregator.portfolios": dict(reversed(own.items()))}))
    with lfm_sim.Simulation(scenario, tmp_path, workers=1) as simulation:
        for _ in range(25):
            simulation.step()
    assert whole.awards["time"].dt.day.nunique() == 2
    assert_same_tables(whole, run(scenario, tmp_path, resume=True))


@pytest.fixture(scope="module")
def two_sellers():
    # The two homes that are alike have the same seller.
    homes = {"a": "x", "b": "y", "c": "x", "d": "x"}
    return laws.Street(0, {"aggregator.portfolios": {"x": {}, "y": {}}, "homes.aggregator": homes})


@pytest.mark.slow
@pytest.mark.parametrize(
    "law",
    [
        laws.the_clock_does_not_matter,
        laws.the_market_reaches_the_planner,
        laws.what_is_reported_is_real,
    ],
)
def test_the_laws_hold(law, two_sellers):
    law(two_sellers)
