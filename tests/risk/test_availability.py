"""kW contracted ahead, held as a reserve, and called or tested."""

import pandas as pd
import pytest
from pytest import approx

from lfm_sim.aggregation.costing import Costing
from lfm_sim.aggregation.stances.holding import Holding
from tests.cases import ask, hourly, received, row, run
from tests.fuzz.books import check_books
from tests.risk.cases import evening_peak, roofs

WINDOW = {"start": "18:00", "end": "20:00"}


def contract(**changes):
    terms = {"kw": 2, "windows": [WINDOW], "fee_eur_per_kw_hour": 0.5, "test_share": 0}
    return {"dso.product": "availability", "dso.availability": terms | changes}


def stored_kwh(results, hour):
    return results.sites.groupby("time")["soc_kwh"].sum().iloc[hour]


def test_the_reserve_is_really_held_and_costs_the_homes_without_any_call():
    """Two hours of 2 kW are 4 kWh in the batteries, whose wear is 0.40 EUR. The fee is 2."""
    results = run(evening_peak(contract(notice_hours=0), excess={}))
    check_books(results)
    assert results.trades.empty
    assert stored_kwh(results, 17) == approx(4, abs=1e-3)
    assert results.summary["flexibility_cost_eur"] == approx(0.4, abs=1e-3)
    assert received(results, "aggregator", "capacity_fee") == approx(2)
    assert results.homes["gain_eur"].sum() == approx(0.5 * (2 - 0.4), abs=1e-3)


def test_a_call_comes_at_its_notice_is_capped_and_pays_per_kwh():
    """The excess at 12:00 lies outside the window, and of that at 19:00 only 2 kWh are bought."""
    results = run(evening_peak(contract(), excess={12: 1, 18: 1.5, 19: 3}))
    check_books(results)
    trades, calls = results.trades, results.messages.query("kind == 'request'")
    assert list(calls["time"].dt.hour) == [17, 18] and list(trades["time"].dt.hour) == [18, 19]
    assert list(trades["delivered_kwh"]) == approx([1.5, 2], abs=1e-3)
    assert list(trades["reference_kwh"]) == approx([6, 6], abs=1e-3)
    assert row(results.zones, 18)["light"] == "amber" and row(results.zones, 19)["light"] == "red"
    assert results.summary["dso_cost_eur"] == approx(2 + 0.3 * 3.5, abs=1e-3)
    assert results.summary["gaming_cost_eur"] == 0


def solved_at(results):
    solves = results.table("solves")
    return list(zip(solves["time"].dt.hour, solves["problem"], strict=True))


def test_another_order_leaves_the_reserve_alone():
    """The order's 1 kWh comes on top of the reserve's 4, each with 0.10 EUR of wear."""
    changes = contract(notice_hours=0) | {"dso.requests": [ask(10, 1)]}
    results = run(evening_peak(changes, excess={}))
    check_books(results)
    assert [stored_kwh(results, hour) for hour in (9, 17)] == approx([5, 4], abs=1e-3)
    assert results.summary["flexibility_cost_eur"] == approx(0.5, abs=1e-3)
    assert results.offers["flexibility_cost_eur"].iloc[-1] == approx(0.1, abs=1e-3)


@pytest.mark.parametrize("rounding", [0, 1e-10, -1e-10])
def test_calls_for_all_that_is_held_need_no_new_schedule(rounding, monkeypatch):
    held_kwh = Holding.held_kwh
    monkeypatch.setattr(Holding, "held_kwh", lambda *x: held_kwh(*x) * (1 + rounding))
    results = run(evening_peak(contract(), excess={18: 3, 19: 3}))
    assert list(results.trades["delivered_kwh"]) == approx([2, 2], abs=1e-4)
    assert solved_at(results) == [(0, "replan")]


def test_a_reserve_that_is_not_called_is_let_go():
    """At 02:00 the homes learn that they need not charge at 03:00 for an hour at 04:00."""
    changes = contract(windows=[{"start": "04:00", "end": "06:00"}], notice_hours=2)
    results = run(evening_peak(changes, excess={5: 2}))
    assert stored_kwh(results, 3) == approx(2, abs=1e-3)
    assert results.summary["flexibility_cost_eur"] == approx(0.2, abs=1e-3)


def test_the_reserve_is_restored_after_a_call_has_drawn_on_it():
    """The batteries start with 6 kWh and can charge 8 at 01:00. That is too little for three hours
    of 6 kW, so the cheaper first hour is held short. After its call they charge all 8."""
    windows = [{"start": "00:00", "end": "01:00"}, {"start": "02:00", "end": "04:00"}]
    changes = contract(kw=6, windows=windows, notice_hours=0)
    changes |= {"homes.battery.initial_soc": 0.3, "tariff.buy": hourly(0.2, {2: 0.21, 3: 0.21})}
    results = run(evening_peak(changes, excess={0: 6}))
    assert list(results.trades["delivered_kwh"]) == approx([6], abs=1e-3)
    assert [stored_kwh(results, hour) for hour in (0, 1)] == approx([0, 8], abs=1e-3)


@pytest.mark.parametrize(("kw", "fee"), [(13, 6.5), (14, 0)])
def test_a_failed_test_loses_the_day_s_fee(kw, fee):
    """The roofs can curtail 12 kW, which is over 90% of 13 and under 90% of 14."""
    noon = [{"start": "12:00", "end": "13:00"}]
    results = run(roofs(contract(kw=kw, windows=noon, direction="export", test_share=1)))
    [test] = results.trades.to_dict("records")
    assert (test["cause"], test["requested_kwh"], test["penalty_eur"]) == ("test", -kw, 0)
    assert results.summary["dso_cost_eur"] == approx(fee + 0.3 * 12, abs=1e-3)
    assert results.summary["lost_fee_eur"] == approx(0.5 * kw - fee)


def test_windows_keep_to_their_weekdays_and_months():
    """The run is on a Tuesday and a Wednesday in March."""
    windows = [
        {"start": "23:00", "end": "01:00", "days": ["wed"]},
        {"start": "10:00", "end": "11:00", "months": [3]},
        WINDOW | {"months": [4]},
    ]
    results = run(roofs(contract(windows=windows, direction="export") | {"days": 2}, count=1))
    contracted = results.table("risk")["contracted_kwh"]
    assert contracted[contracted != 0].to_dict() == dict.fromkeys([10, 24, 34, 47], -2)
    assert results.summary["dso_cost_eur"] == approx(4) and results.summary["curtailed_kwh"] == 0


def test_the_seller_does_not_know_of_a_test_before_its_notice():
    quiet, tested = (run(evening_peak(contract(test_share=x), excess={})) for x in (0, 1))
    [hour] = tested.trades["time"].dt.hour
    earlier = (each.sites[each.sites["time"].dt.hour < hour - 1] for each in (quiet, tested))
    pd.testing.assert_frame_equal(*earlier, check_exact=True)


def test_a_confident_seller_books_a_second_home_for_a_call_at_the_same_price():
    """The cheapest home fails. Without a spare one the test is missed, and the fee of 1 EUR."""
    noon = [{"start": "12:00", "end": "13:00"}]
    changes = contract(windows=noon, direction="export", test_share=1)
    changes |= {"homes.reliability": [0, 1, 1], "homes.reliability_correlation": 0}
    careful = {"aggregator.confidence": 0.95, "aggregator.assumed_reliability": 0.9}
    plain, hedged = (run(roofs(changes | keys)).summary for keys in ({}, careful))
    assert [plain["dso_cost_eur"], plain["lost_fee_eur"]] == approx([0, 1], abs=1e-3)
    assert [hedged["dso_cost_eur"], hedged["lost_fee_eur"]] == approx([1 + 0.3 * 2, 0], abs=1e-3)


def test_a_careful_seller_holds_nothing_back_from_a_call(monkeypatch):
    """Its scripted order is offered within its reserves. The two calls are not."""
    kept = set()
    monkeypatch.setattr(Costing, "keep", lambda costing, *_: kept.add(costing.request.cause))
    changes = contract() | {"aggregator.confidence": 0.95, "dso.requests": [ask(10, 1)]}
    trades = run(evening_peak(changes, excess={18: 2, 19: 2})).trades
    assert list(trades["cause"]) == ["script", "congestion", "congestion"] and kept == {"script"}


def test_the_run_warns_where_control_blurs_the_flexibility_cost():
    """The homes hold a reserve. Control stops the 8 kWh that they would charge at 02:00."""
    changes = contract(windows=[{"start": "03:00", "end": "05:00"}], kw=0.1)
    changes |= {"tariff.buy": hourly(0.5, {2: 0.1})}
    calm, red = (run(evening_peak(changes, excess={2: kwh})) for kwh in (-20, 0))
    assert red.summary["shed_kwh"] == approx(8, abs=1e-3)
    warns = [any("split between" in text for text in r.warnings) for r in (calm, red)]
    assert warns == [False, True]
