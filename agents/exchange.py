"""The operator's side of a market with several sellers."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import mesa
import numpy as np

from lfm_sim.agents.aggregator import Aggregator
from lfm_sim.agents.competitor import Competitor
from lfm_sim.aggregation.auction.bid import Account, JointBid
from lfm_sim.aggregation.auction.opening import PostedPrices
from lfm_sim.aggregation.auction.optimiser import JointOptimiser
from lfm_sim.aggregation.auction.room import room_payments_eur
from lfm_sim.aggregation.bid import PortfolioBid
from lfm_sim.aggregation.limits import breach_kwh
from lfm_sim.aggregation.optimiser import Schedule
from lfm_sim.aggregation.portfolio import Portfolio, Subset
from lfm_sim.core.arrays import Floats, Ints
from lfm_sim.dispatch.coupling import Limit
from lfm_sim.dispatch.memory import PriceMemory
from lfm_sim.homes.link import Plans
from lfm_sim.market.mechanisms import Auction
from lfm_sim.market.orders import Part
from lfm_sim.market.report import StepReport
from lfm_sim.market.requests import Request
from lfm_sim.scenario.views import SellerView


class Exchange(Aggregator):
    """Stands before the buyers as one seller, and holds an auction wherever that would dispatch.

    Its book has the sellers' joint commitments. Each seller's share of them is the schedule that it
    last promised. When new plans no longer fit, the sellers trade room among themselves.
    """

    def __init__(
        self,
        model: mesa.Model,
        view: SellerView,
        auction: Auction,
        sellers: Sequence[Competitor],
        members: Sequence[Ints],
    ) -> None:
        super().__init__(model, view)
        self._auction, self._sellers, self._members = auction, sellers, members
        pairs = zip(sellers, members, strict=True)
        self._accounts = [Account(s.name, homes, s.strategy.nomination) for s, homes in pairs]
        self._posted = PostedPrices()
        self._promised_kwh = np.zeros((len(view.takes_part), 1))  # from the last step on
        for seller in sellers:
            seller.read_orders = partial(self._parts_of, seller.name)

    def _parts_of(self, seller: str) -> list[Part]:
        return [part for order in self.orders for part in order.parts if part.seller == seller]

    def plan(self, plans: Plans, report: StepReport) -> None:
        if self._view.clock.renews_plans(plans.step):
            self._posted = PostedPrices()
            for seller in self._sellers:
                seller.memory = PriceMemory()
        self._promised_kwh = self._promised_kwh[:, 1:]
        super().plan(plans, report)
        self._hand_out()

    def _within_promises(self, own: Schedule) -> Schedule:
        """Where a joint commitment cannot be kept, the old shares stand, to show who broke it."""
        new_kwh = own.net_kwh[:, self._promised_kwh.shape[1] :]
        self._promised_kwh = np.hstack([self._promised_kwh, new_kwh])
        schedule, limits = super()._within_promises(own), self._promises()
        is_broken = np.any([breach_kwh(limit, schedule.net_kwh) for limit in limits], axis=0)
        self._promised_kwh = np.where(is_broken, self._promised_kwh, schedule.net_kwh)
        self.schedule_kwh = schedule.net_kwh
        return schedule

    def _replan(self, homes: Portfolio, own: Schedule, limits: Sequence[Limit]) -> Schedule:
        optimiser = self._joint(None, homes, own)
        schedule = self._fit(optimiser, own, limits)
        if (cleared := optimiser.cleared(schedule)) is not None:
            eur = room_payments_eur(cleared, self._members, self._promised_kwh)
            optimiser.report.room_eur = {s.name: eur.item(n) for n, s in enumerate(self._sellers)}
        return schedule

    def _note_longer_plans(self, extra_eur: Floats) -> None:
        super()._note_longer_plans(extra_eur)
        room_eur = self._optimiser.report.room_eur
        for account in self._accounts:
            own_eur = extra_eur[account.homes].sum() + room_eur.get(account.name, 0.0)
            account.carried_eur += self.book.carried.dso_share * float(own_eur)

    def _nominate(self) -> None:
        for account in self._accounts:
            account.nomination.nominate(self._plans.step, self.schedule_kwh[account.homes])

    def adopt(self, schedule: Schedule) -> None:
        self._promised_kwh = self._promised_kwh + (schedule.net_kwh - self.schedule_kwh)
        super().adopt(schedule)
        self._hand_out()

    def _hand_out(self) -> None:
        self._optimiser.report.promised_kwh = self._promised_kwh[:, 0]
        for seller, homes in zip(self._sellers, self._members, strict=True):
            seller.schedule_kwh = self.schedule_kwh[homes]

    @property
    def overstated_kwh(self) -> Floats:
        kwh, step = np.zeros_like(self.schedule_kwh), self._plans.step
        for account in self._accounts:
            homes = account.homes
            kwh[homes] = account.nomination.overstated_kwh(step, self.schedule_kwh[homes])
        return kwh

    def _open_bid(self, request: Request, homes: Portfolio, reference: Schedule) -> PortfolioBid:
        optimiser, asked = self._joint(request, homes, reference), self._view.homes_of(request)
        overstated_kwh = self._overstated_to(request)
        by_seller = [
            overstated_kwh[np.intersect1d(own, asked)].sum(axis=0) for own in self._members
        ]
        costs = self._costing(request, reference, optimiser)
        portfolio = costs, overstated_kwh, self.book, self.adopt
        return JointBid(optimiser, self._accounts, np.array(by_seller), *portfolio)

    def _joint(self, request: Request | None, homes: Portfolio, now: Schedule) -> JointOptimiser:
        report, offered, entrants = self._optimiser.report, np.zeros(len(homes), bool), []
        for seller, own in zip(self._sellers, self._members, strict=True):
            reference = Schedule([now.answers[home] for home in own.tolist()])
            known = Subset(homes, own), reference, report, self._available[own]
            entrants.append(seller.enter(request, *known))
            offered[own] = entrants[-1].offered
        return JointOptimiser(
            homes=homes,
            settings=self._view.settings,
            takes_part=offered,
            report=report,
            memory=self._memory,
            auction=self._auction,
            entrants=entrants,
            members=self._members,
            request=request,
            posted=self._posted,
        )

    def saved(self) -> dict[str, Any]:
        return super().saved() | {
            "promised_kwh": self._promised_kwh,
            "carried_eur": [account.carried_eur for account in self._accounts],
            "sellers": [seller.strategy.saved() for seller in self._sellers],
        }

    def restore(self, saved: dict[str, Any]) -> None:
        super().restore(saved)
        self._promised_kwh = saved["promised_kwh"]
        for number, (seller, account) in enumerate(zip(self._sellers, self._accounts, strict=True)):
            seller.strategy.restore(saved["sellers"][number])
            account.carried_eur = saved["carried_eur"][number]

    def __repr__(self) -> str:
        return "Exchange()"
