"""From a mix of plans to one plan a home, with the homes' own models in a joint LP.

A home that is held on one piece of its inverter curve in each step is linear, so the LP can move
it freely and every solution is a real plan.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import cast

import numpy as np

from lfm_sim.core.arrays import Floats
from lfm_sim.dispatch.central.home_lp import HomeLp
from lfm_sim.dispatch.central.joint import JointProgram
from lfm_sim.dispatch.central.master import MasterProblem
from lfm_sim.dispatch.central.repair import nearest_plan, unmix
from lfm_sim.dispatch.coupled_homes import CoupledHomes, HomeAnswers
from lfm_sim.dispatch.fast.pieces import piece_program
from lfm_sim.dispatch.home import Answer, Plan
from lfm_sim.dispatch.rows import nets

MAX_WALKING_HOMES = 30
MAX_WALKS = 8
# The joint LP's time grows faster than its size. More mixed homes than this are repaired singly.
MAX_DIVING_HOMES = 60
# A plan of so little weight only decides between the two pieces that meet at an inverter point.
_NUDGE = 1e-11


def on_pieces(
    coupled: CoupledHomes,
    home: int,
    plans: Sequence[Answer],
    weights: Floats,
    prices: Floats,
    fallback: Callable[[], Answer],
) -> HomeLp:
    """A home's LP on the pieces of a mix; if they hold no real plan, on those of `fallback`."""
    problem = coupled.problem(home)
    lp = piece_program(problem, cast(list[Plan], plans), weights)
    if (held := HomeLp(coupled.rows, home, lp, prices)).is_feasible:
        return held
    lp = piece_program(problem, [cast(Plan, fallback())], np.ones(1))
    return HomeLp(coupled.rows, home, lp, prices)


def dive(coupled: CoupledHomes, budgets_kwh: Floats) -> tuple[HomeAnswers, Floats]:
    """Put mixed homes on the pieces of their mix until no other is mixed; also the LP's prices."""
    master = MasterProblem(coupled.rows, coupled.schedules, budgets_kwh)
    pieced: dict[int, HomeLp] = {}
    vertex, mixed = master.cheapest_by_home(budgets_kwh)
    if len(mixed) > MAX_DIVING_HOMES:
        return unmix(coupled, budgets_kwh)
    master.program.allow_overruns(vertex.prices)
    while mixed:
        for bundle in mixed:
            (home,), (options, weights) = bundle.homes, bundle.mix(vertex)
            master.take_out(bundle)
            plans = [plan for (plan,) in options]
            nearest = partial(nearest_plan, coupled, home, weights @ nets(plans), vertex.prices)
            each = on_pieces(coupled, home, plans, weights, vertex.prices, nearest)
            pieced[home] = each.join(master.program, master.base[home])
        vertex, mixed = master.cheapest_by_home(budgets_kwh)
    schedule = master.heaviest(vertex)
    for home, each in pieced.items():
        schedule[home] = each.plan(vertex)
    return schedule, vertex.prices


def walk(
    coupled: CoupledHomes, schedule: HomeAnswers, prices: Floats, budgets_kwh: Floats
) -> HomeAnswers:
    """Improve a schedule on its own pieces, and on neighbouring ones that the prices point to.

    Only the homes that are furthest from their best answer to the prices take part.
    """
    rows = coupled.rows
    for _ in range(MAX_WALKS):
        wanted = coupled.price(prices)
        regret = [
            now.cost_eur - best.cost_eur + prices @ _change(coupled, home, now, best)
            for home, (now, best) in enumerate(zip(schedule, wanted, strict=True))
        ]
        program = JointProgram(rows, -rows.excess(schedule))
        program.set_budgets(budgets_kwh)
        program.allow_overruns(prices)
        weights = np.array([1 - _NUDGE, _NUDGE])
        pieced = {}
        for home in np.argsort(regret, kind="stable")[-MAX_WALKING_HOMES:].tolist():
            plans = [schedule[home], wanted[home]]
            each = on_pieces(coupled, home, plans, weights, prices, partial(plans.__getitem__, 0))
            pieced[home] = each.join(program, schedule[home])
        program.start_at(prices)
        vertex = program.cheapest()
        moved = [
            pieced[home].plan(vertex) if home in pieced else now
            for home, now in enumerate(schedule)
        ]
        moved = coupled.best([schedule, moved])
        if not coupled.is_worth_another_try(moved, schedule):
            return moved
        schedule, prices = moved, vertex.prices
        if coupled.is_good_enough(schedule, budgets_kwh) or coupled.out_of_time():
            break
    return schedule


def _change(coupled: CoupledHomes, home: int, new: Answer, old: Answer) -> Floats:
    usage = coupled.rows.usage_by
    return usage(home, new) - usage(home, old)
