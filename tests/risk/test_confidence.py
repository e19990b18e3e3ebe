"""A seller that prices risk, and a DSO that sets its margin from its errors."""

from statistics import NormalDist
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

from lfm_sim.aggregation.remainder import remainder_levels_kwh
from lfm_sim.aggregation.stances.record import Record
from lfm_sim.aggregation.stances.room import RoomForCars
from tests.cases import ask, homes, hourly, row, run, street
from tests.fuzz.books import check_books
from tests.risk.cases import evening_peak, roofs

DOUBTFUL = {
    "dso.requests": [ask(10, -2)],
    "aggregator.assumed_reliability": 0.9,
    "homes.reliability_correlation": 0,
}


def curtailed_kwh(results):
    sites = results.sites
    return list((sites["pv_available_kwh"] - sites["pv_kwh"]).groupby(sites["site"]).sum())


def test_at_low_confidence_one_home_serves_and_the_bid_holds_the_expected_loss():
    """2 kWh cost 0.2 and sell for 0.24. One time in ten they are fined 0.5, and lose 0.12."""
    results = run(roofs(DOUBTFUL | {"aggregator.confidence": 0.8}))
    assert curtailed_kwh(results) == approx([2, 0, 0], abs=1e-3)
    assert results.summary["dso_cost_eur"] == approx(0.24 + 0.1 * 2 * (0.5 + 0.12), abs=1e-3)
    # The homes share the margin, but not what the seller keeps for bad days.
    assert results.homes["gain_eur"].sum() == approx(0.02, abs=1e-3)


def test_at_high_confidence_a_second_home_is_booked():
    """One home is 90% sure, and two are 99%. The seller's sample has that 1% to within half."""
    results = run(roofs(DOUBTFUL | {"aggregator.confidence": 0.95}))
    assert curtailed_kwh(results) == approx([2, 2, 0], abs=2e-3)
    assert results.summary["accepted_kwh"] == approx(2, abs=1e-3)
    expected_eur = 0.01 * 2 * (0.5 + 0.36)
    assert results.summary["dso_cost_eur"] == approx(0.72 + expected_eur, abs=expected_eur / 2)


def test_spare_volume_is_prepared_for_half_a_day_ahead():
    """Both batteries must hold 2 kWh at 20:00, and power is a little cheaper at 08:00."""
    changes = {
        "dso.requests": [ask(20, 2, announce=7)],
        "tariff.buy": hourly(0.2, {8: 0.19}),
        "aggregator.confidence": 0.95,
    }
    sites = run(street(DOUBTFUL | changes)).sites
    for site in "ab":
        nets = [row(sites, hour, site=site)["import_kwh"] for hour in (8, 20)]
        assert nets == approx([5, 1], abs=0.01)


@pytest.mark.parametrize(("count", "offered"), [(1, 0), (2, 4)])
def test_without_homes_to_spare_it_offers_less(count, offered):
    """What it offers must survive the loss of any one home, and each has 4 kWh."""
    changes = {"aggregator.confidence": 0.95, "dso.requests": [ask(10, -6)]}
    results = run(roofs(DOUBTFUL | changes, count))
    [trade] = results.trades.to_dict("records")
    assert trade["offered_kwh"] == approx(-offered, abs=2e-3) and "confidence" in trade["reason"]
    assert sum(curtailed_kwh(results)) == approx(2 * offered, abs=5e-3)


@pytest.mark.parametrize("replans", [False, True])
@pytest.mark.parametrize(("alone", "both", "relieved"), [(18, 19, 2), (19, 18, 0)])
def test_a_step_that_it_cannot_promise_is_relieved_if_a_promised_one_follows(
    alone, both, relieved, replans
):
    """In one hour both homes give 1 kWh. In the other only one could give the 2 that are asked.

    Each kWh costs 0.10 EUR, and the bid holds them all. Later plans, if any, keep to that.
    """
    changes = DOUBTFUL | {"dso.requests": [], "aggregator.confidence": 0.95}
    changes |= {"homes.load": homes(a=hourly(3), b=hourly(3, {alone: 0}))}
    exact = {"method": "noisy", "load_error": 1e-6, "other_load_error": 0}
    changes |= {"homes.export_limit_kw": 0, "forecast": exact if replans else "perfect"}
    results = run(evening_peak(changes, excess={alone: 2 + 3, both: 1}))
    check_books(results)
    figures, cost_eur = results.summary, 0.1 * (2 + relieved)
    assert figures["accepted_kwh"] == approx(1, abs=2e-3)
    assert figures["overload_kwh"] == approx(2 - relieved, abs=2e-3)
    assert figures["dso_cost_eur"] == approx(1.2 * cost_eur, abs=0.02)


@pytest.mark.parametrize(
    ("changes", "levels"),
    [
        ({}, [np.inf, 20, 20, np.inf, np.inf]),
        ({"status": "partial"}, [np.inf] * 5),
        ({"cause": "script"}, [np.inf] * 5),
        ({"overridden_kwh": np.array([0, 0, 0, 1, 0])}, [np.inf, 20, np.inf, np.inf, np.inf]),
    ],
)
def test_the_remainder_is_what_was_not_offered_up_to_the_last_promise(changes, levels):
    """The DSO asks for 10 of 30 kWh in five steps. The first has passed."""
    offered_kwh = np.array([4, 10, 0, 4, 0.0])
    order = {"cause": "congestion", "status": "accepted", "steps": np.arange(5)}
    order |= {"requested_kwh": np.full(5, 10.0), "reference_kwh": np.full(5, 30.0)}
    order |= {"offered_kwh": offered_kwh, "accepted_kwh": offered_kwh}
    order |= {"overridden_kwh": np.zeros(5)} | changes
    assert list(remainder_levels_kwh([SimpleNamespace(**order)], 1, 6)) == levels


def test_scarce_spare_volume_first_covers_the_forecast_s_error_in_every_step():
    """The batteries hold 1 kWh beyond two calls, and would rather use all of it in the second hour.

    The error of two loads of 3 kWh is 10% / √24 of 4.2 to 6 kWh, by their correlation.
    """
    terms = {"kw": 2, "windows": [{"start": "00:00", "end": "02:00"}], "test_share": 0}
    changes = DOUBTFUL | {"dso.product": "availability", "dso.availability": terms}
    changes |= {"dso.requests": [], "aggregator.confidence": 0.95}
    changes |= {"forecast": {"method": "noisy", "load_error": 0.1, "other_load_error": 0}}
    changes |= {"homes.battery.initial_soc": 0.25, "tariff.buy": hourly(0.2, {1: 0.21, 5: 0.22})}
    results = run(evening_peak(changes, excess={0: 3, 1: 3}))
    level_kwh = row(results.trades, 0)["reference_kwh"] - 2
    planned_kwh = sum(row(results.sites, 0, site=site)["planned_kwh"] for site in "ab")
    deviations = (level_kwh - planned_kwh) / (0.1 / 24**0.5)
    assert 4 * 1.645 < deviations < 6.2 * 1.645


@pytest.mark.parametrize(("has_car", "chance", "more"), [(False, 0.9, 0), (True, 0.95, 1.5)])
def test_the_spare_volume_covers_the_stated_error(has_car, chance, more):
    """An error of 20% a day ahead is 20% / √24 an hour ahead. Unknown stays call for more."""
    changes = {
        "forecast": {"method": "noisy", "pv_error": 0.2},
        "dso.requests": [ask(10, -2, announce=10)],
        "aggregator.confidence": 0.9,
    }
    if has_car:
        changes |= {"forecast.devices": True, "homes.ev": {"stays_per_week": 1e-6}}
    results = run(roofs(changes, count=1))
    forecast_kwh = -row(results.trades, 10)["reference_kwh"]
    spare_kwh = row(results.sites, 10)["planned_kwh"] - (2 - forecast_kwh)
    deviations = NormalDist().inv_cdf(chance) + more
    assert spare_kwh == approx(deviations * 0.2 * forecast_kwh / 24**0.5, rel=0.01)


def test_room_is_left_for_cars_before_an_order_and_two_hours_after_it():
    """Two standard deviations of 3 kWh, below a headroom of 20. The order has its spare volume."""
    room = RoomForCars(np.array([0, 9, 9, 9, 9, 9.0]), deviations=2, step_hours=1)
    ordered_kwh, headroom_kwh = np.array([0, 0, 5.0, 0, 0, 0]), np.full(6, 20.0)
    [limit] = room.limits(np.arange(3), ordered_kwh, headroom_kwh)
    assert limit.high_kwh == approx([np.inf, 14, np.inf, 14, 14, np.inf])
    assert not room.limits(np.arange(3), -ordered_kwh, headroom_kwh)


def test_unknown_stays_halve_the_chance_of_each_kind_of_miss():
    chances = [Record.fresh(0.9, are_unknown).chance for are_unknown in (False, True)]
    assert chances == approx([0.9, 0.95])


def test_a_miss_makes_it_careful_and_a_loss_makes_it_dear():
    record = Record(0.8, ordered_kwh=10, foreseen_eur=2, lost_eur=1.5)
    record.note_step(was_missed=True)
    assert record.chance == approx(NormalDist().cdf(0.8416 + 0.3 * 0.8), abs=1e-4)
    for _ in range(4):
        record.note_step(was_missed=False)
    assert record.chance == approx(0.8)
    assert [record.loading_eur_per_kwh(eur) for eur in (1, 0)] == approx([0.05, -0.05])


@pytest.mark.parametrize(("risk", "margin"), [(0.2, 0.19), (0.01, 0.23)])
def test_the_dso_s_margin_is_a_quantile_of_its_past_errors(risk, margin):
    """It expects 6 kWh under a limit of 10, and is off by 0, 0.1, ... 2.3 on the first day.

    Of 25 gaps, 20 lie below the 20th error. For a risk of 1% it has only its worst to go by.
    """
    load = homes(a=hourly(6, {hour: 6 + hour / 10 for hour in range(24)}, days=2))
    changes = {
        "days": 2,
        "forecast": {"method": "files", "load": 6},
        "homes.battery": None,
        "dso": {"limit_kw": 10, "overload_risk": risk},
    }
    margins = run(street(changes, load)).table("risk")["safety_margin"]
    assert margins.to_numpy() == approx(np.repeat([0.05, margin], 24))


@pytest.mark.parametrize(("reliability", "is_warned"), [(0, True), (1, False)])
def test_a_run_says_when_the_confidence_was_not_reached(reliability, is_warned):
    """The seller trusts its homes, and has promised the whole day before it reads a meter."""
    changes = {
        "dso.requests": [ask(hour, -2) for hour in range(24)],
        "homes.pv": 4,
        "homes.reliability": reliability,
        "aggregator.assumed_reliability": 1,
        "aggregator.confidence": 0.9,
    }
    results = run(roofs(changes))
    assert results.summary["full_delivery_share"] == reliability
    assert any("Only 0% of 24 ordered steps" in text for text in results.warnings) == is_warned
