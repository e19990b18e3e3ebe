"""What a stance is told, and what it decides."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from lfm_sim.aggregation.bidding import Entry
from lfm_sim.aggregation.book import OrderBook
from lfm_sim.aggregation.costing import Costing
from lfm_sim.aggregation.cover import Cover
from lfm_sim.aggregation.portfolio import Portfolio
from lfm_sim.aggregation.watch import MeterWatch
from lfm_sim.core.arrays import Bools, Floats, Ints
from lfm_sim.dispatch.coupling import Limit, Rank
from lfm_sim.market.products import Availability
from lfm_sim.market.report import StepReport
from lfm_sim.market.requests import Request

# A stance's limits give way to every order and all headroom.
WISH = Rank.MARGIN


@dataclass(frozen=True, eq=False)
class Situation:
    """What a seller knows now. `own_kwh` is what its homes plan for themselves, by step."""

    step: int
    homes: Portfolio
    book: OrderBook
    watch: MeterWatch
    available: Bools  # the homes that take part, and that it counts on today
    own_kwh: Floats
    # As in the homes' `Plans`.
    unmanaged_kwh: Callable[[], Floats]
    unshed_kwh: Floats
    extra_cost_eur: float
    variances: Callable[[Ints], Floats]
    device_variances: Callable[[Ints], Floats]

    @property
    def stop(self) -> int:
        return self.step + int(self.own_kwh.shape[1])


class Stance:
    """The methods are called in this order in each step. `schedule_kwh` is by home and step."""

    def begin(self, now: Situation) -> None:
        """The last step's meters are read, and the homes have their own plans."""

    def limits(self, now: Situation) -> list[Limit]:
        """What a new schedule should keep, as far as the orders allow."""
        return []

    def planned(self, now: Situation, schedule_kwh: Floats) -> None:
        """The homes' new plans have been fitted to all limits, and no buyer has asked yet."""

    def held_kwh(self, now: Situation, schedule_kwh: Floats) -> Floats:
        """What the schedule leaves out only because it may be called. It is nominated."""
        return np.zeros_like(schedule_kwh)

    def enter(self, now: Situation, entry: Entry, costing: Costing) -> Entry:
        """Its terms for a request."""
        return entry

    def cover(self, now: Situation, costing: Costing) -> Cover | None:
        """How a bid allows for risk."""
        return None

    def wants_new_plan(self, now: Situation, schedule_kwh: Floats) -> bool:
        """Asked after the DSO's turn, and again after each plan that this brings about."""
        return False

    def finish(self, now: Situation, schedule_kwh: Floats, report: StepReport) -> None:
        """Trading has ended."""

    def saved(self) -> dict[str, Any]:
        return {}

    def restore(self, saved: dict[str, Any]) -> None:
        """Go on from `saved`."""


def is_call(request: Request) -> bool:
    """Nothing is held back from a call of availability: to offer less would be to fail it."""
    return isinstance(request.product, Availability)


def from_step(kwh: Floats, first_step: int, now: Situation) -> Floats:
    """An array whose last axis starts at `first_step`, over the present plans; else zero."""
    known = kwh[..., now.step - first_step : now.stop - first_step]
    unknown = np.zeros((*known.shape[:-1], now.stop - now.step - known.shape[-1]))
    return np.concatenate([known, unknown], axis=-1)
