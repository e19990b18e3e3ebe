"""Builds a home's corner LPs, and reads their solutions as plans."""

from functools import cached_property, lru_cache

import numpy as np

from lfm_sim.core.arrays import Floats, Ints
from lfm_sim.core.errors import SolveError
from lfm_sim.dispatch.fast import corners, set_points
from lfm_sim.dispatch.fast.corners import FEATURES, Steps
from lfm_sim.dispatch.fast.program import Program, Rows, compress, stack
from lfm_sim.dispatch.fast.set_points import Costing
from lfm_sim.dispatch.fast.tasks import tasks_of
from lfm_sim.dispatch.home import HomeProblem, Plan, Signal
from lfm_sim.dispatch.home_plan import initial_parts, make_plan

_ZERO = np.zeros(1)


class HomeModel:
    """All of a home's program that no signal changes.

    The connection limits are hard, unless `excess_kwh` allows that much beyond them in total.
    The battery's rows come first: (10b), (13a) and (13b), each for all steps.
    """

    def __init__(self, problem: HomeProblem, excess_kwh: float = 0.0) -> None:
        self.problem, self.excess_kwh = problem, excess_kwh
        count = self.count = len(problem.load_kwh)
        tasks = self.tasks = tasks_of(problem)
        self.parts_kwh = initial_parts(problem)
        self.base_kwh = problem.load_kwh - problem.pv_kwh + tasks.fixed_kwh
        self.watched_by = np.full(count, corners.ANYTHING if excess_kwh else corners.NOTHING)
        self._peak_kwh = np.full(count, np.inf)
        self._cost, self._lower, self._upper = tasks.cost, tasks.lower, tasks.upper
        blocks = self._add_battery()
        self._stores = tasks.stores.flatten()
        self._stores[::2] += sum(len(rows.lower) for rows in blocks)
        blocks += tasks.rows + self._add_peaks()
        if 0 < excess_kwh < np.inf:
            every = corners.EXCESS * count + np.arange(count)
            bounds = np.array([[-np.inf], [excess_kwh]])
            blocks.append(Rows(np.array([0, count]), every, np.ones(count), *bounds))
        self.rows = stack(blocks)
        # With PV as the only choice, each step stands alone.
        self.only_pv = not (len(self.rows.lower) or tasks.spans)
        self._steps = self._make_steps()
        self._programs: dict[float, Program] = {}

    def steps(self, signal: Signal) -> Steps:
        """What each step allows and costs under a signal. The next call overwrites the result."""
        problem, steps, weight = self.problem, self._steps, float(signal.cost_weight)
        terms = self._terms
        np.multiply(self._own_prices, weight, out=terms[:5])
        terms[5:] = self._no_signal
        if signal.import_price is not None:
            steps.buy += signal.import_price
        if signal.export_price is not None:
            steps.sell += signal.export_price
        if signal.low_kwh is not None:
            np.maximum(steps.low_kwh, signal.low_kwh, out=steps.low_kwh)
        if signal.high_kwh is not None:
            np.minimum(steps.high_kwh, signal.high_kwh, out=steps.high_kwh)
        if (pull := signal.pull) is not None:
            steps.pull_weight[pull.steps] = pull.weight_eur_per_kwh2
            steps.pull_centre_kwh[pull.steps] = pull.centre_kwh
        if (kink := signal.kink) is not None and problem.move_charge is None:
            steps.move_price[:], steps.move_from_kwh[:] = kink.eur_per_kwh, kink.reference_kwh
        if not np.isfinite(terms[:7]).all() or np.isnan(terms[7:]).any():
            raise SolveError(
                f"home {problem.name}: coordination sent a price or bound that is not a number. "
                "If ADMM's gains were set by hand, lower them."
            )
        steps.curtailment = weight * problem.curtailment_eur_per_kwh + signal.curtailment_price
        steps.wear = weight * self._wear[0]
        return steps

    def is_at_its_end(self, net_kwh: Floats, signal: Signal) -> bool:
        """Whether no step's net load could go further the way that the signal's prices push it."""
        lowest_kwh = self.base_kwh + self.tasks.min_kwh + self._ac_kwh[0]
        highest_kwh = self.base_kwh + self.problem.pv_kwh + self.tasks.max_kwh + self._ac_kwh[-1]
        for price in (signal.import_price, signal.export_price):
            if price is not None:
                end_kwh = np.where(price > 0, lowest_kwh, highest_kwh)
                if (price * (net_kwh - end_kwh)).max() > 1e-12:
                    return False
        return True

    @property
    def plains(self) -> int:
        """How many plain variables its programs have."""
        return len(self._cost)

    def highest_price(self) -> float:
        """The greatest size of a price in the last `steps`, in EUR/kWh."""
        return float(np.abs(self._terms[:2]).max())

    def _make_steps(self) -> Steps:
        problem, tasks = self.problem, self.tasks
        import_kwh = float(problem.import_limit_kw * problem.step_hours)
        export_kwh = float(problem.export_limit_kw * problem.step_hours)
        low, high = (-np.inf, np.inf) if self.excess_kwh else (-export_kwh, import_kwh)
        self._no_signal = np.array([[0.0], [0.0], [low], [high]])
        move_price = move_from_kwh = np.zeros(self.count)
        if (charge := problem.move_charge) is not None:
            move_price, move_from_kwh = charge.eur_per_kwh, charge.reference_kwh.copy()
        prices = problem.buy_eur_per_kwh, problem.sell_eur_per_kwh
        self._own_prices = np.array((*prices, self._holding, tasks.draw_cost, move_price))
        terms = self._terms = np.empty((9, self.count))
        return Steps(
            count=self.count,
            base_kwh=self.base_kwh,
            pv_kwh=problem.pv_kwh,
            min_draw_kwh=tasks.min_kwh,
            max_draw_kwh=tasks.max_kwh,
            buy=terms[0],
            sell=terms[1],
            holding=terms[2],
            draw_cost=terms[3],
            move_price=terms[4],
            move_from_kwh=move_from_kwh,
            pull_weight=terms[5],
            pull_centre_kwh=terms[6],
            low_kwh=terms[7],
            high_kwh=terms[8],
            watched_by=self.watched_by,
            peak_kwh=self._peak_kwh,
            points=len(self._ac_kwh),
            ac_kwh=self._ac_kwh,
            change_kwh=self._change_kwh,
            import_limit_kwh=import_kwh,
            export_limit_kwh=export_kwh,
        )

    def program(
        self, steps: Steps, cost_weight: float, tangents_kwh: Floats | None = None
    ) -> Program:
        """The corner LP for these steps, with a pull replaced by tangents at `tangents_kwh`."""
        table, start = corners.list_corners(steps, tangents_kwh)
        if (known := self._programs.get(cost_weight)) is None:
            deep_wear = cost_weight * (self._wear[1:] - self._wear[:-1])
            deep = (deep_wear > 0).nonzero()[0]
            known = self._programs[cost_weight] = Program(
                _ZERO,
                start,
                _ZERO,
                cost_weight * self._cost,
                self._lower,
                self._upper,
                self.rows,
                self._stores,
                self.tasks.exclusive,
                deep_wear[deep],
                (deep + 1.0) * self._part_kwh,
                self.parts_kwh.cumsum()[deep],
                self._ac_kwh,
                self._change_kwh,
                self._taper_share,
                float(cost_weight * (self.tasks.fixed_eur + self.count * self._calendar_eur)),
            )
        return Program(table, start, steps.sell - steps.buy, *known[3:])

    def plan(self, means: Floats, plain: Floats, bound_eur: float, steps: Steps) -> Plan:
        """A solution's plan, in which PV is curtailed only where `steps` make that cheaper."""
        count, costing = self.count, self._costing
        out = np.zeros(set_points.PARTS * count + costing.parts)
        battery_kwh, pv_kwh, net_kwh, cost_eur = out[: set_points.PARTS * count].reshape(-1, count)
        draws = self.tasks.read(means, plain, cost_eur)
        for draw_kwh in draws.values():
            net_kwh += draw_kwh
        has_charges = self.problem.peak_charges or self.problem.move_charge
        devices_eur = cost_eur.copy() if has_charges else None
        costing.set(means=means.reshape(-1), out=out)
        total_eur = set_points.read_schedule(steps, costing)
        if devices_eur is not None:
            return make_plan(self.problem, battery_kwh, pv_kwh, draws, devices_eur, bound_eur)
        return Plan(net_kwh, total_eur, bound_eur, battery_kwh, pv_kwh, draws, cost_eur)

    def plan_as_is(self, means: Floats, plain: Floats) -> Plan:
        """A solution's plan with the solution's own net load, and no bound."""
        battery_kwh = means[:, corners.CHARGE] - means[:, corners.DISCHARGE]
        battery_kwh[np.abs(battery_kwh) < 1e-11] = 0.0
        problem, costs = self.problem, np.zeros(self.count)
        draws = self.tasks.read(means, plain, costs)
        uncurtailed = sum(draws.values(), problem.load_kwh - problem.pv_kwh + battery_kwh)
        curtailed = np.clip(means[:, corners.NET] - uncurtailed, 0, problem.pv_kwh)
        curtailed[curtailed < corners.TINY_KWH] = 0.0
        return make_plan(problem, battery_kwh, problem.pv_kwh - curtailed, draws, costs)

    @cached_property
    def _costing(self) -> Costing:
        problem = self.problem
        return Costing(
            load_kwh=problem.load_kwh,
            buy=problem.buy_eur_per_kwh,
            sell=problem.sell_eur_per_kwh,
            curtailment=problem.curtailment_eur_per_kwh,
            parts=len(self.parts_kwh) if self._part_kwh else 0,
            parts_kwh=self.parts_kwh,
            part_kwh=self._part_kwh,
            wear=self._wear,
            calendar_eur=self._calendar_eur,
            calendar_eur_per_kwh=self._calendar_eur_per_kwh,
        )

    def _add_battery(self) -> list[Rows]:
        battery, hours, count = self.problem.battery, self.problem.step_hours, self.count
        self._ac_kwh = self._change_kwh = self._wear = _ZERO
        self._part_kwh = self._taper_share = self._calendar_eur = self._calendar_eur_per_kwh = 0.0
        if battery is None:
            self._holding = np.zeros(count)
            return []
        held_kwh = float(self.parts_kwh.sum())
        fixed, per_kwh = battery.calendar_rates(hours)
        self._holding = per_kwh * np.arange(count - 0.5, 0, -1)
        self._calendar_eur = fixed + per_kwh * (battery.min_kwh + held_kwh)
        self._calendar_eur_per_kwh = per_kwh
        if battery.power_kw == 0 or battery.part_kwh == 0:
            return []
        self._ac_kwh, self._change_kwh = battery.signed_curve(hours)
        self._wear, self._part_kwh = battery.wear_eur_per_kwh, battery.part_kwh
        room_kwh = max(battery.max_kwh - battery.min_kwh - held_kwh, 0.0)
        share = self._taper_share = battery.taper_share(hours)
        bounds = np.array(
            [[-held_kwh, -np.inf, -np.inf], [room_kwh, share * room_kwh, share * held_kwh]]
        ).repeat(count, axis=1)
        return [Rows(*_battery_rows(count, share), bounds[0], bounds[1])]

    def _add_peaks(self) -> list[Rows]:
        """A variable per charge: by how much the highest import passes the peak so far."""
        hours, count, blocks = self.problem.step_hours, self.count, []
        for charge in self.problem.peak_charges:
            steps = np.flatnonzero(charge.steps)
            self.watched_by[steps] = np.maximum(self.watched_by[steps], corners.PEAK)
            self._peak_kwh[steps] = np.minimum(self._peak_kwh[steps], charge.peak_so_far_kw * hours)
        for charge in self.problem.peak_charges:
            steps = np.flatnonzero(charge.steps)
            most_kwh = self.base_kwh + self.problem.pv_kwh + self.tasks.max_kwh
            rise = np.full(len(steps), FEATURES * count + len(self._cost))
            self._cost = np.append(self._cost, charge.eur_per_kw / hours)
            self._lower = np.append(self._lower, 0.0)
            self._upper = np.append(self._upper, max(most_kwh.max() + self._ac_kwh[-1], 0))
            block = compress(
                np.tile(np.arange(len(steps)), 2),
                np.append(corners.ABOVE_PEAK * count + steps, rise),
                np.repeat([1.0, -1.0], len(steps)),
                np.full(len(steps), -np.inf),
                charge.peak_so_far_kw * hours - self._peak_kwh[steps],
            )
            blocks.append(block)
        return blocks


@lru_cache(maxsize=256)
def _battery_rows(count: int, share: float) -> tuple[Ints, Ints, Floats]:
    """(10b), (13a) and (13b) for each step, without their bounds."""
    feature = [corners.CHANGE * count + t for t in range(count)]
    start, value = list(range(count + 1)), [1.0] * count
    for flow, sign in ((corners.CHARGE, 1), (corners.DISCHARGE, -1)):
        for t in range(count):
            feature.append(flow * count + t)
            value.append(1.0)
            if t > 0:
                feature.append(corners.CHANGE * count + t - 1)
                value.append(sign * share)
            start.append(len(feature))
    return np.array(start), np.array(feature), np.array(value)
