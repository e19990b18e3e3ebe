"""From either engine's set-points to a plan, with net load and costs by the true physics."""

from collections.abc import Iterable, Mapping

import numpy as np

from lfm_sim.core.arrays import Floats
from lfm_sim.devices.base import LinearPart
from lfm_sim.devices.battery import cycle_costs
from lfm_sim.dispatch.home import Answer, HomeProblem, Plan, Signal

# A home's solve ends when its plan is proven this near the optimum.
GAP_EUR = 5e-6
# What a held least excess over the connection limits may grow by, so that rounding cannot break it.
EXCESS_SLACK_KWH = 1e-7


def initial_parts(problem: HomeProblem) -> Floats:
    """The charge in each ageing part before the first step."""
    battery = problem.battery
    if battery is None:
        return np.zeros(0)
    if problem.parts_kwh is None:
        return np.zeros(battery.segments)
    return np.minimum(np.maximum(problem.parts_kwh, 0.0), battery.part_kwh)


def make_plan(
    problem: HomeProblem,
    battery_kwh: Floats,
    pv_kwh: Floats,
    device_kwh: Mapping[str, Floats],
    device_cost_eur: Floats | float = 0.0,
    bound_eur: float = -np.inf,
) -> Plan:
    """The plan that these set-points give, with the costs of (1a) and (1f)."""
    net = sum(device_kwh.values(), problem.load_kwh - pv_kwh + battery_kwh)
    cost = net * np.where(net > 0, problem.buy_eur_per_kwh, problem.sell_eur_per_kwh)
    cost += problem.curtailment_eur_per_kwh * (problem.pv_kwh - pv_kwh) + device_cost_eur
    for charge in problem.peak_charges:
        power_kw = np.where(charge.steps, net / problem.step_hours, 0.0)
        peak_kw = np.maximum.accumulate(np.append(charge.peak_so_far_kw, power_kw))
        cost += charge.eur_per_kw * np.diff(peak_kw)
    if (battery := problem.battery) is not None:
        parts = initial_parts(problem)
        change = np.interp(battery_kwh, *battery.signed_curve(problem.step_hours))
        mean_soc_kwh = battery.min_kwh + parts.sum() + change.cumsum() - change / 2
        fixed, per_kwh = battery.calendar_rates(problem.step_hours)
        cost += cycle_costs(battery, parts, change) + fixed + per_kwh * mean_soc_kwh
    moves_eur = problem.move_charge.cost_eur(net) if problem.move_charge else 0.0
    return Plan(
        net, float(cost.sum()) + moves_eur, bound_eur, battery_kwh, pv_kwh, device_kwh, cost
    )


def objective_eur(answer: Answer, signal: Signal) -> float:
    """What a solver minimises: the home's own cost and the signal's terms."""
    net = answer.net_kwh
    total = signal.cost_weight * answer.cost_eur
    if signal.import_price is not None:
        total += float(signal.import_price @ np.maximum(net, 0))
    if signal.export_price is not None:
        total += float(signal.export_price @ np.minimum(net, 0))
    if (pull := signal.pull) is not None:
        total += np.sum(pull.weight_eur_per_kwh2 / 2 * (net[pull.steps] - pull.centre_kwh) ** 2)
    if signal.kink is not None:
        total += signal.kink.cost_eur(net)
    return float(total)


def may_pass_limits(problem: HomeProblem, devices: Iterable[LinearPart | None]) -> bool:
    """False where an idle battery keeps the connection limits, whatever the devices draw."""
    highest, lowest = problem.load_kwh - problem.pv_kwh, problem.load_kwh
    for part in devices:
        if part is None:
            return True
        highest, lowest = highest + part.max_draw_kwh, lowest + part.min_draw_kwh
    return bool(
        highest.max() > problem.import_limit_kw * problem.step_hours
        or lowest.min() < -problem.export_limit_kw * problem.step_hours
    )


def step_excess_kwh(problem: HomeProblem, net_kwh: Floats) -> Floats:
    """By how much a net load passes the connection limits in each step."""
    over = net_kwh - problem.import_limit_kw * problem.step_hours
    under = -net_kwh - problem.export_limit_kw * problem.step_hours
    return np.asarray(np.maximum(np.maximum(over, under), 0))


def excess_kwh(problem: HomeProblem, net_kwh: Floats) -> float:
    return float(step_excess_kwh(problem, net_kwh).sum())
