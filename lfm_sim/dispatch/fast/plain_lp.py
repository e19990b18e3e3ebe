"""The corner LP written out in full, for a general solver."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lfm_sim.core.arrays import Floats, Ints
from lfm_sim.devices.linear import Entries, sparse_of
from lfm_sim.dispatch.fast.corners import CHANGE, COST, FEATURES
from lfm_sim.dispatch.fast.program import Program


@dataclass(frozen=True, eq=False)
class PlainLp:
    """Minimise cost·x + constant_eur with lower ≤ x ≤ upper, row_lower ≤ matrix·x ≤ row_upper.

    x starts with the corners' weights and then the program's plain variables.
    """

    cost: Floats
    constant_eur: float
    lower: Floats
    upper: Floats
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats


def step_of_corners(program: Program) -> Ints:
    return np.repeat(np.arange(len(program.start) - 1), np.diff(program.start))


def read_weights(program: Program, x: Floats) -> tuple[Floats, Floats]:
    """A solution's `means` and `plain`."""
    size = len(program.corners)
    weights = np.maximum(x[:size], 0)
    totals = np.add.reduceat(weights, program.start[:-1])
    means = np.add.reduceat(program.corners * weights[:, None], program.start[:-1])
    return means / totals[:, None], x[size : size + len(program.cost)]


def write_out(program: Program, turns: Ints) -> PlainLp:
    """The plain LP. Wear is counted at the steps `turns`, between which the SOC goes one way.

    After the weights and plain variables come the cells' gain after each step and, for each depth
    and turn, the charge above that depth and what was drawn from below it.
    """
    count, size, plain = len(program.start) - 1, len(program.corners), len(program.cost)
    gains, cells = count * (len(program.ac_kwh) > 1), len(program.deep_wear) * len(turns)
    gain, above, below = size + plain, size + plain + gains, size + plain + gains + cells
    step, corner = step_of_corners(program), np.arange(size)
    every, cell = np.arange(gains), np.arange(cells)
    depth, turn = np.divmod(cell, len(turns))
    later, rows = turn > 0, program.rows
    weights, charge = len(rows.lower), len(rows.lower) + count
    wear = charge + gains + cell
    entries = sparse_of(
        [
            *_own_entries(program, gain),
            (weights + step, corner, 1),  # weights sum to one
            (charge + step, corner, -program.corners[:, CHANGE]),  # (10a)
            (charge + every, gain + every, 1),
            (charge + every[1:], gain + every[:-1], -1),
            (wear, above + cell, 1),  # above ≤ above before + gain since + drawn from below
            (wear[later], above + cell[later] - 1, -1),
            (wear, gain + turns[turn], -1),
            (wear[later], gain + turns[turn[later] - 1], 1),
            (wear, below + cell, -1),
        ]
    )
    shape = charge + gains + cells, below + cells
    reach_kwh = count * np.abs(program.change_kwh).max()
    ones, zeros, reach = np.ones(count), np.zeros(gains), np.full(gains, reach_kwh)
    filled = np.where(later, 0, program.filled_kwh[depth])
    return PlainLp(
        np.concatenate(
            (program.corners[:, COST], program.cost, zeros, 0 * cell, program.deep_wear[depth])
        ),
        program.constant_eur,
        np.concatenate((np.zeros(size), program.lower, -reach, np.zeros(2 * cells))),
        np.concatenate(
            (np.ones(size), program.upper, reach, program.depth_kwh[depth], 0 * cell + reach_kwh)
        ),
        sparse.csr_array((entries.value, (entries.row, entries.column)), shape),
        np.concatenate((rows.lower, ones, zeros, np.full(cells, -np.inf))),
        np.concatenate((rows.upper, ones, zeros, filled)),
    )


def corners_in(program: Program, steps: Ints) -> tuple[Ints, Ints]:
    """All corners of these steps: each one's place in `steps`, and its number."""
    first = program.start[steps]
    counts = program.start[steps + 1] - first
    place = np.repeat(np.arange(len(steps)), counts)
    return place, np.arange(len(place)) + (first - counts.cumsum() + counts)[place]


def _own_entries(program: Program, first_gain: int) -> Entries:
    """The program's own rows, with each feature replaced by the variables that make it up."""
    rows, count = program.rows, len(program.start) - 1
    row = np.repeat(np.arange(len(rows.lower)), np.diff(rows.start))
    kind, step = np.divmod(rows.feature, count)
    is_gain, is_plain = kind == CHANGE, kind >= FEATURES
    plain = len(program.corners) + rows.feature[is_plain] - FEATURES * count
    summed = np.flatnonzero(~(is_gain | is_plain))
    place, corner = corners_in(program, step[summed])
    entry = summed[place]
    return [
        (row[is_gain], first_gain + step[is_gain], rows.value[is_gain]),
        (row[is_plain], plain, rows.value[is_plain]),
        (row[entry], corner, rows.value[entry] * program.corners[corner, kind[entry]]),
    ]
