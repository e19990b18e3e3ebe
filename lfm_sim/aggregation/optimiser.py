"""The solves for a portfolio of homes within one step, each of them recorded."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lfm_sim.aggregation.limits import breach_kwh
from lfm_sim.aggregation.portfolio import Portfolio
from lfm_sim.communities.pooling import dispatch_pooled, reached
from lfm_sim.core.arrays import Bools, Floats, Ints
from lfm_sim.dispatch.coupling import Limit, Outcome, PortfolioProblem, Target
from lfm_sim.dispatch.home import Answer
from lfm_sim.dispatch.memory import PriceMemory
from lfm_sim.market.report import StepReport
from lfm_sim.scenario.sections.aggregator import AggregatorSection


@dataclass(frozen=True, eq=False)
class Schedule:
    """A plan for every home, from the present step on."""

    answers: Sequence[Answer]

    @cached_property
    def net_kwh(self) -> Floats:
        return np.array([answer.net_kwh for answer in self.answers])

    @cached_property
    def cost_eur(self) -> Floats:
        return np.array([answer.cost_eur for answer in self.answers])

    def keeps(self, limits: Sequence[Limit]) -> bool:
        return not any(breach_kwh(limit, self.net_kwh).any() for limit in limits)


@dataclass(frozen=True)
class PortfolioOptimiser:
    """Dispatches homes within limits, and adds each solve to the step's report."""

    homes: Portfolio
    settings: AggregatorSection
    takes_part: Bools
    report: StepReport
    memory: PriceMemory  # a new one each day, so that a resumed run gives the same results

    def solve(
        self,
        problem: str,
        request: str,
        reference: Schedule,
        free: Ints,
        limits: Sequence[Limit],
        targets: Sequence[Target] = (),
        starts: Sequence[Schedule] = (),
        standing_kwh: Floats | None = None,
    ) -> tuple[Schedule, Outcome]:
        """Only those of the `free` homes that take part leave their reference."""
        moves = np.zeros(len(self.takes_part), bool)
        moves[free] = self.takes_part[free]
        limits = [limit for limit in limits if moves[limit.homes].any()]
        outcome = self._dispatch(
            PortfolioProblem(
                reference.answers,
                limits,
                targets,
                [start.answers for start in starts],
                frozenset(np.flatnonzero(~moves).tolist()),
                standing_kwh=standing_kwh,
            )
        )
        schedule = Schedule(outcome.answers)
        breaches = [breach_kwh(limit, schedule.net_kwh).sum() for limit in limits]
        broken = sorted({limit.rank for limit, kwh in zip(limits, breaches, strict=True) if kwh})
        report = self.report
        names = {"step": report.step, "solve": len(report.solves), "problem": problem}
        report.iterations += [{**names, **row} for row in outcome.trace]
        report.solves.append(
            names
            | {
                "request": request,
                "method": outcome.method,
                "engine": self.settings.engine,
                "reason": outcome.reason,
                "status": outcome.status,
                "seconds": outcome.seconds,
                "iterations": outcome.iterations,
                "cost_eur": outcome.cost_eur,
                "bound_eur": outcome.bound_eur,
                "gap_eur": outcome.cost_eur - outcome.bound_eur,
                "flexibility_cost_eur": self.extra_cost_eur(schedule, reference).sum(),
                "shortfall_penalty_eur": max(0.0, outcome.cost_eur - schedule.cost_eur.sum()),
                "breach_kwh": sum(breaches),
                "broken": ", ".join(rank.name.lower() for rank in broken),
            }
        )
        return schedule, outcome

    def extra_cost_eur(self, schedule: Schedule, reference: Schedule) -> Floats:
        """By home, with the change in what it shares."""
        new, old = (self.homes.sharing_cost_eur(each.net_kwh) for each in (schedule, reference))
        return schedule.cost_eur - reference.cost_eur + (new - old)

    def _dispatch(self, problem: PortfolioProblem) -> Outcome:
        settings, outlets = self.settings, reached(self.homes.outlets(), problem)
        engine = settings.home_engine()
        return dispatch_pooled(self.homes, outlets, problem, settings, engine, self.memory)
