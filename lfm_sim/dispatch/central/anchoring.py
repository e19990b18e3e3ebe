"""A re-plan after news, in one pass: each home stays near its share of the standing schedule.

Prices alone cannot do that. They leave a home indifferent between the steps that bind, so its
answer lies at an extreme, and it takes many rounds to mix those. Here a home pays a little more
than the price beyond its share, and a little less within it (an exact penalty). Groups of homes
answer in turn, and later ones make up for what earlier ones have missed (block Gauss–Seidel).
Only net loads and cost totals are used, so this serves private homes too.
"""

from dataclasses import replace

import numpy as np

from lfm_sim.core.arrays import Floats
from lfm_sim.dispatch.central.repair import close_breaches, within
from lfm_sim.dispatch.coupled_homes import CoupledHomes, CoupledSolution, HomeAnswers, Status
from lfm_sim.dispatch.home import Answer, MoveCharge, Signal
from lfm_sim.dispatch.rows import NET, TARGET, nets, own_cost_eur

GROUPS = 16
# A second pass follows if the first is within this many times the tolerated gap.
NEAR_GAPS = 2.0
# A group takes this many times its even share of what is missing, since some homes cannot help.
EAGERNESS = 4.0
# A plan is near a home's share within this part of the mean net load, which news may well shift.
NEAR_SHARE = 0.15
# The step in the price on each side of a share: this part of the price, and of a kWh's worth.
PRICE_SHARE, WORTH_SHARE = 0.2, 0.02


def solve_near_standing(coupled: CoupledHomes, prices: Floats) -> CoupledSolution | None:
    """A schedule that the homes' optima or these prices show to be good enough, or None."""
    net_kwh, unbroken_kwh = coupled.standing_kwh, np.zeros(TARGET)
    if net_kwh is None or not _takes_kinks(coupled):
        return None
    priced = coupled.price(prices) if _needs_proof(coupled, prices) else None
    for _ in range(2):
        schedule = _anchored(coupled, net_kwh, prices, _settled(coupled, net_kwh, prices, priced))
        net_kwh = nets(schedule)
        schedule = close_breaches(coupled, schedule, unbroken_kwh, insist=False)
        coupled.schedules.append(schedule)
        if coupled.judge(schedule)[0].any():
            break
        if priced is None and not coupled.is_good_enough(schedule, unbroken_kwh):
            priced = coupled.price(prices)
        if coupled.is_good_enough(schedule, unbroken_kwh):
            coupled.record("repair", schedule, prices)
            status: Status = "optimal" if coupled.is_proven(schedule, unbroken_kwh) else "stalled"
            return replace(coupled.solution(schedule, status), has_ties=False)
        if not coupled.is_good_enough(schedule, unbroken_kwh, NEAR_GAPS):
            break
    return None


def _takes_kinks(coupled: CoupledHomes) -> bool:
    """A home's solver has room for one kink in each step, which a reservation price takes."""
    if (coupled.rows.flow != NET).any() or coupled.rows.is_target.any():
        return False
    known = () if coupled.homes.private else range(len(coupled))
    return not any(coupled.problem(home).move_charge for home in known)


def _needs_proof(coupled: CoupledHomes, prices: Floats) -> bool:
    """Whether the limits seem to cost so much that the homes' own optima will prove too little."""
    own_eur, excess_kwh = own_cost_eur(coupled.optima), coupled.rows.excess(coupled.optima)
    return bool(prices @ excess_kwh.clip(0) > NEAR_GAPS * coupled.worthwhile_eur(own_eur, own_eur))


def _settled(
    coupled: CoupledHomes, standing_kwh: Floats, prices: Floats, priced: HomeAnswers | None
) -> dict[int, Answer]:
    """The homes whose answer to the prices alone is near their share, and needs no anchor."""
    if priced is None:
        return {}
    rows, near_kwh = coupled.rows, NEAR_SHARE * np.abs(standing_kwh).mean()
    room_kwh = (rows.limit_kwh - rows.usage(standing_kwh)) / len(coupled)
    is_far = np.abs(nets(priced) - standing_kwh)[:, rows.step] > np.maximum(
        room_kwh * (prices == 0), near_kwh
    )
    return {
        home: plan for home, plan in enumerate(priced) if not is_far[home, rows.of_home(home)].any()
    }


def _anchored(
    coupled: CoupledHomes, standing_kwh: Floats, prices: Floats, settled: dict[int, Answer]
) -> HomeAnswers:
    """New plans that share the rows much as these net loads do. They may break some."""
    rows, schedule = coupled.rows, list(coupled.optima)
    net_kwh, signals = standing_kwh.copy(), coupled.loosened(rows.signals(prices))
    # Those that have moved furthest go last, as the likeliest to have a choice.
    order = np.abs(net_kwh - nets(schedule)).sum(axis=1).argsort(kind="stable")
    kept = [home for home in settled if home != order[-1]]  # one must be left to make up for them
    for home in kept:
        schedule[home], net_kwh[home] = settled[home], settled[home].net_kwh
    order = order[~np.isin(order, kept)]
    weights = np.array([rows.weights_of(home) for home in range(len(coupled))])
    waiting = np.count_nonzero(weights[order], axis=0)
    for group in np.array_split(order, min(GROUPS, len(order))):
        room_kwh = rows.limit_kwh - rows.usage(net_kwh)
        asked = np.maximum(np.count_nonzero(weights[group], axis=0), 1)
        is_tight = (prices > 0) | (room_kwh < 0)
        extra_kwh = room_kwh / np.where(is_tight, np.maximum(waiting / EAGERNESS, asked), asked)
        anchored = {}
        for home in group.tolist():
            share_kwh = rows.sign * weights[home] * net_kwh[home, rows.step] + extra_kwh
            if (rows.usage_by(home, schedule[home]) > share_kwh)[weights[home] != 0].any():
                bounds = within(rows, home, share_kwh)
                anchored[home] = _kinked(signals[home], bounds, net_kwh[home], coupled.price_scale)
        for home, answer in coupled.ask_some(anchored).items():
            schedule[home] = coupled.answered(answer)
        net_kwh[group] = nets([schedule[home] for home in group])
        waiting -= np.count_nonzero(weights[group], axis=0)
    return schedule


def _kinked(priced: Signal, bounds: Signal, net_kwh: Floats, worth_eur_per_kwh: float) -> Signal:
    """The prices, with a kink in each step at the bound that they guard, or else the nearer."""
    low, high = bounds.low_kwh, bounds.high_kwh
    assert low is not None and high is not None
    price = np.zeros(len(net_kwh)) if priced.import_price is None else priced.import_price
    side = np.where(price != 0, np.sign(price), np.where(high - net_kwh <= net_kwh - low, 1, -1))
    bound_kwh = np.where(side > 0, high, low)
    side *= np.isfinite(bound_kwh)
    step = PRICE_SHARE * np.abs(price) + WORTH_SHARE * worth_eur_per_kwh
    discount = np.minimum(step, np.abs(price))
    charge = MoveCharge(np.where(side != 0, bound_kwh, 0), -side * (step + discount))
    price = price - side * discount
    return replace(priced, import_price=price, export_price=price, kink=charge)
