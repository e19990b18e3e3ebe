"""A home's own model as a linear program that can join the portfolio's."""

from dataclasses import replace
from typing import Self

import highspy
import numpy as np
from scipy import sparse

from lfm_sim.core.arrays import Floats, Ints
from lfm_sim.devices.linear import sparse_of
from lfm_sim.dispatch.central.joint import JointProgram, Vertex
from lfm_sim.dispatch.fast import corners
from lfm_sim.dispatch.fast.highs import load_lp
from lfm_sim.dispatch.fast.model import HomeModel
from lfm_sim.dispatch.fast.pieces import TIE_BREAK_EUR_PER_KWH, PieceProgram
from lfm_sim.dispatch.fast.plain_lp import write_out
from lfm_sim.dispatch.home import Answer, HomeProblem, Plan, Signal
from lfm_sim.dispatch.home_plan import EXCESS_SLACK_KWH, excess_kwh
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

    def unphysical(self, vertex: Vertex, holds_all: bool) -> Ints:
        """The program's columns that keep this home's part of a vertex from being a plan."""
        return self._columns[self._lp.unphysical(vertex.x[self._columns], holds_all)]


def relaxed_program(problem: HomeProblem, optimum: Answer) -> PieceProgram:
    """The home's LP relaxation. Its plans may blend inverter pieces, so a home cannot follow them.

    Like its own `optimum`, it may pass the connection limits where it must.
    """
    excess = excess_kwh(problem, optimum.net_kwh)
    model = HomeModel(problem, excess + EXCESS_SLACK_KWH if excess > corners.TINY_KWH else 0.0)
    model.watched_by[:] = corners.ANYTHING
    program = model.program(model.steps(Signal(curtailment_price=TIE_BREAK_EUR_PER_KWH)), 1.0)
    # Counting deep wear once an hour keeps the LP small, and it stays a relaxation.
    hourly = np.arange(len(problem.load_kwh))[:: -max(round(1 / problem.step_hours), 1)][::-1]
    return PieceProgram(**vars(write_out(program, hourly)), _model=model, _program=program)
