"""Solves that are hard, fail inside, or are interrupted still end, and say what they reached."""

import highspy
import numpy as np
import pytest

from lfm_sim.dispatch.central import decomposition
from lfm_sim.dispatch.central.joint import JointProgram
from lfm_sim.dispatch.coupling import PortfolioProblem, Rank
from lfm_sim.dispatch.home import Answer
from lfm_sim.dispatch.rows import build_rows, nets
from lfm_sim.parallel.interrupts import stopped_by
from tests.dispatch.cases import INF, limit, solved, target
from tests.dispatch.test_by_hand import stocked
from tests.dispatch.test_properties import answers_to, by_rank, lexicographic_lp, random_homes


def one_target_program():
    problem = PortfolioProblem([Answer(np.ones(1), 0, 0)], targets=[target([0], [0.5])])
    rows = build_rows(problem, penalty=0.001)
    return JointProgram(rows, -rows.excess(problem.reference))


def test_a_lowest_price_above_the_shortfall_penalty_leaves_the_lp_bounded():
    vertex, binds = one_target_program().boxed(np.array([0, 5.0]), np.array([9.0, 9]))
    assert binds and np.isfinite(vertex.objective)


def test_the_lp_hears_a_stop():
    def stop():
        raise KeyboardInterrupt

    with stopped_by(stop), pytest.raises(KeyboardInterrupt):
        one_target_program().cheapest()


@pytest.mark.parametrize("private", [False, True])
def test_without_the_lp_limits_are_still_kept_and_the_status_tells(monkeypatch, private):
    monkeypatch.setattr(highspy.Highs, "run", lambda self: self.clearSolver())
    outcome = solved([stocked(0.3), stocked(0.2)], [limit([0, 1], [0.5, INF])], private=private)
    assert nets(outcome.answers)[:, 0].sum() <= 0.5 + 1e-6
    assert outcome.status == "iteration_limit"
    assert outcome.bound_eur <= 0.2 + 0.1 + 0.5 * 0.2 + 1e-6


@pytest.mark.parametrize("share", [1.1, 0.5])
@pytest.mark.parametrize("seed", range(3))
def test_few_homes_behind_many_binding_steps_take_few_rounds(monkeypatch, seed, share):
    problems = random_homes(np.random.default_rng(seed), 2, 24, ideal=True)
    mean_kwh = answers_to(problems, np.zeros(24)).sum(axis=0).mean()
    limits = [limit([0, 1], np.full(24, share * mean_kwh))]
    outcome = solved(problems, limits, gap=0)
    breaches, cost_eur = lexicographic_lp(problems, limits)
    assert by_rank(limits, outcome) == pytest.approx(breaches, abs=1e-4)
    assert outcome.cost_eur == pytest.approx(cost_eur, abs=0.0021)
    assert outcome.bound_eur <= cost_eur + 1e-4
    monkeypatch.setattr(decomposition, "is_small", lambda _: False)
    assert outcome.iterations < solved(problems, limits, gap=0).iterations


@pytest.mark.parametrize("faults", [1, 1000])
def test_an_optimum_whose_columns_do_not_fit_its_rows_is_not_believed(monkeypatch, faults):
    true_solution, left = highspy.Highs.getSolution, [faults]

    def faulty(highs):
        solution = true_solution(highs)
        if left[0]:
            left[0], solution.col_value = left[0] - 1, [0.0] * len(solution.col_value)
        return solution

    monkeypatch.setattr(highspy.Highs, "getSolution", faulty)
    outcome = solved([stocked(0.3), stocked(0.2)], [limit([0, 1], [0.5, INF])], private=True)
    assert nets(outcome.answers)[:, 0].sum() <= 0.5 + 1e-6
    assert (outcome.status == "iteration_limit") == (faults > 1)


@pytest.mark.parametrize("seed", range(4))
def test_the_relaxation_breaks_ranks_in_their_order(monkeypatch, seed):
    """Each limit contradicts the one before, and the first weighs a kWh at a fiftieth."""
    rng = np.random.default_rng(seed)
    problems = random_homes(rng, 3, 12, ideal=True)
    own_kwh = answers_to(problems, np.zeros(12))
    weights = np.ones((3, 12)) * [[1], [0.02], [0.02]]
    limits = [
        limit([0, 1, 2], (weights * own_kwh).sum(axis=0) - 1, weights=weights),
        limit([1, 2], low=own_kwh[1:].sum(axis=0) + 1, rank=Rank.DSO_ORDER),
        limit([0, 1, 2], own_kwh.sum(axis=0) - 2, rank=Rank.MARGIN),
    ]
    found, solve = [], decomposition.solve_relaxed
    monkeypatch.setattr(
        decomposition, "solve_relaxed", lambda *given: found.append(solve(*given)) or found[0]
    )
    outcome = solved(problems, limits, gap=0)
    breaches = lexicographic_lp(problems, limits)[0]
    assert np.count_nonzero(np.round(breaches, 3)) == 3
    assert found[0].least_breaches_kwh[: len(Rank)] == pytest.approx(breaches, abs=2e-3)
    assert by_rank(limits, outcome)[0] == pytest.approx(breaches[0], abs=0.05)
