"""Dispatch of homes among whom some plan together.

Members plan as if all their export were shared. That overstates their income by a shared kWh's
worth for each kWh that leaves the community. One more participant, the community's *outlet*, takes
those kWh and bears that cost. So sharing is one limit, and every method of dispatch can solve it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lfm_sim.core.arrays import Floats, Ints
from lfm_sim.dispatch.coupling import Limit, Outcome, PortfolioProblem, Rank
from lfm_sim.dispatch.engine import Engine
from lfm_sim.dispatch.home import Answer, HomeProblem, Homes, Plan, Signal
from lfm_sim.dispatch.home_plan import objective_eur
from lfm_sim.dispatch.memory import PriceMemory
from lfm_sim.dispatch.rows import nets, own_cost_eur
from lfm_sim.dispatch.settings import DispatchSettings
from lfm_sim.dispatch.solve import dispatch

TIE_EUR_PER_KWH = 1e-9


@dataclass(frozen=True, eq=False)
class Outlet:
    """Takes what `members` export and do not share. `most_kwh` is more than all they can export."""

    members: Ints
    worth_eur_per_kwh: Floats
    most_kwh: float

    @cached_property
    def problem(self) -> HomeProblem:
        """As a home: it imports at a shared kWh's worth whatever PV it curtails."""
        worth, most = self.worth_eur_per_kwh, np.full(len(self.worth_eur_per_kwh), self.most_kwh)
        limit_kwh = 2 * self.most_kwh
        return HomeProblem("outlet", 1.0, most, most, worth, worth, limit_kwh, limit_kwh)

    def taking(self, kwh: Floats) -> Plan:
        cost_eur = self.worth_eur_per_kwh * kwh
        return Plan(kwh, float(cost_eur.sum()), -np.inf, 0 * kwh, self.most_kwh - kwh, {}, cost_eur)

    def after(self, answers: Sequence[Answer]) -> Plan:
        """Its plan where all homes follow these."""
        surplus_kwh = -nets([answers[home] for home in self.members]).sum(axis=0)
        return self.taking(np.maximum(surplus_kwh, 0) * (self.worth_eur_per_kwh > 0))

    def solve(self, signal: Signal) -> Plan | None:
        """Its steps are independent, so it needs no solver."""
        slope = signal.cost_weight * self.worth_eur_per_kwh + signal.curtailment_price
        slope = slope if signal.import_price is None else slope + signal.import_price
        low = np.zeros(len(slope)) if signal.low_kwh is None else np.maximum(signal.low_kwh, 0)
        high = np.minimum(np.inf if signal.high_kwh is None else signal.high_kwh, self.most_kwh)
        if (low > high).any():
            return None
        kwh = np.where(slope < -TIE_EUR_PER_KWH, high, low)
        if (pull := signal.pull) is not None:
            # It moves as much as many members do, so ADMM holds it back that much less.
            weight = np.maximum(pull.weight_eur_per_kwh2 / max(len(self.members) / 2, 1), 1e-12)
            kwh[pull.steps] = pull.centre_kwh - slope[pull.steps] / weight
        plan = self.taking(np.clip(kwh, low, high))
        # Near a tie it takes the least, which may forgo a little.
        forgone_eur = float(np.maximum(-slope, 0) @ (high - plan.net_kwh))
        return plan if pull else replace(plan, bound_eur=objective_eur(plan, signal) - forgone_eur)


@dataclass(frozen=True, eq=False)
class _WithOutlets:
    """The outlets and then the homes. Repairs go in that order, and outlets are cheapest to ask."""

    outlets: Sequence[Outlet]
    homes: Homes

    @property
    def private(self) -> bool:
        return self.homes.private

    def __len__(self) -> int:
        return len(self.outlets) + len(self.homes)

    def solve(self, signals: Mapping[int, Signal]) -> dict[int, Answer | None]:
        first = len(self.outlets)
        answers = self.homes.solve({n - first: s for n, s in signals.items() if n >= first})
        return {
            n: answers[n - first] if n >= first else self.outlets[n].solve(signal)
            for n, signal in signals.items()
        }

    def problem(self, home: int) -> HomeProblem:
        first = len(self.outlets)
        return self.homes.problem(home - first) if home >= first else self.outlets[home].problem


def reached(outlets: Sequence[Outlet], problem: PortfolioProblem) -> list[Outlet]:
    """The outlets with a member that this problem may move."""
    groups = [limit.homes for limit in problem.limits] + [t.homes for t in problem.targets]
    return [
        outlet
        for outlet in outlets
        if any(set(np.intersect1d(outlet.members, homes)) - problem.fixed for homes in groups)
    ]


def dispatch_pooled(
    homes: Homes,
    outlets: Sequence[Outlet],
    problem: PortfolioProblem,
    settings: DispatchSettings,
    engine: Engine,
    memory: PriceMemory | None = None,
) -> Outcome:
    """`dispatch`, with the sharing behind these outlets among the costs that it minimises.

    The outcome's cost and bound both leave out the outlets' cost, so the gap stays what was proven.
    Its `proving_prices_eur_per_kwh` end with those of the outlets.
    """
    if not outlets:
        return dispatch(homes, problem, settings, engine, memory)
    first, limits = len(outlets), len(problem.limits)
    outcome = dispatch(
        _WithOutlets(outlets, homes), _with_outlets(problem, outlets), settings, engine, memory
    )
    answers = outcome.answers[first:]
    cost_eur = outcome.cost_eur - own_cost_eur(outcome.answers[:first])
    outlets_eur = own_cost_eur([outlet.after(answers) for outlet in outlets])
    return replace(
        outcome,
        answers=answers,
        breach_kwh=outcome.breach_kwh[:limits],
        cost_eur=cost_eur,
        bound_eur=min(outcome.bound_eur - outlets_eur, cost_eur),
        prices_eur_per_kwh=outcome.prices_eur_per_kwh[:limits],
    )


def _with_outlets(problem: PortfolioProblem, outlets: Sequence[Outlet]) -> PortfolioProblem:
    first, steps = len(outlets), len(problem.reference[0].net_kwh)

    def whole(answers: Sequence[Answer]) -> list[Answer]:
        return [*(outlet.after(answers) for outlet in outlets), *answers]

    balances = [
        Limit(
            np.append(number, outlet.members + first),
            np.where(outlet.worth_eur_per_kwh > 0, 0, -np.inf),
            np.full(steps, np.inf),
            max(Rank),
        )
        for number, outlet in enumerate(outlets)
    ]
    # Any plan of an outlet is a mix of these, so no round of prices is spent on finding its plans.
    corners = [
        [*(outlet.taking(outlet.most_kwh * unit) for outlet in outlets), *problem.reference]
        for unit in np.eye(steps + 1, steps)
    ]
    return replace(
        problem,
        reference=whole(problem.reference),
        limits=[*(replace(x, homes=x.homes + first) for x in problem.limits), *balances],
        targets=[replace(target, homes=target.homes + first) for target in problem.targets],
        starts=[*map(whole, problem.starts), *corners],
        fixed=frozenset(home + first for home in problem.fixed),
        gap_from_reference=True,
        insists_on_gap=True,
        standing_kwh=None,
    )
