"""Prices and a schedule from the LP relaxation of all homes at once.

Column generation needs about as many plans from each home as there are binding rows per home. For
few homes behind many binding rows, one LP over their own models is much quicker.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from lfm_sim.core.arrays import Floats
from lfm_sim.dispatch.central.home_lp import HomeLp, relaxed_program
from lfm_sim.dispatch.central.joint import JointProgram, Vertex
from lfm_sim.dispatch.central.joint_pieces import on_pieces
from lfm_sim.dispatch.central.repair import nearest_plan
from lfm_sim.dispatch.coupled_homes import CoupledHomes, HomeAnswers

# The LP's time grows faster than its size: beyond this, column generation is quicker after all.
MAX_HOMES, MAX_HOME_STEPS = 12, 1200
# A rounded step's part passes to another step. After so many passes, all of a home's are held.
FREE_ROUNDINGS, MAX_ROUNDINGS = 3, 30


def is_small(coupled: CoupledHomes) -> bool:
    return len(coupled) <= MAX_HOMES and len(coupled) * coupled.rows.steps <= MAX_HOME_STEPS


@dataclass(frozen=True)
class Relaxed:
    """No schedule breaks less than `least_breaches_kwh`; `schedule` may break more."""

    schedule: HomeAnswers
    prices: Floats
    least_breaches_kwh: Floats


def solve_relaxed(coupled: CoupledHomes, prices: Floats) -> Relaxed:
    """Solve the relaxation from these prices, and round it to a real schedule."""
    rows, base = coupled.rows, coupled.optima
    program, homes = JointProgram(rows, -rows.excess(base), holds_homes=True), []
    for home, optimum in enumerate(base):
        lp = relaxed_program(coupled.problem(home), optimum)
        homes.append(HomeLp(rows, home, lp, prices).join(program, optimum))
    program.start_at(prices)
    vertex = program.cheapest_by_penalties()
    least_kwh = program.budgets_kwh
    schedule = _rounded(program, homes, vertex) or _on_pieces(coupled, homes, vertex, least_kwh)
    return Relaxed(schedule, vertex.prices, least_kwh)


def _rounded(program: JointProgram, homes: list[HomeLp], vertex: Vertex) -> HomeAnswers | None:
    """Forbid what no home can follow and solve again, until all can. None if that gets stuck."""
    for number in range(MAX_ROUNDINGS):
        columns = np.hstack([each.unphysical(vertex, number >= FREE_ROUNDINGS) for each in homes])
        if not len(columns):
            return [each.plan(vertex) for each in homes]
        if not number:
            program.allow_overruns(vertex.prices)
        program.forbid(columns)
        if (found := program.cheapest_within_budgets()) is None:
            break
        vertex = found
    return None


def _on_pieces(
    coupled: CoupledHomes, homes: list[HomeLp], vertex: Vertex, budgets_kwh: Floats
) -> HomeAnswers:
    """Hold each home on the pieces of its blend, or else on those of the nearest real plan."""
    rows, base = coupled.rows, coupled.optima
    program, pieced = JointProgram(rows, -rows.excess(base), holds_homes=True), []
    program.set_budgets(budgets_kwh)
    program.allow_overruns(vertex.prices)
    for home, each in enumerate(homes):
        blend = each.plan(vertex)
        nearest = partial(nearest_plan, coupled, home, blend.net_kwh, vertex.prices)
        held = on_pieces(coupled, home, [blend], np.ones(1), vertex.prices, nearest)
        pieced.append(held.join(program, base[home]))
    program.start_at(vertex.prices)
    real = program.cheapest()
    return [each.plan(real) for each in pieced]
