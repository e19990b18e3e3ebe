"""The attempts at one program: the compiled search, easier forms of it, and at last HiGHS."""

from functools import partial
from typing import NamedTuple

import numpy as np

from lfm_sim.dispatch.fast.program import NO_SOLUTION, Program, Solution, with_coarser_wear
from lfm_sim.dispatch.fast.search import search
from lfm_sim.dispatch.fast.soc_bound import soc_bound_eur
from lfm_sim.dispatch.fast.workspace import WORKSPACE
from lfm_sim.dispatch.home import Plan

# A smaller gap is not worth the dynamic programme.
PROOF_EUR = 5e-5
HIGHS_NODES = 200
# The last search of a program that has defeated the simplex accepts this many times the gap.
LOOSER = 100


class Effort(NamedTuple):
    """How hard a program is searched."""

    gap_eur: float
    node_limit: int  # 0 solves only the LP relaxation
    rounds_first: bool = False  # be content with rounding the relaxation, if that works
    proves: bool = False  # tighten an open gap by dynamic programming
    insists: bool = True  # turn to HiGHS if the search ends without a schedule
    may_use_highs: bool = True
    is_brief: bool = False  # no schedule is better than a slow search
    is_thrifty: bool = False  # slow nodes may end the search before its limit


class Guide(NamedTuple):
    """A plan that passes the limits least, and for how many steps to follow it if need be."""

    plan: Plan
    until: int


def solve_program(program: Program, effort: Effort, guide: Guide | None = None) -> Solution:
    """The compiled search, and HiGHS if that finds no schedule but cannot rule one out."""
    if (program.start[1:] == program.start[:-1]).any():
        return NO_SOLUTION
    gap_eur = effort.gap_eur
    look = partial(
        search,
        node_limit=effort.node_limit,
        is_hasty=guide is not None,
        is_thrifty=effort.is_thrifty,
    )
    usual = partial(look, rounds_first=effort.rounds_first, keeps_root=effort.proves)
    is_roomy = _fills_in_a_step(program)
    found, sound, root = usual(program, gap_eur, is_brief=effort.is_brief, is_roomy=is_roomy)
    if effort.is_brief:
        return found
    if found.cost_eur == np.inf and not (sound or is_roomy) and WORKSPACE.is_full:
        found, sound, root = usual(program, gap_eur, is_roomy=True)
    if found.bound_eur < found.cost_eur == np.inf and not sound:
        easier = with_coarser_wear(program), LOOSER * gap_eur
        found, sound, root = look(*easier, rounds_first=True, is_roomy=True)
    if found.bound_eur >= found.cost_eur - gap_eur:
        return found
    if root and PROOF_EUR < found.cost_eur - found.bound_eur < np.inf:
        bound_eur = soc_bound_eur(program, root, found.cost_eur)
        found = found._replace(bound_eur=max(found.bound_eur, bound_eur))
    if found.cost_eur < np.inf or (sound and not (effort.insists or guide)):
        return found
    # Imported here because SciPy and HiGHS take longer to load than a hundred homes to solve.
    from lfm_sim.dispatch.fast.highs import solve_with_highs
    from lfm_sim.dispatch.fast.pieces import hold_like

    if sound and guide is not None:
        near = solve_program(hold_like(program, *guide), effort._replace(proves=False))
        if near.cost_eur < np.inf or not effort.insists:
            return near._replace(bound_eur=found.bound_eur)
    if not effort.may_use_highs:
        return found
    other = solve_with_highs(program, gap_eur, HIGHS_NODES)
    return other._replace(bound_eur=max(found.bound_eur, other.bound_eur))


def _fills_in_a_step(program: Program) -> bool:
    """Whether the battery is so small for its power that most of its rows bind."""
    rows, most_kwh = program.rows, program.change_kwh[-1]
    return bool(most_kwh > 0 and rows.upper[0] - rows.lower[0] < most_kwh)
