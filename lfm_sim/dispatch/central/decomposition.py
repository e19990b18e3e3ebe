"""Centralised dispatch on the fast engine: prices first, then repairs in the order of cost."""

from lfm_sim.core.arrays import Floats
from lfm_sim.dispatch.central.breaches import is_cramped
from lfm_sim.dispatch.central.generation import ColumnGeneration
from lfm_sim.dispatch.central.joint import LpFailure
from lfm_sim.dispatch.central.joint_pieces import MAX_WALKING_HOMES, dive, walk
from lfm_sim.dispatch.central.relaxation import Relaxed, is_small, solve_relaxed
from lfm_sim.dispatch.central.repair import close_breaches, unmix, use_room
from lfm_sim.dispatch.coupled_homes import (
    CoupledHomes,
    CoupledSolution,
    HomeAnswers,
    Status,
    breaks_more,
)

# Prices close in slowly where many rows bind. A joint LP after so many rounds makes a leap, but
# takes as long as 10 to 20 of them.
ROUNDS = 25
MAX_LEAPS = 4
# The relaxation's prices are nearly the best, so few rounds follow it. With more than a few homes,
# mixes of whole plans can still beat its rounding, so the other stages follow if a gap is left.
ROUNDS_AFTER_RELAXATION, FEW_HOMES = 3, 12
# Real plans lose more in the inverter than blends. Where even those break a rank, a schedule that
# breaks it by no more than this on top is accepted.
NEAR_RELAXED_KWH = 0.2
# The shares of the tolerated gap that prices may leave: at first, and if the repair needs more.
FIRST_SHARE, LATER_SHARE = 0.5, 0.2
# A solve that follows another is content with so many times the tolerated gap.
CONTENT_GAPS = 2.0


def decompose(coupled: CoupledHomes) -> CoupledSolution:
    """Solve by Dantzig–Wolfe decomposition, and turn its mix of plans into one plan a home."""
    return _Decomposition(coupled).solve()


class _Decomposition:
    """The stages of one solve. Each runs only while the best schedule is not good enough."""

    def __init__(self, coupled: CoupledHomes) -> None:
        self._coupled = coupled
        self._generation = ColumnGeneration(coupled)
        self._repaired: list[HomeAnswers] = []
        self._converged = False

    def solve(self) -> CoupledSolution:
        coupled, generation = self._coupled, self._generation
        if relaxed := self._relax():
            self._adopt(relaxed)
        elif coupled.earlier_prices is not None:
            generation.start_at(coupled.earlier_prices)
        if not relaxed or not (len(coupled) <= FEW_HOMES or self._is_done() or self._is_content()):
            if relaxed or not self._converged:
                self._converged = generation.run(FIRST_SHARE, ROUNDS)
            self._unmix()
            self._leap(MAX_LEAPS)
        self._polish()
        schedule = self._best()
        if coupled.standing_kwh is None:  # no price rests on a re-plan's proof
            coupled.tighten_bound(schedule)
        coupled.record("repair", schedule, generation.prices)
        return coupled.solution(schedule, self._status(schedule))

    def _relax(self) -> Relaxed | None:
        """The LP relaxation. None if it is too large or fails, or a few first rounds are enough."""
        coupled, generation = self._coupled, self._generation
        if not is_small(coupled):
            return None
        prices = coupled.nearest_prices
        if prices is None and coupled.standing_kwh is None:
            self._converged = generation.run(FIRST_SHARE, ROUNDS, may_give_way=True)
        if self._converged or coupled.out_of_time():
            return None
        try:
            return solve_relaxed(coupled, generation.prices if prices is None else prices)
        except LpFailure:
            return None

    def _adopt(self, relaxed: Relaxed) -> None:
        """Take its prices and schedule; go on only if too much is broken, or the gap is wide."""
        generation = self._generation
        generation.adopt_relaxed(relaxed)
        near_kwh = self._least_kwh + NEAR_RELAXED_KWH * (self._least_kwh > 0)
        schedule = self._keep(relaxed.schedule, near_kwh)
        if (self._breaches_kwh > near_kwh).any():
            self._keep(walk(self._coupled, schedule, relaxed.prices, self._least_kwh), near_kwh)
        if breaks_more(self._breaches_kwh, near_kwh, clearly=True):
            self._converged = generation.run(LATER_SHARE, ROUNDS)
            self._leap(1)
            return
        if (self._breaches_kwh <= near_kwh).all():
            generation.accept(self._breaches_kwh)
        self._converged = True
        if not self._is_done() and not self._is_content():
            generation.run(LATER_SHARE, ROUNDS_AFTER_RELAXATION)

    def _unmix(self) -> None:
        """Try the cheapest repair: ask each mixed home for a real plan within its mix."""
        generation = self._generation
        if self._converged and not is_cramped(self._coupled, generation.prices):
            self._keep(unmix(self._coupled, self._least_kwh)[0])
            self._converged = self._is_done() or generation.run(LATER_SHARE, ROUNDS)

    def _leap(self, leaps: int) -> None:
        """Alternate between the joint LP on inverter pieces and rounds of prices."""
        for leap in range(1, leaps + 1):
            if self._is_done() or (self._converged and self._is_content()):
                break
            schedule, prices = dive(self._coupled, self._least_kwh)
            schedule = self._keep(schedule)
            if self._converged or self._is_done():
                break
            self._generation.adopt(schedule, prices)
            if leap < leaps and not self._is_done():
                self._converged = self._generation.run(LATER_SHARE, ROUNDS)

    def _polish(self) -> None:
        coupled, prices = self._coupled, self._generation.prices
        if coupled.earlier_prices is not None and not self._is_broken():  # as in `_is_content`
            return
        if not self._is_done() and (self._converged or len(coupled) <= MAX_WALKING_HOMES):
            self._keep(walk(coupled, self._keep(self._best()), prices, self._least_kwh))
        if not self._is_done() and self._converged and not is_cramped(coupled, prices):
            self._keep(use_room(coupled, self._best()))

    def _status(self, schedule: HomeAnswers) -> Status:
        coupled = self._coupled
        if coupled.is_proven(schedule, self._least_kwh):
            return "optimal"
        if coupled.out_of_time():
            return "time_limit"
        settled = self._converged or coupled.is_good_enough(schedule, self._least_kwh)
        return "stalled" if settled else "iteration_limit"

    @property
    def _least_kwh(self) -> Floats:
        return self._generation.least_breaches_kwh

    def _best(self) -> HomeAnswers:
        return self._coupled.best([*self._repaired, *self._coupled.schedules])

    @property
    def _breaches_kwh(self) -> Floats:
        return self._coupled.judge(self._best())[0]

    def _is_broken(self) -> bool:
        return breaks_more(self._breaches_kwh, self._least_kwh, clearly=True)

    def _is_content(self) -> bool:
        """Once prices have settled, the joint LP gains little in a solve that follows another."""
        coupled = self._coupled
        if coupled.earlier_prices is None or not self._repaired:
            return False
        return coupled.is_good_enough(self._best(), self._least_kwh, CONTENT_GAPS)

    def _is_done(self) -> bool:
        if not self._repaired:
            return False
        coupled = self._coupled
        return coupled.is_good_enough(self._best(), self._least_kwh) or coupled.out_of_time()

    def _keep(self, schedule: HomeAnswers, budgets_kwh: Floats | None = None) -> HomeAnswers:
        budgets_kwh = self._least_kwh if budgets_kwh is None else budgets_kwh
        self._repaired.append(close_breaches(self._coupled, schedule, budgets_kwh))
        return self._repaired[-1]
