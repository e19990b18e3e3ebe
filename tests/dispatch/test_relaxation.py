"""The joint LP of several homes on the compiled simplex, against general solvers and by hand."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from pytest import approx
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from lfm_sim.dispatch.central import decomposition
from lfm_sim.dispatch.central.relaxation import solve_relaxed
from lfm_sim.dispatch.coupled_homes import CoupledHomes
from lfm_sim.dispatch.coupling import PortfolioProblem, Rank
from lfm_sim.dispatch.engines import Engine
from lfm_sim.dispatch.fast import corners, resuming
from lfm_sim.dispatch.fast.model import HomeModel
from lfm_sim.dispatch.fast.plain_lp import step_of_corners, write_out
from lfm_sim.dispatch.home import Signal
from lfm_sim.dispatch.pools import open_pool
from lfm_sim.dispatch.rows import build_rows, flows, nets, own_cost_eur
from tests.dispatch.cases import INF, home, limit, optima, solved, target
from tests.dispatch.test_properties import (
    answers_to,
    by_rank,
    lexicographic_lp,
    limits_around,
    random_homes,
    seeds,
    weighted_limits_around,
)
from tests.engines.cases import assert_physical
from tests.engines.random_homes import DEVICES, random_home


def relaxed(problems, limits=(), targets=(), start=lambda rows: np.zeros(len(rows))):
    """The coupling rows, and the relaxation from the prices that `start` gives for them."""
    with open_pool(Engine(), workers=1) as pool:
        pool.load(problems)
        loose = limit([0], np.full(len(problems[0].load_kwh), 500))  # so that there is a row
        problem = PortfolioProblem(optima(pool), [*limits, loose], targets)
        rows = build_rows(problem, 10.0)
        coupled = CoupledHomes(pool, rows, [list(problem.reference)], 0.01, 0.002, 0.0)
        coupled.start()
        return rows, solve_relaxed(coupled, start(rows))


def any_prices(rng):
    return lambda rows: rng.uniform(0, 0.3, len(rows)) * (rng.random(len(rows)) < 0.3)


def mixed_street(rng):
    """Homes with any devices and inverters, behind limits that some schedule keeps."""
    steps = rng.integers(1, 9)
    devices = ([d for d in DEVICES if rng.random() < 0.4] for _ in range(rng.integers(2, 6)))
    wide = {"import_limit_kw": 100.0, "export_limit_kw": 100.0}
    problems = [replace(random_home(rng, steps, own), **wide) for own in devices]
    witness = answers_to(problems, rng.normal(0, 0.15, steps))
    limits = limits_around(rng, witness, 0, ("net", "import", "export"))
    limits += weighted_limits_around(rng, witness)[: rng.integers(2)]
    return problems, [
        replace(x, low_kwh=x.low_kwh - 1e-3, high_kwh=x.high_kwh + 1e-3) for x in limits
    ]


def written_out_optimum(problems, rows, prices=None):
    """By HiGHS, with a variable for each part's wear. `prices` take the place of the rows."""
    lps, usages = [], []
    for number, problem in enumerate(problems):
        model = HomeModel(problem)
        model.watched_by[:] = corners.ANYTHING
        program = model.program(model.steps(Signal()), 1.0)
        lps.append(write_out(program, np.arange(rows.steps)))
        kwh = flows(program.corners[:, corners.NET])[rows.flow]
        kwh *= rows.step[:, None] == step_of_corners(program)
        kwh *= (rows.sign * rows.weights_of(number))[:, None]
        usages.append(np.pad(kwh, ((0, 0), (0, len(lps[-1].cost) - kwh.shape[1]))))
    names = "cost", "lower", "upper", "row_lower", "row_upper"
    cost, lower, upper, low, high = (np.hstack([getattr(lp, x) for lp in lps]) for x in names)
    constraints = [LinearConstraint(sparse.block_diag([lp.matrix for lp in lps]), low, high)]
    constant_eur, usage = sum(lp.constant_eur for lp in lps), np.hstack(usages)
    if prices is None:
        constraints.append(LinearConstraint(usage, ub=rows.limit_kwh))
    else:
        cost, constant_eur = cost + prices @ usage, constant_eur - prices @ rows.limit_kwh
    return milp(cost, constraints=constraints, bounds=Bounds(lower, upper)).fun + constant_eur


@settings(max_examples=60)
@given(seeds)
def test_its_prices_prove_the_optimum_of_a_general_solver_and_its_plans_are_real(seed):
    problems, limits = mixed_street(rng := np.random.default_rng(seed))
    rows, found = relaxed(problems, limits, start=any_prices(rng))
    least_eur = written_out_optimum(problems, rows)
    assert not found.least_breaches_kwh.any()
    assert written_out_optimum(problems, rows, found.prices) == approx(least_eur, abs=1e-3)
    assert found.homes_eur - found.prices @ rows.limit_kwh == approx(least_eur - 5e-4, abs=5.1e-4)
    for problem, plan in zip(problems, found.schedule, strict=True):
        assert_physical(problem, plan)
    broken_eur = found.prices @ np.maximum(rows.excess(found.schedule), 0)
    assert own_cost_eur(found.schedule) + broken_eur >= least_eur - 1e-3


@settings(max_examples=60)
@given(seeds)
def test_for_ideal_batteries_it_is_the_optimum_rank_by_rank(seed):
    rng = np.random.default_rng(seed)
    problems = random_homes(rng, rng.integers(1, 6), steps := rng.integers(1, 7), ideal=True)
    limits = limits_around(rng, answers_to(problems, np.zeros(steps)), 2)
    breaches, cost_eur = lexicographic_lp(problems, limits)
    rows, found = relaxed(problems, limits, start=any_prices(rng))
    assert found.least_breaches_kwh[: len(Rank)] == approx(breaches, abs=1e-4)
    assert rows.breaches(rows.excess(found.schedule))[: len(Rank)] == approx(breaches, abs=1e-4)
    assert own_cost_eur(found.schedule) == approx(cost_eur, abs=1e-3)


@pytest.mark.parametrize("asked, short, price", [(6, 0.01, 0.2), (11, 3, 60), (208, 200, 4000)])
def test_a_shortfall_is_priced_at_its_marginal_penalty(asked, short, price):
    """Two roofs of 4 kWh curtail at 0.1 and 0.2 EUR/kWh. Falling s short costs 10 s²."""
    roofs = [home([0], 0.3, pv=4, curtailment_eur_per_kwh=eur) for eur in (0.1, 0.2)]
    rows, found = relaxed(roofs, targets=[target([0, 1], [-asked])])
    assert nets(found.schedule).sum() == approx(asked - short - 8, abs=1e-3)
    assert found.prices[rows.is_target] == approx(price, rel=2e-3)


def test_a_limit_outbids_the_steepest_penalty():
    roofs = [home([0], 0.3, pv=4) for _ in range(2)]
    found = relaxed(roofs, [limit([0, 1], [-5], rank=Rank.MARGIN)], [target([0, 1], [-500])])[1]
    assert nets(found.schedule).sum() == approx(-5, abs=1e-6)


def test_a_working_matrix_that_fills_up_is_given_more_room(monkeypatch):
    rooms, load = [], resuming.WORKSPACE.load
    monkeypatch.setattr(resuming, "SPARE_LINES", 1)
    monkeypatch.setattr(resuming.WORKSPACE, "load", lambda *x: rooms.append(x[4]) or load(*x))
    problems = [home(np.ones(24), 0.3, pv=2, sell=0.1) for _ in range(2)]
    found = relaxed(problems, [limit([0, 1], INF, np.full(24, -1.0))])[1]
    assert [room for room in rooms if room][:3] == [1, 2, 4]
    assert nets(found.schedule).sum(axis=0) == approx(-1)


def test_column_generation_takes_over_where_the_simplex_gives_up(monkeypatch):
    problems = random_homes(np.random.default_rng(0), 3, 24, ideal=True)
    mean_kwh = answers_to(problems, np.zeros(24)).sum(axis=0).mean()
    limits = [limit(range(3), np.full(24, 1.1 * mean_kwh))]
    tries, solve = [], decomposition.solve_relaxed
    monkeypatch.setattr(decomposition, "solve_relaxed", lambda *x: tries.append(x) or solve(*x))
    monkeypatch.setattr(resuming, "MOST_EFFORT", 1)
    outcome = solved(problems, limits, gap=0)
    breaches, cost_eur = lexicographic_lp(problems, limits)
    assert tries and by_rank(limits, outcome) == approx(breaches, abs=1e-4)
    assert outcome.cost_eur == approx(cost_eur, abs=0.0021)


@pytest.mark.parametrize("seed", range(6))
def test_the_relaxation_s_own_bound_proves_a_solve_without_asking_the_homes(seed, monkeypatch):
    problems = random_homes(np.random.default_rng(seed), 3, 24, ideal=True)
    mean_kwh = answers_to(problems, np.zeros(24)).sum(axis=0).mean()
    limits = [limit(range(3), np.full(24, mean_kwh + 1))]
    proofs, prove = [], CoupledHomes.prove
    monkeypatch.setattr(CoupledHomes, "prove", lambda *x: proofs.append(prove(*x)) or proofs[-1])
    outcome, cost_eur = solved(problems, limits, gap=0), lexicographic_lp(problems, limits)[1]
    assert proofs == [True] and outcome.status == "optimal"
    assert cost_eur - 0.002 <= outcome.bound_eur <= cost_eur + 1e-4
