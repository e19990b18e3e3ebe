"""Prices and a schedule from the LP relaxation of all homes at once.

Column generation needs about as many plans from each home as there are binding rows per home. For
few homes behind many binding rows, one LP over their own models is much quicker.
"""

from dataclasses import dataclass

import numpy as np

from lfm_sim.core.arrays import Floats, Ints
from lfm_sim.dispatch.central.joint import FORCING_EUR_PER_KWH, overrun_prices
from lfm_sim.dispatch.central.relaxed_lp import RelaxedLp
from lfm_sim.dispatch.central.shortfall import MAX_REFINEMENTS
from lfm_sim.dispatch.coupled_homes import CoupledHomes, HomeAnswers

# The LP's time grows faster than its size: beyond this, column generation is quicker after all.
MAX_HOMES, MAX_HOME_STEPS = 40, 2400
# With this much to spare, the duals fall from an overrun's price to what a kWh is really worth.
HAIR_KWH = 1e-6
NO_BREACH_KWH = 1e-8


def is_small(coupled: CoupledHomes) -> bool:
    return len(coupled) <= MAX_HOMES and len(coupled) * coupled.rows.steps <= MAX_HOME_STEPS


@dataclass(frozen=True)
class Relaxed:
    """No schedule breaks less than `least_breaches_kwh`; `schedule` may break more.

    At `prices`, the homes' objectives sum to at least `homes_eur`.
    """

    schedule: HomeAnswers
    prices: Floats
    least_breaches_kwh: Floats
    homes_eur: float


def solve_relaxed(coupled: CoupledHomes, prices: Floats) -> Relaxed:
    """Solve the relaxation from these prices, and round it to a real schedule."""
    rows, lp = coupled.rows, RelaxedLp(coupled, prices)
    ranks = np.unique(rows.rank[~rows.is_target])
    # A limit must outbid the targets' penalty too.
    lp.overrun_eur_per_kwh[ranks] = FORCING_EUR_PER_KWH + 10 * lp.shortfall.slopes.max(initial=0)
    lp.solve()
    _break_least(lp, ranks)
    for _ in range(MAX_REFINEMENTS):
        if not lp.shortfall.follow(lp.pieces_kwh, lp.prices):
            break
        lp.solve()
    lp.overrun_eur_per_kwh[ranks] = overrun_prices(len(ranks), lp.prices)
    return Relaxed(lp.rounded(), lp.prices, lp.budgets_kwh, lp.homes_eur)


def _break_least(lp: RelaxedLp, ranks: Ints) -> None:
    """Give each rank in turn the least budget that it needs, whatever later ranks then need."""
    for place, rank in enumerate(ranks):
        is_passed, later = lp.overrun_kwh[rank] > NO_BREACH_KWH, ranks[place + 1 :]
        if is_passed and len(later):
            lp.budgets_kwh[later] = np.inf
            lp.solve()
            lp.budgets_kwh[later] = 0
        if lp.overrun_kwh[rank] > NO_BREACH_KWH:
            lp.budgets_kwh[rank] = lp.overrun_kwh[rank] + HAIR_KWH
        lp.overrun_eur_per_kwh[rank] = np.inf
        if is_passed:
            lp.solve()
