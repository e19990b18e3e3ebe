"""The prices of earlier solves, from which a similar one can start."""

from collections import deque
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from lfm_sim.core.arrays import Floats
from lfm_sim.dispatch.futility import FutileOffers
from lfm_sim.dispatch.rows import CouplingRows, Place

KEPT_SOLVES = 40


class _Solve(NamedTuple):
    pressure_kwh: dict[Place, float]
    prices: dict[Place, float]
    is_steep: bool


class PriceMemory:
    """The prices of recent solves, from which a similar one starts.

    Solves are similar if the homes' own optima pass their limits by similar amounts. Their horizons
    must end at the same step. A memory saves rounds, and never affects what is proven.
    """

    def __init__(self) -> None:
        self._solves: deque[_Solve] = deque(maxlen=KEPT_SOLVES)
        self.futile = FutileOffers()
        self.unrepaired = 0  # re-plans in a row that the standing schedule did not serve

    def remember(
        self, rows: CouplingRows, own_excess_kwh: Floats, prices: Floats, is_steep: bool
    ) -> None:
        pressure_kwh = _pressure_kwh(rows.rough_places, own_excess_kwh)
        self._solves.appendleft(_Solve(pressure_kwh, rows.by_place(prices), is_steep))

    def recall(
        self, rows: CouplingRows, own_excess_kwh: Floats
    ) -> tuple[Floats | None, Floats | None]:
        """The prices of the most similar solve that had no steep ones, and of the most similar.

        Steep prices mislead rounds of prices, but not the simplex. Each price is on the tightest
        row of its place. The first may be all zero. They are None if no solve is similar.
        """
        now, similar = _pressure_kwh(rows.rough_places, own_excess_kwh), []
        for solve in self._solves:
            then = solve.pressure_kwh
            ahead = [place for place in now | then if place[-1] <= rows.steps]
            distance_kwh = sum(abs(now.get(place, 0) - then.get(place, 0)) for place in ahead)
            if distance_kwh < sum(now.values()):
                similar.append((distance_kwh, solve))
        solves = [solve for _, solve in sorted(similar, key=itemgetter(0))]
        mild = next((solve for solve in solves if not solve.is_steep), None)
        nearest = next((solve for solve in solves if solve.prices), None)
        first, second = (x and rows.on_tightest(x.prices, own_excess_kwh) for x in (mild, nearest))
        return first, second


def _pressure_kwh(places: list[Place], excess_kwh: Floats) -> dict[Place, float]:
    """By how much the homes' own optima pass the tightest row of each place."""
    passed = [row for row in np.argsort(excess_kwh) if excess_kwh[row] > 0]
    return {places[row]: excess_kwh[row] for row in passed}
