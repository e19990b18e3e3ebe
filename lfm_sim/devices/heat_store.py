"""One heated mass at one temperature: the physics and plan that tank and building share.

    C·dT/dt = UA·(surroundings − T) + COP·power + gains − tapped heat

With the inputs held over a step, that is exactly

    T' = keep·T + drift + k·(COP·draw − tapped),  keep = exp(−UA·Δh/C),  k = (1 − keep)/(UA·Δh).
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lfm_sim.core.arrays import Floats
from lfm_sim.devices.base import LinearPart, Task
from lfm_sim.devices.linear import FixedTask, LinearBuilder

ROUNDING = 1e-9  # in K or kWh


@dataclass(frozen=True, eq=False)
class Heating:
    """A heater and its mass. For many homes, each field gains a last axis of homes."""

    keep: Any
    k_per_kwh: Any
    max_draw_kwh: Any
    drift_k: Floats  # this and the next two per step
    cop: Floats
    tapped_kwh: Floats

    def unheated_k(self, steps: slice) -> Floats:
        return np.asarray(self.drift_k[steps] - self.k_per_kwh * self.tapped_kwh[steps])

    def heated_k(self, steps: slice) -> Floats:
        most_k = self.k_per_kwh * self.cop[steps] * self.max_draw_kwh
        return np.asarray(self.unheated_k(steps) + most_k)


@dataclass(frozen=True, eq=False)
class HeatStore:
    """One home's heated mass in some steps, with three temperatures for the end of each.

    From `floor_c` up, full power keeps the band's minimum from then on, as far as anything can.
    From `ceiling_c` down, no heat already stored takes it past the maximum later.
    A plan that ends with the step ends at `due_c` or above: the set-point, or more before a
    great need. They depend on no horizon, so a longer plan can always continue a shorter one.
    For a thermostat all three are the set-point.
    """

    heating: Heating
    min_c: Floats
    floor_c: Floats
    due_c: Floats
    ceiling_c: Floats

    def draw_to_reach(self, before_c: float, step: int, target_c: float) -> float:
        """The draw, within the heater's power, that ends the step nearest to `target_c`."""
        h = self.heating
        rise_k = target_c - h.keep * before_c - h.drift_k.item(step)
        heat_kwh = rise_k / h.k_per_kwh + h.tapped_kwh.item(step)
        return float(min(max(heat_kwh / h.cop.item(step), 0.0), h.max_draw_kwh))

    def advance(self, before_c: float, step: int, draw_kwh: float) -> tuple[float, float]:
        """The temperature after a step, and the heat that could not be tapped above `min_c`."""
        h = self.heating
        heat_kwh = h.cop.item(step) * draw_kwh
        untapped_c = h.keep * before_c + h.drift_k.item(step) + h.k_per_kwh * heat_kwh
        wanted_kwh = h.tapped_kwh.item(step)
        unserved_kwh = wanted_kwh - max((untapped_c - self.min_c.item(step)) / h.k_per_kwh, 0.0)
        if unserved_kwh < ROUNDING:
            unserved_kwh = 0.0
        return untapped_c - h.k_per_kwh * (wanted_kwh - unserved_kwh), unserved_kwh

    def follow(self, before_c: float, step: int, planned_kwh: float, cap_kwh: float) -> float:
        """The draw nearest to the plan that keeps the band, or else the cap."""
        least_kwh = self.draw_to_reach(before_c, step, self.floor_c.item(step))
        most_kwh = self.draw_to_reach(before_c, step, self.ceiling_c.item(step))
        return float(min(max(planned_kwh, least_kwh), most_kwh, max(cap_kwh, 0.0)))

    def task(self, initial_c: float) -> Task:
        """The plan over all its steps."""
        h = self.heating
        coldest_c, draw_kwh, unserved_kwh = self._track(initial_c, self._needed_c())
        warmest_c = self._track(initial_c, self.ceiling_c)[0]
        free = warmest_c - coldest_c > ROUNDING
        if not free.any():
            return FixedTask(draw_kwh)
        heating = replace(h, tapped_kwh=h.tapped_kwh - unserved_kwh)
        warmest_c = np.where(free, warmest_c, coldest_c)
        return HeatTask(heating, initial_c, coldest_c, warmest_c, draw_kwh)

    def _needed_c(self) -> Floats:
        """The least temperatures from which full power keeps the floor and ends at `due_c`."""
        keep, needed_c = float(self.heating.keep), np.minimum(self.floor_c, self.ceiling_c).tolist()
        heated_k, ceiling_c = self.heating.heated_k(slice(None)).tolist(), self.ceiling_c.tolist()
        needed_c[-1] = min(self.due_c.item(-1), ceiling_c[-1])
        # `look_ahead` in plain numbers, which for one home is many times as fast.
        for step in range(len(needed_c) - 1, 0, -1):
            before_c = (needed_c[step] - heated_k[step]) / keep
            if before_c > needed_c[step - 1]:
                needed_c[step - 1] = min(before_c, ceiling_c[step - 1])
        return np.array(needed_c)

    def _track(self, temperature_c: float, targets_c: Floats) -> Floats:
        """Temperatures, draws and unserved heat when each step aims at its target."""
        h, course = self.heating, list[float]()
        keep, k_per_kwh, most_kwh = float(h.keep), float(h.k_per_kwh), float(h.max_draw_kwh)
        inputs = np.array([targets_c, self.min_c, h.drift_k, h.cop, h.tapped_kwh]).tolist()
        # `draw_to_reach` and `advance` in plain numbers, since every plan runs this loop twice.
        for target_c, min_c, drift_k, cop, wanted_kwh in zip(*inputs, strict=True):
            draw_kwh = ((target_c - keep * temperature_c - drift_k) / k_per_kwh + wanted_kwh) / cop
            draw_kwh = 0.0 if draw_kwh < 0.0 else most_kwh if draw_kwh > most_kwh else draw_kwh
            untapped_c = keep * temperature_c + drift_k + k_per_kwh * (cop * draw_kwh)
            unserved_kwh = wanted_kwh
            if untapped_c > min_c:
                unserved_kwh -= (untapped_c - min_c) / k_per_kwh
            if unserved_kwh < ROUNDING:
                unserved_kwh = 0.0
            temperature_c = untapped_c - k_per_kwh * (wanted_kwh - unserved_kwh)
            course += temperature_c, draw_kwh, unserved_kwh
        return np.array(course).reshape(-1, 3).T


def look_ahead(own_c: Floats, limit_c: Floats, keep: Any, change_k: Floats, tighter: Any) -> Any:
    """Tighten each step's bound, at most to `limit_c`, until `change_k` keeps the next step's."""
    looser = np.minimum if tighter is np.maximum else np.maximum
    bound_c = np.array(looser(own_c, limit_c))
    for step in range(len(bound_c) - 1, 0, -1):
        before_c = (bound_c[step] - change_k[step]) / keep
        bound_c[step - 1] = looser(tighter(bound_c[step - 1], before_c), limit_c[step - 1])
    return bound_c


@dataclass(frozen=True, eq=False)
class HeatTask(Task):
    """Any course between the coldest and the warmest that comfort allows."""

    heating: Heating
    initial_c: float
    coldest_c: Floats
    warmest_c: Floats
    coldest_draw_kwh: Floats

    def add_to_pyomo(self, block: Any) -> None:
        import pyomo.environ as pyo

        h = self.heating
        block.draw_kwh = pyo.Var(block.steps, bounds=(0, h.max_draw_kwh))
        block.temperature_c = pyo.Var(
            block.steps, bounds=lambda _, t: (self.coldest_c.item(t), self.warmest_c.item(t))
        )
        block.cost_eur = pyo.Expression(block.steps, initialize=0.0)

        @block.Constraint(block.steps)
        def heat_balance(b: Any, t: int) -> Any:
            before_c = b.temperature_c[t - 1] if t else self.initial_c
            heat_kwh = h.cop.item(t) * b.draw_kwh[t] - h.tapped_kwh.item(t)
            after_c = h.keep * before_c + h.drift_k.item(t) + h.k_per_kwh * heat_kwh
            return b.temperature_c[t] == after_c

    def linear(self) -> LinearPart:
        """x[t] is the heat stored above the coldest course; it draws (x[t] − keep·x[t−1])/COP."""
        h, base_kwh = self.heating, self.coldest_draw_kwh
        room_kwh = (self.warmest_c - self.coldest_c) / h.k_per_kwh
        free = np.flatnonzero(room_kwh)
        lp = LinearBuilder()
        stored = lp.add_variables(0.0, room_kwh[free])
        inside = free + 1 < len(room_kwh)
        after = free[inside] + 1
        lp.draw += [
            (free, stored, 1 / h.cop[free]),
            (after, stored[inside], -h.keep / h.cop[after]),
        ]

        is_moved = room_kwh != 0
        is_moved[after] = True
        moved = is_moved.nonzero()[0]
        lp.add_rows(-base_kwh[moved], h.max_draw_kwh - base_kwh[moved])
        lp.rows += [(moved.searchsorted(steps), x, value) for steps, x, value in lp.draw]

        carried_kwh = h.keep * np.append(0.0, room_kwh[:-1])
        least_kwh = np.maximum(base_kwh - carried_kwh / h.cop, 0.0)
        most_kwh = np.minimum(base_kwh + room_kwh / h.cop, h.max_draw_kwh)
        return lp.part(base_kwh, least_kwh, most_kwh)
