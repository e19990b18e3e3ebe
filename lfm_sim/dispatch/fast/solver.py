"""The `fast` engine's solver for one home."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from lfm_sim.core.errors import SolveError
from lfm_sim.dispatch.fast import corners
from lfm_sim.dispatch.fast.attempts import Effort, Guide, solve_program
from lfm_sim.dispatch.fast.corners import Steps
from lfm_sim.dispatch.fast.model import HomeModel
from lfm_sim.dispatch.fast.program import NO_SOLUTION, Solution, floor_eur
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
# Coordination asks for many answers, and for a proof only at its last prices. A home that must pass
# its limits has few schedules, which are slow to find, so it gets fewer nodes still.
ANSWER_NODES, CRAMPED_NODES = 100, 30
PULL_PASSES = 4
# A pull's tangents multiply the corners, and so a node's work. Its searches get at most so many
# nodes times corners; ADMM needs no proof from them.
PULL_WORK = 200_000
# HiGHS would take minutes over more corners of a pull than this.
PULL_HIGHS_CORNERS = 2500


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
            if np.isinf(solution.bound_eur) and not _is_bounded(signal):  # gaps must be numbers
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
