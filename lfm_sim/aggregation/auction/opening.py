"""The prices with which an auction opens."""

from typing import Any

import numpy as np

from lfm_sim.aggregation.auction.sides import Sides
from lfm_sim.core.arrays import Floats
from lfm_sim.market.mechanisms.auction import Rows
from lfm_sim.market.orders import SMALLEST_KWH

LADDER_EUR_PER_KWH = (0.01, 0.05, 0.25)
SEALED_LADDER_EUR_PER_KWH = (0.003, 0.01, 0.03, 0.1, 0.3, 1.0)
# The top of the ladder, where the buyer's maximum price is higher.
TOP_EUR_PER_KWH = 10.0


class PostedPrices:
    """The last price of each zone and step, for auctions whose plans end at the same step."""

    def __init__(self) -> None:
        self._known: dict[Any, float] = {}

    def remember(self, sides: Sides, prices: Floats) -> None:
        places = sides.places()
        self._known |= dict.fromkeys(places, 0.0)
        for place, price in zip(places, prices.tolist(), strict=True):
            self._known[place] += price

    def last(self, sides: Sides, rows: Rows) -> Floats:
        """The last price of each zone and step, on its tightest row."""
        return self._on_rows(_tightest(sides, rows), len(rows))

    def _on_rows(self, tightest: dict[Any, int], count: int) -> Floats:
        prices = np.zeros(count)
        for place, row in tightest.items():
            prices[row] = self._known.get(place, 0.0)
        return prices

    def opening(self, sides: Sides, rows: Rows, is_sealed: bool) -> list[Floats]:
        """The last prices, with a ladder of prices on top in the rows that need relief.

        In a sealed round a second ladder prices the full rows too, to keep rebounds out of them.
        """
        tightest = _tightest(sides, rows)
        is_tightest = np.isin(np.arange(len(rows)), list(tightest.values()))
        is_full = is_tightest & (rows.room_kwh < SMALLEST_KWH)
        needs, last = (
            is_tightest & (rows.room_kwh < 0),
            self._on_rows(tightest, len(rows)) * is_full,
        )
        ladder = SEALED_LADDER_EUR_PER_KWH if is_sealed else LADDER_EUR_PER_KWH
        top = min(rows.penalty_eur_per_kwh[needs].max(initial=0), TOP_EUR_PER_KWH)
        levels = [level for level in ladder if level < top] + [top]
        priced = [needs, is_full] if is_sealed and (is_full != needs).any() else [needs]
        return [last] * bool(last.any()) + [last + p * level for p in priced for level in levels]


def _tightest(sides: Sides, rows: Rows) -> dict[Any, int]:
    """For each place, the row with the least room."""
    places = sides.places()
    return {places[row]: row for row in np.argsort(-rows.room_kwh, kind="stable").tolist()}
