"""Branch and bound on the corner LP: dive, then go on from the node with the lowest bound."""

import numpy as np

from lfm_sim.core.arrays import Floats, Ints
from lfm_sim.dispatch.fast.basis import Basis, Lp, lagrangian_bound, restore, save, solve_primal
from lfm_sim.dispatch.fast.branching import Disjunctions, choose_branch, forbid, learn, mix
from lfm_sim.dispatch.fast.compiled import entry, inner
from lfm_sim.dispatch.fast.corners import COLUMNS, FEATURES
from lfm_sim.dispatch.fast.simplex import (
    FEASIBLE,
    Pivot,
    choose_leaving,
    exchange,
    leave_forbidden,
    list_groups,
    objective,
)
from lfm_sim.dispatch.fast.structs import Struct, tail

OPTIMAL, CUT_OFF, INFEASIBLE, FAILED, UNFINISHED = range(5)  # a node's LP
PAUSED, ROOT_SOLVED, DONE = range(3)  # the search
# By how much a solution may break a row in the first attempt at a node. Each further attempt allows
# ten times as much: the second inverts the basis afresh, and the third starts from nothing.
TOLERANCE = 1e-9
ATTEMPTS = 3
# A correction of the basic solution may be off by this share. Were that taken for a violation, a
# row that binds could get a second line, and the basis would be singular.
CORRECTION_ERROR = 1e-8
PIVOTS_PER_LINE = 50


class Tree(Struct):
    """The state of a search. Node 0 is the root, and an unsolved node has its parent's bound."""

    gap_eur: float
    node_limit: int
    rounds_first: int  # whether to try rounding before any branching
    pause_effort: int
    room: int  # for nodes
    record_room: int
    upper: Floats  # of the plain variables, before any branching

    parent: Ints  # this and the next four per node
    branch: Ints
    distance: Floats  # of the parent's solution from the branch
    bound: Floats
    record: Ints  # where in `records` its parent's basis is; the starting basis is at 0
    records: Ints
    recorded: int
    queue: Ints  # the nodes not yet solved
    waiting: int
    nodes: int
    solved: int

    node: int  # the one in hand
    attempt: int
    pivots: int
    is_loaded: int  # whether the LP and the basis are this node's

    ceiling_eur: float  # no schedule costs this much
    best_eur: float
    means: Floats  # the best schedule: per step, its mean corner
    plain: Floats
    bound_eur: float  # the least bound of the nodes that are closed
    failures: int


@entry
def advance(lp: Lp, basis: Basis, pivot: Pivot, choices: Disjunctions, tree: Tree) -> int:
    """Go on with the search until it is done, has branched at the root, or should pause.

    Python can handle Ctrl-C only between calls. Where the search pauses does not change its result.
    """
    basis.effort = 0
    while basis.effort < tree.pause_effort:
        if not tree.is_loaded:
            _apply_branches(lp, choices, tree)
            tree.is_loaded = restore(lp, basis, tail(tree.records, tree.record[tree.node]))
        status, tolerance = UNFINISHED, pivot.tolerance
        basis.effort += 20 * lp.corners
        tree.pivots += 1
        if not tree.is_loaded or tree.pivots > PIVOTS_PER_LINE * basis.room:
            status = FAILED
        elif tree.solved > 0 and not leave_forbidden(lp, basis):
            status = INFEASIBLE
        else:
            tolerance = max(tolerance, CORRECTION_ERROR * solve_primal(lp, basis))
            cutoff = min(tree.best_eur - tree.gap_eur / 2, 2 * tree.ceiling_eur)
            if tree.solved > 0 and objective(lp, basis) > cutoff:
                status = CUT_OFF
        if status == UNFINISHED:  # one iteration of the dual simplex
            place = choose_leaving(lp, basis, pivot, tolerance)
            if place == FEASIBLE and tolerance > pivot.tolerance:
                continue
            if place < 0:
                status = OPTIMAL if place == FEASIBLE else FAILED
            else:
                sign = list_groups(lp, basis, pivot, place)
                left = exchange(lp, basis, pivot, place, sign)
                if left == 0:
                    continue
                status = INFEASIBLE if _proves_infeasible(lp, basis, left) else FAILED
                if basis.basic[place] < 0:
                    basis.size -= 1

        if choices.is_rounding:  # if this leads nowhere, the search starts again at the root
            if status == OPTIMAL:
                if choose_branch(lp, basis, choices, pivot.tolerance):
                    continue
                _keep_schedule(lp, basis, tree, objective(lp, basis))
            choices.is_rounding, tree.pivots, tree.is_loaded = 0, 0, 0
            if tree.best_eur < np.inf:
                tree.bound_eur = tree.bound[0]
                return DONE
            continue

        cost = np.inf
        reached = np.inf if status == INFEASIBLE else tree.bound[tree.node]
        if status <= CUT_OFF:
            cost, proven = objective(lp, basis), lagrangian_bound(lp, basis)
            if reached < proven < np.inf:
                reached = proven
            if tree.ceiling_eur + 1e-6 * abs(cost) < proven < np.inf:
                status, reached = INFEASIBLE, np.inf
            elif not cost - proven < tree.gap_eur / 2:
                status = FAILED
        is_hopeless = tree.solved == 0 and basis.size == basis.room  # it would only fill up again
        if status == FAILED and tree.attempt + 1 < ATTEMPTS and not is_hopeless:
            _try_again(lp, basis, pivot, tree)
            continue
        tree.failures += status == FAILED
        if tree.node > 0 and status <= CUT_OFF:
            gain = (reached - tree.bound[tree.node]) / tree.distance[tree.node]
            learn(choices, tree.branch[tree.node], gain)
        is_broken = False
        if status == OPTIMAL:
            is_broken = tree.node_limit > 0 and choose_branch(lp, basis, choices, pivot.tolerance)
            if not is_broken and cost < tree.best_eur:
                _keep_schedule(lp, basis, tree, cost)
        tree.solved += 1
        tree.attempt, tree.pivots, pivot.tolerance = 0, 0, TOLERANCE
        if is_broken and tree.rounds_first:
            tree.bound[0], tree.record[0] = reached, _record(lp, basis, tree)
            tree.rounds_first, choices.is_rounding = 0, 1
        elif is_broken and reached < tree.best_eur - tree.gap_eur and tree.nodes + 2 <= tree.room:
            _branch(lp, basis, choices, tree, reached)
            if tree.solved == 1:
                return ROOT_SOLVED
        elif not _backtrack(lp, tree, reached):
            return DONE
    return PAUSED


@inner
def _proves_infeasible(lp: Lp, basis: Basis, left: float) -> bool:
    """Whether the bound really grows without end in the dual direction `basis.line`."""
    if not left > 3e-9:  # so little may be rounding, which a looser tolerance will get past
        return False
    for i in range(basis.size):
        basis.dual[i] = basis.line[i] * 1e15 / left
    return lagrangian_bound(lp, basis) > 1e14


@inner
def _apply_branches(lp: Lp, choices: Disjunctions, tree: Tree) -> None:
    """Make the LP that of the node in hand."""
    for j in range(lp.corners):
        lp.allowed[j] = 1
    for j in range(lp.plains):
        lp.upper[j] = tree.upper[j]
    above = tree.node
    while above > 0:
        forbid(lp, choices, tree.branch[above])
        above = tree.parent[above]


@inner
def _record(lp: Lp, basis: Basis, tree: Tree) -> int:
    """Save the basis and return where. Without room, the starting basis has to do."""
    place = tree.recorded
    if place + 1 + lp.steps + 2 * basis.size > tree.record_room:
        return 0
    tree.recorded += save(lp, basis, tail(tree.records, place))
    return place


@inner
def _try_again(lp: Lp, basis: Basis, pivot: Pivot, tree: Tree) -> None:
    """Prepare the next attempt at a node that the simplex has failed on."""
    tree.record[tree.node] = _record(lp, basis, tree) if tree.is_loaded and not tree.attempt else 0
    tree.attempt, tree.pivots, tree.is_loaded = tree.attempt + 1, 0, 0
    pivot.tolerance *= 10.0


@inner
def _branch(lp: Lp, basis: Basis, choices: Disjunctions, tree: Tree, bound: float) -> None:
    """Give the node two children, queue one and go on with the other."""
    first, record = tree.nodes, _record(lp, basis, tree)
    for half in range(2):
        child = first + half
        tree.parent[child], tree.branch[child] = tree.node, choices.chosen ^ half
        tree.distance[child], tree.bound[child] = choices.distance, bound
        tree.record[child] = record
    tree.queue[tree.waiting] = first + 1
    tree.node, tree.nodes, tree.waiting = first, first + 2, tree.waiting + 1
    forbid(lp, choices, choices.chosen)


@inner
def _backtrack(lp: Lp, tree: Tree, bound: float) -> bool:
    """Close the node and take the waiting one with the lowest bound. False if the search ends."""
    if bound < tree.bound_eur:
        tree.bound_eur = bound
    if tree.waiting == 0:
        return False
    lowest, bound = 0, np.inf
    for i in range(tree.waiting):
        if tree.bound[tree.queue[i]] <= bound:
            lowest, bound = i, tree.bound[tree.queue[i]]
    tree.node, tree.waiting, tree.is_loaded = tree.queue[lowest], tree.waiting - 1, 0
    tree.queue[lowest] = tree.queue[tree.waiting]
    is_crowded = lp.rows - lp.given > 0.8 * (lp.row_room - lp.given) or lp.row_start[
        lp.rows
    ] - lp.row_start[lp.given] > 0.8 * (lp.entry_room - lp.row_start[lp.given])
    is_spent = (tree.solved >= tree.node_limit or is_crowded) and tree.best_eur < np.inf
    if is_spent or tree.nodes + 2 > tree.room or bound >= tree.best_eur - tree.gap_eur:
        if bound < tree.bound_eur:
            tree.bound_eur = bound
        return False
    return True


@inner
def _keep_schedule(lp: Lp, basis: Basis, tree: Tree, cost: float) -> None:
    tree.best_eur = cost
    for t in range(lp.steps):
        mix(lp, basis, t, tail(tree.means, t * COLUMNS))
    for j in range(lp.plains):
        tree.plain[j] = basis.features[FEATURES * lp.steps + j]
