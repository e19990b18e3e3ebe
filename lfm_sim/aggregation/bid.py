"""A seller's bid for one request: the homes' real costs, as its bidder presents them."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from lfm_sim.aggregation.bidding import Entry, Nomination
from lfm_sim.aggregation.book import OrderBook
from lfm_sim.aggregation.costing import Costing, Option
from lfm_sim.aggregation.optimiser import Schedule
from lfm_sim.core.arrays import Floats
from lfm_sim.market.delivery import credit
from lfm_sim.market.mechanisms import Award
from lfm_sim.market.orders import SMALLEST_KWH, TINY_KWH, Order, Part


class PortfolioBid(ABC):
    """The offer and its options, each worked out when it is first asked for.

    A volume is what the buyer will credit, which is not always what the homes move. The seller's
    nomination may add `overstated_kwh` to each home's net load; that much, the phantom volume, is
    delivered without moving. And a settlement baseline may lie below the schedule; that much must
    be moved before anything is credited. `held_kwh` is nominated too, but the homes have really
    given it up already, as a reserve.
    """

    def __init__(
        self,
        costing: Costing,
        overstated_kwh: Floats,
        book: OrderBook,
        adopt: Callable[[Schedule], None],
        held_kwh: Floats | float = 0.0,
    ) -> None:
        self._costing = costing
        self._book, self._adopt, self._request = book, adopt, costing.request
        self._asked, self._sign = np.flatnonzero(self._request.kwh), np.sign(self._request.kwh)
        self._nominated_kwh = costing.reference.net_kwh + (overstated_kwh + held_kwh)
        self._inflated_kwh = overstated_kwh[costing.homes].sum(axis=0)
        self._overstated_kwh = (overstated_kwh + held_kwh)[costing.homes].sum(axis=0)
        self._real_eur_per_kwh: float | None = None
        self.offered_kwh, self._uncredited_kwh = np.zeros((2, len(self._request.kwh)))

    def make_offer(self) -> None:
        """Find how much of the request can be delivered, and will be credited."""
        wanted_kwh = self._request.kwh * self._costing.can_move
        while wanted_kwh.any():
            self._offer(wanted_kwh)
            credited_kwh = self._credited_kwh()
            in_vain = np.abs(credited_kwh) < np.minimum(SMALLEST_KWH, np.abs(self.offered_kwh) / 2)
            if not in_vain.any():
                uncredited_kwh = self.offered_kwh - credited_kwh
                self._uncredited_kwh = np.where(abs(uncredited_kwh) > TINY_KWH, uncredited_kwh, 0)
                self.offered_kwh = self.offered_kwh - self._uncredited_kwh
                return
            self._uncredited_kwh[in_vain] = self.offered_kwh[in_vain]
            wanted_kwh, self.offered_kwh = np.where(in_vain, 0, wanted_kwh), 0 * wanted_kwh

    def _offer(self, wanted_kwh: Floats) -> None:
        phantom_kwh = _within(self._overstated_kwh, wanted_kwh)
        # A reserve that falls short by rounding alone needs no new schedule.
        is_held = (phantom_kwh != 0) & (np.abs(wanted_kwh - phantom_kwh) < TINY_KWH)
        phantom_kwh = np.where(is_held, wanted_kwh, phantom_kwh)
        moved_kwh = self._most_kwh(wanted_kwh - phantom_kwh)
        if (real_kwh := np.abs(moved_kwh).sum()) >= SMALLEST_KWH:
            self._real_eur_per_kwh = max(0.0, self._costing.offer.cost_eur / float(real_kwh))
        offered_kwh = phantom_kwh + moved_kwh
        # What rounding has left of a request is met, however small the request.
        is_worthwhile = np.abs(offered_kwh) >= np.minimum(SMALLEST_KWH, np.abs(wanted_kwh) / 2)
        self.offered_kwh = np.where(is_worthwhile, offered_kwh, 0.0)

    def _most_kwh(self, wanted_kwh: Floats) -> Floats:
        return self._costing.most_kwh(wanted_kwh)

    def _spare_kwh(self, share: float) -> Floats | float:
        """What the homes move for this share beyond what is promised."""
        return 0.0

    def _credited_kwh(self) -> Floats:
        """What the settlement baseline would let the whole offer be credited."""
        if (expect := self._request.expected_credit_kwh) is None:
            return self.offered_kwh
        option, credited_kwh = self._costing.offer, np.zeros(len(self.offered_kwh))
        order = self._placed(self.offered_kwh, option)
        credited_kwh[self._asked] = expect([*self._book.orders, order], option.schedule.net_kwh)
        return self._sign * credited_kwh

    @abstractmethod
    def bid_eur(self, share: float) -> float:
        """The least that this share of the offer is sold for."""

    @abstractmethod
    def _claimed_cost_eur(self, share: float) -> float:
        """Its cost, with what is claimed for phantom volume."""

    @abstractmethod
    def _parts(self, share: float, order: Order) -> list[Part]:
        """Who has won what of the order."""

    @abstractmethod
    def _tell(self, order: Order) -> None:
        """Let the bidders hear how the request has ended."""

    def change_kwh(self, share: float) -> Floats:
        change = self._option(share).schedule.net_kwh - self._costing.reference.net_kwh
        return np.asarray(change[self._costing.homes].sum(axis=0))

    def costs(self, share: float) -> dict[str, Any]:
        cost_eur = self._claimed_cost_eur(share)
        return {
            "flexibility_cost_eur": cost_eur,
            "carried_cost_eur": self._carried_eur(cost_eur),
            # An offer's gap includes its shortfall penalty, which can dwarf the whole cost.
            "gap_eur": min(self._option(share).gap_eur, abs(cost_eur)),
        }

    def win(self, share: float, price_eur_per_kwh: float) -> Award:
        """Place the order, and have the homes follow its schedule."""
        option = self._option(share)
        order = self._placed(share * self.offered_kwh, option)
        order.status = "accepted" if share == 1 else "partial"
        order.price_eur_per_kwh = price_eur_per_kwh
        order.carried_eur = self._carried_eur(self._claimed_cost_eur(share))
        order.parts = self._parts(share, order)
        self._costing.commit(option)
        self._book.carried.note_order(order)
        self._adopt(option.schedule)
        self._file(order)
        return Award(order, [(cut.order, cut.kwh) for cut in option.cuts])

    def lose(self) -> None:
        self._file(self._order("declined" if self.offered_kwh.any() else "refused"))

    def _file(self, order: Order) -> None:
        self._book.orders.append(order)
        self._tell(order)

    def _phantom_kwh(self, volume_kwh: Floats) -> Floats:
        return _within(self._inflated_kwh - self._uncredited_kwh, volume_kwh)

    def _option(self, share: float) -> Option:
        volume_kwh = share * self.offered_kwh
        shown_kwh = (volume_kwh + self._uncredited_kwh) * (volume_kwh != 0)
        moved_kwh = shown_kwh - _within(self._overstated_kwh, shown_kwh)
        return self._costing.option(share, moved_kwh + self._spare_kwh(share))

    def _carried_eur(self, cost_eur: float) -> float:
        follows_baseline = self._request.follows_baseline_kwh is not None
        return self._book.carried.in_bid_eur(cost_eur) if follows_baseline else 0.0

    def _placed(self, volume_kwh: Floats, option: Option) -> Order:
        """The order that this volume would be."""
        step, asked, order = self._request.step, self._asked, self._order("accepted")
        moves = (self._costing.reference.net_kwh - option.schedule.net_kwh)[self._costing.homes]
        against = -np.sign(volume_kwh.sum()) * moves.sum(axis=0)
        order.accepted_kwh = volume_kwh[asked]
        order.phantom_kwh = self._phantom_kwh(volume_kwh)[asked]
        order.reservation_eur = self._costing.reservation_eur(option)
        order.extra_cost_eur = option.extra_cost_eur - order.reservation_eur
        order.moves_kwh = moves[:, asked]
        order.rebound_kwh = float(np.maximum(against[self._request.kwh == 0], 0).sum())
        for place, ahead in enumerate(asked.tolist()):
            earlier = credit(self._book.orders, step + ahead, self._nominated_kwh[:, ahead])
            for name, credited in earlier.items():
                contained = order.contains_kwh.setdefault(name, np.zeros(len(asked)))
                contained[place] = credited.delivered_kwh
        return order

    def _order(self, status: str) -> Order:
        request, costing, asked = self._request, self._costing, self._asked
        nominated_kwh = costing.reference.net_kwh[costing.homes].sum(axis=0) + self._overstated_kwh
        return Order(
            id=request.id,
            buyer=request.buyer,
            kind=request.kind,
            zone=request.zone,
            cause=request.cause,
            product=request.product.name,
            homes=costing.homes,
            steps=request.step + asked,
            requested_kwh=request.kwh[asked],
            reference_kwh=(nominated_kwh - self._uncredited_kwh)[asked],
            penalty_eur_per_kwh=request.penalty_eur_per_kwh,
            offered_kwh=self.offered_kwh[asked],
            accepted_kwh=np.zeros(len(asked)),
            overridden_kwh=np.zeros(len(asked)),
            phantom_kwh=np.zeros(len(asked)),
            uncredited_kwh=self._uncredited_kwh[asked],
            status=status,
            short_because=[self._short_because(ahead) for ahead in asked.tolist()],
            holds_margin=request.holds_margin,
            follows_baseline_kwh=request.follows_baseline_kwh,
        )

    def _short_because(self, ahead: int) -> str:
        if abs(self._uncredited_kwh[ahead]) >= SMALLEST_KWH:
            return "the settlement baseline would not credit it"
        return self._costing.short_because(ahead, self.offered_kwh[ahead])


class SellerBid(PortfolioBid):
    """The bid of a seller that has all homes."""

    def __init__(self, entry: Entry, nomination: Nomination, *portfolio: Any) -> None:
        super().__init__(*portfolio)
        self._entry, self._nomination = entry, nomination

    def bid_eur(self, share: float) -> float:
        cost_eur = self._claimed_cost_eur(share)
        cost_eur = max(0.0, cost_eur + self._carried_eur(cost_eur)) + self._operating_eur(share)
        volume_kwh, entry = share * float(np.abs(self.offered_kwh).sum()), self._entry
        return max(
            entry.terms.price_eur(cost_eur, volume_kwh), entry.least_eur_per_kwh * volume_kwh
        )

    def _operating_eur(self, share: float) -> float:
        net_kwh = self._option(share).schedule.net_kwh
        return self._entry.operating_eur(net_kwh - self._costing.reference.net_kwh)

    def _claimed_cost_eur(self, share: float) -> float:
        phantom_kwh = float(np.abs(self._phantom_kwh(share * self.offered_kwh)).sum())
        claimed_eur = self._nomination.phantom_cost_eur(phantom_kwh, self._real_eur_per_kwh)
        return self._option(share).cost_eur + claimed_eur

    def _parts(self, share: float, order: Order) -> list[Part]:
        volume_kwh = float(np.abs(order.accepted_kwh).sum())
        operating_eur = self._operating_eur(share)
        part = Part(
            seller=self._entry.call.seller,
            kwh=order.accepted_kwh.copy(),
            volume_kwh=volume_kwh,
            payment_eur=volume_kwh * order.price_eur_per_kwh,
            bid_eur=self.bid_eur(share),
            cost_eur=self._option(share).cost_eur + operating_eur,
            operating_eur=operating_eur,
            carried_eur=order.carried_eur,
        )
        return [part]

    def _tell(self, order: Order) -> None:
        self._nomination.learn(order, self._request.step, self._real_eur_per_kwh)
        if order.is_placed:
            self._entry.close(order.parts[0], order.price_eur_per_kwh)
        else:
            self._entry.close(None, None)


def _within(kwh: Floats, volume_kwh: Floats) -> Floats:
    """`kwh`, kept between zero and the volume."""
    return np.clip(kwh, np.minimum(volume_kwh, 0), np.maximum(volume_kwh, 0))
