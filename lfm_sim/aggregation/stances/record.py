"""What a seller has learnt from its own deliveries."""

from dataclasses import dataclass, field
from statistics import NormalDist
from typing import Self

from lfm_sim.core.arrays import Floats

# A miss makes it this much more careful, in standard deviations, and every step a little less.
LEARNING_RATE = 0.3
LEAST_CAUTION, MOST_CAUTION = -1.0, 3.0
# With each ordered step, what it knows of its meters' errors fades by this. The stated errors weigh
# as much as so many steps of its own.
FADING, STATED_STEPS = 0.99, 10.0


@dataclass
class Record:
    """`caution` makes up for whatever its model of the risk gets wrong."""

    confidence: float
    caution: float = 0.0
    # By zone or BRP, the fading sums of: squared errors, stated variances, and steps.
    errors: dict[str, list[float]] = field(default_factory=dict)
    ordered_kwh: float = 0.0
    foreseen_eur: float = 0.0  # the costs and expected losses that its bids have held
    lost_eur: float = 0.0  # penalties, and payments that it missed

    @classmethod
    def fresh(cls, confidence: float, stays_are_unknown: bool) -> Self:
        """A seller without a past.

        Where stays are unknown, a step can fail in two ways: more cars come than the offer left
        room for, or the last schedule is missed. Each then starts with half the chance of a miss.
        """
        each = 1 - (1 - confidence) / (1 + stays_are_unknown)
        return cls(confidence, NormalDist().inv_cdf(each) - NormalDist().inv_cdf(confidence))

    @property
    def deviations(self) -> float:
        """`chance`, in standard deviations of a normal error."""
        return NormalDist().inv_cdf(self.confidence) + self.caution

    @property
    def chance(self) -> float:
        """The chance that it covers in its model, so as to reach `confidence` in fact."""
        return NormalDist().cdf(self.deviations)

    def note_step(self, was_missed: bool) -> None:
        caution = self.caution + LEARNING_RATE * (was_missed - (1 - self.confidence))
        self.caution = min(max(caution, LEAST_CAUTION), MOST_CAUTION)

    def note_error(self, group: str, error_kwh: float, stated_kwh2: float) -> None:
        """Only errors against the order count, twice: a battery often absorbs just the others."""
        before = self.errors.get(group, [0.0] * 3)
        new = 2 * max(error_kwh, 0.0) ** 2, stated_kwh2, 1.0
        self.errors[group] = [FADING * old + x for old, x in zip(before, new, strict=True)]

    def variance_kwh2(self, group: str, stated_kwh2: Floats) -> Floats:
        """Of a meter against its last schedule: as stated, but scaled to what it has seen."""
        seen, stated, steps = self.errors.get(group, [0.0] * 3)
        if not stated:
            return stated_kwh2 + (seen / steps if steps else 0.0)
        prior = STATED_STEPS * stated / steps
        return stated_kwh2 * (seen + prior) / (stated + prior)

    def loading_eur_per_kwh(self, homes_cost_eur: float) -> float:
        """What orders have cost it beyond what it foresaw, for each kWh. It may be negative."""
        unforeseen_eur = homes_cost_eur + self.lost_eur - self.foreseen_eur
        return unforeseen_eur / self.ordered_kwh if self.ordered_kwh else 0.0
