import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from lfm_sim.dispatch.engines import Engine, make_solver
from lfm_sim.dispatch.fast.highs import load_lp
from lfm_sim.dispatch.fast.pieces import piece_program
from lfm_sim.dispatch.home import Signal
from lfm_sim.dispatch.home_plan import excess_kwh
from tests.engines.cases import assert_physical, reference_homes
from tests.engines.random_homes import DEVICES, random_home

seeds = st.integers(0, 2**32).map(np.random.default_rng)
some_devices = st.sets(st.sampled_from(DEVICES)).map(sorted)


def optimum(program, cost):
    highs = load_lp(program)
    highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
    highs.run()
    solved = highs.getModelStatus().name == "kOptimal"
    return np.array(highs.getSolution().col_value) if solved else None


def net_matrix(program, steps):
    step, column, (net, imports, exports) = program.flows(np.arange(steps))
    assert imports - exports == approx(net)
    matrix = np.zeros((steps, len(program.cost)))
    matrix[step, column] = net
    return matrix


@settings(max_examples=60)
@given(seeds, some_devices)
def test_the_pieces_of_an_optimal_plan_hold_its_cost(rng, devices):
    problem = random_home(rng, 8, devices)
    plan = make_solver(problem, Engine()).solve(Signal())
    program = piece_program(problem, [plan], np.ones(1))
    x = optimum(program, program.cost)
    assert program.plan(x).cost_eur == approx(plan.cost_eur, abs=5e-5)
    assert program.cost @ x + program.constant_eur == approx(plan.cost_eur, abs=5e-5)


@settings(max_examples=60)
@given(seeds, some_devices)
def test_any_feasible_point_is_a_valid_plan(rng, devices):
    problem = random_home(rng, 8, devices)
    solver = make_solver(problem, Engine())
    plans = [solver.solve(Signal(price, price)) for price in rng.normal(0, 0.2, (3, 8))]
    program = piece_program(problem, plans, rng.dirichlet(np.ones(3)))
    points = [optimum(program, rng.normal(size=len(program.cost))) for _ in range(2)]
    if points[0] is None:
        return
    x = np.mean(points, axis=0)
    plan = program.plan(x)
    assert_physical(problem, plan)
    assert net_matrix(program, 8) @ x == approx(plan.net_kwh, abs=1e-6)
    assert plan.cost_eur <= program.cost @ x + program.constant_eur + 1e-6
    assert excess_kwh(problem, plan.net_kwh) <= excess_kwh(problem, plans[0].net_kwh) + 1e-5


def test_the_pieces_are_those_of_the_mixed_power():
    problem, _ = reference_homes("summer")[0]
    solver, price = make_solver(problem, Engine()), np.eye(24)[20]
    plans = [solver.solve(Signal(sign * price, sign * price)) for sign in (1, -1)]
    assert [plan.battery_kwh[20] for plan in plans] == approx([-3.8, 3.8])
    program = piece_program(problem, plans, np.array([0.45, 0.55]))  # 0.38 kWh: the second piece
    net = net_matrix(program, 24)[20]
    ends = [program.plan(optimum(program, sign * net)).battery_kwh[20] for sign in (1, -1)]
    assert ends == approx([0.19, 0.76])
