"""Sets up the compiled branch and bound for a program, and runs it in short calls."""

import threading
from operator import le
from typing import NamedTuple

import numpy as np

from lfm_sim.core.arrays import Floats
from lfm_sim.dispatch.fast.basis import Basis, Lp
from lfm_sim.dispatch.fast.branching import Disjunctions
from lfm_sim.dispatch.fast.corners import COLUMNS, FEATURES
from lfm_sim.dispatch.fast.loading import SPARE_LINES, Given, load
from lfm_sim.dispatch.fast.program import Program, Solution
from lfm_sim.dispatch.fast.simplex import Pivot
from lfm_sim.dispatch.fast.tree import DONE, ROOT_SOLVED, Tree, advance
from lfm_sim.parallel.interrupts import check_stop

# Further nodes per step that the search may spend on finding any schedule at all.
# It spends fewer where the caller has another way to one.
FIRST_SCHEDULE_NODES, HASTY_NODES = 20, 2
# Compiled code returns to Python after about so many multiplications: a tenth of a second or so.
PAUSE_EFFORT = 100_000_000
BRIEF_EFFORT, THRIFTY_EFFORT, ENDLESS = 30_000_000, 100_000_000, 2**62
# Room for saved bases, in numbers. Nodes beyond it start from nothing.
MOST_RECORDED = 2**24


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
    space = _WORKSPACE
    space.fit(program, node_limit, HASTY_NODES if is_hasty else FIRST_SCHEDULE_NODES, is_roomy)
    lp, basis, pivot, choices, tree = space.lp, space.basis, space.pivot, space.choices, space.tree
    tree.gap_eur, tree.node_limit, tree.rounds_first = gap_eur, node_limit, rounds_first
    effort_left = BRIEF_EFFORT if is_brief else THRIFTY_EFFORT if is_thrifty else ENDLESS
    load(space.given, lp, basis, pivot, choices, tree)
    root = None
    while True:
        tree.pause_effort = min(PAUSE_EFFORT, effort_left)
        if (state := advance(lp, basis, pivot, choices, tree)) == DONE:
            break
        check_stop()
        if state == ROOT_SOLVED and keeps_root:
            root = _root_duals(lp, basis, float(tree.bound[1]) + program.constant_eur)
        if (effort_left := effort_left - basis.effort) <= 0:
            if is_brief or (is_hasty and tree.solved and tree.best_eur == np.inf):
                root_eur = float(tree.bound[min(tree.nodes - 1, 1)])  # its children inherit it
                tree.bound_eur = -np.inf if is_brief else root_eur
                break
            tree.node_limit, effort_left = min(node_limit, 1), ENDLESS
    solution = Solution(
        tree.means[: lp.steps * COLUMNS].reshape(-1, COLUMNS).copy(),
        tree.plain[: len(program.cost)].copy(),
        tree.best_eur + program.constant_eur,
        tree.bound_eur + program.constant_eur,
    )
    return Searched(solution, tree.failures == 0, root)


def was_full() -> bool:
    """Whether this thread's last search ended without room for another binding row."""
    return bool(_WORKSPACE.basis.size == _WORKSPACE.basis.room)


def _root_duals(lp: Lp, basis: Basis, bound_eur: float) -> RootDuals:
    prices = np.zeros(lp.rows)
    prices[basis.binding[: basis.size] >> 1] = basis.dual[: basis.size]
    return RootDuals(prices, basis.reduced[: lp.corners + lp.plains].copy(), bound_eur)


class _Workspace(threading.local):
    """One thread's memory for searches, which only grows. No search reads what another left."""

    def __init__(self) -> None:
        self.given, self.lp, self.basis = Given(), Lp(), Basis()
        self.pivot, self.choices, self.tree = Pivot(), Disjunctions(), Tree()
        self._sizes: tuple[int, ...] = (0,) * 9

    def fit(self, program: Program, node_limit: int, nodes_per_step: int, is_roomy: bool) -> None:
        """Point at the program's arrays, and make room for its search."""
        rows, count, corners = program.rows, len(program.start) - 1, len(program.corners)
        depths, points, pairs = len(program.deep_wear), len(program.ac_kwh), len(program.exclusive)
        plains, given = len(program.cost) + depths, len(rows.lower)
        nodes = 2 * (node_limit + nodes_per_step * count) + 1
        cuts = 8 * (nodes + count * depths) if depths else 0
        entries, branches = len(rows.value) + 8 * cuts + count, 2 * (count * points + pairs)
        lines = min(given + depths, FEATURES * count // 2 + plains) + SPARE_LINES
        lines = given + depths + count if is_roomy else lines
        records = min((node_limit + count) * (1 + count + lines), MOST_RECORDED)
        sizes = count, corners, plains, given + cuts, entries, lines, branches, nodes, records
        if not all(map(le, sizes, self._sizes)):
            larger = tuple(map(max, sizes, self._sizes))
            self._allocate(*larger)
            self._sizes = larger
        self.given.set(
            cost=program.cost,
            lower=program.lower,
            upper=program.upper,
            deep_wear=program.deep_wear,
            stores=program.stores,
            row_start=rows.start,
            row_feature=rows.feature,
            row_value=rows.value,
            row_lower=rows.lower,
            row_upper=rows.upper,
        )
        lp, choices, tree = self.lp, self.choices, self.tree
        lp.set(
            table=program.corners.reshape(-1),
            start=program.start,
            depth_kwh=program.depth_kwh,
            filled_kwh=program.filled_kwh,
        )
        choices.set(
            ac_kwh=program.ac_kwh,
            change_kwh=program.change_kwh,
            export_premium=program.export_premium,
            exclusive=program.exclusive.reshape(-1),
        )
        lp.steps, lp.corners, lp.plains, lp.depths = count, corners, plains, depths
        lp.given, lp.row_room, lp.entry_room = given, given + cuts, entries
        lp.stores, self.basis.room = len(program.stores) // 2, lines * is_roomy
        choices.points, choices.pairs, choices.branches = points, pairs, branches
        tree.room, tree.record_room = nodes, records

    def _allocate(self, *sizes: int) -> None:
        count, corners, plains, rows, entries, lines, branches, nodes, records = sizes
        variables, features = corners + plains, FEATURES * count + plains
        groups = count + plains + lines
        self.lp.set(step=corners, allowed=corners, cost=variables, lower=plains, upper=plains)
        self.lp.set(row_start=rows + 1, row_lower=rows, row_upper=rows)
        self.lp.set(row_feature=entries, row_value=entries, store=count, carry=count)
        self.lp.set(term_start=count + 1, term_feature=entries, term_value=entries)
        self.basis.set(key=count, others=count, plain=plains, reduced=variables)
        self.basis.set(**dict.fromkeys(("basic", "binding", "dual", "value", "line"), lines))
        self.basis.set(column=lines, inverse=lines * lines, features=features, spread=features)
        self.pivot.set(group=groups, choice=groups, ratio=groups)
        self.pivot.set(suspect=rows, rate=variables, weight=count)
        self.choices.set(gain=branches + 1, tries=branches + 1, is_mixed=count, mean=COLUMNS)
        self.tree.set(**dict.fromkeys(("parent", "branch", "distance", "bound", "record"), nodes))
        self.tree.set(queue=nodes, records=records, upper=plains, plain=plains)
        self.tree.set(means=count * COLUMNS)


_WORKSPACE = _Workspace()
