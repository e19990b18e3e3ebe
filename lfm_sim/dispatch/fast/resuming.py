"""Solves a program's relaxation, and goes on from that optimum after the program has changed."""

from typing import NamedTuple

import numpy as np

from lfm_sim.core.arrays import Floats, Ints
from lfm_sim.dispatch.fast.program import Program, Rows, Solution, stack
from lfm_sim.dispatch.fast.tree import DONE
from lfm_sim.dispatch.fast.workspace import WORKSPACE
from lfm_sim.parallel.interrupts import check_stop

# A vertex counts as optimal if its duals prove it to within this. No reported bound rests on it.
GAP_EUR = 0.1
# A start's working matrix gets room for this many times its lines, and some more.
GROWTH, SPARE_LINES, MOST_LINES = 2, 64, 2500
# If rounding leads nowhere, so many nodes may look for a schedule.
SPARE_NODES = 100
# A solve gives up after about so many multiplications: some 15 s. Where it needs seconds, column
# generation needs minutes.
MOST_EFFORT = 30_000_000_000


class Start(NamedTuple):
    """A program with a dual feasible basis, as `Basis` describes one.

    It stays dual feasible if bounds change, or the costs of plain variables that are not basic.
    """

    program: Program
    key: Ints
    basic: Ints
    binding: Ints


class Optimum(NamedTuple):
    """An optimal vertex of the relaxation. The program of `start` holds the cuts on wear so far."""

    start: Start
    solution: Solution
    duals: Floats  # per row; negative at an upper bound
    reduced: Floats  # per variable, at those duals; they prove the solution's bound


def relax(program: Program) -> Optimum | None:
    """The relaxation's optimum, or None if there is none or the simplex fails."""
    return _optimum(program) if _solve(program, None, rounds=False) else None


def resume(start: Start) -> Optimum | None:
    """As `relax`, from a basis."""
    return _optimum(start.program) if _solve(start.program, start, rounds=False) else None


def rounded(start: Start) -> Solution | None:
    """A schedule near the relaxation's optimum that every home can follow, if one is found."""
    return WORKSPACE.solution(start.program) if _solve(start.program, start, rounds=True) else None


def _solve(program: Program, start: Start | None, rounds: bool) -> bool:
    """Search with ever more room for binding rows, until that is not what it fails on."""
    space, lines = WORKSPACE, 0 if start is None else GROWTH * len(start.basic) + SPARE_LINES
    while lines <= MOST_LINES:
        space.load(program, GAP_EUR, int(rounds), SPARE_NODES if rounds else 1, lines, True)
        space.tree.rounds_first = rounds
        if start is not None:
            record = np.concatenate(([len(start.basic)], start.key, start.basic, start.binding))
            space.tree.records[: len(record)], space.tree.recorded = record, len(record)
        if _run():
            return True
        if not space.is_full:
            break
        lines = GROWTH * space.basis.room
    return False


def _run() -> bool:
    """Whether the loaded search finds a solution."""
    effort_left = MOST_EFFORT
    while effort_left > 0 and WORKSPACE.advance(effort_left) != DONE:
        check_stop()
        effort_left -= WORKSPACE.basis.effort
    return bool(WORKSPACE.tree.best_eur < np.inf)


def _optimum(program: Program) -> Optimum:
    lp, basis = WORKSPACE.lp, WORKSPACE.basis
    given, rows, size = lp.given, lp.rows, basis.size
    binding, duals = basis.binding[:size].copy(), np.zeros(rows)
    duals[binding >> 1] = basis.dual[:size]
    if rows > given:
        starts = lp.row_start[given : rows + 1]
        entries, own = slice(starts[0], starts[-1]), slice(given, rows)
        terms = lp.row_feature[entries], lp.row_value[entries]
        cuts = Rows(starts - starts[0], *terms, lp.row_lower[own], lp.row_upper[own])
        program = program._replace(rows=stack([program.rows, cuts]))
    start = Start(program, basis.key[: lp.steps].copy(), basis.basic[:size].copy(), binding)
    reduced = basis.reduced[: lp.corners + lp.plains].copy()
    return Optimum(start, WORKSPACE.solution(program), duals, reduced)
