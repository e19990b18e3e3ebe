"""A home's problem as the corner LP: a weight per corner, summing to one in each step.

Rows are written in *features*, not in weights. Feature f·T + t is the weighted sum of column f of
step t's corners, except that CHANGE is summed over the steps so far: the cells' gain since the
start. The plain variables (the devices' own, then peaks) follow as features of their own.

A program can hold several homes, one after the other. T is then the sum of their steps, and each
home's gain starts at zero.
"""

from typing import NamedTuple

import numpy as np

from lfm_sim.core.arrays import Floats, Ints
from lfm_sim.dispatch.fast.corners import COST


class Rows(NamedTuple):
    """Compressed rows: lower ≤ Σ value · feature ≤ upper."""

    start: Ints
    feature: Ints
    value: Floats
    lower: Floats
    upper: Floats


ONE_HOME = np.zeros(2, np.int64)


class Program(NamedTuple):
    """Minimise the cost of the corners, of the plain variables and of deep cycles.

    Corners pay the shallowest part's wear. What is drawn from below the first k + 1 parts, which
    hold `depth_kwh[k]` when full and `filled_kwh[k]` at the start, pays `deep_wear[k]` on top.

    `stores` lists pairs of a row and a feature, in the rows' order. The row is an equation with
    zero on its right. It gives that costless plain variable from draws and from earlier stores.

    `homes` lists a pair for each home: its first inverter point and its first depth.
    """

    corners: Floats
    start: Ints
    export_premium: Floats  # how much more export pays than import costs; positive is not convex
    cost: Floats
    lower: Floats
    upper: Floats
    rows: Rows
    stores: Ints
    exclusive: Ints
    deep_wear: Floats
    depth_kwh: Floats
    filled_kwh: Floats
    ac_kwh: Floats
    change_kwh: Floats
    taper_share: float
    constant_eur: float
    homes: Ints = ONE_HOME


class Solution(NamedTuple):
    """The best schedule found; its cost is infinite if there is none."""

    means: Floats  # per step, the weighted sum of the corner table's rows
    plain: Floats
    cost_eur: float
    bound_eur: float


NO_SOLUTION = Solution(np.zeros((0, 0)), np.zeros(0), np.inf, np.inf)
NO_ROWS = Rows(np.zeros(1, np.int64), np.zeros(0, np.int64), *np.zeros((3, 0)))


def floor_eur(program: Program) -> float:
    """A weak bound that needs no solve: every step and variable at its cheapest, rows aside."""
    steps_eur = np.minimum.reduceat(program.corners[:, COST], program.start[:-1])
    plain_eur = np.minimum(program.cost * program.lower, program.cost * program.upper)
    return float(steps_eur.sum() + plain_eur.sum() + program.constant_eur)


def with_coarser_wear(program: Program) -> Program:
    """A relaxation with at most two depths, whose cuts on wear settle much sooner.

    No more is drawn from below a greater depth, so each depth's wear moves to the next one kept.
    """
    depths = len(program.deep_wear)
    kept = np.unique([depths // 4, 2 * depths // 3])[:depths]
    return program._replace(
        deep_wear=np.diff(program.deep_wear.cumsum()[kept], prepend=0.0),
        depth_kwh=program.depth_kwh[kept],
        filled_kwh=program.filled_kwh[kept],
    )


def compress(row: Ints, feature: Ints, value: Floats, lower: Floats, upper: Floats) -> Rows:
    """Rows from their entries in any order."""
    order = row.argsort(kind="stable")
    start = row[order].searchsorted(np.arange(len(lower) + 1))
    return Rows(start, feature[order], value[order], lower, upper)


def stack(blocks: list[Rows]) -> Rows:
    """One block of rows after the other."""
    if len(blocks) < 2:
        return blocks[0] if blocks else NO_ROWS
    starts, entries = [NO_ROWS.start], 0
    for block in blocks:
        starts.append(block.start[1:] + entries)
        entries += len(block.value)
    _, *rest = zip(*blocks, strict=True)
    return Rows(np.concatenate(starts), *map(np.concatenate, rest))
