"""What trades and red control cost the homes, and what their seller pays them for it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lfm_sim.core.arrays import Floats
from lfm_sim.homes.twins import ExtraCosts
from lfm_sim.market.orders import Order, Part
from lfm_sim.scenario.sellers import SellerPortfolio
from lfm_sim.settlement.ledger import Ledger

ROUNDING_EUR = 1e-7


@dataclass
class HomeAccounts:
    """One day's sums, by home."""

    income_eur: Floats
    extra_cost_eur: Floats  # of the orders that ended, and of re-planning
    replan_cost_eur: Floats
    control_cost_eur: Floats
    # Not by home: the ups and downs put down to control, of homes that had been moved as well.
    mixed_cost_eur: float = 0.0

    @classmethod
    def empty(cls, homes: int) -> "HomeAccounts":
        income, extra, replan, control = np.zeros((4, homes))
        return cls(income, extra, replan, control)

    @property
    def gain_eur(self) -> Floats:
        return self.income_eur - self.extra_cost_eur - self.control_cost_eur


class HomeSettler:
    """A seller pays each home its extra cost and reservation price, and `home_share` of a surplus.

    So no home loses by a trade, and which of two equal homes moves makes no difference to either.
    Nobody pays for what red control costs.
    """

    def __init__(self, sellers: Sequence[SellerPortfolio], unmet_eur_per_kwh: float) -> None:
        self._unmet_eur_per_kwh = unmet_eur_per_kwh
        self._home_share = {seller.name: seller.settings.home_share for seller in sellers}
        homes = np.arange(sum(len(seller.homes) for seller in sellers))
        self.is_with = {seller.name: np.isin(homes, seller.homes) for seller in sellers}
        self._was_shed = False
        self._knows_twins = True

    def saved(self) -> dict[str, Any]:
        return {"was_shed": self._was_shed}

    def restore(self, saved: dict[str, Any] | None) -> None:
        # A checkpoint without twins has paid for its standing orders, which now look new.
        self._knows_twins = saved is not None
        self._was_shed = bool(saved and saved["was_shed"])

    def note_step(
        self, day: HomeAccounts, extra: ExtraCosts, ordered_eur: Floats | float, is_shed: bool
    ) -> None:
        """Put down what this step's new orders do not explain to re-planning, or to control."""
        planning_eur = (extra.planning_eur - ordered_eur) * self._knows_twins
        causes = (planning_eur, self._was_shed), (extra.real_time_eur, is_shed)
        for in_real_time, (eur, by_control) in zip((False, True), causes, strict=True):
            share = extra.control_share(eur, in_real_time) * (by_control or not extra.is_steered)
            counted_eur = np.where(np.abs(eur) > ROUNDING_EUR, eur, 0)
            day.control_cost_eur += share * counted_eur
            day.mixed_cost_eur += extra.is_steered * share * abs(float(counted_eur.sum()))
            day.replan_cost_eur += (1 - share) * counted_eur
        unmet_eur = self._unmet_eur_per_kwh * extra.shortfall_kwh
        day.replan_cost_eur += np.where(extra.is_unmet_by_trade, unmet_eur, 0)
        day.control_cost_eur += np.where(extra.is_unmet_by_trade, 0, unmet_eur)
        self._was_shed, self._knows_twins = is_shed, True

    def pay_for_order(
        self,
        day: HomeAccounts,
        ledger: Ledger,
        step: int,
        order: Order,
        part: Part,
        income_eur: float,
    ) -> float:
        """When an order ends. A home that it relieved of an earlier burden pays that part back.

        Returns all that the order has cost this seller.
        """
        seller, is_own = part.seller, self.is_with[part.seller]
        extra_eur = is_own * order.extra_cost_eur
        reservation_eur = np.where(is_own, order.reservation_eur, 0.0)
        cost_eur = extra_eur.sum() + reservation_eur.sum() + part.operating_eur
        surplus_eur = max(0.0, income_eur - cost_eur - part.carried_eur - part.risk_eur)
        weights = order.surplus_weights if order.surplus_weights.size else _moves_kwh(order)
        weights, bonus = weights * is_own[order.homes], np.zeros(len(is_own))
        if weights.any():
            bonus[order.homes] = self._home_share[seller] * surplus_eur * weights / weights.sum()
        ledger.pay_homes(step, seller, "compensation", extra_eur, order.id)
        ledger.pay_homes(step, seller, "reservation", reservation_eur, order.id)
        ledger.pay_homes(step, seller, "surplus_share", bonus, order.id)
        day.income_eur += extra_eur + reservation_eur + bonus
        day.extra_cost_eur += extra_eur
        return float(cost_eur)

    def pay_for_replanning(self, day: HomeAccounts, ledger: Ledger, step: int) -> None:
        for seller, is_own in self.is_with.items():
            ledger.pay_homes(step, seller, "compensation", is_own * day.replan_cost_eur)
        day.income_eur += day.replan_cost_eur

    def share_fee(
        self,
        day: HomeAccounts,
        ledger: Ledger,
        step: int,
        seller: str,
        surplus_eur: float,
        members: Floats,
    ) -> None:
        """What is left of a daily fee goes to its members in equal parts."""
        bonus = self._home_share[seller] * max(0.0, surplus_eur) * members / members.sum()
        ledger.pay_homes(step, seller, "surplus_share", bonus)
        day.income_eur += bonus


def _moves_kwh(order: Order) -> Floats:
    """The weights of an order from a checkpoint of format 1, which has none of its own."""
    return np.maximum(order.moves_kwh * np.sign(order.requested_kwh), 0).sum(axis=1) + 1e-12
