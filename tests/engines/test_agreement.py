"""The engines against each other, and the compiled search against HiGHS, on random homes."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from pytest import approx

from lfm_sim.dispatch.engines import Engine, make_solver
from lfm_sim.dispatch.fast import attempts, highs, solver
from lfm_sim.dispatch.fast.highs import load_lp
from lfm_sim.dispatch.fast.model import HomeModel
from lfm_sim.dispatch.fast.plain_lp import write_out
from lfm_sim.dispatch.fast.program import NO_SOLUTION, with_coarser_wear
from lfm_sim.dispatch.fast.search import Searched, search
from lfm_sim.dispatch.home import MoveCharge, Pull, Signal
from lfm_sim.dispatch.home_plan import excess_kwh, make_plan, objective_eur
from tests.engines.cases import assert_physical, reference_homes
from tests.engines.random_homes import DEVICES, random_home, random_signal

seeds = st.integers(0, 2**32).map(np.random.default_rng)


def assert_agree(problem, signal, first, second):
    assert (first is None) == (second is None)
    if first is None:
        return
    for plan, other in ((first, second), (second, first)):
        assert_physical(problem, plan)
        assert plan.bound_eur <= objective_eur(other, signal) + 1e-5
        assert objective_eur(plan, signal) <= plan.bound_eur + 5e-5
        assert signal.low_kwh is None or (plan.net_kwh >= signal.low_kwh - 1e-6).all()
        assert signal.high_kwh is None or (plan.net_kwh <= signal.high_kwh + 1e-6).all()
    assert excess_kwh(problem, first.net_kwh) == approx(
        excess_kwh(problem, second.net_kwh), abs=1e-5
    )


def solve_without_search(problem, signal):
    failure = Searched(NO_SOLUTION._replace(bound_eur=-np.inf), is_sound=False)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(attempts, "search", lambda *_, **__: failure)
        return make_solver(problem, Engine()).solve(signal)


def assert_engines_agree(problem, signal):
    """HiGHS must not step in, or a broken search would pass."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(highs, "solve_with_highs", lambda *_: pytest.fail("The search failed."))
        fast = make_solver(problem, Engine("fast")).solve(signal)
    assert_agree(problem, signal, fast, make_solver(problem, Engine("pyomo")).solve(signal))


@settings(max_examples=50)
@given(seeds, st.integers(1, 5))
def test_engines_agree_on_a_home_alone(rng, steps):
    assert_engines_agree(random_home(rng, steps), Signal())


@settings(max_examples=40)
@given(seeds, st.integers(1, 4))
def test_engines_agree_under_a_signal(rng, steps):
    problem = random_home(rng, steps)
    assert_engines_agree(problem, random_signal(rng, problem))


@pytest.mark.slow
@pytest.mark.parametrize("devices", [*zip(DEVICES), DEVICES], ids="+".join)
@settings(max_examples=10)
@given(seeds, st.integers(2, 4))
def test_engines_agree_with_devices(devices, rng, steps):
    problem = random_home(rng, steps, devices)
    assert_engines_agree(problem, random_signal(rng, problem))


@settings(max_examples=20)
@given(seeds, st.integers(1, 4), st.sets(st.sampled_from(DEVICES), max_size=1))
def test_engines_agree_on_a_charge_for_moves(rng, steps, devices):
    problem = random_home(rng, steps, sorted(devices))
    reference = problem.load_kwh - rng.random(steps) * problem.pv_kwh + rng.normal(0, 0.3, steps)
    charge = MoveCharge(reference, rng.normal(0, 0.3, steps) * (rng.random(steps) < 0.8))
    assert_engines_agree(replace(problem, move_charge=charge), random_signal(rng, problem))


@settings(max_examples=100)
@given(seeds, st.sets(st.sampled_from(DEVICES)))
def test_the_simplex_agrees_with_highs_on_a_whole_horizon(rng, devices):
    problem = random_home(rng, 36, sorted(devices))
    signal = random_signal(rng, problem, scales=(0.05, 1.0, 100.0))
    model = HomeModel(problem, excess_kwh=20.0)
    program = model.program(model.steps(replace(signal, pull=None)), 1.0)
    assume((np.diff(program.start) > 0).all())
    found, is_sound, _ = search(program, 1e-6, 0)
    peer = highs.load_lp(write_out(program, np.arange(36)))
    peer.run()
    status = peer.getModelStatus().name
    optimum = {"kOptimal": peer.getObjectiveValue() + program.constant_eur, "kInfeasible": np.inf}
    assert is_sound
    assert found.bound_eur <= optimum[status] + 1e-6
    assert (found.cost_eur, found.bound_eur) == approx((optimum[status],) * 2, abs=1e-5)


@settings(max_examples=20)
@given(seeds, st.sets(st.sampled_from(DEVICES), max_size=1))
def test_highs_takes_over_where_the_search_fails(rng, devices):
    problem = random_home(rng, 4, sorted(devices))
    signal = random_signal(rng, problem)
    usual = make_solver(problem, Engine()).solve(signal)
    assume(usual is None or excess_kwh(problem, usual.net_kwh) < 1e-6)
    assert_agree(problem, signal, usual, solve_without_search(problem, signal))


def test_a_home_beyond_its_limits_claims_no_bound_where_the_search_fails():
    """Its answers to coordination are not worth HiGHS, so it keeps the plan of least excess."""
    rng = np.random.default_rng(12190)
    problem = random_home(rng, 4, ["ev"])
    signal = random_signal(rng, problem)
    usual, plan = (
        make_solver(problem, Engine()).solve(signal),
        solve_without_search(problem, signal),
    )
    assert_physical(problem, plan)
    assert excess_kwh(problem, plan.net_kwh) == approx(excess_kwh(problem, usual.net_kwh), abs=1e-5)
    assert excess_kwh(problem, plan.net_kwh) > 0.5 and plan.bound_eur == -np.inf


def test_where_no_solver_answers_a_price_the_homes_own_plan_stands_unproven(monkeypatch):
    problem = reference_homes("summer")[0][0]
    own, fast = make_solver(problem, Engine()).solve(Signal()), make_solver(problem, Engine())
    outcomes = iter([NO_SOLUTION])
    solve_program = solver.solve_program
    monkeypatch.setattr(solver, "solve_program", lambda *a: next(outcomes, 0) or solve_program(*a))
    plan = fast.solve(Signal(import_price=np.arange(24.0), export_price=np.arange(24.0)))
    assert plan.net_kwh == approx(own.net_kwh) and plan.bound_eur == -np.inf


def test_a_failed_search_under_a_long_pull_goes_on_with_fewer_tangents(monkeypatch):
    problem = replace(reference_homes("summer")[0][0], import_limit_kw=50.0)
    signal = Signal(pull=Pull(np.arange(24), problem.load_kwh, np.full(24, 0.3)))
    usual, sizes = make_solver(problem, Engine()).solve(signal), []

    def fail_once(program, gap_eur, node_limit, **options):
        sizes.extend([len(program.corners)] * (node_limit > 0))
        if node_limit > 0 and sizes[-1] == sizes[0]:
            return Searched(NO_SOLUTION._replace(bound_eur=-np.inf), is_sound=False)
        return search(program, gap_eur, node_limit, **options)

    monkeypatch.setattr(attempts, "search", fail_once)
    monkeypatch.setattr(solver, "PULL_HIGHS_CORNERS", 0)
    monkeypatch.setattr(highs, "solve_with_highs", lambda *_: pytest.fail("HiGHS was called."))
    plan = make_solver(problem, Engine()).solve(signal)
    assert_physical(problem, plan)
    assert min(sizes) < sizes[0] and plan.bound_eur <= objective_eur(usual, signal) + 1e-6
    assert objective_eur(plan, signal) == approx(objective_eur(usual, signal), abs=0.01)


@given(seeds)
def test_tangents_that_nearly_coincide_lose_no_corner(rng):
    problem = replace(random_home(rng, 6), peak_charges=(), import_limit_kw=15.0)
    model, centre = HomeModel(problem), problem.load_kwh + rng.normal(0, 1, 6)
    steps = model.steps(Signal(pull=Pull(np.arange(6), centre, np.ones(6))))
    tangents = np.tile(np.linspace(-3, 3, 13), (6, 1)) + rng.normal(0, 0.01)
    up = np.nextafter(tangents, np.inf)
    crowded = np.sort(np.hstack((tangents, up, np.nextafter(up, np.inf), tangents + 1e-15)))
    programs = [model.program(steps, 1.0, each) for each in (tangents, crowded)]
    bounds = [search(program, 1e-7, 0).solution.bound_eur for program in programs]
    assert bounds[0] > -np.inf
    assert bounds[1] == approx(bounds[0], abs=1e-6)


@given(seeds)
def test_an_answer_does_not_depend_on_earlier_ones(rng):
    problem = random_home(rng, 24)
    used = make_solver(problem, Engine())
    used.solve(random_signal(rng, problem))
    again, fresh = used.solve(Signal()), make_solver(problem, Engine()).solve(Signal())
    assert np.array_equal(again.net_kwh, fresh.net_kwh) and again.bound_eur == fresh.bound_eur


@given(seeds, st.sets(st.sampled_from(DEVICES)))
def test_a_plan_costs_what_its_set_points_do(rng, devices):
    problem = random_home(rng, 30, sorted(devices))
    plan = make_solver(problem, Engine()).solve(Signal())
    assert_physical(problem, plan)
    rest = (
        plan.step_cost_eur
        - make_plan(problem, plan.battery_kwh, plan.pv_kwh, plan.device_kwh).step_cost_eur
    )
    # All that is left is the car's: its wear, and its tiny cost of waiting.
    assert rest == approx(0.02 * np.maximum(-plan.device_kwh.get("ev", 0 * rest), 0), abs=3e-4)
    assert "ev" in devices or rest == approx(0, abs=1e-10)


@given(seeds)
def test_coarser_wear_is_a_relaxation(rng):
    model = HomeModel(replace(random_home(rng, 8), import_limit_kw=50.0, export_limit_kw=50.0))
    assume(not model.only_pv)
    program = model.program(model.steps(Signal()), 1.0)
    exact, coarse = (search(p, 1e-7, 0).solution for p in (program, with_coarser_wear(program)))
    assert -np.inf < coarse.bound_eur <= exact.cost_eur + 1e-6


@settings(max_examples=40)
@given(seeds, st.sampled_from([8, 24]))
def test_stores_give_the_optimum_of_the_lp_with_all_its_rows(rng, steps):
    """The search works out stored heat from the draws. HiGHS has it as variables."""
    model = HomeModel(random_home(rng, steps, DEVICES), np.inf)
    price = rng.normal(0, 0.1, steps)
    program = model.program(model.steps(Signal(price, price)), 1.0)
    assume(len(program.stores))
    lp = write_out(program, np.arange(steps))
    highs = load_lp(lp)
    highs.run()
    found = search(program, 1e-6, node_limit=0, is_roomy=True).solution
    optimum_eur = highs.getObjectiveValue() + lp.constant_eur
    assert [found.cost_eur, found.bound_eur] == approx([optimum_eur] * 2, abs=1e-5)
