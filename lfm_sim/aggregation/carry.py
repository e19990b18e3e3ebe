"""Costs of earlier orders that come to light only when the plans reach further ahead."""

from dataclasses import dataclass

import numpy as np

from lfm_sim.market.orders import Order

# Two solves of the same problem can differ by this much.
ROUNDING_EUR = 1e-7


@dataclass
class CarriedCost:
    """An order is priced on plans that end somewhere. Longer plans may show it to be dearer or
    cheaper. The seller adds the DSO's part of that to its next bids for congestion, so that the
    DSO pays the same wherever midnight falls.
    """

    eur: float = 0.0  # not yet priced into an order; negative where the DSO has paid too much
    # The costs of the orders since the plans last grew: for congestion, and for anything else.
    congestion_eur: float = 0.0
    other_eur: float = 0.0
    dso_share: float = 0.0

    def note_order(self, order: Order) -> None:
        cost_eur = abs(float(order.extra_cost_eur.sum())) + 1e-9  # a free order counts too
        self.eur -= order.carried_eur
        if order.follows_baseline_kwh is not None:
            self.congestion_eur += cost_eur
        else:
            self.other_eur += cost_eur

    def note_longer_plans(self, extra_eur: float) -> None:
        """They cost the homes this much more than had been booked."""
        if total_eur := self.congestion_eur + self.other_eur:
            self.dso_share = self.congestion_eur / total_eur
        self.congestion_eur = self.other_eur = 0.0
        self.eur += self.dso_share * extra_eur * (abs(extra_eur) > ROUNDING_EUR)

    def in_bid_eur(self, cost_eur: float) -> float:
        """At most the option's own cost, so that an old cost cannot make a small order too dear."""
        own_eur = max(cost_eur, 0.0)
        return float(np.clip(self.eur, -own_eur, own_eur))
