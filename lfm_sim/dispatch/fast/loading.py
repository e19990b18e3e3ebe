"""Copies a program into the arrays that the search changes."""

import numpy as np

from lfm_sim.core.arrays import Floats, Ints
from lfm_sim.dispatch.fast.basis import Basis, Lp, fill
from lfm_sim.dispatch.fast.branching import Disjunctions
from lfm_sim.dispatch.fast.compiled import entry, inner, whole
from lfm_sim.dispatch.fast.corners import COLUMNS, COST, DRAW, FEATURES
from lfm_sim.dispatch.fast.simplex import Pivot
from lfm_sim.dispatch.fast.structs import Struct
from lfm_sim.dispatch.fast.tree import TOLERANCE, Tree

# Each cost is lowered by another share of this many times the noise, so that no ties stall the
# simplex. Lower costs keep the bound valid.
PERTURBATION = 50
SMALLEST_PIVOT = 1e-9
# Rounding errors grow with the working matrix. For several homes, the smallest pivot is so many
# times larger, and the noise by the root of that.
JOINT_COARSENESS = 1000.0
# Seldom do more of a home's rows bind in a step, beside one for each plain variable.
LINES_PER_STEP, SPARE_LINES = 3, 16


class Given(Struct):
    """The arrays of a `Program` that are copied."""

    is_joint: int  # whether it holds several homes, or its basis is to join others
    points: int
    homes: Ints
    cost: Floats
    lower: Floats
    upper: Floats
    deep_wear: Floats
    stores: Ints
    row_start: Ints
    row_feature: Ints
    row_value: Floats
    row_lower: Floats
    row_upper: Floats


@entry
def load(
    given: Given, lp: Lp, basis: Basis, pivot: Pivot, choices: Disjunctions, tree: Tree
) -> None:
    """Fill in the LP, with a variable for each deep draw, and a tree of only the root."""
    count, corners, own = lp.steps, lp.corners, lp.plains - lp.depths
    _load_rows(given, lp)
    for h in range(lp.homes):
        choices.first_point[h], lp.first_depth[h] = given.homes[2 * h], given.homes[2 * h + 1]
    choices.first_point[lp.homes], lp.first_depth[lp.homes] = given.points, lp.depths
    largest_eur = 0.0
    for j in range(corners):
        largest_eur = max(largest_eur, abs(lp.table[j * COLUMNS + COST]))
    coarseness = JOINT_COARSENESS if given.is_joint else 1.0
    noise = lp.noise_eur = 1e-13 * max(largest_eur, 200.0) * np.sqrt(coarseness)
    pivot.smallest = SMALLEST_PIVOT * coarseness
    tree.ceiling_eur = 1 + count * largest_eur
    for t in range(count):
        tree.records[1 + t] = j = lp.start[t]
        while j < lp.start[t + 1]:
            lp.step[j], lp.cost[j] = t, lp.table[j * COLUMNS + COST] - noise * _scattered(j)
            j += 1
    home = 0
    for j in range(lp.plains):
        if j < own:
            cost, lower, upper = given.cost[j], given.lower[j], given.upper[j]
            if lower >= 0:  # else a lower cost could raise the bound
                cost -= noise * _scattered(j) / (upper if upper > 1 else 1.0)
        else:  # more than the cells can ever give
            while j - own >= lp.first_depth[home + 1]:
                home += 1
            upper = -choices.change_kwh[choices.first_point[home]] * (lp.span + 1)
            cost, lower = given.deep_wear[j - own], 0.0
        lp.cost[corners + j], lp.lower[j], tree.upper[j] = cost, lower, upper
        tree.ceiling_eur += abs(cost) * max(abs(lower), abs(upper))
    for k in range(lp.stores):
        j = lp.store[k] - FEATURES * count
        lp.cost[corners + j] = lp.lower[j] = tree.upper[j] = 0.0
    fill(choices.gain, 0.0, choices.branches + 1)
    fill(choices.tries, 0.0, choices.branches + 1)
    tree.bound[0], tree.record[0], tree.records[0] = -np.inf, 0, 0
    tree.nodes, tree.recorded, tree.best_eur, tree.bound_eur = 1, 1 + count, np.inf, np.inf
    tree.waiting = tree.solved = tree.node = tree.attempt = tree.pivots = tree.is_loaded = 0
    tree.failures = choices.is_rounding = pivot.suspects = 0
    pivot.tolerance = TOLERANCE
    if not basis.room:  # A narrow matrix keeps its lines close together in memory.
        usual = min(lp.used * count // 2, LINES_PER_STEP * count) + lp.plains
        basis.room = min(lp.given + lp.depths, usual) + SPARE_LINES
    tree.gap_eur += 20 * count * noise


@inner
def _load_rows(given: Given, lp: Lp) -> None:
    """The row that defines a store becomes its terms, and the store's bounds take its place."""
    count, size, stores = lp.steps, whole(0), whole(0)
    lp.used, lp.row_start[0], lp.rows, lp.term_start[0] = DRAW, 0, lp.given, 0
    for i in range(given.row_start[lp.given]):
        while lp.used * count <= given.row_feature[i] < FEATURES * count:
            lp.used += 1
    for row in range(lp.given):
        if stores < lp.stores and given.stores[2 * stores] == row:
            store = lp.store[stores] = given.stores[2 * stores + 1]
            _define_store(given, lp, stores, row)
            j = store - FEATURES * count
            lp.row_lower[row], lp.row_upper[row] = given.lower[j], given.upper[j]
            lp.row_feature[size], lp.row_value[size] = store, 1.0
            size, stores = size + 1, stores + 1
        else:
            lp.row_lower[row], lp.row_upper[row] = given.row_lower[row], given.row_upper[row]
            for i in range(given.row_start[row], given.row_start[row + 1]):
                lp.row_feature[size], lp.row_value[size] = given.row_feature[i], given.row_value[i]
                size += 1
        lp.row_start[row + 1] = size


@inner
def _define_store(given: Given, lp: Lp, k: int, row: int) -> None:
    """Solve the row for store k."""
    first, stop, own, terms = given.row_start[row], given.row_start[row + 1], 1.0, lp.term_start[k]
    for i in range(first, stop):
        if given.row_feature[i] == lp.store[k]:
            own = given.row_value[i]
    lp.carry[k] = 0.0
    for i in range(first, stop):
        feature, value = given.row_feature[i], -given.row_value[i] / own
        if k > 0 and feature == lp.store[k - 1]:
            lp.carry[k] = value
        elif feature != lp.store[k]:
            lp.term_feature[terms], lp.term_value[terms] = feature, value
            terms += 1
    lp.term_start[k + 1] = terms


@inner
def _scattered(number: int) -> float:
    """A number from 0 to PERTURBATION that has no pattern in common with its neighbours'."""
    return ((number * number * 40503 + number * 25173) & 65535) * (PERTURBATION / 65536)
