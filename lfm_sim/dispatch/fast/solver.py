"""The `fast` engine's solver for one home."""

from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from lfm_sim.core.errors import SolveError
from lfm_sim.dispatch.fast import corners
from lfm_sim.dispatch.fast.corners import Steps
from lfm_sim.dispatch.fast.model import HomeModel
from lfm_sim.dispatch.fast.program import (
    NO_SOLUTION,
    Program,
    Solution,
    floor_eur,
    with_coarser_wear,
)
from lfm_sim.dispatch.fast.search import search, was_full
from lfm_sim.dispatch.fast.soc_bound import soc_bound_eur
from lfm_sim.dispatch.home import HomeProblem, Plan, Signal
from lfm_sim.dispatch.home_plan import (
    EXCESS_SLACK_KWH,
    GAP_EUR,
    may_pass_limits,
    objective_eur,
    step_excess_kwh,
)
from lfm_sim.dispatch.tangents import PULL_GAP_EUR, ROUGH_PULL_GAP_EUR, tangents_around

# The node limit falls with the square of the step's length.
# Shorter steps have many more schedules of nearly equal cost. The first dives find the best or one
# very near it, and further nodes do little but raise the bound, so they get fewer.
HOURLY_NODES = 1000
# Beyond so many short steps a search can seldom close the gap, and rounding does nearly as well.
EXACT_STEPS = 24
# At the huge prices of a scarce offer, the gap widens to the worth of this much energy.
GAP_KWH = 1e-6
# A smaller gap is not worth the dynamic programme.
PROOF_EUR = 5e-5
HIGHS_NODES = 200
# Coordination asks for many answers, and for a proof only at its last prices. A home that must pass
# its limits has few schedules, which are slow to find, so it gets fewer nodes still.
ANSWER_NODES, CRAMPED_NODES = 100, 30
# The last search of a program that has defeated the simplex accepts this many times the gap.
LOOSER = 100
PULL_PASSES = 4
# A pull's tangents multiply the corners, and so a node's work. Its searches get at most so many
# nodes times corners; ADMM needs no proof from them.
PULL_WORK = 200_000
# HiGHS would take minutes over more corners of a pull than this.
PULL_HIGHS_CORNERS = 2500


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


class FastSolver:
    """Solves one home under any signal. An answer depends on the problem and the signal alone."""

    def __init__(self, problem: HomeProblem, node_limit: int | None = None) -> None:
        self._usual_nodes = max(int(HOURLY_NODES * min(problem.step_hours, 1) ** 2), 1)
        self._node_limit = self._usual_nodes if node_limit is None else max(node_limit, 1)
        self._answer_nodes = ANSWER_NODES if node_limit is None else self._node_limit
        self._model, self._is_thrifty = HomeModel(problem), node_limit is None
        self._rounds_first = (
            node_limit is None and problem.step_hours < 1 and self._model.count > EXACT_STEPS
        )
        parts = self._model.tasks.parts.values()
        self._may_pass = may_pass_limits(problem, parts)
        # A car and a heat pump could often pass the limit together, but seldom have to.
        self._likely_keeps = self._may_pass and _can_idle(self._model)

    def solve(self, signal: Signal) -> Plan | None:
        """The best plan found; None if none was found within the signal's bounds.

        A home without a battery can often do no more for a price than its own plan does already.
        """
        if not _is_plain(signal) or self._model.problem.battery is not None:
            return self._search(signal)
        own = self._own
        if signal.import_price is None and signal.export_price is None:
            return own
        if not self._model.is_at_its_end(own.net_kwh, signal):
            return self._search(signal)
        return replace(own, bound_eur=own.bound_eur + objective_eur(own, signal) - own.cost_eur)

    @cached_property
    def _own(self) -> Plan:
        plan = self._search(Signal())
        assert plan is not None
        return plan

    def _search(self, signal: Signal) -> Plan | None:
        if not self._may_pass:
            plan = self._solve(self._model, None, signal, not _is_bounded(signal))
        else:
            plan = self._solve(self._model, None, signal, False) if self._likely_keeps else None
            plan = plan or self._solve(*self._least_excess, signal, not _is_bounded(signal))
        if plan is not None or _is_bounded(signal):
            return plan
        # Extreme prices can defeat both solvers. They forbid no plan, so the home's own will do,
        # and proves nothing.
        if _coordinates(signal) and (own := self.solve(Signal())):
            return replace(own, bound_eur=-np.inf)
        raise _no_plan(self._model.problem)

    @cached_property
    def _least_excess(self) -> tuple[HomeModel, Guide]:
        """The model that may pass the connection limits as little as any plan can, and one such."""
        problem = self._model.problem
        model = HomeModel(problem, np.inf)
        program = model.program(model.steps(Signal(cost_weight=0)), 0.0)
        program.corners[:, corners.COST] = program.corners[:, corners.EXCESS]
        solution = solve_program(
            program, Effort(EXCESS_SLACK_KWH, self._usual_nodes, is_thrifty=True)
        )
        if solution.cost_eur == np.inf:
            raise _no_plan(problem)
        plan = model.plan_as_is(solution.means, solution.plain)
        excess = step_excess_kwh(problem, plan.net_kwh)
        steps = np.flatnonzero(excess > corners.TINY_KWH)
        if not len(steps):
            return self._model, Guide(plan, len(excess))
        return HomeModel(problem, excess.sum() + EXCESS_SLACK_KWH), Guide(plan, steps[-1] + 1)

    def _solve(
        self, model: HomeModel, guide: Guide | None, signal: Signal, insists: bool
    ) -> Plan | None:
        steps = model.steps(signal)
        if model.only_pv:
            return _solve_closed(model, steps, signal)
        gap_eur = max(GAP_EUR, GAP_KWH * model.highest_price(), signal.gap_eur)
        proves = signal.prove and signal.pull is None
        rounds_first = self._rounds_first and not signal.prove
        nodes, is_cramped = self._node_limit, False
        if _coordinates(signal):
            is_cramped = guide is not None
            nodes = min(nodes, CRAMPED_NODES if is_cramped else self._answer_nodes)
        may_use_highs = not (signal.is_optional or is_cramped)
        effort = Effort(
            gap_eur,
            nodes,
            rounds_first,
            proves,
            insists,
            may_use_highs,
            signal.is_optional,
            self._is_thrifty,
        )
        if signal.pull is None:
            program = model.program(steps, signal.cost_weight)
            solution = solve_program(program, effort, guide)
            if solution.bound_eur == -np.inf and not signal.is_optional:  # gaps must be numbers
                solution = solution._replace(bound_eur=floor_eur(program))
        else:
            solution = _solve_pulled(model, steps, signal, effort, guide)
        if solution.cost_eur < np.inf:
            return model.plan(solution.means, solution.plain, solution.bound_eur, steps)
        # Where the limits leave next to no room, the search can miss the one plan known to fit.
        if guide is not None:
            known = guide.plan
            beyond = np.maximum(steps.low_kwh - known.net_kwh, known.net_kwh - steps.high_kwh)
            if beyond.max() <= EXCESS_SLACK_KWH:
                bound = solution.bound_eur if solution.bound_eur < np.inf else -np.inf
                return replace(known, bound_eur=bound)
        return None


def _can_idle(model: HomeModel) -> bool:
    """Whether each step alone could keep the connection limits with an idle battery."""
    problem, tasks = model.problem, model.tasks
    lowest, highest = (
        model.base_kwh + tasks.min_kwh,
        model.base_kwh + problem.pv_kwh + tasks.max_kwh,
    )
    return bool(
        lowest.max() <= problem.import_limit_kw * problem.step_hours
        and highest.min() >= -problem.export_limit_kw * problem.step_hours
    )


def _solve_closed(model: HomeModel, steps: Steps, signal: Signal) -> Plan | None:
    """The plan of a home whose only choice is to curtail."""
    low = np.maximum(steps.low_kwh, steps.base_kwh)
    high = np.minimum(steps.high_kwh, steps.base_kwh + steps.pv_kwh)
    if (low > high + corners.TINY_KWH).any():
        return None
    plan = model.plan(np.zeros((model.count, corners.COLUMNS)), np.zeros(0), -np.inf, steps)
    return replace(plan, bound_eur=objective_eur(plan, signal))


def _solve_pulled(
    model: HomeModel, steps: Steps, signal: Signal, effort: Effort, guide: Guide | None
) -> Solution:
    """Solve on tangents, and add more around the answer until they are exact enough there.

    Two relaxations, which cost little, first show where the answer will be. A rough pull keeps
    its first tangents.
    """
    weight, centre, cost_weight = steps.pull_weight, steps.pull_centre_kwh, signal.cost_weight
    is_rough = signal.pull is not None and signal.pull.is_rough
    tangents = tangents_around(centre, weight, ROUGH_PULL_GAP_EUR if is_rough else PULL_GAP_EUR)
    for _ in range(0 if is_rough else 2):
        program = model.program(steps, cost_weight, tangents)
        relaxed = solve_program(program, effort._replace(node_limit=0), guide)
        if relaxed.cost_eur == np.inf:
            return relaxed
        tangents = tangents_around(relaxed.means[:, corners.NET], weight)
    best, bound = NO_SOLUTION, -np.inf
    for _ in range(1 if is_rough else PULL_PASSES):
        program = model.program(steps, cost_weight, tangents)
        nodes = min(effort.node_limit, PULL_WORK // len(program.corners) + 1)
        is_small = len(program.corners) <= PULL_HIGHS_CORNERS
        found = solve_program(
            program, effort._replace(node_limit=nodes, may_use_highs=is_small), guide
        )
        if found.bound_eur < found.cost_eur == best.cost_eur == np.inf and not is_small:
            bound, tangents = found.bound_eur, tangents[:, ::4].copy()  # fewer are easier
            found = solve_program(model.program(steps, cost_weight, tangents), effort, guide)
        if found.cost_eur == np.inf:
            return best if best.cost_eur < np.inf else found
        net_kwh = found.means[:, corners.NET]
        missed = weight @ ((tangents - net_kwh[:, None]) ** 2).min(axis=1) / 2
        if found.cost_eur + missed < best.cost_eur:
            best = found._replace(cost_eur=found.cost_eur + missed)
        bound = max(bound, found.bound_eur)
        best = best._replace(bound_eur=bound)
        if best.cost_eur - found.cost_eur < max(PULL_GAP_EUR, found.cost_eur - found.bound_eur):
            break
        tangents = np.sort(np.hstack((tangents, tangents_around(net_kwh, weight))))
    return best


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
    if found.cost_eur == np.inf and not (sound or is_roomy) and was_full():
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


def _is_plain(signal: Signal) -> bool:
    """Whether it holds nothing but prices."""
    has_more = signal.pull or signal.kink or signal.curtailment_price or signal.prove
    return not (has_more or _is_bounded(signal)) and signal.cost_weight == 1


def _is_bounded(signal: Signal) -> bool:
    return signal.low_kwh is not None or signal.high_kwh is not None


def _coordinates(signal: Signal) -> bool:
    terms = signal.import_price, signal.pull
    return not signal.prove and (_is_bounded(signal) or any(x is not None for x in terms))


def _no_plan(problem: HomeProblem) -> SolveError:
    return SolveError(
        f"home {problem.name}: the fast engine found no plan. Check that the constraints of its "
        "devices can be kept, or try aggregator.engine: pyomo."
    )
