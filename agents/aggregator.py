"""The aggregator: it sells its homes' flexibility, and keeps what it has promised."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import mesa
import numpy as np

from lfm_sim.aggregation.bid import PortfolioBid, SellerBid
from lfm_sim.aggregation.bidding import SellerStrategy
from lfm_sim.aggregation.book import OrderBook
from lfm_sim.aggregation.costing import Costing
from lfm_sim.aggregation.covered_bid import CoveredBid
from lfm_sim.aggregation.optimiser import PortfolioOptimiser, Schedule
from lfm_sim.aggregation.portfolio import Portfolio, ordered_directions
from lfm_sim.aggregation.stances import Situation, stances_of
from lfm_sim.aggregation.watch import MeterWatch
from lfm_sim.core.arrays import Floats
from lfm_sim.dispatch.coupling import Limit, Rank
from lfm_sim.dispatch.memory import PriceMemory
from lfm_sim.homes.link import HomesLink, Plans
from lfm_sim.market.bidders import Bidder
from lfm_sim.market.orders import Order
from lfm_sim.market.report import StepReport
from lfm_sim.market.requests import Band, Request
from lfm_sim.scenario.views import SellerView

# A new plan can call for more spare volume in turn. This bounds the repeats within one step.
MOST_REVISIONS = 2


class Aggregator(mesa.Agent):
    """A seller. It knows its homes' plans and which zone and BRP each has, and no grid data.

    The operator calls `plan`, `revise` and `finish` once in each step, and the mechanism calls
    `bid` for each request. Its *stances* are optional policies that shape the homes' schedule
    beyond its orders, such as holding spare volume against risk. By default it has none.

    Attributes
    ----------
    name : str
    schedule_kwh : array of shape (homes, steps)
        Its homes' planned net load, from the last step on.
    orders : list of Order
        Its orders that have not ended, oldest first.
    bidder : Bidder
    """

    def __init__(self, model: mesa.Model, view: SellerView) -> None:
        super().__init__(model)
        self._view, self._strategy = view, SellerStrategy(view)
        self.name = view.name
        self.book = OrderBook()
        self.schedule_kwh: Floats = np.empty((len(view.takes_part), 0))
        self._own_kwh = self.schedule_kwh  # the same as the homes last planned it for themselves
        # Prices of the day's earlier solves. Keeping none longer lets a resume change nothing.
        self._memory = PriceMemory()
        believed = 1.0 if view.reliability is None else view.reliability
        self._watch, self._stances = MeterWatch(len(view.takes_part), believed), stances_of(view)
        self._available = view.takes_part  # less those that it has found to ignore the schedule
        # These last for one step.
        self._fresh: Schedule | None = None  # the homes' own plans, if made in this step
        self._plans: Plans
        self._optimiser: PortfolioOptimiser
        self.new_schedule: Schedule | None = None

    @property
    def orders(self) -> list[Order]:
        return [order for order in self.book.orders if order.is_placed]

    @property
    def bidder(self) -> Bidder:
        return self._strategy.bidder

    def plan(self, plans: Plans, report: StepReport) -> None:
        """Begin a step. Where the homes have planned anew, fit their plans to what is promised."""
        view, step, clock = self._view, plans.step, self._view.clock
        self._plans, self.new_schedule = plans, None
        self.book.expire(step)
        if clock.renews_plans(step):
            self._memory = PriceMemory()
        has_lost_homes = self._read_meters()
        self._optimiser = PortfolioOptimiser(
            plans.homes, view.settings, self._available, report, self._memory
        )
        if plans.own is None:
            self.schedule_kwh, self._own_kwh = self.schedule_kwh[:, 1:], self._own_kwh[:, 1:]
            self._fresh = None
            self._begin_stances()
            if has_lost_homes:
                self._plan_anew()
            return
        # Once a day the plans reach further ahead, which can change the baseline of ordered steps.
        longer = plans.baseline if clock.extends_plans(step) else None
        if longer is not None:
            self.book.follow_baseline(step, longer.net_kwh, longer.growth_kwh)
        own = self._fresh = Schedule(plans.own)
        self._own_kwh = own.net_kwh
        self._begin_stances()
        schedule = self._within_promises(own)
        if longer is not None and not plans.was_shed:
            cost_eur = schedule.cost_eur + plans.homes.sharing_cost_eur(schedule.net_kwh)
            self._note_longer_plans((cost_eur - longer.break_even_eur) * view.takes_part)
        self.adopt(schedule)
        for stance in self._stances:
            stance.planned(self._now, self.schedule_kwh)
        if clock.starts_day(step):
            self._nominate()

    def _read_meters(self) -> bool:
        """Returns whether they show that more homes ignore the schedule. Those earn no bonus."""
        if self._view.reliability is None:
            return False
        self._watch.read(self._plans.unshed_kwh, self._view.clock.starts_day(self._plans.step))
        lost = self._available & self._watch.absent
        self._available = self._view.takes_part & ~self._watch.absent
        for order in self.orders if lost.any() else ():
            if order.steps[0] < self._view.clock.day_end(self._plans.step):
                order.surplus_weights = order.surplus_weights * ~lost[order.homes]
                order.reservation_eur = np.where(lost, 0.0, order.reservation_eur)
        return bool(lost.any())

    @property
    def _now(self) -> Situation:
        plans, known = self._plans, (self.book, self._watch, self._available, self._own_kwh)
        told = plans.unmanaged_kwh, plans.unshed_kwh, plans.extra_cost_eur, plans.variances
        return Situation(plans.step, plans.homes, *known, *told, plans.device_variances)

    def _begin_stances(self) -> None:
        for stance in self._stances:
            stance.begin(self._now)

    def _plan_anew(self) -> None:
        self._fresh = self._fresh or Schedule(self._plans.homes.own_plans())
        self._own_kwh = self._fresh.net_kwh
        self.adopt(self._within_promises(self._fresh))

    def revise(self) -> bool:
        """After the DSO's turn, plan anew if a stance asks for it. Returns whether it did."""
        before = self.new_schedule
        for _ in range(MOST_REVISIONS):
            wishes = [each.wants_new_plan(self._now, self.schedule_kwh) for each in self._stances]
            if not any(wishes):
                break
            self._plan_anew()
        return self.new_schedule is not before

    def finish(self, report: StepReport) -> None:
        """Trading has ended. Note what the meters should show."""
        for stance in self._stances:
            stance.finish(self._now, self.schedule_kwh, report)
        if self._view.reliability is not None:
            self._watch.expect(self.schedule_kwh[:, 0], self._own_kwh[:, 0])
            report.absent = np.flatnonzero(self._watch.absent)

    def _note_longer_plans(self, extra_eur: Floats) -> None:
        """Longer plans show what earlier orders really cost. Later bids carry the difference."""
        self.book.carried.note_longer_plans(float(extra_eur[self._view.takes_part].sum()))

    def _nominate(self) -> None:
        self._strategy.nomination.nominate(self._plans.step, self.schedule_kwh)

    def _promises(self) -> list[Limit]:
        return self.book.limits(self._plans.step, self._view.clock.horizon_end(self._plans.step))

    def _within_promises(self, own: Schedule) -> Schedule:
        """The cheapest schedule that keeps its orders and the headroom; `own`, if that does."""
        limits = self._promises()
        limits += [limit for stance in self._stances for limit in stance.limits(self._now)]
        if own.keeps(limits):
            return own
        schedule = self._replan(self._with_reservations(), own, limits)
        return Schedule(self._plans.homes.costed(schedule.answers))

    def _replan(self, homes: Portfolio, own: Schedule, limits: Sequence[Limit]) -> Schedule:
        return self._fit(replace(self._optimiser, homes=homes), own, limits)

    def _fit(
        self, optimiser: PortfolioOptimiser, own: Schedule, limits: Sequence[Limit]
    ) -> Schedule:
        """Solve from the standing schedule, unless the plans now reach further than that."""
        everyone, steps = np.arange(len(own.answers)), own.net_kwh.shape[1]
        is_renewed = self.new_schedule is None and self._view.clock.renews_plans(self._plans.step)
        standing_kwh = None if is_renewed else self.schedule_kwh[:, -steps:]
        return optimiser.solve("replan", "", own, everyone, limits, standing_kwh=standing_kwh)[0]

    def adopt(self, schedule: Schedule) -> None:
        """The homes will follow this schedule once the step's trading ends."""
        self.new_schedule, self.schedule_kwh = schedule, schedule.net_kwh

    @property
    def overstated_kwh(self) -> Floats:
        """What its nomination to the DSO adds to the schedule; zero if it is honest."""
        return self._strategy.nomination.overstated_kwh(self._plans.step, self.schedule_kwh)

    @property
    def held_kwh(self) -> Floats:
        """What it also nominates beyond the schedule, which holds that back as a reserve."""
        held = (stance.held_kwh(self._now, self.schedule_kwh) for stance in self._stances)
        return sum(held, np.zeros_like(self.schedule_kwh))

    def bid(self, request: Request) -> PortfolioBid:
        """Offer as much of a request as the homes can move."""
        homes = self._with_reservations(request)
        answers = self.new_schedule.answers if self.new_schedule else homes.schedule()
        bid = self._open_bid(request, homes, Schedule(homes.costed(answers)))
        bid.make_offer()
        return bid

    def _open_bid(self, request: Request, homes: Portfolio, reference: Schedule) -> PortfolioBid:
        """A plain bid, or a `CoveredBid` if a stance covers the risk of not delivering."""
        entry = self._strategy.enter(request, self._available)
        optimiser = replace(self._optimiser, homes=homes, takes_part=entry.offered)
        costs = self._costing(request, reference, optimiser)
        for stance in self._stances:
            entry = stance.enter(self._now, entry, costs)
        portfolio = costs, self._overstated_to(request), self.book, self.adopt, self.held_kwh
        for stance in self._stances:
            if (cover := stance.cover(self._now, costs)) is not None:
                return CoveredBid(cover, entry, self._strategy.nomination, *portfolio)
        return SellerBid(entry, self._strategy.nomination, *portfolio)

    def _costing(
        self, request: Request, reference: Schedule, optimiser: PortfolioOptimiser
    ) -> Costing:
        asked, headroom = self._view.homes_of(request), self._as_limits(request.headroom)
        return Costing(request, asked, reference, headroom, self.book, optimiser)

    def _overstated_to(self, request: Request) -> Floats:
        """Only the DSO is sent a nomination. A BRP knows the schedule."""
        return np.zeros_like(self.schedule_kwh) if request.zone is None else self.overstated_kwh

    def _with_reservations(self, request: Request | None = None) -> HomesLink:
        """The homes, as they cost moves away from their own plans in the steps of orders."""
        directions = ordered_directions(self.book.orders, self._plans.step, self._own_kwh.shape)
        if request is not None:
            steps = np.flatnonzero(request.kwh)
            directions[np.ix_(self._view.homes_of(request), steps)] = np.sign(request.kwh[steps])
        return self._plans.homes.reserving(self._own_kwh, directions)

    def _as_limits(self, headroom: Mapping[str, Band]) -> dict[str, Limit]:
        return {
            zone: Limit(self._view.zones[zone], band.low_kwh, band.high_kwh, Rank.HEADROOM)
            for zone, band in headroom.items()
        }

    def weigh_surplus(self, order: Order) -> None:
        """Homes share an order's surplus by what each could earn at its price, whoever moved."""
        takes_part = self._available[order.homes]
        order.surplus_weights = np.where(takes_part, 1e-9, 0)  # equal where none could earn
        if order.price_eur_per_kwh and self._view.settings.home_share:
            prices = np.zeros(self.schedule_kwh.shape[1])
            prices[order.steps - self._plans.step] = np.sign(order.accepted_kwh)
            prices *= order.price_eur_per_kwh
            surplus_eur = self._plans.surplus_eur(order.homes[takes_part], prices)
            order.surplus_weights[takes_part] += surplus_eur

    def saved(self) -> dict[str, Any]:
        """Its state for the checkpoint at the end of this step."""
        return {
            "book": self.book.saved(self._plans.step + 1),
            **self._strategy.saved(),
            "watch": None if self._view.reliability is None else self._watch.saved(),
            "stances": [stance.saved() for stance in self._stances],
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self.book.restore(saved["book"])
        self._strategy.restore(saved)
        if saved.get("watch") is not None:
            self._watch.restore(saved["watch"])
        for stance, state in zip(self._stances, saved.get("stances", ()), strict=True):
            stance.restore(state)

    def __repr__(self) -> str:
        return f"Aggregator({self.name!r})"
