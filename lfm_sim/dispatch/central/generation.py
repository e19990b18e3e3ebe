"""Column generation: the master's duals are prices, and the homes' answers are new columns."""

import numpy as np

from lfm_sim.core.arrays import Floats
from lfm_sim.dispatch.central.breaches import least_breaches, seems_unkeepable
from lfm_sim.dispatch.central.joint import Vertex
from lfm_sim.dispatch.central.master import MasterProblem
from lfm_sim.dispatch.central.relaxation import Relaxed
from lfm_sim.dispatch.central.trust_region import PriceTrustRegion
from lfm_sim.dispatch.coupled_homes import CoupledHomes, HomeAnswers, breaks_more
from lfm_sim.dispatch.rows import TARGET, own_cost_eur

FEASIBILITY_ROUNDS = 15
COLD_WIDTH, WARM_WIDTH, FINE_WIDTH = 0.15, 0.03, 0.02
# With more binding rows per home than this, prices settle slowly.
CROWDED, TRIAL_ROUNDS = 0.5, 3


class ColumnGeneration:
    """Rounds in which homes answer the master problem's duals with new plans.

    All limits count as keepable until their prices suggest otherwise. No schedule breaks less than
    `least_breaches_kwh`.
    """

    def __init__(self, coupled: CoupledHomes) -> None:
        self._coupled = coupled
        self.least_breaches_kwh = self._budgets_kwh = np.zeros(TARGET)
        self._base_eur = own_cost_eur(coupled.reference)
        self._region = self._new_region(COLD_WIDTH)
        self._has_checked = False
        self._built: MasterProblem | None = None
        self._waiting: list[HomeAnswers] = []

    @property
    def _master(self) -> MasterProblem:
        """Built and filled only when needed: the relaxation often leaves it nothing to do."""
        coupled = self._coupled
        if self._built is None:
            self._built = MasterProblem(coupled.rows, coupled.schedules, self._budgets_kwh)
        elif self._waiting:
            self._built.add(*self._waiting)
        self._waiting = []
        return self._built

    def start_at(self, prices: Floats) -> None:
        """Go on from the prices of a similar solve."""
        self._ask(prices)
        self._region = self._new_region(WARM_WIDTH)

    @property
    def prices(self) -> Floats:
        return self._region.centre

    def run(self, share: float, rounds: int, may_give_way: bool = False) -> bool:
        """Up to so many rounds; whether the best mix is then within this share of the tolerance.

        With `may_give_way` it stops as soon as the relaxation promises to be quicker.
        """
        coupled, program = self._coupled, self._master.program
        may_improve, rounds_left, tolerance_eur = True, rounds, share * coupled.gap_eur
        while True:
            has_ended = not may_improve or rounds_left <= 0
            is_suspect = not self._has_checked and seems_unkeepable(coupled, self.prices)
            program.set_budgets(self._budgets_kwh)
            prices = self._region.propose(program.boxed, tolerance_eur / 2)
            tolerance_eur = share * self._worthwhile_eur(self._region.vertex)
            # The best mix costs at least the bound plus what the trust region promises.
            if has_ended or is_suspect or self._region.promised <= 2 * tolerance_eur:
                mix = program.cheapest()
                is_kept = not breaks_more(program.budgets_kwh.round(7), self._budgets_kwh)
                if self._has_checked or is_kept:
                    gap_eur = mix.objective - self._region.bound
                    if gap_eur <= share * self._worthwhile_eur(mix) or not may_improve:
                        return not breaks_more(self._budgets_kwh, self.least_breaches_kwh)
                elif has_ended or is_suspect:
                    if may_give_way:
                        return False
                    self._check_limits()
                    may_improve, rounds_left = True, rounds
                    continue
            if has_ended or coupled.out_of_time():
                return False
            if may_give_way and rounds - rounds_left >= self._trial_rounds():
                return False
            may_improve = self._region.learn(prices, *self._ask(prices))
            rounds_left -= 1

    def _trial_rounds(self) -> int:
        """The relaxation needs prices to start from. Where few rows bind, a few more may do."""
        is_crowded = np.count_nonzero(self.prices) > CROWDED * len(self._coupled)
        return TRIAL_ROUNDS if is_crowded else 2 * TRIAL_ROUNDS

    def _worthwhile_eur(self, vertex: Vertex) -> float:
        master = self._master
        return self._coupled.worthwhile_eur(
            master.own_cost_eur(vertex), master.objective_eur(vertex)
        )

    def adopt(self, schedule: HomeAnswers, prices: Floats) -> None:
        """Go on from a schedule and prices that were found in another way."""
        self._coupled.schedules.append(schedule)
        self._master.add(schedule)
        self._region.consider(prices, self._ask(prices)[0])
        if breaks_more(self._budgets_kwh, self.least_breaches_kwh):
            self._check_limits()

    def adopt_relaxed(self, relaxed: Relaxed) -> None:
        """Go on from the relaxation, which also proves how little the limits can be broken."""
        coupled = self._coupled
        coupled.schedules.append(relaxed.schedule)
        coupled.is_relaxed = True
        self._waiting, self.least_breaches_kwh = [relaxed.schedule], relaxed.least_breaches_kwh
        proof = self.least_breaches_kwh, relaxed.prices, relaxed.homes_eur
        if not coupled.prove(relaxed.schedule, *proof):
            self._waiting.append(coupled.price(relaxed.prices))
        coupled.record("pricing", self._waiting[-1], relaxed.prices)
        reached_kwh = coupled.judge(relaxed.schedule)[0]
        if not breaks_more(reached_kwh, self.least_breaches_kwh):
            self.accept(np.maximum(reached_kwh, self.least_breaches_kwh))
            return
        program = self._master.program
        program.set_budgets(self.least_breaches_kwh)
        program.cheapest()
        self._budgets_kwh = program.budgets_kwh
        self._has_checked = not breaks_more(self._budgets_kwh, self.least_breaches_kwh, True)
        if self._has_checked:
            self.least_breaches_kwh = self._budgets_kwh
        else:
            self._budgets_kwh = self.least_breaches_kwh
        self._region = self._new_region(FINE_WIDTH)

    def accept(self, breaches_kwh: Floats) -> None:
        """Take a schedule's breaches, which are near enough to the least, for the least."""
        self.least_breaches_kwh = self._budgets_kwh = breaches_kwh
        self._region, self._has_checked = self._new_region(FINE_WIDTH), True

    def _ask(self, prices: Floats) -> tuple[float, bool]:
        """The bound that the answers suggest, and whether any of them is new."""
        master, schedule = self._master, self._coupled.price(prices)
        self._coupled.record("pricing", schedule, prices)
        bound_eur = self._coupled.bounds_eur(self._budgets_kwh, proven=False)[-1]
        return bound_eur - self._base_eur, master.add(schedule) > 0

    def _check_limits(self) -> None:
        """Find how far the limits must be broken, and allow that much from now on."""
        program = self._master.program
        least_kwh = least_breaches(self._coupled, self._master, self.prices, FEASIBILITY_ROUNDS)
        program.set_budgets(least_kwh)
        program.cheapest()
        self.least_breaches_kwh, self._budgets_kwh = least_kwh, program.budgets_kwh
        self._region, self._has_checked = self._new_region(COLD_WIDTH), True

    def _new_region(self, width: float) -> PriceTrustRegion:
        prices, bound_eur = self._coupled.best_prices(self._budgets_kwh)
        return PriceTrustRegion(
            prices, bound_eur - self._base_eur, self._coupled.price_scale, width
        )
