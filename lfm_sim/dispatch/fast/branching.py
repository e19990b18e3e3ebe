"""Where a mix of corners is not physical, and the two branches that exclude it."""

import numpy as np

from lfm_sim.core.arrays import Floats, Ints
from lfm_sim.dispatch.fast.basis import Basis, Lp
from lfm_sim.dispatch.fast.compiled import inner
from lfm_sim.dispatch.fast.corners import (
    CHANGE,
    CHARGE,
    COLUMNS,
    DISCHARGE,
    FEATURES,
    IMPORT,
    NET,
    TINY_KWH,
    between,
)
from lfm_sim.dispatch.fast.structs import Struct, tail

OFF_KWH = 2e-8
# An untried branch is expected to gain this share of the mean; proven ones make smaller trees.
UNTRIED_SHARE = 0.3


class Disjunctions(Struct):
    """The either-or choices of a program, by number, and their pseudo-costs.

    With at most P inverter points, t·P puts step t's net load below or above zero, and t·P + i puts
    its battery below or above point i. The devices' exclusive pairs follow. A *branch* is twice a
    disjunction, plus one for its upper half.
    """

    points: int
    pairs: int
    branches: int
    first_point: Ints  # per home
    ac_kwh: Floats
    change_kwh: Floats
    export_premium: Floats
    exclusive: Ints  # pair after pair
    gain: Floats  # per branch and then for all: the bound's rises so far, per kWh of distance
    tries: Floats  # and their number
    chosen: int  # the branch that `choose_branch` picked
    distance: float  # how far the solution is from being physical there, in kWh
    promise: float
    is_rounding: int  # take the nearer half of every broken disjunction at once
    is_mixed: Ints  # scratch, per step
    mean: Floats  # scratch


@inner
def forbid(lp: Lp, choices: Disjunctions, branch: int) -> None:
    """Forbid what lies outside a branch."""
    points, choice, side = choices.points, branch >> 1, 1.0 if branch & 1 else -1.0
    pair = choice - lp.steps * points
    if pair >= 0:
        lp.upper[choices.exclusive[2 * pair + 1 - (branch & 1)]] = 0.0
        return
    t = choice // points
    point = choice - t * points
    ac_kwh = choices.ac_kwh[choices.first_point[t // lp.span] + point]
    for j in range(lp.start[t], lp.start[t + 1]):
        corner = tail(lp.table, j * COLUMNS)
        above = corner[CHARGE] - corner[DISCHARGE] - ac_kwh if point else corner[NET]
        if side * above < -TINY_KWH:
            lp.allowed[j] = 0


@inner
def mix(lp: Lp, basis: Basis, t: int, mean: Floats) -> tuple[float, float]:
    """Fill `mean` with a step's mean corner; return the least and greatest AC energy in the mix."""
    low, high, rest, k, left = np.inf, -np.inf, 1.0, -1, basis.others[t]
    key = tail(lp.table, basis.key[t] * COLUMNS)
    for f in range(COLUMNS):
        mean[f] = key[f]
    while left >= 0:  # the other basic corners, and then the key
        j, weight = basis.key[t], rest
        if left:
            k += 1
            while not lp.start[t] <= basis.basic[k] < lp.start[t + 1]:
                k += 1
            j, weight = basis.basic[k], basis.value[k]
        corner, rest, left = tail(lp.table, j * COLUMNS), rest - weight, left - 1
        for f in range(COLUMNS):
            mean[f] += weight * (corner[f] - key[f])
        if weight > 0 and lp.allowed[j]:
            ac_kwh = corner[CHARGE] - corner[DISCHARGE]
            low, high = ac_kwh if ac_kwh < low else low, ac_kwh if ac_kwh > high else high
    return low, high


@inner
def choose_branch(lp: Lp, basis: Basis, choices: Disjunctions, tolerance: float) -> bool:
    """Pick a disjunction that the basic solution breaks, and its nearer half. False if none."""
    points, count, mean = choices.points, lp.steps, choices.mean
    choices.promise = -1.0
    for t in range(count):
        choices.is_mixed[t] = choices.export_premium[t] > 0 and basis.others[t] > 0
    for k in range(basis.size):
        j = basis.basic[k]
        if j < lp.corners:
            own, key = tail(lp.table, j * COLUMNS), tail(lp.table, basis.key[lp.step[j]] * COLUMNS)
            if own[CHARGE] - own[DISCHARGE] != key[CHARGE] - key[DISCHARGE]:
                choices.is_mixed[lp.step[j]] = 1
    for t in range(count):
        if not choices.is_mixed[t]:
            continue
        low, high = mix(lp, basis, t, mean)
        both_ways = mean[IMPORT] - mean[NET] if mean[NET] > 0 else mean[IMPORT]
        if choices.export_premium[t] > 0 and both_ways > 20 * tolerance:
            _consider(lp, choices, 2 * t * points + (mean[NET] > 0), both_ways)
        ac_kwh = mean[CHARGE] - mean[DISCHARGE]
        curve = tail(choices.first_point, t // lp.span)
        ac, known = tail(choices.ac_kwh, curve[0]), curve[1] - curve[0]
        off = abs(mean[CHANGE] - between(ac, tail(choices.change_kwh, curve[0]), known, ac_kwh))
        point, nearest = 0, np.inf
        for i in range(1, known - 1 if off > OFF_KWH else 0):
            gap = abs(ac[i] - ac_kwh) if ac[i] != 0 else -1.0  # zero goes first
            if low + TINY_KWH < ac[i] < high - TINY_KWH and gap < nearest:
                point, nearest = i, gap
        if point:
            _consider(lp, choices, 2 * (t * points + point) + (ac_kwh > ac[point]), off)
    plain = tail(basis.features, FEATURES * count)
    for pair in range(choices.pairs):
        first, second = plain[choices.exclusive[2 * pair]], plain[choices.exclusive[2 * pair + 1]]
        smaller = first if second > first else second
        if smaller > 2 * tolerance:
            _consider(lp, choices, 2 * (count * points + pair) + (second > first), smaller)
    return choices.promise > 0


@inner
def _consider(lp: Lp, choices: Disjunctions, branch: int, distance: float) -> None:
    """Choose this branch if its two halves promise the greatest product of gains so far."""
    if choices.is_rounding:
        forbid(lp, choices, branch)
    every, promise = choices.branches, 1.0
    usual = UNTRIED_SHARE * (choices.gain[every] + 1e-3) / (choices.tries[every] + 1)
    for half in range(2):
        tries = choices.tries[branch ^ half]
        gain = distance * (choices.gain[branch ^ half] / tries if tries > 0 else usual)
        promise *= gain if gain > 1e-9 else 1e-9
    if promise > choices.promise:
        choices.chosen, choices.distance, choices.promise = branch, distance, promise


@inner
def learn(choices: Disjunctions, branch: int, gain: float) -> None:
    """Update the pseudo-costs with what a branch has gained per kWh of distance."""
    choices.gain[branch] += gain
    choices.tries[branch] += 1.0
    choices.gain[choices.branches] += gain
    choices.tries[choices.branches] += 1.0
