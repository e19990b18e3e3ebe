"""The reserve behind a contract for availability."""

import numpy as np

from lfm_sim.aggregation.limits import one_sided
from lfm_sim.aggregation.stances.base import WISH, Situation, Stance
from lfm_sim.core.arrays import Floats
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
        self._open = range(0)  # the steps that the DSO may call now

    def begin(self, now: Situation) -> None:
        self._open = self._contract.callable_steps(now.step)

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
        for promise, orders in now.book.promises(now.step, now.stop):
            if orders[0].zone == self._contract.zone:
                net_kwh = schedule_kwh[homes].sum(axis=0)
                room = np.where(
                    direction > 0, promise.high_kwh - net_kwh, net_kwh - promise.low_kwh
                )
                held = np.minimum(held, room)
        called_kwh = below_kwh.sum(axis=0) - direction * held
        kwh = np.zeros_like(schedule_kwh)
        kwh[homes] = (below_kwh - called_kwh / len(homes)) * (held > 0)
        return kwh

    def wants_new_plan(self, now: Situation, schedule_kwh: Floats) -> bool:
        """What the DSO has not called is let go, unless to hold it was in nobody's way."""
        wants = bool(self._contract.kwh[self._open.start : self._open.stop].any())
        if wants:
            [limit], net_kwh = self.limits(now), schedule_kwh[self._homes].sum(axis=0)
            room_kwh = np.minimum(limit.high_kwh - net_kwh, net_kwh - limit.low_kwh)
            wants = bool(room_kwh[np.array(self._open) - now.step].min() < SMALLEST_KWH)
        self._open = range(self._open.stop, self._open.stop)
        return wants

    def finish(self, now: Situation, schedule_kwh: Floats, report: StepReport) -> None:
        report.contracted_kwh = {self._contract.zone: self._contract.kwh.item(now.step)}
