"""A seller that wants to deliver each ordered step in full with a given chance."""

from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np

from lfm_sim.aggregation.bidding import Entry
from lfm_sim.aggregation.costing import Costing
from lfm_sim.aggregation.cover import Cover, Spare
from lfm_sim.aggregation.limits import one_sided
from lfm_sim.aggregation.remainder import remainder_levels_kwh
from lfm_sim.aggregation.stances.base import WISH, Situation, Stance, from_step, is_call
from lfm_sim.aggregation.stances.odds import Odds, covering_kwh
from lfm_sim.aggregation.stances.record import Record
from lfm_sim.aggregation.stances.room import RoomForCars
from lfm_sim.core.arrays import Floats, Ints
from lfm_sim.dispatch.coupling import Limit
from lfm_sim.market.orders import SMALLEST_KWH, Order
from lfm_sim.market.report import StepReport
from lfm_sim.market.requests import Request
from lfm_sim.scenario.views import SellerView

# It plans anew for a step whose spare volume is further than this share from what it wants.
TOLERANCE = 0.15
# An offer makes sure of spare volume in all its steps. Later plans hold it only this far ahead,
# which is enough for cars to charge in the evening and so leave room in a full night.
HELD_HOURS = 16.0
# Where a plan could not find all spare volume for a later step, the next ones ask for this share
# of what it found. To search in vain is slow. In the step itself it asks for all again.
FOUND_SHARE = 0.8
# Where stays are unknown, most misses come from cars and are dear to prevent. Those from the last
# forecast's error are cheap to prevent, so it covers so many more standard deviations of that.
MORE_DEVIATIONS = 1.5


class Hedging(Stance):
    """Has its homes move more than was ordered, by what they may miss at its confidence.

    They miss by ignoring the schedule and through forecast errors. Spare volume must come from
    other homes than the one that may fail, so no doubtful home moves more than the whole need.
    """

    def __init__(self, view: SellerView, confidence: float) -> None:
        self._clock, self._record = view.clock, Record.fresh(confidence, view.stays_are_unknown)
        self._stays_are_unknown = view.stays_are_unknown
        self._odds = Odds(len(view.takes_part), view.reliability_correlation)
        self._groups = {f"dso {name}": homes for name, homes in view.zones.items()}
        self._groups |= {f"brp {name}": homes for name, homes in view.portfolios.items()}
        # Its last schedule's moves from the homes' own plans, by home and step from `_first_step`.
        self._first_step, self._moves_kwh = 0, np.zeros((len(view.takes_part), 0))
        # For the step that runs: each promise, with its schedule and the stated error.
        self._due: list[dict[str, Any]] = []
        self._found_kwh: dict[str, dict[int, float]] = {}  # by group and step; since midnight
        # These last for one step.
        self._aimed_kwh: dict[str, Floats] = {}  # by group: the spare volume last planned for
        self._known: set[str] = set()  # the orders that stood as it began

    def begin(self, now: Situation) -> None:
        metered_kwh, record = now.unshed_kwh, self._record
        for due in self._due:
            homes, direction = self._groups[due["group"]], due["direction"]
            net_kwh = float(metered_kwh[homes].sum())
            if not now.watch.surprised[homes].any():  # to ignore the schedule is no forecast error
                error_kwh = direction * (net_kwh - due["told_kwh"])
                record.note_error(due["group"], error_kwh, due["stated_kwh2"])
            missing_kwh = max(direction * (net_kwh - due["level_kwh"]), 0.0)
            record.note_step(missing_kwh >= SMALLEST_KWH)
            record.lost_eur += due["penalty"] * missing_kwh
            record.lost_eur += due["price"] * min(missing_kwh, due["kwh"])
        self._moves_kwh = from_step(self._moves_kwh, self._first_step, now) * now.available[:, None]
        self._first_step, self._aimed_kwh = now.step, {}
        if self._clock.starts_day(now.step):
            self._found_kwh = {}
        self._known = {order.id for order in now.book.orders}

    def spare(
        self,
        now: Situation,
        group: str,
        direction: Floats,
        level_kwh: Floats,
        moves_kwh: Floats,
        devices_kwh2: Floats | None = None,
    ) -> Spare:
        """What it needs to keep a group at this level, if the homes make these moves.

        `devices_kwh2` is the variance of their devices' needs, such as of cars still to come.
        """
        homes, steps, record = self._groups[group], np.flatnonzero(direction), self._record
        along_kwh = (moves_kwh[homes] * direction)[:, steps]
        chances = now.watch.chances()[:, homes]
        is_later = now.step + steps >= self._clock.day_end(now.step)
        lost_kwh = np.hstack(
            [
                self._odds.lost_kwh(homes, chances[0], along_kwh[:, ~is_later]),
                self._odds.lost_kwh(homes, chances[1], along_kwh[:, is_later]),
            ]
        )
        stated_now, stated_last = now.variances(homes)[:, steps]
        last_kwh2 = record.variance_kwh2(group, stated_last)
        drift_kwh2 = np.maximum(stated_now - stated_last, 0)
        drift_kwh2 += 0.0 if devices_kwh2 is None else devices_kwh2[steps]
        errors_kwh = self._odds.errors * np.sqrt(last_kwh2 + drift_kwh2)
        # The drift is made up for by later plans, so it is no part of a miss at delivery.
        missed_kwh = lost_kwh + self._odds.errors * np.sqrt(last_kwh2)

        spare_kwh, for_errors_kwh, first_kwh, missing_kwh = np.zeros((4, len(direction)))
        spare_kwh[steps] = covering_kwh(lost_kwh + errors_kwh, record.chance)
        for_errors_kwh[steps] = covering_kwh(errors_kwh, record.chance)
        deviations = record.deviations + MORE_DEVIATIONS * self._stays_are_unknown
        first_kwh[steps] = max(deviations, 0) * np.sqrt(last_kwh2)
        if self._stays_are_unknown:
            spare_kwh, for_errors_kwh = np.maximum([spare_kwh, for_errors_kwh], first_kwh)
        uncovered_kwh = missed_kwh - covering_kwh(missed_kwh, record.chance)
        missing_kwh[steps] = np.maximum(uncovered_kwh, 0).mean(axis=0)

        need_kwh = direction * (now.own_kwh[homes].sum(axis=0) - level_kwh)
        most_kwh = np.maximum(need_kwh, 0) + for_errors_kwh
        is_lumpy = (moves_kwh[homes] * direction).max(axis=0, initial=0) > most_kwh / 2
        is_lumpy &= spare_kwh > for_errors_kwh + SMALLEST_KWH
        spread = []
        for place in np.flatnonzero(now.available[homes]) if is_lumpy.any() else ():
            doubt = np.zeros(len(direction))
            doubt[steps] = chances[is_later * 1, place]
            if (bound := -direction * is_lumpy * (doubt > (1 - record.chance) / 4)).any():
                least_kwh = now.own_kwh[homes[place]] - direction * most_kwh
                spread.append(one_sided(homes[[place]], bound, least_kwh, WISH))
        return Spare(spare_kwh, first_kwh, missing_kwh, spread)

    def _promises(self, now: Situation) -> list[tuple[str, Floats, Floats, list[Order]]]:
        """Each group with orders, with their direction and the level that they set in each step."""
        found = []
        for promise, orders in now.book.promises(now.step, now.stop):
            direction = 1.0 * np.isfinite(promise.high_kwh) - np.isfinite(promise.low_kwh)
            bounds = [direction > 0, direction < 0], [promise.high_kwh, promise.low_kwh]
            kind, name = orders[0].group
            found.append((f"{kind.value} {name}", direction, np.select(*bounds), orders))
        return found

    def limits(self, now: Situation) -> list[Limit]:
        limits = []
        for promise in self._promises(now):
            spare, held = self._wish(now, *promise)
            self._aimed_kwh[promise[0]] = spare.kwh
            limits += [*held, *spare.spread]
        return limits

    def enter(self, now: Situation, entry: Entry, costing: Costing) -> Entry:
        """An offer leaves room for cars, and what is held for its group's earlier orders."""
        request, homes = costing.request, costing.homes
        if is_call(request):
            return entry
        own = (promise for promise in self._promises(now) if promise[0] == _group_of(request))
        held = [limit for promise in own for limit in self._wish(now, *promise)[1]]
        if band := request.headroom.get(request.zone or ""):
            held += self._room(now, homes).limits(homes, request.kwh, band.high_kwh)
        costing.keep("spare", held)
        return entry

    def _wish(
        self, now: Situation, group: str, direction: Floats, level_kwh: Floats, orders: list[Order]
    ) -> tuple[Spare, list[Limit]]:
        """The spare volume that it wants for a group's orders, and the limits that hold it."""
        is_near = np.arange(now.stop - now.step) * self._clock.step_hours < HELD_HOURS
        homes, near = self._groups[group], direction * is_near
        room = self._room(now, homes)
        spare = self.spare(now, group, near, level_kwh, self._moves_kwh, room.variance_kwh2)
        kwh = self._findable_kwh(now, group, spare.kwh)
        # What two limits ask for counts twice. So scarce spare volume goes to `first_kwh` first.
        first_kwh = spare.first_kwh * (spare.first_kwh < kwh - SMALLEST_KWH)
        held = [
            one_sided(homes, direction * each, level_kwh - direction * each, WISH)
            for each in (kwh, first_kwh)
        ]
        asked_kwh = remainder_levels_kwh(orders, now.step, now.stop)
        held.append(one_sided(homes, is_near.astype(float), asked_kwh, WISH))
        if headroom := now.book.headroom(now.step, now.stop).get(orders[0].zone or ""):
            held += room.limits(homes, near, headroom.high_kwh)
        return spare, held

    def _room(self, now: Situation, homes: Ints) -> RoomForCars:
        # A car that plugs in now waits for the next plan.
        variance_kwh2 = np.append(0, now.device_variances(homes)[1:])
        return RoomForCars(variance_kwh2, self._record.deviations, self._clock.step_hours)

    def _findable_kwh(self, now: Situation, group: str, wanted_kwh: Floats) -> Floats:
        kwh = wanted_kwh.copy()
        for step, found_kwh in self._found_kwh.get(group, {}).items():
            if step > now.step:
                kwh[step - now.step] = min(kwh[step - now.step], FOUND_SHARE * found_kwh)
        return kwh

    def planned(self, now: Situation, schedule_kwh: Floats) -> None:
        for group, direction, level_kwh, _ in self._promises(now):
            net_kwh = schedule_kwh[self._groups[group]].sum(axis=0)
            has_kwh = np.maximum(direction * (level_kwh - net_kwh), 0)
            asked_kwh = self._findable_kwh(now, group, self._aimed_kwh[group])
            for ahead in np.flatnonzero(has_kwh < asked_kwh - SMALLEST_KWH).tolist():
                self._found_kwh.setdefault(group, {})[now.step + ahead] = has_kwh.item(ahead)

    def cover(self, now: Situation, costing: Costing) -> Cover | None:
        request = costing.request
        if is_call(request):
            return None
        group, devices_kwh2 = _group_of(request), now.device_variances(costing.homes)
        spare = partial(self.spare, now, group, np.sign(request.kwh), devices_kwh2=devices_kwh2)
        loading = self._record.loading_eur_per_kwh(now.extra_cost_eur)
        return Cover(costing, now.own_kwh, spare, loading)

    def wants_new_plan(self, now: Situation, schedule_kwh: Floats) -> bool:
        """Where the present step has too little to spare, or far too much from an older plan."""
        self._moves_kwh, wants = now.own_kwh - schedule_kwh, False
        for group, direction, level_kwh, _ in self._promises(now):
            if direction[0]:
                wanted = self.spare(now, group, direction, level_kwh, self._moves_kwh).kwh.item(0)
                net_kwh = schedule_kwh[self._groups[group], 0].sum()
                has = direction[0] * (level_kwh[0] - net_kwh)
                slack = TOLERANCE * wanted + SMALLEST_KWH
                # To ask again for what the last plan could not find is in vain.
                aimed = self._aimed_kwh.get(group)
                wants |= has < wanted - slack and (aimed is None or aimed[0] < has + slack)
                is_moving = direction[0] * self._moves_kwh[self._groups[group], 0].sum() > slack
                wants |= has > wanted + slack and aimed is None and is_moving
        return bool(wants)

    def finish(self, now: Situation, schedule_kwh: Floats, report: StepReport) -> None:
        self._moves_kwh, record = now.own_kwh - schedule_kwh, self._record
        self._due = [
            _due(group, direction.item(0), level_kwh.item(0), orders, now.step)
            | {
                "told_kwh": float(schedule_kwh[self._groups[group], 0].sum()),
                "stated_kwh2": now.variances(self._groups[group]).item(1, 0),
            }
            for group, direction, level_kwh, orders in self._promises(now)
            if direction[0]
        ]
        for order in now.book.orders:
            if order.is_placed and order.id not in self._known:
                record.ordered_kwh += float(np.abs(order.accepted_kwh).sum())
                record.foreseen_eur += float(order.extra_cost_eur.sum()) + order.carried_eur
                record.foreseen_eur += sum(part.expected_loss_eur for part in order.parts)

    def saved(self) -> dict[str, Any]:
        return {
            "record": asdict(self._record),
            "moves": [self._first_step, self._moves_kwh],
            "due": self._due,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self._record = Record(**saved["record"])
        self._first_step, self._moves_kwh = saved["moves"]
        self._due = saved["due"]


def _group_of(request: Request) -> str:
    return f"{request.kind.value} {request.zone or request.buyer}"


def _due(
    group: str, direction: float, level_kwh: float, orders: list[Order], step: int
) -> dict[str, Any]:
    """A group's promise for this step. A miss falls on its latest order first."""
    places = [(order, order.place_of(step)) for order in orders]
    kwh = {order: abs(float(order.accepted_kwh[p])) for order, p in places if p is not None}
    latest = [order for order in kwh if kwh[order]][-1]
    return {
        "group": group,
        "direction": direction,
        "level_kwh": level_kwh,
        "kwh": sum(kwh.values()),
        "price": latest.price_eur_per_kwh,
        "penalty": latest.penalty_eur_per_kwh,
    }
