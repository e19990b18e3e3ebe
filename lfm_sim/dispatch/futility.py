"""Offers that can give nothing, told from the prices of an earlier one that gave nothing.

Behind a limit that cannot be kept, the DSO asks again in every step, and to search in vain is the
slowest kind of solve.
"""

from collections import deque
from dataclasses import dataclass

import numpy as np

from lfm_sim.core.arrays import Floats
from lfm_sim.dispatch.central.repair import make_up
from lfm_sim.dispatch.central.shortfall import MAX_PRICE_EUR_PER_KWH
from lfm_sim.dispatch.coupled_homes import CoupledHomes, CoupledSolution, HomeAnswers
from lfm_sim.dispatch.rows import Place, nets, own_cost_eur

# Less than this, or than this share of the request, is next to nothing.
NOTHING_KWH, NOTHING_SHARE = 0.01, 0.001
KEPT_OFFERS = 12
# Inverter curves can keep even the full search from a proof. A new slack may be so many times its.
SIMILAR_SLACK = 2.0


@dataclass(frozen=True)
class _Refusal:
    prices: dict[Place, float]
    slack_eur: float


class FutileOffers:
    """The offers of one horizon whose full search moved nothing."""

    def __init__(self) -> None:
        self._refusals: deque[_Refusal] = deque(maxlen=KEPT_OFFERS)

    def note(self, coupled: CoupledHomes, solution: CoupledSolution) -> None:
        rows, prices = coupled.rows, solution.prices
        if rows.is_target.any() and _gain_kwh(coupled, solution.schedule) < _nothing_kwh(coupled):
            slack_eur = _slack_eur(coupled, prices)[0]
            self._refusals.appendleft(_Refusal(rows.by_place(prices), slack_eur))

    def refuse(self, coupled: CoupledHomes) -> CoupledSolution | None:
        """Next to no offer, if earlier prices show that there is none and no home finds one."""
        rows, reference = coupled.rows, coupled.reference
        if (known := self._nearest(coupled)) is None:
            return None
        prices, before_eur = known
        slack_eur, proven_eur = _slack_eur(coupled, prices)
        proof_eur = _nothing_kwh(coupled) * prices[rows.is_target].min()
        if slack_eur > proof_eur + SIMILAR_SLACK * before_eur:
            return None
        coupled.schedules.append(schedule := make_up(coupled, reference, rows.is_target))
        if _gain_kwh(coupled, schedule) >= _nothing_kwh(coupled):
            return None
        coupled.record("repair", schedule, prices)
        unbroken_kwh, cost_eur = coupled.judge(reference)
        bound_eur = max(cost_eur - proven_eur, coupled.bound_eur(unbroken_kwh))
        return CoupledSolution(schedule, bound_eur, "stalled", prices, has_ties=False)

    def _nearest(self, coupled: CoupledHomes) -> tuple[Floats, float] | None:
        """The earlier prices that fit best, and their slack.

        Both are scaled up until a kWh of relief is worth as much as it saves in penalty.
        """
        rows, asked = coupled.rows, coupled.rows.is_target
        if not (self._refusals and asked.any()) or coupled.judge(coupled.reference)[0].any():
            return None
        excess_kwh, known = rows.excess(coupled.reference), []
        saved_eur_per_kwh = (rows.linear_penalty + 2 * rows.penalty * excess_kwh)[asked]
        for refusal in self._refusals:
            prices = rows.on_tightest(refusal.prices, excess_kwh)
            if coupled.are_steep(prices)[asked].all():
                times = max(float((saved_eur_per_kwh / prices[asked]).max()), 1.0)
                known.append((times * prices, times * refusal.slack_eur))
        known = [each for each in known if each[0].max() <= MAX_PRICE_EUR_PER_KWH]
        room_kwh = np.maximum(-excess_kwh, 0)
        return min(known, key=lambda x: float(x[0] @ room_kwh) / x[0].max(), default=None)


def _nothing_kwh(coupled: CoupledHomes) -> float:
    asked_kwh = coupled.rows.excess(coupled.reference)[coupled.rows.is_target].sum()
    return max(NOTHING_KWH, NOTHING_SHARE * float(asked_kwh))


def _gain_kwh(coupled: CoupledHomes, schedule: HomeAnswers) -> float:
    """How much of the requests it meets."""
    rows = coupled.rows
    before, after = (np.maximum(rows.excess(x), 0) for x in (coupled.reference, schedule))
    return float((before - after)[rows.is_target].sum())


def _slack_eur(coupled: CoupledHomes, prices: Floats) -> tuple[float, float]:
    """The most that a schedule within the limits can gain, if relief is worth these prices.

    The first result goes by the homes' answers, and the second by what they prove.
    """
    rows, reference = coupled.rows, coupled.reference
    usage_kwh = rows.usage(nets(reference))
    now_eur = own_cost_eur(reference) + float(prices @ usage_kwh)
    room_eur = float(prices @ np.maximum(rows.limit_kwh - usage_kwh, 0))
    answers = coupled.price(prices)
    best_eur = own_cost_eur(answers) + float(prices @ rows.usage(nets(answers)))
    least_eur = sum(answer.bound_eur for answer in answers)
    return max(now_eur - best_eur, 0.0) + room_eur, now_eur - least_eur + room_eur
