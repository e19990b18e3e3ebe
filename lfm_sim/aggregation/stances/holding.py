"""The reserve behind a contract for availability."""

import numpy as np

from lfm_sim.aggregation.bidding import Entry
from lfm_sim.aggregation.costing import Costing
from lfm_sim.aggregation.limits import one_sided, room_kwh
from lfm_sim.aggregation.stances.base import WISH, Situation, Stance, is_call
from lfm_sim.core.arrays import Bools, Floats
from lfm_sim.dispatch.coupling import Limit
from lfm_sim.market.orders import SMALLEST_KWH
from lfm_sim.market.products import Availability
from lfm_sim.market.report import StepReport
from lfm_sim.scenario.views import SellerView


class Holding(Stance):
    """The homes plan as if every step of a window were called, until its notice has passed.

    So they charge and heat ahead, and pay for that, whether or not a call comes. In a window the
    seller nominates their baseline, less what has been called, and keeps within that.
    """

    def __init__(self, view: SellerView, contract: Availability) -> None:
        self._contract, self._homes = contract, view.zones[contract.zone]
        # These last for one step.
        self._open = range(0)  # the steps that the DSO may call now
        self._uncalled_kwh: Floats | None = None  # the schedule that the first call found

    def begin(self, now: Situation) -> None:
        self._open, self._uncalled_kwh = self._contract.callable_steps(now.step), None

    def limits(self, now: Situation) -> list[Limit]:
        contracted_kwh = self._contract.kwh[now.step : now.stop]
        may_be_called = np.arange(now.step, now.stop) >= self._open.start
        baseline_kwh = now.unmanaged_kwh()[self._homes].sum(axis=0)
        level_kwh = baseline_kwh - contracted_kwh * may_be_called
        return [one_sided(self._homes, contracted_kwh, level_kwh, WISH)]

    def held_kwh(self, now: Situation, schedule_kwh: Floats) -> Floats:
        homes, direction = self._homes, np.sign(self._contract.kwh[now.step : now.stop])
        below_kwh = (now.unmanaged_kwh() - schedule_kwh)[homes]
        held = direction * below_kwh.sum(axis=0)
        for promise in self._promises(now):
            net_kwh = schedule_kwh[homes].sum(axis=0)
            room = np.where(direction > 0, promise.high_kwh - net_kwh, net_kwh - promise.low_kwh)
            held = np.minimum(held, room)
        called_kwh = below_kwh.sum(axis=0) - direction * held
        kwh = np.zeros_like(schedule_kwh)
        kwh[homes] = (below_kwh - called_kwh / len(homes)) * (held > 0)
        return kwh

    def _promises(self, now: Situation) -> list[Limit]:
        promises = now.book.promises(now.step, now.stop)
        return [limit for limit, orders in promises if orders[0].zone == self._contract.zone]

    def enter(self, now: Situation, entry: Entry, costing: Costing) -> Entry:
        """A call may draw on the reserve of later steps. No other request may."""
        if not is_call(costing.request):
            costing.keep("reserve", self.limits(now))
        elif self._uncalled_kwh is None:
            self._uncalled_kwh = costing.reference.net_kwh
        return entry

    def wants_new_plan(self, now: Situation, schedule_kwh: Floats) -> bool:
        """To let go of what was not called, or to restore the reserve that a call has drawn on."""
        before_kwh, due = self._uncalled_kwh, np.array(self._open, int) - now.step
        wants = before_kwh is not None and not np.array_equal(before_kwh, schedule_kwh)
        if self._contract.kwh[now.step + due].any():
            wants |= bool(self._binds_in_vain(now, schedule_kwh)[due].any())
        self._open, self._uncalled_kwh = range(self._open.stop, self._open.stop), None
        return wants

    def _binds_in_vain(self, now: Situation, schedule_kwh: Floats) -> Bools:
        """The steps in which the reserve is in the homes' way, and no order asks as much."""
        [reserve] = self.limits(now)
        free_kwh = room_kwh(reserve, schedule_kwh)
        binds = free_kwh < SMALLEST_KWH
        for promise in self._promises(now):
            binds &= room_kwh(promise, schedule_kwh) > free_kwh + SMALLEST_KWH
        return binds

    def finish(self, now: Situation, schedule_kwh: Floats, report: StepReport) -> None:
        report.contracted_kwh = {self._contract.zone: self._contract.kwh.item(now.step)}
