"""A home as a plain LP around a mix of its plans, for a joint repair of several homes."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from lfm_sim.core.arrays import Bools, Floats, Ints
from lfm_sim.dispatch.fast import corners
from lfm_sim.dispatch.fast.corners import CHARGE, DISCHARGE, IMPORT, NET, TINY_KWH
from lfm_sim.dispatch.fast.model import HomeModel
from lfm_sim.dispatch.fast.plain_lp import (
    PlainLp,
    corners_in,
    read_weights,
    step_of_corners,
    write_out,
)
from lfm_sim.dispatch.fast.program import Program
from lfm_sim.dispatch.home import HomeProblem, Plan, Signal
from lfm_sim.dispatch.home_plan import EXCESS_SLACK_KWH, excess_kwh

# Keeps an LP from curtailing PV where that is no cheaper. A plan's costs do not contain it.
TIE_BREAK_EUR_PER_KWH = 1e-6


@dataclass(frozen=True, eq=False)
class PieceProgram(PlainLp):
    """An LP whose every feasible point is a valid plan.

    The LP's net load is the plan's. Its import, export and cost are at least the plan's.
    """

    _model: HomeModel = field(repr=False)
    _program: Program = field(repr=False)

    def plan(self, x: Floats) -> Plan:
        """The plan at a feasible point. It proves nothing, so its bound is minus infinity."""
        return self._model.plan_as_is(*read_weights(self._program, np.asarray(x)))

    def flows(self, steps: Ints) -> tuple[Ints, Ints, Floats]:
        """The variables of these steps: each one's place in `steps`, its number and its flows.

        The flows are three lines: net load, import and export.
        """
        place, corner = corners_in(self._program, steps)
        net_kwh, import_kwh = (self._program.corners[corner, f] for f in (NET, IMPORT))
        return place, corner, np.array([net_kwh, import_kwh, import_kwh - net_kwh])


def piece_program(problem: HomeProblem, plans: Sequence[Plan], weights: Floats) -> PieceProgram:
    """The home, held on the inverter pieces that the plans' mixed power lies on.

    The LP holds a plan that has all the weight. For a true mix it can be infeasible, if rarely.
    """
    excess = max(excess_kwh(problem, plan.net_kwh) for plan in plans)
    model = HomeModel(problem, max(excess, EXCESS_SLACK_KWH) if excess > TINY_KWH else 0.0)
    model.watched_by[:] = corners.ANYTHING
    program = model.program(model.steps(Signal(curtailment_price=TIE_BREAK_EUR_PER_KWH)), 1.0)

    shares = np.asarray(weights, dtype=float) / np.sum(weights)
    net_kwh = shares @ np.array([plan.net_kwh for plan in plans])
    low, high = _pieces(program.ac_kwh, np.array([p.battery_kwh for p in plans]), shares, net_kwh)
    program = _hold(program, low, high, net_kwh)
    program = program._replace(upper=_one_way(model, program, plans, shares))

    charging = high > 0
    lp = write_out(program, np.flatnonzero(np.append(charging[1:] != charging[:-1], True)))
    return PieceProgram(**vars(lp), _model=model, _program=program)


def hold_like(program: Program, plan: Plan, until: int) -> Program:
    """The program with its first `until` steps held on the plan's pieces."""
    low, high = _pieces(program.ac_kwh, plan.battery_kwh[None], np.ones(1), plan.net_kwh)
    low[until:], high[until:] = -np.inf, np.inf
    return _hold(program, low, high, None)


def _pieces(
    points: Floats, battery_kwh: Floats, shares: Floats, net_kwh: Floats
) -> tuple[Floats, Floats]:
    """The ends of each step's piece.

    On a point, it is the piece towards the other plans; failing that the one away from zero, and
    at zero the one that lessens the exchange with the grid.
    """
    mixed = shares @ battery_kwh
    if len(points) == 1:
        return 0 * mixed, 0 * mixed
    lean = np.where(net_kwh > 0, -1.0, 1.0)
    for hint in (mixed, battery_kwh.mean(axis=0) - mixed):
        lean = np.where(np.abs(hint) > 1e-7, np.sign(hint), lean)
    above = np.clip(np.searchsorted(points, mixed + TINY_KWH * lean), 1, len(points) - 1)
    return points[above - 1], points[above]


def _hold(program: Program, low: Floats, high: Floats, net_kwh: Floats | None) -> Program:
    """Keep the corners on the pieces and, where export pays more, on the side of `net_kwh`."""
    table, step = program.corners, step_of_corners(program)
    ac = table[:, CHARGE] - table[:, DISCHARGE]
    keep: Bools = (ac >= low[step] - TINY_KWH) & (ac <= high[step] + TINY_KWH)
    if net_kwh is not None:
        side = np.where(net_kwh > 0, 1.0, -1.0) * (program.export_premium > 0)
        on_side = keep & (side[step] * table[:, NET] >= -TINY_KWH)
        possible = np.bincount(step, on_side, len(low)) > 0
        keep = np.where(possible[step], on_side, keep)
    start: Ints = np.searchsorted(step[keep], np.arange(len(low) + 1))
    return program._replace(corners=table[keep], start=start)


def _one_way(model: HomeModel, program: Program, plans: Sequence[Plan], shares: Floats) -> Floats:
    """Upper bounds that leave, of each exclusive pair, the variable that gives the mixed draw."""
    upper = program.upper.copy()
    for name, own in model.tasks.spans.items():
        part = model.tasks.parts[name]
        mixed = shares @ np.array([plan.device_kwh[name] for plan in plans]) - part.fixed_draw_kwh
        mixed[np.abs(mixed) < TINY_KWH] = 0.0
        draw = part.draw
        fit = np.bincount(draw.column, draw.value * mixed[draw.row], len(part.lower))
        first, second = part.exclusive.T
        unused = own.start + np.where(fit[first] >= fit[second], second, first)
        upper[model.tasks.plain_of[unused]] = 0.0
    return upper
