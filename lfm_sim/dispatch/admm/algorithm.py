"""Algorithm 1: the iterations, a proven bound, and the repair that ends on a feasible schedule."""

from dataclasses import replace

import numpy as np

from lfm_sim.core.arrays import Bools, Floats
from lfm_sim.dispatch.admm.gains import derive_gains
from lfm_sim.dispatch.admm.updates import VARIANTS, Multipliers
from lfm_sim.dispatch.central.breaches import is_cramped, least_breaches, seems_unkeepable
from lfm_sim.dispatch.central.generation import ColumnGeneration
from lfm_sim.dispatch.central.master import MasterProblem
from lfm_sim.dispatch.central.repair import close_breaches, unmix, use_room
from lfm_sim.dispatch.coupled_homes import CoupledHomes, CoupledSolution, HomeAnswers, Status
from lfm_sim.dispatch.home import Pull, Signal
from lfm_sim.dispatch.rows import TARGET, own_cost_eur
from lfm_sim.dispatch.settings import AdmmSettings

REPAIR_ROUNDS, CLOSING_ROUNDS = 4, 30
# Near the right prices from the start, the homes soon do no more than wander between their plans.
WARM_PATIENCE = 4
# A square in more steps than this is slow, and is taken roughly. The error fades as ADMM settles.
EXACT_STEPS = 4


def run_admm(coupled: CoupledHomes, settings: AdmmSettings, optima: HomeAnswers) -> CoupledSolution:
    """Start from λ = 0, where the homes answer with their own `optima`, or from earlier prices."""
    iterations = AdmmIterations(coupled, settings, optima)
    status = iterations.run()
    prices = iterations.multipliers.prices
    least_kwh = iterations.least_breaches_kwh
    if least_kwh is None:
        least_kwh = least_breaches(coupled, _master(coupled), prices)
    schedule = _repair(coupled, prices, least_kwh)
    insists = coupled.insists_on_gap or iterations.is_cornered
    if insists and not coupled.is_good_enough(schedule, least_kwh):
        schedule = _close_gap(coupled, schedule, least_kwh)
    coupled.tighten_bound(schedule)
    return coupled.solution(schedule, status)


def _master(coupled: CoupledHomes) -> MasterProblem:
    return MasterProblem(coupled.rows, coupled.schedules, np.zeros(TARGET))


class AdmmIterations:
    """The loop of Algorithm 1: homes answer (5), and the prices follow what they miss."""

    def __init__(self, coupled: CoupledHomes, settings: AdmmSettings, start: HomeAnswers) -> None:
        self._coupled, self._settings = coupled, settings
        self._rows = rows = coupled.rows
        self.least_breaches_kwh: Floats | None = None
        self._schedule = start
        self._excess_kwh = rows.excess(start)
        missing_kwh = np.maximum(self._excess_kwh, 0)
        self._request_kwh = max(float(np.linalg.norm(missing_kwh)), 0.01)
        gains = derive_gains(coupled, settings)
        self.multipliers = Multipliers(settings, gains, self._request_kwh, missing_kwh)
        # Rows that have never been passed add no terms, so homes move freely in their steps.
        self._active = missing_kwh > 0
        self._patience = settings.patience
        if coupled.earlier_prices is not None and settings.preset == "default":
            self._start_from(coupled.earlier_prices)

    def _start_from(self, prices: Floats) -> None:
        self._patience = min(self._patience, WARM_PATIENCE)
        self.multipliers.prices = prices
        self._schedule = self._coupled.price(prices)
        self._coupled.record("pricing", self._schedule, prices)
        self._excess_kwh = self._rows.excess(self._schedule)
        self._active |= (prices > 0) | (self._excess_kwh > 1e-9)

    def run(self) -> Status:
        least_kwh, idle = np.inf, 0
        for _ in range(self._settings.max_iterations):
            cost_before_eur = own_cost_eur(self._schedule)
            self._iterate()
            if self._has_converged(cost_before_eur):
                return "converged"
            if self._coupled.out_of_time():
                return "time_limit"
            residual_kwh = float(np.linalg.norm(self.multipliers.residual_kwh))
            least_kwh, idle = (
                (residual_kwh, 0) if residual_kwh < 0.99 * least_kwh else (least_kwh, idle + 1)
            )
            if idle >= self._patience or self.is_cornered:
                return "stalled"
            if self.least_breaches_kwh is None and seems_unkeepable(
                self._coupled, self.multipliers.prices
            ):
                self._move_unkeepable_limits()
        return "iteration_limit"

    @property
    def is_cornered(self) -> bool:
        """Few homes face steep prices in many steps. Plain rounds of prices are quicker then."""
        steep = np.count_nonzero(self._coupled.are_steep(self.multipliers.prices))
        return self._settings.preset == "default" and bool(steep > len(self._coupled))

    def _move_unkeepable_limits(self) -> None:
        """Prices would rise without end against a limit that no schedule keeps."""
        coupled, master = self._coupled, _master(self._coupled)
        self.least_breaches_kwh = least_breaches(coupled, master, self.multipliers.prices)
        master.program.set_budgets(self.least_breaches_kwh)
        unavoidable_kwh = master.program.breach_kwh(master.program.cheapest())
        self._rows = replace(coupled.rows, limit_kwh=coupled.rows.limit_kwh + unavoidable_kwh)
        self._excess_kwh -= unavoidable_kwh

    def _iterate(self) -> None:
        coupled, multipliers = self._coupled, self.multipliers
        prices, rho = multipliers.prices, multipliers.rho
        parallel = VARIANTS[self._settings.variant].parallel
        self._schedule = self._update_at_once() if parallel else self._update_in_turn()
        coupled.schedules.append(self._schedule)
        self._excess_kwh = self._rows.excess(self._schedule)
        self._active |= self._excess_kwh > 1e-9
        # (8b). Room that a row has beyond what takes its price to zero is no residual.
        residual_kwh = np.maximum(self._missing_kwh(), -prices / (multipliers.gains.gamma * rho))
        multipliers.update(residual_kwh)
        phase = "soft" if multipliers.soft else "fast"
        coupled.record(phase, self._schedule, prices, rho, residual_kwh)

    def _missing_kwh(self) -> Floats:
        """Σ net − W_flex, less the shortfall that a target's price pays for."""
        return self._excess_kwh - self._rows.shortfall_at(self.multipliers.prices)

    def _terms(self, own: Bools | Floats) -> tuple[Signal, Floats]:
        """(5) around the last iterate, for a home of these weights: its prices and curvature."""
        rows, multipliers = self._rows, self.multipliers
        prices = np.maximum(multipliers.prices + multipliers.rho * self._missing_kwh(), 0)
        weights = (multipliers.rho + multipliers.proximal) * self._active
        share = np.asarray(own, float)
        return rows.signal(prices * share), rows.per_step(weights * np.abs(share)).sum(axis=0)

    def _signal(self, home: int, prices: Signal, weights: Floats) -> Signal:
        steps = np.flatnonzero(weights)
        is_rough = self._settings.preset == "default" and len(steps) > EXACT_STEPS
        pull = Pull(steps, self._schedule[home].net_kwh[steps], weights[steps], is_rough)
        return replace(prices, pull=pull) if len(steps) else prices

    def _update_at_once(self) -> HomeAnswers:
        """The Jacobi update: all homes answer to the same last iterate."""
        rows = self._rows
        if rows.weighted.any():
            kinds = np.arange(len(rows.homes))
            terms = [self._terms(rows.weights_of(home)) for home in range(len(kinds))]
        else:
            rows_of_kind, kinds = rows.kinds
            terms = [self._terms(own) for own in rows_of_kind]
        return self._coupled.ask_all(
            [self._signal(home, *terms[k]) for home, k in enumerate(kinds)]
        )

    def _update_in_turn(self) -> HomeAnswers:
        """The Gauss–Seidel update: each home sees the new answers of those before it."""
        coupled, rows, schedule = self._coupled, self._rows, list(self._schedule)
        for home, old in enumerate(self._schedule):
            signal = self._signal(home, *self._terms(rows.weights_of(home)))
            schedule[home] = new = coupled.answered(coupled.ask(home, signal))
            self._excess_kwh += rows.usage_by(home, new) - rows.usage_by(home, old)
        return schedule

    def _has_converged(self, cost_before_eur: float) -> bool:
        """(8c) misses homes that are still trading places, so their cost must have settled too."""
        coupled, settings, multipliers = self._coupled, self._settings, self.multipliers
        cost_eur = own_cost_eur(self._schedule)
        flexibility_eur = abs(cost_eur - own_cost_eur(coupled.reference))
        return bool(
            np.linalg.norm(multipliers.residual_kwh)
            <= settings.primal_tolerance * self._request_kwh
            and np.linalg.norm(multipliers.change_kwh)
            <= settings.dual_tolerance * self._request_kwh
            and abs(cost_eur - cost_before_eur)
            <= max(settings.dual_tolerance * flexibility_eur, coupled.gap_eur)
        )


def _repair(coupled: CoupledHomes, prices: Floats, budgets_kwh: Floats) -> HomeAnswers:
    """Prove a bound, give each home the one of its answers that fits best, and close the rest."""
    repaired: list[HomeAnswers] = []
    for attempt in range(REPAIR_ROUNDS):
        coupled.record("bound", coupled.price(prices), prices)
        unmixed, prices = unmix(coupled, budgets_kwh, insist=attempt > 0)
        repaired.append(close_breaches(coupled, unmixed, budgets_kwh))
        best = coupled.best([*repaired, *coupled.schedules])
        is_done = coupled.is_proven if coupled.earlier_prices is None else coupled.is_good_enough
        if is_done(best, budgets_kwh) or coupled.out_of_time():
            break
    best = close_breaches(coupled, best, budgets_kwh)
    if not coupled.is_good_enough(best, budgets_kwh) and not is_cramped(coupled, prices):
        best = use_room(coupled, best)
    coupled.record("repair", best, prices)
    return best


def _close_gap(coupled: CoupledHomes, schedule: HomeAnswers, budgets_kwh: Floats) -> HomeAnswers:
    """Go on with plain rounds of prices, for which homes reveal no more than for ADMM."""
    generation = ColumnGeneration(coupled)
    generation.run(0.5, CLOSING_ROUNDS)
    unmixed = close_breaches(coupled, unmix(coupled, budgets_kwh)[0], budgets_kwh)
    best = coupled.best([schedule, unmixed])
    coupled.record("repair", best, generation.prices)
    return best
