"""How little each rank of limits can be broken, found by column generation."""

from functools import partial

import numpy as np

from lfm_sim.core.arrays import Floats
from lfm_sim.dispatch.central.joint import FORCING_EUR_PER_KWH
from lfm_sim.dispatch.central.master import MasterProblem
from lfm_sim.dispatch.central.trust_region import PriceTrustRegion
from lfm_sim.dispatch.coupled_homes import CoupledHomes
from lfm_sim.dispatch.rows import TARGET

MAX_ROUNDS = 50
# A breach that cannot be avoided is found to within this share of the least, or of a kWh a home.
PRECISION = 1e-3


def seems_unkeepable(coupled: CoupledHomes, prices: Floats) -> bool:
    """Whether some limit is priced far above what energy is worth."""
    return bool((coupled.are_steep(prices) & ~coupled.rows.is_target).any())


def is_cramped(coupled: CoupledHomes, prices: Floats) -> bool:
    """Whether homes are at their physical limits in many steps, where a mix is seldom a plan."""
    return bool(coupled.are_steep(prices).sum() > 6)


def least_breaches(
    coupled: CoupledHomes, master: MasterProblem, prices: Floats, rounds: int = MAX_ROUNDS
) -> Floats:
    """Find plans until each rank in turn is broken as little as any mix of plans breaks it.

    `prices` hint at the rows that are hard to keep. If time or rounds run out first, the ranks that
    are left count as zero, so that no breach of theirs passes for unavoidable.
    """
    rows, program = coupled.rows, master.program
    for rank in np.unique(rows.rank[~rows.is_target]):
        if not _settle(coupled, master, rank, prices, rounds):
            return np.where(np.arange(TARGET) < rank, program.budgets_kwh, 0)
    return program.budgets_kwh


def _settle(
    coupled: CoupledHomes, master: MasterProblem, rank: int, hint: Floats, rounds: int
) -> bool:
    """Generate plans that lower one rank's breach; whether it is then as low as it can be."""
    rows, program = coupled.rows, master.program
    vertex = program.least_breach(rank)
    largest = hint[rows.rank == rank].max()
    centre = hint * (rows.rank <= rank) / largest if largest else np.zeros(len(rows))
    region = PriceTrustRegion(centre, -np.inf, scale=0.2, width=0.5)
    for _ in range(rounds):
        tolerance_kwh = PRECISION * min(vertex.objective, len(coupled))
        if vertex.objective <= 1e-9 or vertex.objective - region.bound <= tolerance_kwh:
            return True
        if coupled.out_of_time():
            break
        duals = region.propose(partial(program.boxed, rank=rank), tolerance_kwh / 2)
        schedule = coupled.price(FORCING_EUR_PER_KWH * duals)
        coupled.record("feasibility", schedule, FORCING_EUR_PER_KWH * duals)
        # No mix breaks the rank less than this, if the homes did all they could.
        earlier = [duals[rows.rank == k].max(initial=0) for k in range(rank)]
        floor_kwh = duals @ rows.excess(schedule) - np.dot(earlier, program.budgets_kwh[:rank])
        may_improve = region.learn(duals, floor_kwh, master.add(schedule) > 0)
        vertex = program.least_breach(rank)
        if not may_improve:
            return True
    return vertex.objective <= 1e-9
