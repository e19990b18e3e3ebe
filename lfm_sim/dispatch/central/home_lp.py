"""A home's own model as a linear program that can join the portfolio's."""

from dataclasses import replace
from typing import Self

import highspy
import numpy as np
from scipy import sparse

from lfm_sim.core.arrays import Floats
from lfm_sim.devices.linear import sparse_of
from lfm_sim.dispatch.central.joint import JointProgram, Vertex
from lfm_sim.dispatch.fast.highs import load_lp
from lfm_sim.dispatch.fast.pieces import PieceProgram
from lfm_sim.dispatch.home import Answer, Plan
from lfm_sim.dispatch.rows import CouplingRows
from lfm_sim.parallel.simplex_run import run_simplex


class HomeLp:
    """One home's LP with its usage of the coupling rows.

    It is first solved alone at `prices`. From that optimum the joint LP is quick.
    """

    def __init__(self, rows: CouplingRows, home: int, lp: PieceProgram, prices: Floats) -> None:
        self._rows, self._home, self._lp = rows, home, lp
        weights = rows.sign * rows.weights_of(home)
        own = np.flatnonzero(weights)
        place, column, flows_kwh = lp.flows(rows.step[own])
        row = own[place]
        kwh = weights[row] * flows_kwh[rows.flow[row], np.arange(len(row))]
        self._usage = row, column, kwh
        priced = lp.cost + np.bincount(column, prices[row] * kwh, len(lp.cost))
        alone = load_lp(replace(lp, cost=priced))
        alone.setOptionValue("presolve", "off")
        run_simplex(alone)
        self.is_feasible = bool(alone.getModelStatus() == highspy.HighsModelStatus.kOptimal)
        self._basis = alone.getBasis() if self.is_feasible else None

    def join(self, program: JointProgram, base: Answer) -> Self:
        """Enter the program as a change from `base`."""
        lp, first_row, width = self._lp, program.height, len(self._lp.cost)
        program.add_rows(lp.row_lower, lp.row_upper)
        own_rows = first_row + np.repeat(np.arange(len(lp.row_lower)), np.diff(lp.matrix.indptr))
        leaving_kwh = -self._rows.usage_by(self._home, base)
        entries = sparse_of(
            [
                self._usage,
                (own_rows, lp.matrix.indices, lp.matrix.data),
                (np.arange(len(leaving_kwh)), np.array(width), leaving_kwh),
            ]
        )
        shape = program.height, width + 1
        self._columns = program.add_columns(
            np.append(lp.cost, lp.constant_eur - base.cost_eur),
            np.append(lp.lower, 1.0),
            np.append(lp.upper, 1.0),
            sparse.csc_array((entries.value, (entries.row, entries.column)), shape),
        )[:width]
        if self._basis is not None:
            program.start_from(self._basis, first_row, int(self._columns[0]))
        return self

    def plan(self, vertex: Vertex) -> Plan:
        return self._lp.plan(vertex.x[self._columns])
