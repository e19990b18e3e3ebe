"""Limits on work and memory, and stopping, in the compiled search and in HiGHS."""

import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import lfm_sim
from lfm_sim.devices.ev import Charger, Ev
from lfm_sim.devices.stays import Stay
from lfm_sim.dispatch.engines import Engine, make_solver
from lfm_sim.dispatch.fast import attempts, highs, search, solver, workspace
from lfm_sim.dispatch.fast.model import HomeModel
from lfm_sim.dispatch.home import Pull, Signal
from lfm_sim.dispatch.home_plan import objective_eur
from lfm_sim.parallel.interrupts import stopped_by
from tests.engines.cases import reference_homes
from tests.engines.random_homes import DEVICES, random_home
from tests.engines.test_by_hand import home
from tests.engines.test_engine_choice import run_python


class Stop(Exception):
    pass


def stop():
    raise Stop


def solve(problem):
    plan = make_solver(problem, Engine()).solve(Signal(prove=True))
    return plan.net_kwh.tolist(), plan.bound_eur


def homes():
    rng = np.random.default_rng(5)
    return [random_home(rng, steps, DEVICES[: steps % 4]) for steps in (30, 9, 28, 15, 5, 27)]


def summer_program():
    problem, optimum = reference_homes("summer")[0]
    model = HomeModel(problem)
    return model.program(model.steps(Signal()), 1.0), optimum


def test_pauses_change_no_answer(monkeypatch):
    usual = list(map(solve, homes()))
    monkeypatch.setattr(workspace, "PAUSE_EFFORT", 1)
    assert list(map(solve, homes())) == usual


def test_an_optional_search_ends_with_its_work_and_proves_nothing(monkeypatch):
    problem, optimum = reference_homes("summer")[0]
    own = make_solver(problem, Engine())
    optional = Signal(high_kwh=np.full(len(problem.load_kwh), 100.0), is_optional=True)
    assert own.solve(optional).cost_eur == approx(optimum, abs=1e-3)
    monkeypatch.setattr(search, "BRIEF_EFFORT", 1)
    plan = own.solve(optional)
    assert plan is None or plan.bound_eur == -np.inf
    assert own.solve(Signal(prove=True)).cost_eur == approx(optimum, abs=1e-4)


def test_a_search_with_slow_nodes_ends_early_with_a_true_bound(monkeypatch):
    """A node limit that the user has set is searched to its end all the same."""
    monkeypatch.setattr(search, "THRIFTY_EFFORT", 1)
    gaps_eur = []
    for problem, optimum in reference_homes("summer")[:6]:
        cut, full = (make_solver(problem, Engine(node_limit=n)) for n in (None, 1000))
        plan = cut.solve(Signal())
        assert plan.bound_eur - 1e-4 <= optimum <= plan.cost_eur + 1e-4
        assert full.solve(Signal()).bound_eur == approx(optimum, abs=1e-4)
        gaps_eur.append(plan.cost_eur - plan.bound_eur)
    assert max(gaps_eur) > 1e-4


@pytest.mark.parametrize("seed", range(4))
def test_a_rough_pull_is_exact_near_its_centre_and_never_overstates_its_bound(seed):
    rng = np.random.default_rng(seed)
    own = make_solver(random_home(rng, 12, DEVICES[:seed]), Engine())
    own_kwh, steps = own.solve(Signal()).net_kwh, np.arange(12)
    for away_kwh, tolerance_eur in ((0, 1e-3), (2, np.inf)):
        pull = Pull(steps, own_kwh + away_kwh * rng.uniform(-1, 1, 12), np.full(12, 0.3))
        exact, rough = (own.solve(Signal(pull=replace(pull, is_rough=x))) for x in (False, True))
        best_eur = objective_eur(exact, Signal(pull=pull))
        assert rough.bound_eur <= best_eur + 1e-8
        assert objective_eur(rough, Signal(pull=pull)) <= best_eur + tolerance_eur


def test_a_stopped_search_leaves_nothing_behind(monkeypatch):
    first, second = homes()[:2]
    usual = solve(second)
    monkeypatch.setattr(workspace, "PAUSE_EFFORT", 1)
    with stopped_by(stop), pytest.raises(Stop):
        solve(first)
    assert solve(second) == usual


def test_threads_and_their_order_change_no_answer():
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(solve, homes()[::-1]))[::-1] == list(map(solve, homes()))


def test_nodes_without_room_for_their_basis_are_still_solved(monkeypatch):
    program, optimum = summer_program()
    monkeypatch.setattr(workspace, "MOST_RECORDED", len(program.start))
    found = search.search(program, 1e-6, 1000).solution
    assert (found.cost_eur, found.bound_eur) == approx((optimum, optimum), abs=1e-4)


def test_highs_stops_when_told_to():
    threads = threading.active_count()
    with stopped_by(stop), pytest.raises(Stop):
        highs.solve_with_highs(summer_program()[0], 1e-6, 200)
    for thread in threading.enumerate()[threads:]:
        thread.join(30)
    assert threading.active_count() == threads


def test_highs_claims_no_proof_once_its_work_is_spent(monkeypatch):
    program, optimum = summer_program()
    assert highs.solve_with_highs(program, 1e-6, 200).bound_eur == approx(optimum, abs=1e-4)
    monkeypatch.setattr(highs, "MOST_LOOKS", 0)
    assert highs.solve_with_highs(program, 1e-6, 200).bound_eur < optimum - 1e-4


@pytest.mark.parametrize(("limit_kw", "net_kwh"), [(4.0, [3, 4, 4]), (2.0, [2, 7, 2])])
def test_a_car_that_could_pass_the_limit_does_so_only_if_it_must(limit_kw, net_kwh):
    """The car needs 8 kWh in three hours, on top of a load of 1 kWh in each."""
    car = Ev(Charger(7.0, 1.0, 60.0), 60.0, True, (Stay(0, 3, 8.0),))
    tasks = {"ev": car.task(car.initial_state(), 0, 3)}
    problem = home([1, 1, 1], [0.3, 0.1, 0.2], battery=None, tasks=tasks, import_limit_kw=limit_kw)
    plan = make_solver(problem, Engine()).solve(Signal())
    assert plan.net_kwh == approx(net_kwh, abs=1e-6)


@pytest.mark.slow
def test_no_index_leaves_its_array():
    """Compiled code checks no bounds, so it runs as Python here, each time in the least memory."""
    run_python(
        "import numpy as np\n"
        "from lfm_sim.dispatch.engines import Engine, make_solver\n"
        "from lfm_sim.dispatch.fast import attempts, search, workspace\n"
        "from tests.engines.random_homes import *\n"
        "rng, attempts.PROOF_EUR = np.random.default_rng(0), 0\n"
        "for case in range(24):\n"
        "    search.WORKSPACE = workspace.Workspace()\n"
        "    problem = random_home(rng, 1 + case % 6, DEVICES[: case % 4])\n"
        "    signal = random_signal(rng, problem) if case % 3 else Signal(prove=True)\n"
        "    make_solver(problem, Engine(node_limit=2)).solve(signal)\n",
        NUMBA_DISABLE_JIT="1",
    )


@pytest.mark.slow
def test_no_index_of_a_joint_program_leaves_its_array():
    run_python(
        "from lfm_sim.dispatch.fast import workspace\n"
        "from tests.dispatch.test_relaxation import *\n"
        "rng, load = np.random.default_rng(0), resuming.WORKSPACE.load\n"
        "def load_afresh(*given):\n"
        "    workspace.Workspace.__init__(resuming.WORKSPACE)\n"
        "    load(*given)\n"
        "resuming.WORKSPACE.load = load_afresh\n"
        "for case in range(8):\n"
        "    relaxed(*mixed_street(rng), start=any_prices(rng))\n",
        NUMBA_DISABLE_JIT="1",
    )


def test_a_battery_that_is_tiny_for_its_power_needs_no_highs(monkeypatch):
    """Nearly all its rows bind at once, which the usual workspace has no room for."""
    monkeypatch.setattr(highs, "solve_with_highs", lambda *_: pytest.fail("HiGHS was called."))
    keys = {"power_kw": 30, "min_soc": 0.49, "max_soc": 0.51, "initial_soc": 0.5}
    keys |= {"cycle_stress": 0, "calendar_base": 0, "calendar_soc": 5, "segments": 3}
    changes = {"days": 2, "step_minutes": 15, "homes.battery": keys}
    changes |= {"dso.mode": "none", "homes.ev": None, "tariff": {"buy": -0.1}, "homes.count": 3}
    scenario = lfm_sim.load_scenario("ev-street").with_changes(changes)
    with lfm_sim.Simulation(scenario, workers=1) as simulation:
        simulation.step()


@pytest.mark.parametrize(("hour", "searches", "bound_eur"), [(0, 1, 0.9), (1, 2, 1.0)])
def test_a_price_that_a_home_cannot_answer_needs_no_search(monkeypatch, hour, searches, bound_eur):
    """Its car takes 1 kWh at 01:00, for 0.70 EUR in all. It is charged 0.20 more in one hour."""
    car = Ev(Charger(7.0, 1.0, 60.0), 60.0, True, (Stay(0, 3, 1.0),))
    tasks = {"ev": car.task(car.initial_state(), 0, 3)}
    problem = home([1, 1, 1], [0.3, 0.1, 0.2], battery=None, tasks=tasks)
    calls, price = [], 0.2 * (np.arange(3) == hour)
    monkeypatch.setattr(
        attempts, "search", lambda *a, **k: calls.append(a) or search.search(*a, **k)
    )
    plan = make_solver(problem, Engine()).solve(Signal(price, price))
    assert len(calls) == searches and plan.bound_eur == approx(bound_eur, abs=1e-5)


def test_a_plan_whose_search_proves_nothing_still_has_a_finite_bound(monkeypatch):
    problem, optimum = reference_homes("summer")[0]
    solve_program = solver.solve_program
    monkeypatch.setattr(
        solver, "solve_program", lambda *a: solve_program(*a)._replace(bound_eur=-np.inf)
    )
    assert optimum - 30 < make_solver(problem, Engine()).solve(Signal()).bound_eur < optimum


def test_a_hasty_search_that_gives_up_keeps_the_bound_of_its_root(monkeypatch):
    program, optimum = summer_program()
    root_eur, given_up = search.search(program, 1e-6, 0).solution.bound_eur, 0
    for effort in np.geomspace(1e4, 1e7, 60).astype(int).tolist():
        monkeypatch.setattr(search, "THRIFTY_EFFORT", effort)
        found = search.search(program, 1e-6, 1000, is_hasty=True, is_thrifty=True).solution
        assert root_eur - 1e-6 <= found.bound_eur <= optimum + 1e-4
        given_up += found.cost_eur == np.inf
    assert given_up
