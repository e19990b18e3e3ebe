"""Sets up the compiled branch and bound for a program, and runs it in short calls."""

from typing import NamedTuple

import numpy as np

from lfm_sim.core.arrays import Floats
from lfm_sim.dispatch.fast.basis import Basis, Lp
from lfm_sim.dispatch.fast.program import Program, Solution
from lfm_sim.dispatch.fast.tree import DONE, ROOT_SOLVED
from lfm_sim.dispatch.fast.workspace import WORKSPACE
from lfm_sim.parallel.interrupts import check_stop

# Further nodes per step that the search may spend on finding any schedule at all.
# It spends fewer where the caller has another way to one.
FIRST_SCHEDULE_NODES, HASTY_NODES = 20, 2
# In multiplications, roughly.
BRIEF_EFFORT, THRIFTY_EFFORT, ENDLESS = 30_000_000, 100_000_000, 2**62


class RootDuals(NamedTuple):
    """The dual solution of the LP before any branching."""

    prices: Floats  # per row of the program, and then per cut on wear
    reduced: Floats  # per variable
    bound_eur: float  # what they prove


class Searched(NamedTuple):
    """The outcome of a search. A node that the simplex fails on keeps its parent's bound."""

    solution: Solution
    is_sound: bool  # the simplex failed on no node
    root: RootDuals | None = None


def search(
    program: Program,
    gap_eur: float,
    node_limit: int,
    *,
    rounds_first: bool = False,
    keeps_root: bool = False,
    is_hasty: bool = False,
    is_roomy: bool = False,
    is_brief: bool = False,
    is_thrifty: bool = False,
) -> Searched:
    """Find the best schedule and a lower bound on its cost.

    The search ends within `gap_eur` of the optimum, or with the first dive that passes
    `node_limit`. A limit of 0 returns the LP relaxation. With `rounds_first` it branches only if
    rounding the relaxation gives no schedule. `keeps_root` asks for the root's duals, which exist
    if the search had to branch. With `is_hasty` it gives up sooner if it finds no schedule.
    `is_roomy` lets every row bind at once, as most do in a battery that is small for its power.
    With `is_brief` it ends after `BRIEF_EFFORT` with what it has, and then proves nothing.
    With `is_thrifty`, `THRIFTY_EFFORT` counts as reaching `node_limit`. A hasty search that has
    branched by then, and has no schedule, gives up.
    """
    space, count = WORKSPACE, len(program.start) - 1
    spare_nodes = count * (HASTY_NODES if is_hasty else FIRST_SCHEDULE_NODES)
    lines = len(program.rows.lower) + len(program.deep_wear) + count if is_roomy else 0
    space.load(program, gap_eur, node_limit, spare_nodes, lines)
    lp, basis, tree = space.lp, space.basis, space.tree
    tree.rounds_first = rounds_first
    effort_left = BRIEF_EFFORT if is_brief else THRIFTY_EFFORT if is_thrifty else ENDLESS
    root = None
    while (state := space.advance(effort_left)) != DONE:
        check_stop()
        if state == ROOT_SOLVED and keeps_root:
            root = _root_duals(lp, basis, float(tree.bound[1]) + program.constant_eur)
        if (effort_left := effort_left - basis.effort) <= 0:
            if is_brief or (is_hasty and tree.solved and tree.best_eur == np.inf):
                root_eur = float(tree.bound[min(tree.nodes - 1, 1)])  # its children inherit it
                tree.bound_eur = -np.inf if is_brief else root_eur
                break
            tree.node_limit, effort_left = min(node_limit, 1), ENDLESS
    return Searched(space.solution(program), tree.failures == 0, root)


def _root_duals(lp: Lp, basis: Basis, bound_eur: float) -> RootDuals:
    prices = np.zeros(lp.rows)
    prices[basis.binding[: basis.size] >> 1] = basis.dual[: basis.size]
    return RootDuals(prices, basis.reduced[: lp.corners + lp.plains].copy(), bound_eur)
