"""The rows' prices: the dual of the auction's linear program.

A new profile adds one constraint to it, and a box around the prices is only their bounds. So the
solver keeps this model from round to round. It is solved so often that Pyomo's updates would take
ten times as long as HiGHS, which therefore holds it directly.
"""

from collections.abc import Sequence

import highspy
import numpy as np

from lfm_sim.core.arrays import Bools, Floats
from lfm_sim.core.errors import SolveError
from lfm_sim.market.mechanisms.auction.profiles import Profile, Rows
from lfm_sim.parallel.simplex_run import run_simplex

# Where a range of prices clears the auction, this picks the lowest.
THRIFT_KWH = 1e-6


class PriceModel:
    """max Σ_s loss[s] − Σ_r room[r] · price[r]

    loss[s] ≤ a profile's price + Σ_r use[r] · price[r], for each profile of seller s
    0 ≤ price[r] ≤ penalty[r]

    A seller's loss is the negative of what it gains from its best profile at these prices.
    """

    def __init__(self, rows: Rows, sellers: int) -> None:
        self._rows, self._added = rows, [0] * sellers
        self._most_kwh = np.zeros((sellers, len(rows)))
        columns = np.arange(sellers + len(rows), dtype=np.int32)
        self._losses, self._prices = columns[:sellers], columns[sellers:]
        self._highs = highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("ipm_iteration_limit", 1000)
        highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
        highs.addVars(sellers, np.full(sellers, -np.inf), np.zeros(sellers))
        highs.addVars(len(rows), np.zeros(len(rows)), np.zeros(len(rows)))
        highs.changeColsCost(len(rows), self._prices, -(rows.room_kwh + THRIFT_KWH))

    def follow(self, bids: Sequence[Sequence[Profile]]) -> None:
        """Take in the profiles that are new."""
        for s, bid in enumerate(bids):
            for profile in bid[self._added[s] :]:
                used = np.flatnonzero(profile.use_kwh)
                columns = np.append(self._prices[used], self._losses[s])
                factors = np.append(-profile.use_kwh[used], 1.0)
                self._highs.addRow(-np.inf, profile.price_eur, len(columns), columns, factors)
                self._most_kwh[s] = np.maximum(self._most_kwh[s], profile.use_kwh)
            self._added[s] = len(bid)

    def best(
        self, present: Bools, low: Floats | float = 0, high: Floats | float = np.inf
    ) -> Floats:
        """The best prices within these bounds, had only the `present` sellers bid."""
        rows, highs = self._rows, self._highs
        low, high = (np.clip(bound, 0, rows.penalty_eur_per_kwh) for bound in (low, high))
        high = np.where(self._most_kwh.sum(axis=0) < rows.room_kwh, low, high)  # no mix fills these
        highs.changeColsBounds(len(rows), self._prices, low, high)
        highs.changeColsCost(len(present), self._losses, present.astype(float))
        # The simplex method can fail on profiles that differ by rounding only.
        for method in ("simplex", "ipm"):
            highs.setOptionValue("solver", method)
            run_simplex(highs)
            if (ended := highs.getModelStatus()) == highspy.HighsModelStatus.kOptimal:
                return np.asarray(np.clip(highs.getSolution().col_value[len(present) :], low, high))
        status = highs.modelStatusToString(ended)
        raise SolveError(f"The auction's linear program ended as '{status}'.")
