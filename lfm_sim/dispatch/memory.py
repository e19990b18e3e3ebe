"""The prices of earlier solves, from which a similar one can start."""

from collections import deque

import numpy as np

from lfm_sim.core.arrays import Floats
from lfm_sim.dispatch.futility import FutileOffers
from lfm_sim.dispatch.rows import CouplingRows, Place

KEPT_SOLVES = 40


class PriceMemory:
    """The prices of recent solves, from which a similar one starts.

    Solves are similar if the homes' own optima pass their limits by similar amounts. Their horizons
    must end at the same step. A memory saves rounds, and never affects what is proven.
    """

    def __init__(self) -> None:
        self._solves: deque[tuple[dict[Place, float], dict[Place, float]]] = deque(
            maxlen=KEPT_SOLVES
        )
        self.futile = FutileOffers()

    def remember(self, rows: CouplingRows, own_excess_kwh: Floats, prices: Floats) -> None:
        self._solves.appendleft(
            (_pressure_kwh(rows.rough_places, own_excess_kwh), rows.by_place(prices))
        )

    def recall(self, rows: CouplingRows, own_excess_kwh: Floats) -> Floats | None:
        """The prices of the most similar solve, each on the tightest row of its place.

        They are all zero if that solve kept its limits for free. None if no solve is similar.
        """
        now = _pressure_kwh(rows.rough_places, own_excess_kwh)
        nearest, least_kwh = None, sum(now.values())
        for then, priced in self._solves:
            ahead = [place for place in now | then if place[-1] <= rows.steps]
            distance_kwh = sum(abs(now.get(place, 0) - then.get(place, 0)) for place in ahead)
            if distance_kwh < least_kwh:
                nearest, least_kwh = priced, distance_kwh
        return None if nearest is None else rows.on_tightest(nearest, own_excess_kwh)


def _pressure_kwh(places: list[Place], excess_kwh: Floats) -> dict[Place, float]:
    """By how much the homes' own optima pass the tightest row of each place."""
    passed = [row for row in np.argsort(excess_kwh) if excess_kwh[row] > 0]
    return {places[row]: excess_kwh[row] for row in passed}
