"""The lower bound that the homes' answers to prices prove."""

from collections.abc import Sequence

import numpy as np

from lfm_sim.core.arrays import Floats
from lfm_sim.dispatch.home import Answer
from lfm_sim.dispatch.rows import CouplingRows, nets, own_cost_eur


class LagrangianBound:
    """No schedule costs less than the homes' optima at some prices, less the rows' worth at them.

    A home whose search was cut short knows its optimum only between `bound_eur` and the objective
    of its plan. The first gives the proof, and the second steers the search for better prices.
    """

    def __init__(
        self, rows: CouplingRows, prices: Floats, optima: Sequence[Answer] | float
    ) -> None:
        """`optima` are the homes' answers, or a proven bound on the sum of their objectives."""
        self.prices = prices
        self.answers: Sequence[Answer] = ()
        if isinstance(optima, Sequence):
            self.answers, self.home_bounds_eur = optima, np.array([x.bound_eur for x in optima])
            self._reached_eur = own_cost_eur(optima) + float(prices @ rows.usage(nets(optima)))
        else:
            self._reached_eur, self.home_bounds_eur = optima, np.array([optima])
        self._rows_eur, self._per_breach = rows.dual_terms(prices)

    @property
    def homes_gap_eur(self) -> float:
        """What the homes' own searches left unproven."""
        return self._reached_eur - float(self.home_bounds_eur.sum())

    def eur(self, breaches_kwh: Floats, proven: bool = True) -> float:
        """The bound on schedules that break no rank further than this.

        Without `proven`, what it would be had no home's search been cut short.
        """
        reached_eur = self._reached_eur - self._rows_eur - float(self._per_breach @ breaches_kwh)
        return reached_eur - self.homes_gap_eur if proven else reached_eur
