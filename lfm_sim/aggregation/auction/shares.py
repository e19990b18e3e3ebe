"""From the winners' mixes to schedules that keep every row together."""

from collections.abc import Sequence

import numpy as np

from lfm_sim.aggregation.auction.entrant import Entrant
from lfm_sim.aggregation.optimiser import Schedule
from lfm_sim.core.arrays import Floats

KEPT_KWH = 3e-6


def firm_schedules(
    request: str, entrants: Sequence[Entrant], mixes: Sequence[Floats], room_kwh: Floats
) -> list[Schedule]:
    """Each winner re-schedules within its share of every row.

    Real homes cannot always follow a mix of plans exactly. What one seller then misses, the others
    are asked to make up, the largest winners first.
    """
    use_kwh = np.array([mixed_kwh(e, mix) for e, mix in zip(entrants, mixes, strict=True)])
    sizes = np.array([e.offered.sum() * (m[0] < 1) for e, m in zip(entrants, mixes, strict=True)])
    shares_kwh = use_kwh + _slack_kwh(use_kwh, room_kwh, sizes)
    schedules = [entrant.reference for entrant in entrants]
    for seller in np.flatnonzero(sizes).tolist():
        schedules[seller] = entrants[seller].follow(request, shares_kwh[seller], mixes[seller])
        use_kwh[seller] = entrants[seller].profile(schedules[seller]).use_kwh

    def missed_kwh(total_kwh: Floats) -> float:
        return float((total_kwh - room_kwh)[total_kwh - room_kwh > KEPT_KWH].sum())

    for seller in np.lexsort((-np.abs(use_kwh).sum(axis=1), sizes == 0)).tolist():
        if not (before_kwh := missed_kwh(use_kwh.sum(axis=0))):
            break
        entrant, others_kwh = entrants[seller], use_kwh.sum(axis=0) - use_kwh[seller]
        schedule = entrant.follow(request, room_kwh - others_kwh, mixes[seller], schedules[seller])
        own_kwh = entrant.profile(schedule).use_kwh
        if missed_kwh(others_kwh + own_kwh) < before_kwh:
            schedules[seller], use_kwh[seller] = schedule, own_kwh
    return schedules


def bid_to_keep_shares(
    entrants: Sequence[Entrant], standing_kwh: Sequence[Floats], room_kwh: Floats
) -> None:
    """Each seller bids to keep what its standing schedule uses, and its part of the free room."""
    use_kwh = np.array([e.use_kwh(kwh) for e, kwh in zip(entrants, standing_kwh, strict=True)])
    sizes = np.array([entrant.offered.sum() for entrant in entrants])
    shares_kwh = use_kwh + _slack_kwh(use_kwh, room_kwh, sizes)
    for seller in np.flatnonzero(sizes).tolist():
        entrants[seller].bid_to_keep(shares_kwh[seller], standing_kwh[seller])


def mixed_kwh(entrant: Entrant, mix: Floats) -> Floats:
    """What a mix uses of each row."""
    return np.asarray(mix @ [profile.use_kwh for profile in entrant.profiles[: len(mix)]])


def _slack_kwh(use_kwh: Floats, room_kwh: Floats, sizes: Floats) -> Floats:
    """Relief that a row does not need goes back to those who gave it. The rest goes by size."""
    slack_kwh, relief_kwh = room_kwh - use_kwh.sum(axis=0), np.maximum(-use_kwh, 0)
    total_kwh = relief_kwh.sum(axis=0)
    returned_kwh = np.minimum(slack_kwh, total_kwh) * (total_kwh > 0)
    by_relief = relief_kwh * returned_kwh / np.where(total_kwh > 0, total_kwh, 1)
    return np.asarray(by_relief + np.outer(sizes / max(sizes.sum(), 1), slack_kwh - returned_kwh))
