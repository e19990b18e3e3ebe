"""One solve by the aggregator: split the problem, choose a method, and gather the outcome."""

import time
from contextlib import suppress
from dataclasses import replace
from typing import get_args

import numpy as np

from lfm_sim.core.arrays import Floats
from lfm_sim.core.errors import SolveError
from lfm_sim.dispatch.admm.algorithm import run_admm
from lfm_sim.dispatch.central.anchoring import solve_near_standing
from lfm_sim.dispatch.central.decomposition import decompose
from lfm_sim.dispatch.central.joint import LpFailure
from lfm_sim.dispatch.central.relaxation import is_small
from lfm_sim.dispatch.central.repair import close_breaches, close_shortfalls, use_room
from lfm_sim.dispatch.central.ties import least_movement
from lfm_sim.dispatch.choice import choose
from lfm_sim.dispatch.coupled_homes import CoupledHomes, CoupledSolution, HomeAnswers, Status
from lfm_sim.dispatch.coupling import Limit, Outcome, PortfolioProblem, Target
from lfm_sim.dispatch.engine import Engine
from lfm_sim.dispatch.home import Homes
from lfm_sim.dispatch.memory import PriceMemory
from lfm_sim.dispatch.prices import by_group_and_step, on_binding_rows
from lfm_sim.dispatch.rows import (
    FLOWS,
    KEPT_KWH,
    TARGET,
    CouplingRows,
    build_rows,
    flows,
    nets,
    own_cost_eur,
)
from lfm_sim.dispatch.settings import DispatchSettings

# The relaxation takes little longer than a repair of the standing schedule. So after two repairs
# have failed, only one re-plan in so many tries another.
RETRY_EVERY = 3


def dispatch(
    homes: Homes,
    problem: PortfolioProblem,
    settings: DispatchSettings,
    engine: Engine,
    memory: PriceMemory | None = None,
) -> Outcome:
    """Find the homes' cheapest schedule that keeps the limits and best meets the targets.

    With targets this is the paper's offer (ALFO), and without them its re-schedule (ALFM). Among
    schedules of equal cost, no home moves further from its own optimum than it has to.

    Parameters
    ----------
    homes
        Answer signals with plans. Nothing else is known of private homes.
    problem
        The reference schedule, limits and targets.
    settings, engine
        The method with its tolerances, and what solves a home's problem.
    memory
        Solves that share one start from each other's prices.

    Returns
    -------
    Outcome
        A schedule that every home can follow, its congestion prices, and its proven gap.
    """
    started = time.perf_counter()
    rows = build_rows(problem, settings.shortfall_penalty)
    parts = _split(homes, problem, rows, settings, started)
    solver = _Solver(settings, engine, homes.private, max(map(len, parts), default=0))
    answers, trace, gap_eur = list(problem.reference), [], 0.0
    statuses: list[Status] = ["optimal"]
    row_prices, proving = np.full((2, len(rows)), np.nan)
    for coupled in parts:
        solution = solver.solve(coupled, memory or PriceMemory())
        row_prices[coupled.rows.number] = on_binding_rows(coupled.rows, solution)
        proving[coupled.rows.number] = solution.prices
        for home, answer in zip(coupled.rows.homes, solution.schedule, strict=True):
            answers[home] = answer
        gap_eur += max(coupled.judge(solution.schedule)[1] - solution.bound_eur, 0)
        statuses.append(solution.status)
        trace += coupled.finished_trace(solution)
    net_kwh, reference_kwh = nets(answers), nets(problem.reference)
    excess_kwh = rows.usage(net_kwh) - rows.limit_kwh
    cost_eur = own_cost_eur(answers) + rows.penalty_eur(excess_kwh)
    prices = by_group_and_step(rows, row_prices, excess_kwh)
    proving = by_group_and_step(rows, proving, excess_kwh)
    return Outcome(
        answers=answers,
        offered_kwh=[_offered(target, reference_kwh, net_kwh) for target in problem.targets],
        breach_kwh=[_breach(limit, net_kwh) for limit in problem.limits],
        cost_eur=cost_eur,
        bound_eur=cost_eur - gap_eur,
        method=solver.method,
        reason=solver.reason,
        status=max(statuses, key=get_args(Status).index),
        iterations=sum(row["phase"] not in ("bound", "repair") for row in trace),
        seconds=time.perf_counter() - started,
        trace=trace,
        prices_eur_per_kwh=list(prices[: len(problem.limits)]),
        target_prices_eur_per_kwh=list(prices[len(problem.limits) :]),
        proving_prices_eur_per_kwh=list(proving[: len(problem.limits)]),
    )


def _split(
    homes: Homes,
    problem: PortfolioProblem,
    rows: CouplingRows,
    settings: DispatchSettings,
    started: float,
) -> list[CoupledHomes]:
    """The sets of homes that no limit or target links. They share the tolerated `gap_eur`."""
    independent = list(rows.parts())
    known = [problem.reference, *problem.starts]
    return [
        CoupledHomes(
            homes,
            own,
            [[schedule[home] for home in own.homes] for schedule in known],
            settings.gap
            if problem.standing_kwh is None
            else max(settings.gap, settings.replan_gap),
            settings.gap_eur / len(independent),
            started,
            number,
            problem.gap_from_reference,
            problem.insists_on_gap,
            None if problem.standing_kwh is None else problem.standing_kwh[own.homes],
        )
        for number, own in enumerate(independent)
    ]


class _Solver:
    """Solves the sets of coupled homes in turn. They share a method's time limit."""

    def __init__(
        self, settings: DispatchSettings, engine: Engine, private: bool, coupled_homes: int
    ) -> None:
        self._settings, self._engine = settings, engine
        self.method, self.reason = choose(settings, engine, private, coupled_homes)
        self._since = time.perf_counter()

    def solve(self, coupled: CoupledHomes, memory: PriceMemory) -> CoupledSolution:
        optima = coupled.start()
        own_excess_kwh = coupled.rows.excess(optima)
        if own_excess_kwh.max() <= KEPT_KWH:
            return coupled.solution(optima, "optimal")
        if refusal := memory.futile.refuse(coupled):
            return refusal
        recalled, coupled.nearest_prices = memory.recall(coupled.rows, own_excess_kwh)
        coupled.earlier_prices = recalled if recalled is not None and recalled.any() else None
        try:
            solution = self._repair_standing(coupled, recalled, memory)
            solution = solution or self._coordinate(coupled, optima)
        except LpFailure:
            solution = _salvage(coupled)
        prices = coupled.best_prices(coupled.judge(solution.schedule)[0])[0]
        if not prices.any() and coupled.earlier_prices is not None:
            prices = coupled.earlier_prices  # too low to matter, but still the best start
        is_steep = bool(coupled.are_steep(prices).any())
        memory.remember(coupled.rows, own_excess_kwh, prices, is_steep)
        schedule = solution.schedule
        with suppress(LpFailure):  # the shortfall then stays, and is reported
            schedule = close_shortfalls(coupled, schedule, solution.prices)
        if solution.has_ties:
            schedule = least_movement(coupled, schedule, optima)
        solution = replace(solution, schedule=schedule)
        memory.futile.note(coupled, solution)
        return solution

    def _repair_standing(
        self, coupled: CoupledHomes, prices: Floats | None, memory: PriceMemory
    ) -> CoupledSolution | None:
        """A re-plan often needs no method. The paper's ADMM is run as printed, every time."""
        is_printed = self.method == "admm" and self._settings.admm.preset == "paper"
        if prices is None or is_printed or self._engine.name != "fast":
            return None
        if coupled.standing_kwh is None:
            return None
        is_cheap = self.method == "centralised" and is_small(coupled)
        skips = is_cheap and memory.unrepaired > 1 and memory.unrepaired % RETRY_EVERY != 1
        solution = None if skips else solve_near_standing(coupled, prices)
        memory.unrepaired = 0 if solution else memory.unrepaired + 1
        return solution

    def _coordinate(self, coupled: CoupledHomes, optima: HomeAnswers) -> CoupledSolution:
        """Run the chosen method. Under `auto`, ADMM takes over if the centralised one times out."""
        if self.method == "centralised":
            solution = self._centralised(coupled, optima)
            if solution and (solution.status != "time_limit" or self._settings.dispatch != "auto"):
                return solution
            if solution:
                coupled.schedules.append(solution.schedule)
            self.method, self._since = "admm", time.perf_counter()
            self.reason = f"centralised dispatch used up its {self._settings.time_limit_s:g} s"
        coupled.deadline = self._since + self._settings.admm.time_limit_s
        return run_admm(coupled, self._settings.admm, optima)

    def _centralised(self, coupled: CoupledHomes, optima: HomeAnswers) -> CoupledSolution | None:
        limit_s = self._settings.time_limit_s
        coupled.deadline = self._since + limit_s
        if self._engine.name == "fast":
            return decompose(coupled)
        from lfm_sim.dispatch.milp.portfolio import solve_single_model

        solution = solve_single_model(coupled, self._engine, optima)
        if solution is None and self._settings.dispatch != "auto":
            raise SolveError(
                f"The single model of {len(coupled)} homes found no schedule in {limit_s:g} s. "
                "Raise aggregator.time_limit_s, or set aggregator.dispatch: auto or "
                "aggregator.engine: fast."
            )
        return solution


def _salvage(coupled: CoupledHomes) -> CoupledSolution:
    """Without the LP, the best schedule seen is repaired home by home. Its gap shows the loss."""
    schedule = close_breaches(coupled, coupled.best(coupled.schedules), np.zeros(TARGET))
    schedule = use_room(coupled, schedule)
    coupled.record("repair", schedule, coupled.best_prices(coupled.judge(schedule)[0])[0])
    return coupled.solution(schedule, "iteration_limit")


def _offered(target: Target, reference_kwh: Floats, net_kwh: Floats) -> Floats:
    """What the target's homes moved in the direction asked, cut at the request."""
    moved = (reference_kwh[target.homes] - net_kwh[target.homes]).sum(axis=0)
    request = target.request_kwh
    offered = np.clip(moved, np.minimum(request, 0), np.maximum(request, 0))
    return np.where(np.abs(offered) > 1e-9, offered, 0.0)


def _breach(limit: Limit, net_kwh: Floats) -> Floats:
    """By how much the limit is broken in each step, rounding noise aside."""
    weights = np.ones((1, 1)) if limit.weights is None else limit.weights
    total = (weights * flows(net_kwh[limit.homes])[:, FLOWS[limit.flow]]).sum(axis=0)
    sides = np.array([total - limit.high_kwh, limit.low_kwh - total])
    return np.asarray(
        np.where(sides > KEPT_KWH * np.abs(weights).max(axis=0, initial=0), sides, 0).sum(axis=0)
    )
