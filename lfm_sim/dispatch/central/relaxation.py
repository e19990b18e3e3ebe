"""Prices and a schedule from the LP relaxation of all homes at once.

Column generation needs about as many plans from each home as there are binding rows per home. For
few homes behind many binding rows, one LP over their own models is much quicker.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from lfm_sim.core.arrays import Floats
from lfm_sim.dispatch.central.home_lp import HomeLp, relaxed_program
from lfm_sim.dispatch.central.joint import JointProgram
from lfm_sim.dispatch.central.joint_pieces import on_pieces
from lfm_sim.dispatch.central.repair import nearest_plan
from lfm_sim.dispatch.coupled_homes import CoupledHomes, HomeAnswers

# The LP's time grows faster than its size: beyond this, column generation is quicker after all.
MAX_HOMES, MAX_HOME_STEPS = 12, 1200


def is_small(coupled: CoupledHomes) -> bool:
    return len(coupled) <= MAX_HOMES and len(coupled) * coupled.rows.steps <= MAX_HOME_STEPS


@dataclass(frozen=True)
class Relaxed:
    """No schedule breaks less than `least_breaches_kwh`; `schedule` may break more."""

    schedule: HomeAnswers
    prices: Floats
    least_breaches_kwh: Floats


def solve_relaxed(coupled: CoupledHomes, prices: Floats) -> Relaxed:
    """Solve the relaxation from these prices, then hold each home on the pieces of its blend."""
    rows, base = coupled.rows, coupled.optima
    room_kwh = -rows.excess(base)
    relaxation, homes = JointProgram(rows, room_kwh, holds_homes=True), []
    for home, optimum in enumerate(base):
        lp = relaxed_program(coupled.problem(home), optimum)
        homes.append(HomeLp(rows, home, lp, prices).join(relaxation, optimum))
    vertex = relaxation.cheapest()

    program, pieced = JointProgram(rows, room_kwh, holds_homes=True), []
    program.set_budgets(relaxation.budgets_kwh)
    program.allow_overruns(vertex.prices)
    for home, each in enumerate(homes):
        blend = each.plan(vertex)
        nearest = partial(nearest_plan, coupled, home, blend.net_kwh, vertex.prices)
        held = on_pieces(coupled, home, [blend], np.ones(1), vertex.prices, nearest)
        pieced.append(held.join(program, base[home]))
    real = program.cheapest()
    return Relaxed([each.plan(real) for each in pieced], vertex.prices, relaxation.budgets_kwh)
