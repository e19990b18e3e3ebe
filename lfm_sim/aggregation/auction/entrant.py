"""One seller in one auction. Its homes' plans and costs stay here; only profiles leave."""

import numpy as np

from lfm_sim.aggregation.auction.sides import Sides
from lfm_sim.aggregation.bidding import Entry
from lfm_sim.aggregation.optimiser import PortfolioOptimiser, Schedule
from lfm_sim.core.arrays import Bools, Floats
from lfm_sim.core.errors import SolveError
from lfm_sim.market.bidders import Terms
from lfm_sim.market.mechanisms.auction import Profile

ROUNDING_KWH = 1e-8


class Entrant:
    """Answers prices with profiles, and turns the mix that it wins into a schedule.

    `asked` is, by home and step, the sign of the request. Without an `entry` it bids its bare
    costs, as when sellers trade room.
    """

    def __init__(
        self, optimiser: PortfolioOptimiser, reference: Schedule, asked: Floats, entry: Entry | None
    ) -> None:
        self._optimiser, self.reference, self._asked, self.entry = (
            optimiser,
            reference,
            asked,
            entry,
        )
        self.terms = entry.terms if entry else Terms()
        self._schedules = [(0, reference)]  # each with its round
        self._kept: Schedule | None = None  # its re-plan without a trade of room
        self.profiles: list[Profile] = []

    @property
    def offered(self) -> Bools:
        return self._optimiser.takes_part

    def open(self, sides: Sides, free: Bools) -> None:
        """Begin to bid on these rows. What it bid for another option of the request still holds."""
        self._sides, self._base_kwh = sides, sides.use_kwh(self.reference.net_kwh)
        bounded = np.concatenate([np.zeros(0, int), *(limit.homes for limit in sides.limits)])
        self._movers = np.intersect1d(np.flatnonzero(free & self.offered), bounded)
        self.profiles = [self.profile(schedule, round) for round, schedule in self._schedules]

    def profile(self, schedule: Schedule, round: int = 0) -> Profile:
        use_kwh = self.use_kwh(schedule.net_kwh)
        use_kwh[np.abs(use_kwh) < ROUNDING_KWH] = 0
        return Profile(use_kwh, self.price_eur(schedule), self.volume_kwh(schedule), round)

    def volume_kwh(self, schedule: Schedule) -> float:
        return float((self._asked * (self.reference.net_kwh - schedule.net_kwh)).sum())

    def operating_eur(self, schedule: Schedule) -> float:
        change_kwh = schedule.net_kwh - self.reference.net_kwh
        return self.entry.operating_eur(change_kwh) if self.entry else 0.0

    def cost_eur(self, schedule: Schedule) -> float:
        """Negative where a rival takes over some of what it had promised before."""
        extra_eur = (schedule.cost_eur - self.reference.cost_eur).sum()
        return float(extra_eur) + self.operating_eur(schedule)

    def price_eur(self, schedule: Schedule) -> float:
        return self.terms.price_eur(self.cost_eur(schedule), self.volume_kwh(schedule))

    def answer(self, prices_eur_per_kwh: Floats, round: int) -> None:
        sides, markup, movers = self._sides, 1 + self.terms.markup, self._movers.tolist()
        # The premium takes back no more than the prices offer. Else it would pay for more load.
        premium = self.terms.premium_eur_per_kwh
        if premium and self._asked.any():
            signals = sides.signals(prices_eur_per_kwh, 0 * self._asked)
            faced = [0 * a if s.import_price is None else s.import_price * a
                     for s, a in zip(signals, self._asked, strict=True)]  # fmt: skip
            premium = np.clip(np.sum(faced) / np.count_nonzero(self._asked), 0, premium)
        signals = sides.signals(prices_eur_per_kwh / markup, -premium / markup * self._asked)
        answers = list(self.reference.answers)
        for home, answer in self._optimiser.homes.solve({h: signals[h] for h in movers}).items():
            if answer is None:
                raise SolveError("A home gave no plan although nothing bounded its net load.")
            answers[home] = answer
        self._bid(Schedule(answers), round)

    def use_kwh(self, net_kwh: Floats) -> Floats:
        """What these net loads use of each row, beyond the reference."""
        return self._sides.use_kwh(net_kwh) - self._base_kwh

    def bid_to_keep(self, share_kwh: Floats, standing_kwh: Floats) -> None:
        """Bid what it would do if no room were traded: re-plan within its share of each row."""
        self._kept = self._within("", share_kwh, [], standing_kwh)
        self._bid(self._kept, 1)

    def _bid(self, schedule: Schedule, round: int) -> None:
        new = self.profile(schedule, round)
        if not any(_is_no_worse(old, new) for old in self.profiles):
            self._schedules.append((round, schedule))
            self.profiles.append(new)

    def follow(self, request: str, share_kwh: Floats, mix: Floats, *known: Schedule) -> Schedule:
        """Its cheapest schedule that uses no more of each row than its share."""
        used = np.flatnonzero(mix)
        mixed = [self._schedules[k][1] for k in used]
        starts = [*(schedule for schedule in mixed if schedule is not self.reference), *known]
        if self._kept is None:
            return self._within(request, share_kwh, starts, None)
        if mixed == [self._kept] and not known:
            return self._kept
        mixed_kwh = np.tensordot(mix[used], [schedule.net_kwh for schedule in mixed], 1)
        return self._within(request, share_kwh, starts, mixed_kwh)

    def _within(
        self, request: str, share_kwh: Floats, starts: list[Schedule], near_kwh: Floats | None
    ) -> Schedule:
        limits = self._sides.bounded_by(self._base_kwh + share_kwh)
        return self._optimiser.solve(
            "share", request, self.reference, self._movers, limits, (), starts, near_kwh
        )[0]


def _is_no_worse(old: Profile, new: Profile) -> bool:
    return old.price_eur <= new.price_eur + 1e-9 and bool((old.use_kwh <= new.use_kwh + 1e-7).all())
