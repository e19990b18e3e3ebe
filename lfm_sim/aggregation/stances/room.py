"""Headroom that a careful seller leaves unused, for cars that may still come."""

from dataclasses import dataclass

import numpy as np

from lfm_sim.aggregation.limits import one_sided
from lfm_sim.aggregation.stances.base import WISH
from lfm_sim.core.arrays import Floats, Ints
from lfm_sim.dispatch.coupling import Limit

# Room is left until this long after the last ordered step.
AFTER_HOURS = 2.0


@dataclass(frozen=True, eq=False)
class RoomForCars:
    """Headroom goes before orders, so cars that found it full would charge in the ordered steps.

    The room is so many standard `deviations` of the devices' draw, whose variance is by step. To
    leave it, the cars that are already there charge earlier.
    """

    variance_kwh2: Floats
    deviations: float
    step_hours: float

    def limits(self, homes: Ints, ordered_kwh: Floats, headroom_kwh: Floats) -> list[Limit]:
        """For the steps before and around an order for less load. Its own have spare volume."""
        hours = np.arange(len(ordered_kwh), dtype=float) * self.step_hours
        until = hours[ordered_kwh > 0].max(initial=-np.inf) + AFTER_HOURS
        room_kwh = max(self.deviations, 0) * np.sqrt(self.variance_kwh2)
        room_kwh *= (ordered_kwh == 0) & (hours <= until)
        return [one_sided(homes, room_kwh, headroom_kwh - room_kwh, WISH)] if room_kwh.any() else []
