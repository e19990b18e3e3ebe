"""A seller that prices risk, and a DSO that sets its margin from its errors."""

from statistics import NormalDist

import numpy as np
import pytest
from pytest import approx

from lfm_sim.aggregation.stances.record import Record
from lfm_sim.aggregation.stances.room import RoomForCars
from tests.cases import ask, homes, hourly, row, run, street
from tests.risk.cases import roofs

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


def test_the_spare_volume_covers_the_stated_error():
    """An error of 20% a day ahead is 20% / √24 an hour ahead."""
    changes = {
        "forecast": {"method": "noisy", "pv_error": 0.2},
        "dso.requests": [ask(10, -2, announce=10)],
        "aggregator.confidence": 0.9,
    }
    results = run(roofs(changes, count=1))
    forecast_kwh = -row(results.trades, 10)["reference_kwh"]
    spare_kwh = row(results.sites, 10)["planned_kwh"] - (2 - forecast_kwh)
    assert spare_kwh == approx(NormalDist().inv_cdf(0.9) * 0.2 * forecast_kwh / 24**0.5, rel=0.01)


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
