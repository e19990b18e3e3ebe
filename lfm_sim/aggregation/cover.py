"""How a bid allows for risk: homes to spare, a smaller offer, and a price for what may be lost."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from lfm_sim.aggregation.costing import Costing
from lfm_sim.aggregation.remainder import may_come_back
from lfm_sim.core.arrays import Bools, Floats
from lfm_sim.dispatch.coupling import Limit
from lfm_sim.market.orders import SMALLEST_KWH

# Spare volume needs spare volume in turn. The offer is worked out at most so often.
MOST_ROUNDS = 3
CLOSE_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class Spare:
    """Arrays are by step, without sign."""

    kwh: Floats  # to move beyond the promise
    first_kwh: Floats  # the part of it that covers the last forecast's error
    missing_kwh: Floats  # what is expected to be missed even so
    spread: Sequence[Limit]  # these keep it from resting on one home


class Cover:
    """For one request. `spare(level_kwh, moves_kwh)` is what a schedule with these moves needs.

    `loading_eur_per_kwh` is what the seller's earlier orders have cost it unforeseen.
    """

    def __init__(
        self,
        costing: Costing,
        own_kwh: Floats,
        spare: Callable[[Floats, Floats], Spare],
        loading_eur_per_kwh: float,
    ) -> None:
        self._costing, self._own_kwh, self._spare_for = costing, own_kwh, spare
        self.loading_eur_per_kwh = loading_eur_per_kwh
        self.spare_kwh, self.missing_kwh = np.zeros((2, len(costing.request.kwh)))
        self.is_held_back = np.zeros(len(costing.request.kwh), bool)

    def most_kwh(self, wanted_kwh: Floats) -> Floats:
        """How much of this it can promise. The costing's offer then moves `spare_kwh` more."""
        return self._most_kwh(wanted_kwh, wanted_kwh != 0)

    def _most_kwh(self, wanted_kwh: Floats, may_promise: Bools) -> Floats:
        costing, sign, size_kwh = self._costing, np.sign(wanted_kwh), np.abs(wanted_kwh)
        level_kwh = costing.reference.net_kwh[costing.homes].sum(axis=0) - wanted_kwh
        spare = self._spare_for(level_kwh, self._own_kwh - costing.reference.net_kwh)
        for _ in range(MOST_ROUNDS):
            costing.keep("spread", spare.spread)
            aim_kwh = size_kwh + spare.kwh * may_promise
            moved_kwh = np.abs(costing.most_kwh(sign * aim_kwh))
            spare = self._spare_for(level_kwh, self._own_kwh - costing.offer.schedule.net_kwh)
            has_more = (moved_kwh > aim_kwh - SMALLEST_KWH) & may_promise
            lacking_kwh = size_kwh + (1 - CLOSE_SHARE) * spare.kwh - moved_kwh
            if not (has_more & (lacking_kwh > SMALLEST_KWH)).any():
                break
        safe_kwh = np.where(has_more, size_kwh, np.clip(moved_kwh - spare.kwh, 0, size_kwh))
        safe_kwh *= may_promise
        self.is_held_back |= np.minimum(moved_kwh, size_kwh) - safe_kwh >= SMALLEST_KWH
        is_offered = may_promise & (safe_kwh >= np.minimum(SMALLEST_KWH, size_kwh / 2))
        is_relieved = may_come_back(costing.request.cause, wanted_kwh, sign * is_offered)
        # Nothing is to move in vain, and a step without a promise needs no spare volume.
        in_vain = ~is_offered & (may_promise | ~is_relieved)
        if (in_vain & (moved_kwh >= SMALLEST_KWH)).any():
            return self._most_kwh(wanted_kwh * (is_offered | is_relieved), is_offered)
        self.spare_kwh = sign * np.maximum(moved_kwh - safe_kwh, 0)
        self.missing_kwh = spare.missing_kwh * (safe_kwh > 0)
        return np.asarray(sign * safe_kwh)

    def expected_loss_eur(self, share: float, eur_per_kwh: float) -> float:
        """Penalties and lost payments, for this share of the offer at this price."""
        request = self._costing.request
        return share * float(self.missing_kwh.sum()) * (request.penalty_eur_per_kwh + eur_per_kwh)
