"""The part of a request that a careful seller does not promise, and still relieves.

Red control would shed that load, which would then come back in the later steps that it did promise.
"""

from collections.abc import Sequence

import numpy as np

from lfm_sim.core.arrays import Bools, Floats
from lfm_sim.market.orders import SMALLEST_KWH, Order


def may_come_back(cause: str, requested_kwh: Floats, promised_kwh: Floats) -> Bools:
    """The steps of a request up to the last promise of less load. Curtailed export never does."""
    precedes = np.cumsum(promised_kwh[::-1] > 0)[::-1] > 0
    return np.asarray(precedes & (requested_kwh > 0) & (cause == "congestion"))


def remainder_levels_kwh(orders: Sequence[Order], step: int, stop: int) -> Floats:
    """By step: the net load that the DSO asked for, where less was offered. Elsewhere infinite.

    What the DSO chose not to buy, or has given up since, is not relieved.
    """
    levels_kwh = np.full(stop - step, np.inf)
    for order in (order for order in orders if order.status == "accepted"):
        is_short = may_come_back(order.cause, order.requested_kwh, order.accepted_kwh)
        is_short &= order.requested_kwh - order.offered_kwh >= SMALLEST_KWH
        is_short &= (order.overridden_kwh == 0) & (order.steps >= step)
        asked_kwh = order.reference_kwh - order.requested_kwh
        np.minimum.at(levels_kwh, order.steps[is_short] - step, asked_kwh[is_short])
    return levels_kwh
