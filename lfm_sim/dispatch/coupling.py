"""What ties homes together: limits and targets on groups of them, and the outcome of a solve."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Literal

from lfm_sim.core.arrays import Floats, Ints
from lfm_sim.dispatch.home import Answer


class Rank(IntEnum):
    """Where no plan keeps every limit, those of a lower number are kept first."""

    HEADROOM = 0
    DSO_ORDER = 1
    BRP_ORDER = 2
    REBOUND = 3
    MARGIN = 4  # the part of a DSO order that only keeps its safety margin


@dataclass(frozen=True, eq=False)
class Limit:
    """Bounds on a group's summed flow in each step; infinite where there is none.

    With `weights`, which has a row for each of `homes` and a column for each step, the bounds are
    on the weighted sum of net loads. Weights may have either sign and any scale: a breach counts,
    against others of its rank, as the kWh that would mend it at the home of the largest weight.
    """

    homes: Ints
    low_kwh: Floats
    high_kwh: Floats
    rank: Rank
    flow: Literal["net", "import", "export"] = "net"
    weights: Floats | None = None


@dataclass(frozen=True, eq=False)
class Target:
    """A request to a group, per step: positive lowers its net load, zero asks for nothing.

    Falling short by s kWh in a step costs `shortfall_eur_per_kwh`·s + `shortfall_penalty`·s². The
    square alone always leaves a request a little short. The linear term is an exact penalty: what
    the homes can give at a lower marginal cost is given in full.
    """

    homes: Ints
    request_kwh: Floats
    shortfall_eur_per_kwh: float = 0.0


@dataclass(frozen=True, eq=False)
class PortfolioProblem:
    """An offer (ALFO) if it has targets, else a re-schedule (ALFM). Groups may overlap.

    `reference` has an answer per home, feasible for that home: W_flex is its group sum less the
    request, and the flexibility cost counts from its cost. It may break the limits. `starts` are
    further schedules known to be feasible for each home, such as the offer's. Homes in `fixed`
    keep their reference, as do those in no group.
    """

    reference: Sequence[Answer]
    limits: Sequence[Limit] = ()
    targets: Sequence[Target] = ()
    starts: Sequence[Sequence[Answer]] = ()
    fixed: frozenset[int] = frozenset()
    # Take the gap as a share of the cost since the reference only, and not since the homes' optima.
    gap_from_reference: bool = False
    insists_on_gap: bool = False  # ADMM is followed by rounds of prices while the gap is too wide
    # By home and step: what was planned under much the same limits, before the latest news.
    standing_kwh: Floats | None = None


@dataclass(frozen=True, eq=False)
class Outcome:
    """A schedule that is feasible for every home, and what is proven about it.

    Prices are the duals of the limits and targets in each step. They are positive where a lower
    net load is wanted, negative where a higher one is, and zero where there is room. A broken
    limit has a price of 1,000 EUR/kWh or more. A home faces the sum of its groups' prices, each
    times its weight.
    """

    answers: Sequence[Answer]
    offered_kwh: Sequence[Floats]  # per target, between zero and the request, and really moved
    breach_kwh: Sequence[Floats]  # per limit, by how much it is broken; zero where it holds
    cost_eur: float  # the objective: all homes' own costs, plus an offer's shortfall penalty
    bound_eur: float  # a proven lower bound on that objective
    method: Literal["centralised", "admm"]
    reason: str  # why this method
    status: Literal["optimal", "converged", "stalled", "iteration_limit", "time_limit"]
    iterations: int
    seconds: float
    trace: Sequence[Mapping[str, float | int | str]] = ()  # rows of the `iterations` table
    prices_eur_per_kwh: Sequence[Floats] = ()  # per limit
    target_prices_eur_per_kwh: Sequence[Floats] = ()  # per target
    proving_prices_eur_per_kwh: Sequence[Floats] = ()  # per limit: of the bound, room or not


# The keys of a row of `Outcome.trace`, with their types and meanings. NaN: does not apply.
TRACE_COLUMNS: dict[str, tuple[type, str]] = {
    "part": (int, "Which independent set of homes within the solve, from 0."),
    "iteration": (int, "The round within the part, from 1."),
    "phase": (str, "feasibility, pricing, single-model, fast, soft, bound or repair."),
    "primal_residual_kwh": (float, "The norm of r, (8b): how far the homes' answers miss."),
    "dual_residual_kwh": (float, "The norm of s, (8c): the change in r."),
    "lambda_eur_per_kwh": (float, "The price λ of the largest size; positive lowers net load."),
    "rho_eur_per_kwh2": (float, "ADMM's penalty ρ where that price applies."),
    "cost_eur": (float, "The own costs of the part's homes."),
    "bound_eur": (float, "The best proven lower bound so far on the part's objective."),
    "seconds": (float, "Wall time since the solve began."),
}
