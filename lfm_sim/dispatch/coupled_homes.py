"""Homes that share limits, while their part of a portfolio problem is being solved."""

import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from lfm_sim.core.arrays import Bools, Floats
from lfm_sim.core.errors import SolveError
from lfm_sim.dispatch.home import Answer, HomeProblem, Homes, Signal
from lfm_sim.dispatch.home_plan import objective_eur
from lfm_sim.dispatch.lagrangian import LagrangianBound
from lfm_sim.dispatch.rows import EXPORT, CouplingRows, nets, own_cost_eur

# A scarce offer's penalty dwarfs its cost, and a gap that is small against the cost may be out of
# reach. After this many rounds, the tolerated share is taken of the penalty if that is larger.
PATIENT_ROUNDS = 15
# Real plans lose a little against mixed ones in each step where a limit binds, and no number of
# rounds wins that back. A solve that follows a similar one stops at so many `gap_eur` for each.
GAPS_PER_BINDING_ROW = 3
# Of that, the homes' own searches may leave this share unproven.
HOMES_SHARE = 0.2
# A home whose search was cut short misses its optimum by about this share of its own gap. Prices
# cannot be settled more finely than the answers to them.
MISSED_SHARE = 0.05
# A price this many times what a kWh is worth leaves homes hardly any choice.
STEEP = 15

HomeAnswers = list[Answer]
Status = Literal["optimal", "converged", "stalled", "iteration_limit", "time_limit"]
TraceRow = dict[str, float | int | str]


@dataclass(frozen=True)
class CoupledSolution:
    """What a method ends on: a schedule, a proven lower bound on the objective, and the duals."""

    schedule: HomeAnswers
    bound_eur: float
    status: Status
    prices: Floats
    has_ties: bool = True  # homes may have moved where that is free but needless


def breaks_more(breaches_kwh: Floats, other_kwh: Floats, clearly: bool = False) -> bool:
    """Whether the first rank on which the two differ is broken further here.

    `clearly` overlooks what real plans lose against a mix where a rank is broken anyway.
    """
    for mine, theirs in zip(breaches_kwh, other_kwh, strict=True):
        noise_kwh = 1e-5 + (min(0.005 * theirs, 0.05) if clearly else 0) if mine and theirs else 0
        if abs(mine - theirs) > noise_kwh:
            return bool(mine > theirs)
    return False


@dataclass(eq=False)
class CoupledHomes:
    """Homes that share limits, with their candidate schedules and Lagrangian bounds.

    A schedule has one answer for each home. `schedules` holds all that were seen so far; the first
    is the reference. Prices have one value for each of `rows`, and are zero or more.
    """

    homes: Homes
    rows: CouplingRows
    schedules: list[HomeAnswers]
    gap_share: float
    gap_eur: float
    started: float
    number: int = 0
    gap_from_reference: bool = False
    insists_on_gap: bool = False
    standing_kwh: Floats | None = None
    deadline: float = np.inf
    earlier_prices: Floats | None = None
    nearest_prices: Floats | None = None  # as `earlier_prices`, but they may be steep
    is_relaxed: bool = False  # the LP relaxation has been solved, which is worth any rounds
    optima: HomeAnswers = field(default_factory=list)
    trace: list[TraceRow] = field(default_factory=list)
    _proofs: list[LagrangianBound] = field(default_factory=list)
    _proofs_at: list[int] = field(default_factory=list)
    _residual_kwh: Floats | None = None
    _judged: dict[tuple[Answer, ...], tuple[Floats, float]] = field(default_factory=dict)
    _optimum_eur: float = np.inf

    def __len__(self) -> int:
        return len(self.rows.homes)

    @property
    def reference(self) -> HomeAnswers:
        return self.schedules[0]

    def out_of_time(self) -> bool:
        return time.perf_counter() > self.deadline

    def ask(self, home: int, signal: Signal) -> Answer | None:
        number = int(self.rows.homes[home])
        return self.homes.solve({number: signal})[number]

    def ask_some(self, signals: Mapping[int, Signal]) -> dict[int, Answer | None]:
        numbers = {home: int(self.rows.homes[home]) for home in signals}
        answers = self.homes.solve({numbers[home]: signal for home, signal in signals.items()})
        return {home: answers[number] for home, number in numbers.items()}

    def ask_all(self, signals: Sequence[Signal]) -> HomeAnswers:
        """Every home's answer to a signal without bounds."""
        numbers = self.rows.homes.tolist()
        answers = self.homes.solve(dict(zip(numbers, signals, strict=True)))
        return [self.answered(answers[number]) for number in numbers]

    @staticmethod
    def answered(answer: Answer | None) -> Answer:
        if answer is None:
            raise SolveError("A home gave no plan although nothing bounded its net load.")
        return answer

    def problem(self, home: int) -> HomeProblem:
        return self.homes.problem(int(self.rows.homes[home]))

    def start(self) -> HomeAnswers:
        """Ask for the homes' own optima."""
        optima = self.price(np.zeros(len(self.rows)))
        self.optima, self._optimum_eur = optima, own_cost_eur(optima)
        return optima

    def price(self, prices: Floats) -> HomeAnswers:
        """The homes' best answers to these prices of the rows, which also prove a bound."""
        schedule = self.ask_all(self.loosened(self.rows.signals(prices)))
        self._proofs.append(LagrangianBound(self.rows, prices, schedule))
        self.schedules.append(schedule)
        return schedule

    def prove(
        self, schedule: HomeAnswers, least_breaches_kwh: Floats, prices: Floats, homes_eur: float
    ) -> bool:
        """Take this bound on the homes' objectives in place of their answers, if it is enough."""
        self._proofs.append(LagrangianBound(self.rows, prices, homes_eur))
        if not (is_enough := self.is_proven(schedule, least_breaches_kwh)):
            self._proofs.pop()
        return is_enough

    def loosened(self, signals: list[Signal]) -> list[Signal]:
        """In a solve that follows a similar one, homes need be no more exact than its result."""
        if self.earlier_prices is None:
            return signals
        gap_eur = HOMES_SHARE * self._follow_up_gap_eur / len(self)
        loose = {signal: replace(signal, gap_eur=gap_eur) for signal in set(signals)}
        return [loose[signal] for signal in signals]

    @property
    def _follow_up_gap_eur(self) -> float:
        binding = 0 if self.earlier_prices is None else np.count_nonzero(self.earlier_prices)
        return GAPS_PER_BINDING_ROW * self.gap_eur * binding

    def tighten_bound(self, schedule: HomeAnswers) -> None:
        """Have homes prove their answers to the best prices, if their gaps weigh in this one's."""
        breaches, objective = self.judge(schedule)
        proof = max(self._proofs, key=lambda each: each.eur(breaches, proven=False))
        gap_eur = objective - self.bound_eur(breaches)
        gain_eur = proof.eur(breaches, proven=False) - self.bound_eur(breaches)
        if gap_eur <= self.tolerance_eur(own_cost_eur(schedule)) or gain_eur < gap_eur / 3:
            return
        signals = self.rows.signals(proof.prices)
        unproven = {
            home: replace(signal, prove=True)
            for home, (answer, signal) in enumerate(zip(proof.answers, signals, strict=True))
            if objective_eur(answer, signal) - answer.bound_eur > gain_eur / (20 * len(self))
        }
        for home, answer in self.ask_some(unproven).items():
            bounds_eur = proof.home_bounds_eur
            bounds_eur[home] = max(bounds_eur[home], self.answered(answer).bound_eur)

    def bounds_eur(self, breaches_kwh: Floats, proven: bool = True) -> list[float]:
        """The Lagrangian bound of each call of `price`."""
        return [proof.eur(breaches_kwh, proven) for proof in self._proofs]

    def best_prices(self, breaches_kwh: Floats) -> tuple[Floats, float]:
        """The prices with the best bound, proven or not, and that bound."""
        bounds = self.bounds_eur(breaches_kwh, proven=False)
        best = int(np.argmax(bounds))
        return self._proofs[best].prices, bounds[best]

    def bound_eur(self, breaches_kwh: Floats) -> float:
        """The best proven lower bound on schedules that break no rank further than this."""
        return max(self.bounds_eur(breaches_kwh))

    def judge(self, schedule: HomeAnswers) -> tuple[Floats, float]:
        """By how many kWh the schedule breaks each rank, and its objective in EUR."""
        key = tuple(schedule)
        if key not in self._judged:
            excess = self.rows.excess(schedule)
            objective_eur = own_cost_eur(schedule) + self.rows.penalty_eur(excess)
            self._judged[key] = self.rows.breaches(excess), objective_eur
        return self._judged[key]

    def best(self, schedules: Iterable[HomeAnswers]) -> HomeAnswers:
        """The schedule that breaks the limits least and, among those, has the lowest objective."""
        best, *others = schedules
        least, cost = self.judge(best)
        for schedule in others:
            breaches, objective = self.judge(schedule)
            cheaper = objective < cost and not breaks_more(breaches, least)
            if cheaper or breaks_more(least, breaches, clearly=True):
                best, least, cost = schedule, breaches, objective
        return best

    def is_worth_another_try(self, schedule: HomeAnswers, before: HomeAnswers) -> bool:
        """Whether the step from `before` mended a breach or closed a good part of the gap."""
        (breaches, objective), (old_breaches, old) = self.judge(schedule), self.judge(before)
        gain_eur = max(0.1 * (old - self.bound_eur(old_breaches)), self.gap_eur / 10)
        return breaks_more(old_breaches, breaches, clearly=True) or objective < old - gain_eur

    def tolerance_eur(self, cost_eur: float) -> float:
        """The gap that is good enough where the homes' own costs are this.

        A reference that earlier orders have made dearer adds their flexibility cost.
        """
        since_eur = abs(cost_eur - own_cost_eur(self.reference))
        earlier_eur = 0 if self.gap_from_reference else cost_eur - self._optimum_eur
        return max(self.gap_eur, self.gap_share * max(since_eur, earlier_eur))

    def worthwhile_eur(self, cost_eur: float, objective_eur: float) -> float:
        """The gap below which no more effort is spent."""
        homes_gap_eur = min((proof.homes_gap_eur for proof in self._proofs), default=0)
        gaps_eur = [self.tolerance_eur(cost_eur), MISSED_SHARE * homes_gap_eur]
        if self.is_relaxed or len(self.trace) >= PATIENT_ROUNDS:
            gaps_eur.append(self.gap_share * (objective_eur - cost_eur))
        return max(*gaps_eur, self._follow_up_gap_eur)

    def is_good_enough(
        self, schedule: HomeAnswers, least_breaches_kwh: Floats, times: float = 0.99
    ) -> bool:
        """Whether more effort is wasted: no needless breach, and a gap below `worthwhile_eur`."""
        breaches, objective = self.judge(schedule)
        gap_eur = objective - self.best_prices(breaches)[1]
        close = gap_eur <= times * self.worthwhile_eur(own_cost_eur(schedule), objective)
        return close and not breaks_more(breaches, least_breaches_kwh, clearly=True)

    def is_proven(self, schedule: HomeAnswers, least_breaches_kwh: Floats) -> bool:
        """Whether the schedule has no needless breach and is proven within the tolerated gap."""
        breaches, objective = self.judge(schedule)
        gap_eur = objective - self.bound_eur(breaches)
        close = gap_eur <= self.tolerance_eur(own_cost_eur(schedule))
        return close and not breaks_more(breaches, least_breaches_kwh, clearly=True)

    def solution(self, schedule: HomeAnswers, status: Status) -> CoupledSolution:
        breaches = self.judge(schedule)[0]
        return CoupledSolution(
            schedule, self.bound_eur(breaches), status, self.best_prices(breaches)[0]
        )

    def are_steep(self, prices: Floats) -> Bools:
        """The rows whose price is far above what a kWh is worth to the homes."""
        return prices > STEEP * self.price_scale

    @cached_property
    def price_scale(self) -> float:
        """What a kWh is roughly worth to these homes, from their net loads and cost totals."""
        worth = sum(abs(answer.cost_eur) for answer in self.reference)
        return float(np.clip(worth / max(np.abs(nets(self.reference)).sum(), 1e-9), 0.02, 2))

    def record(
        self,
        phase: str,
        schedule: HomeAnswers,
        prices: Floats,
        rho: Floats | None = None,
        residual_kwh: Floats | None = None,
    ) -> None:
        """Add a row to the trace."""
        rows = self.rows
        if residual_kwh is None:
            excess = rows.excess(schedule) - rows.shortfall_at(prices)
            residual_kwh = np.where(prices > 0, excess, np.maximum(excess, 0))
        before, self._residual_kwh = self._residual_kwh, residual_kwh
        dearest = int(np.argmax(prices)) if prices.any() else int(np.argmax(residual_kwh))
        direction = rows.sign[dearest] * (-1 if rows.flow[dearest] == EXPORT else 1)
        self.trace.append(
            {
                "part": self.number,
                "iteration": len(self.trace) + 1,
                "phase": phase,
                "primal_residual_kwh": float(np.linalg.norm(residual_kwh)),
                "dual_residual_kwh": (
                    np.nan if before is None else float(np.linalg.norm(residual_kwh - before))
                ),
                "lambda_eur_per_kwh": float(direction * prices[dearest]),
                "rho_eur_per_kwh2": np.nan if rho is None else float(rho[dearest]),
                "cost_eur": own_cost_eur(schedule),
                "bound_eur": np.nan,
                "seconds": time.perf_counter() - self.started,
            }
        )
        self._proofs_at.append(len(self._proofs))

    def finished_trace(self, solution: CoupledSolution) -> list[TraceRow]:
        """The trace with its bounds, which depend on the breaches that remained in the end."""
        bounds = self.bounds_eur(self.judge(solution.schedule)[0])
        best = np.maximum.accumulate([-np.inf, *bounds])
        for row, proofs in zip(self.trace, self._proofs_at, strict=True):
            row["bound_eur"] = float(best[proofs]) if proofs else np.nan
        if self.trace:
            self.trace[-1]["bound_eur"] = solution.bound_eur
        return self.trace
