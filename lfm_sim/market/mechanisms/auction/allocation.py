"""Who wins what: the auction's linear program."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.appsi.base import TerminationCondition
from pyomo.contrib.appsi.solvers import Highs

from lfm_sim.core.arrays import Floats
from lfm_sim.core.errors import SolveError
from lfm_sim.market.mechanisms.auction.profiles import Profile, Rows

# Bids that differ by less than about this are tied, and share the volume as evenly as they can.
TIE_EUR_PER_KWH = 2e-6


def allocate(rows: Rows, bids: Sequence[Sequence[Profile]]) -> list[Floats]:
    """Each seller's mix: a weight for each profile of its bid."""
    m, sellers = pyo.ConcreteModel("auction"), range(len(bids))
    profiles = {(s, k): profile for s in sellers for k, profile in enumerate(bids[s])}
    most_kwh = sum(np.max([profile.use_kwh for profile in bid], axis=0) for bid in bids)
    m.rows = pyo.Set(initialize=np.flatnonzero(most_kwh > rows.room_kwh).tolist())
    m.pairs = pyo.Set(initialize=list(combinations(sellers, 2)), dimen=2)
    m.weight = pyo.Var(list(profiles), bounds=(0, None))
    m.beyond_kwh = pyo.Var(m.rows, bounds=(0, None))
    m.uneven_kwh = pyo.Var(m.pairs, bounds=(0, None))

    @m.Constraint(sellers)  # Σ_k weight[s, k] = 1
    def one_mix(m: Any, s: int) -> Any:
        return sum(m.weight[s, k] for k in range(len(bids[s]))) == 1

    @m.Constraint(m.rows)  # Σ_s,k use[s, k, r] · weight[s, k] ≤ room[r] + beyond[r]
    def within_room(m: Any, r: int) -> Any:
        use = (kwh * m.weight[key] for key, p in profiles.items() if (kwh := p.use_kwh.item(r)))
        return sum(use) <= rows.room_kwh.item(r) + m.beyond_kwh[r]

    @m.Expression(sellers)
    def volume_kwh(m: Any, s: int) -> Any:
        return sum(profile.volume_kwh * m.weight[s, k] for k, profile in enumerate(bids[s]))

    @m.Constraint(m.pairs, [1, -1])  # uneven[s, t] ≥ |volume[s] − volume[t]|
    def unevenness(m: Any, s: int, t: int, sign: int) -> Any:
        return m.uneven_kwh[s, t] >= sign * (m.volume_kwh[s] - m.volume_kwh[t])

    m.cost_eur = pyo.Objective(  # Σ price · weight + Σ penalty · beyond, and ties
        expr=sum(profile.price_eur * m.weight[key] for key, profile in profiles.items())
        + sum(rows.penalty_eur_per_kwh.item(r) * m.beyond_kwh[r] for r in m.rows)
        + TIE_EUR_PER_KWH * sum(m.uneven_kwh.values())
    )
    _solve(m)
    mixes = [np.array([m.weight[s, k].value for k in range(len(bids[s]))]) for s in sellers]
    return [np.where(mix > 1e-9, mix, 0) / mix[mix > 1e-9].sum() for mix in mixes]


def _solve(model: Any) -> None:
    """Load the optimum into the model."""
    # The simplex method can fail on profiles that differ by rounding only.
    for method in ("simplex", "ipm"):
        solver = Highs()
        solver.config.load_solution = False
        solver.highs_options = {"output_flag": False, "solver": method}
        ended = solver.solve(model).termination_condition
        if ended == TerminationCondition.optimal:
            solver.load_vars()
            return
    raise SolveError(f"The auction's linear program ended as '{ended.name}'.")
