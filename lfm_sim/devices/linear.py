"""Putting a task's LP together, and the task of a device that has no choice."""

from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lfm_sim.core.arrays import Floats, Ints
from lfm_sim.devices.base import LinearPart, Sparse, Task

Entries = list[tuple[Ints, Ints, ArrayLike]]  # groups of rows, columns and values
_NO_ENTRIES = Sparse(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))


class LinearBuilder:
    """Collects variables, rows and the entries of the three matrices of a `LinearPart`."""

    def __init__(self) -> None:
        self.rows: Entries = []
        self.draw: Entries = []
        self.cost: Entries = []
        self.exclusive: list[tuple[int, int]] = []
        self._variable_bounds = np.zeros((2, 0))
        self._row_bounds = np.zeros((2, 0))

    def add_variables(self, lower: ArrayLike, upper: ArrayLike) -> Ints:
        self._variable_bounds, numbers = _extended(self._variable_bounds, lower, upper)
        return numbers

    def add_rows(self, lower: ArrayLike, upper: ArrayLike) -> Ints:
        self._row_bounds, numbers = _extended(self._row_bounds, lower, upper)
        return numbers

    def part(self, fixed_draw_kwh: Floats, min_kwh: Floats, max_kwh: Floats) -> LinearPart:
        return LinearPart(
            lower=self._variable_bounds[0],
            upper=self._variable_bounds[1],
            rows=sparse_of(self.rows),
            row_lower=self._row_bounds[0],
            row_upper=self._row_bounds[1],
            draw=sparse_of(self.draw),
            fixed_draw_kwh=fixed_draw_kwh,
            cost=sparse_of(self.cost),
            fixed_cost_eur=np.zeros(len(fixed_draw_kwh)),
            min_draw_kwh=min_kwh,
            max_draw_kwh=max_kwh,
            exclusive=np.array(self.exclusive, dtype=np.int64).reshape(-1, 2),
        )


def sparse_of(entries: Entries) -> Sparse:
    """The non-zero entries of all groups. Within a group, the three parts are broadcast."""
    if not entries:
        return _NO_ENTRIES
    ends = [0, *accumulate(np.broadcast(*group).size for group in entries)]
    (row, column), value = np.empty((2, ends[-1]), np.int64), np.empty(ends[-1])
    for group, (start, stop) in zip(entries, pairwise(ends), strict=True):
        row[start:stop], column[start:stop], value[start:stop] = group
    used = value != 0
    return Sparse(row[used], column[used], value[used])


def _extended(bounds: Floats, lower: ArrayLike, upper: ArrayLike) -> tuple[Floats, Ints]:
    known = bounds.shape[1]
    longer = np.empty((2, known + np.broadcast(lower, upper).size))
    longer[:, :known], longer[0, known:], longer[1, known:] = bounds, lower, upper
    return longer, np.arange(known, longer.shape[1])


@dataclass(frozen=True, eq=False)
class FixedTask(Task):
    """A draw that no plan can change."""

    draw_kwh: Floats

    def add_to_pyomo(self, block: Any) -> None:
        import pyomo.environ as pyo

        block.draw_kwh = pyo.Expression(block.steps, rule=lambda _, t: float(self.draw_kwh[t]))
        block.cost_eur = pyo.Expression(block.steps, initialize=0.0)

    def linear(self) -> LinearPart:
        return LinearBuilder().part(self.draw_kwh, self.draw_kwh, self.draw_kwh)
