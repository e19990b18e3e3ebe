"""The electric vehicle: stays at home, a charger, and optional discharge.

A car arrives short of `energy_kwh` and should leave full. Its state is the energy still missing.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from lfm_sim.core.arrays import Floats, Ints
from lfm_sim.core.errors import SimulationError
from lfm_sim.core.per_home import PerHome, within
from lfm_sim.core.section import Section
from lfm_sim.devices.base import Device, DeviceContext, LinearPart, Operation, State, Task
from lfm_sim.devices.drawn_stays import DrawnStays, Stays, stays_of_cars
from lfm_sim.devices.driver import Driver
from lfm_sim.devices.linear import FixedTask, LinearBuilder
from lfm_sim.devices.stays import Stay, read_stays
from lfm_sim.devices.uptake import UptakeSection

ROUNDING_KWH = 1e-9
# Among equal prices a car charges as early as it can. Without this cost per step of waiting, the
# solver would decide when, and differently in each new plan. It is never billed.
WAITING_EUR_PER_KWH = 1e-6

Power = Annotated[PerHome, within(gt=0, le=1000)]
Efficiency = Annotated[PerHome, within(ge=0.1, le=1)]


@dataclass(frozen=True)
class Charger:
    """Limits are AC energy in a whole step.

    With more than `deepest_kwh` missing, the car charges at once and does not discharge.
    """

    charge_kwh: float
    efficiency: float
    deepest_kwh: float
    discharge_kwh: float = 0.0
    discharge_efficiency: float = 1.0
    wear_eur_per_kwh: float = 0.0
    home_only: bool = False

    def stored_kwh(self, draw_kwh: float) -> float:
        return draw_kwh * self.efficiency if draw_kwh > 0 else draw_kwh / self.discharge_efficiency

    def draw_kwh(self, stored_kwh: float) -> float:
        if stored_kwh > 0:
            return stored_kwh / self.efficiency
        return stored_kwh * self.discharge_efficiency

    def may_miss_kwh(self, stay: Stay, time: float) -> float:
        """The most that may be missing at `time`, if the car is still to leave full."""
        return min(self.deepest_kwh, self.stored_kwh(self.charge_kwh) * stay.left(time))


@dataclass(frozen=True, eq=False)
class Visit:
    """The part of a stay within a horizon. Arrays have a value for each of its `steps`."""

    steps: Ints
    plugged: Floats
    missing_kwh: float  # at its start
    may_miss_kwh: Floats  # at each step's end; always reachable
    waited: Floats  # steps since the one in which the car arrived


@dataclass(frozen=True, eq=False)
class EvTask(Task):
    charger: Charger
    length: int
    visits: tuple[Visit, ...]
    home_load_kwh: Floats | None = None

    def in_home(self, net_load_kwh: Floats) -> Task:
        if not self.charger.home_only:
            return self
        return replace(self, home_load_kwh=np.maximum(net_load_kwh, 0.0))

    def limits_kwh(self) -> tuple[Floats, Floats]:
        """The greatest charge and discharge in each step."""
        plugged = np.zeros(self.length)
        for visit in self.visits:
            plugged[visit.steps] = visit.plugged
        discharge_kwh: Floats | float = self.charger.discharge_kwh
        if self.charger.home_only:
            if self.home_load_kwh is None:
                raise SimulationError("A car that supplies its home needs `task.in_home(...)`.")
            discharge_kwh = np.minimum(discharge_kwh, self.home_load_kwh)
        return plugged * self.charger.charge_kwh, plugged * discharge_kwh

    def add_to_pyomo(self, block: Any) -> None:
        import pyomo.environ as pyo

        c = self.charger
        most_in, most_out = (limit.tolist() for limit in self.limits_kwh())
        block.charge_kwh = pyo.Var(block.steps, bounds=lambda _, t: (0, most_in[t]))
        block.discharge_kwh = pyo.Var(block.steps, bounds=lambda _, t: (0, most_out[t]))
        block.draw_kwh = pyo.Expression(
            block.steps, rule=lambda b, t: b.charge_kwh[t] - b.discharge_kwh[t]
        )
        waiting = np.zeros(self.length)
        for visit in self.visits:
            waiting[visit.steps] = WAITING_EUR_PER_KWH * visit.waited
        block.cost_eur = pyo.Expression(
            block.steps,
            rule=lambda b, t: (
                c.wear_eur_per_kwh * b.discharge_kwh[t] + float(waiting[t]) * b.charge_kwh[t]
            ),
        )

        block.missing_kwh = pyo.Var([t for visit in self.visits for t in visit.steps.tolist()])
        block.balance = pyo.ConstraintList()
        for visit in self.visits:
            before = visit.missing_kwh
            for t, most in zip(visit.steps.tolist(), visit.may_miss_kwh.tolist(), strict=True):
                stored = c.efficiency * block.charge_kwh[t]
                taken = block.discharge_kwh[t] / c.discharge_efficiency
                block.balance.add(block.missing_kwh[t] == before - stored + taken)
                block.missing_kwh[t].bounds = (0, most)
                before = block.missing_kwh[t]

        two_way = [t for t in block.steps if most_out[t] > 0]
        block.charging = pyo.Var(two_way, domain=pyo.Binary)
        block.one_way = pyo.ConstraintList()
        for t in two_way:
            block.one_way.add(block.charge_kwh[t] <= most_in[t] * block.charging[t])
            block.one_way.add(block.discharge_kwh[t] <= most_out[t] * (1 - block.charging[t]))

    def linear(self) -> LinearPart:
        most_in, most_out = self.limits_kwh()
        lp = LinearBuilder()
        for visit in self.visits:
            charge = lp.add_variables(0.0, most_in[visit.steps])
            lp.draw.append((visit.steps, charge, 1.0))
            lp.cost.append((visit.steps, charge, WAITING_EUR_PER_KWH * visit.waited))
            if self.charger.discharge_kwh:
                self._add_discharge(lp, visit, charge, most_out[visit.steps])
            else:  # The charge only rises, so only the total is bound.
                total = lp.add_rows(visit.missing_kwh - visit.may_miss_kwh[-1], visit.missing_kwh)
                lp.rows.append((total, charge, self.charger.efficiency))
        return lp.part(np.zeros(self.length), -most_out, most_in)

    def _add_discharge(self, lp: LinearBuilder, visit: Visit, charge: Ints, most: Floats) -> None:
        c, able = self.charger, most > 0
        discharge = lp.add_variables(0.0, most[able])
        lp.draw.append((visit.steps[able], discharge, -1.0))
        lp.cost.append((visit.steps[able], discharge, c.wear_eur_per_kwh))
        lp.exclusive += zip(charge[able].tolist(), discharge.tolist(), strict=True)

        missing = lp.add_variables(0.0, visit.may_miss_kwh)
        carried_in = np.append(visit.missing_kwh, np.zeros(len(missing) - 1))
        balance = lp.add_rows(carried_in, carried_in)
        lp.rows += [
            (balance, missing, 1.0),
            (balance[1:], missing[:-1], -1.0),
            (balance, charge, c.efficiency),
            (balance[able], discharge, -1 / c.discharge_efficiency),
        ]


@dataclass(frozen=True, eq=False)
class Ev(Device):
    """Its shortfall is the energy missing in the battery as it leaves."""

    charger: Charger
    capacity_kwh: float
    smart: bool
    stays: Stays | DrawnStays  # in order; no two share a step
    driver: Driver | None = None  # without one, the home knows all stays in advance
    _last_outlook: dict[tuple[int, int], tuple[list[Stay], Floats]] = field(
        default_factory=dict, init=False, repr=False
    )

    def initial_state(self) -> State:
        first = self._stays_in(0, 1)
        if first and first[0].arrival < 0:
            return {"missing_kwh": self._missing_kwh(first[0], {}, 0)}
        return {"missing_kwh": 0.0}

    def stored_kwh(self, state: State) -> float:
        """Minus what a plugged-in car has still to draw."""
        return 0.0 - state["missing_kwh"] / self.charger.efficiency

    def task(self, state: State, start: int, stop: int) -> Task:
        if self.driver is not None:
            visits, draw_kwh = self._as_expected(self.driver, state, start, stop)
        else:
            visits = [
                self._visit(stay, self._missing_kwh(stay, state, start), start, stop)
                for stay in self._stays_in(start, stop)
            ]
            draw_kwh = np.zeros(stop - start)
        if self.smart and visits:
            return EvTask(self.charger, stop - start, tuple(visits))
        for visit in visits:
            stored_kwh = -np.diff(visit.may_miss_kwh, prepend=visit.missing_kwh)
            draw_kwh[visit.steps] += stored_kwh / self.charger.efficiency
        return FixedTask(draw_kwh)

    def _as_expected(
        self, driver: Driver, state: State, start: int, stop: int
    ) -> tuple[list[Visit], Floats]:
        """The visits that the home plans for, and what a car that is not smart may draw besides.

        A smart car that plugs in during a step waits for the next plan, unless it cannot.
        """
        past, possible = self._outlook(driver, start, stop)
        visits, first, c = [], start + driver.uncertainty.steps_to_update(start), self.charger
        if past and (stay := past[-1]).departure > start:
            missing_kwh = self._missing_kwh(stay, state, start)
            believed = driver.believed(stay, missing_kwh, start)
            visits.append(self._visit(believed, missing_kwh, start, stop))
            first = max(first, start + int(visits[0].steps[-1]) + 1)
        if not self.smart:
            return visits, driver.at_once_kwh(possible, start, stop)
        for steps, plugged, kwh in driver.expected(possible, start, stop, first):
            kwh = min(kwh, driver.full_kwh * plugged.sum(), self.capacity_kwh * plugged.max())
            may_miss_kwh = np.full(len(steps), max(kwh, c.deepest_kwh * plugged.max()))
            may_miss_kwh[-1] = 0.0
            visits.append(Visit(steps, plugged, kwh, may_miss_kwh, 1.0 * (steps - steps[0])))
        return visits, np.zeros(stop - start)

    def _outlook(self, driver: Driver, now: int, stop: int) -> tuple[list[Stay], Floats]:
        """The stays that have begun, and those that may. Its twin and its seller ask too."""
        if (outlook := self._last_outlook.get((now, stop))) is None:
            stays = self._stays_in(driver.first_habit_step(now), now + 1)
            past = [stay for stay in stays if stay.arrival <= now]
            self._last_outlook.clear()
            outlook = self._last_outlook[now, stop] = past, driver.possible(past, now, stop)
        return outlook

    def variance_kwh2(self, start: int, stop: int) -> Floats:
        if (driver := self.driver) is None:
            return super().variance_kwh2(start, stop)
        return driver.variance_kwh2(self._outlook(driver, start, stop)[1], start, stop)

    def has_news(self, step: int) -> bool:
        if self.driver is None:
            return False
        ends = (end for stay in self._stays_in(max(step - 1, 0), step + 1) for end in stay[:2])
        return self.driver.uncertainty.updates(step) or any(step - 1 < end <= step for end in ends)

    def operate(self, state: State, step: int, planned_kwh: float, cap_kwh: float) -> Operation:
        if not (stays := self._stays_in(step, step + 1)):
            return Operation(0.0, {"missing_kwh": 0.0}, 0.0, 0.0, _AWAY)
        c, stay = self.charger, stays[0]
        plugged = float(stay.plugged(step))
        before_kwh = self._missing_kwh(stay, state, step)
        due = stay if self.driver is None else stay._replace(departure=self.driver.deadline(stay))
        needed_kwh = c.draw_kwh(before_kwh - c.may_miss_kwh(due, step + 1))
        least_kwh = max(needed_kwh, -c.discharge_kwh * plugged)
        most_kwh = min(c.draw_kwh(before_kwh), c.charge_kwh * plugged, max(cap_kwh, 0.0))
        draw_kwh = float(min(max(planned_kwh, least_kwh), most_kwh)) + 0.0
        missing_kwh = before_kwh - c.stored_kwh(draw_kwh)
        if missing_kwh < ROUNDING_KWH:
            missing_kwh = 0.0
        leaves = stay.departure <= step + 1
        row = {
            "plugged": plugged,
            "soc_kwh": self.capacity_kwh - missing_kwh,
            "missing_kwh": missing_kwh,
            "departs": float(leaves),
        }
        wear_eur = c.wear_eur_per_kwh * max(0.0, -draw_kwh)
        shortfall_kwh = missing_kwh if leaves else 0.0
        after = {"missing_kwh": missing_kwh - shortfall_kwh}
        return Operation(draw_kwh, after, wear_eur, shortfall_kwh, row)

    def _stays_in(self, start: int, stop: int) -> Stays:
        """The stays that touch the steps from `start` up to `stop`."""
        known = self.stays.around(start, stop) if isinstance(self.stays, DrawnStays) else self.stays
        first = bisect_right(known, float(start), key=lambda stay: stay.departure)
        return known[first : bisect_left(known, float(stop), key=lambda stay: stay.arrival)]

    def _missing_kwh(self, stay: Stay, state: State, step: int) -> float:
        """What is missing as the step starts, or as the car arrives if that is later."""
        if stay.arrival >= step:
            return stay.energy_kwh
        if step > 0:
            return state["missing_kwh"]
        # It arrived before the run, and has charged as it would have had to.
        at_once_kwh = (
            stay.energy_kwh + self.charger.stored_kwh(self.charger.charge_kwh) * stay.arrival
        )
        return max(self._due_kwh(stay, 0), at_once_kwh)

    def _due_kwh(self, stay: Stay, time: int) -> float:
        """The most that a plan ending at `time` may leave missing: the rest's share of the need."""
        share = stay.left(time) / (stay.departure - stay.arrival)
        return min(share * stay.energy_kwh, self.charger.may_miss_kwh(stay, time))

    def _visit(self, stay: Stay, missing_kwh: float, start: int, stop: int) -> Visit:
        steps = np.arange(max(start, np.floor(stay.arrival)), min(stop, np.ceil(stay.departure)))
        plugged = stay.plugged(steps)
        c = self.charger
        may_miss_kwh = np.full(len(steps), c.deepest_kwh)
        may_miss_kwh[-1] = self._due_kwh(stay, stop)
        at_once_kwh = missing_kwh - c.stored_kwh(c.charge_kwh) * plugged.cumsum()
        reachable_kwh = np.maximum(may_miss_kwh, at_once_kwh)
        waited = steps - np.floor(stay.arrival)
        return Visit(steps.astype(np.int64) - start, plugged, missing_kwh, reachable_kwh, waited)


class DischargeSection(Section):
    """`homes.ev.discharge`"""

    to: Literal["home", "grid"] = Field(
        "home", description="`home` covers at most the forecast load less PV; `grid` also exports."
    )
    power_kw: Power | None = Field(None, description="The AC limit; else that of charging.")
    efficiency: Efficiency = Field(0.9, description="AC energy per kWh out of the battery.")
    wear_eur_per_kwh: Annotated[PerHome, within(ge=0, le=100)] = Field(
        0.05, description="The battery's wear per kWh of AC energy discharged."
    )
    min_soc: Annotated[PerHome, within(ge=0, le=1)] = Field(
        0.3, description="The share of capacity below which it charges at once, never discharging."
    )


class EvSection(UptakeSection):
    """`homes.ev`"""

    columns: ClassVar[dict[str, str]] = {
        "plugged": "The share of the step for which the car is plugged in.",
        "soc_kwh": "The battery's energy at the step's end or as the car leaves; 0 while away.",
        "missing_kwh": "What the battery then lacks to be full; 0 while away.",
        "departs": "1 in the step in which the car leaves, else 0.",
    }

    power_kw: Power = Field(11.0, description="The charger's AC limit.")
    efficiency: Efficiency = Field(0.9, description="Energy stored per kWh of AC energy.")
    capacity_kwh: Annotated[PerHome, within(gt=0, le=2000)] = Field(
        60.0, description="The energy in the battery when the car counts as full."
    )
    stays_per_week: Annotated[PerHome, within(ge=0, le=7)] = Field(
        3.0, description="How often a car with drawn stays plugs in; at most once a day."
    )
    stays_file: str | None = Field(
        None, description="A table of site, arrival, departure and energy_kwh; else they are drawn."
    )
    discharge: DischargeSection | None = Field(
        None, description="Lets smart cars discharge; without it they only charge."
    )

    def build(self, context: DeviceContext) -> list[Device | None]:
        capacity_kwh = self.per_home(context, "capacity_kwh")
        power_kw = self.per_home(context, "power_kw")
        efficiency = self.per_home(context, "efficiency")
        owners = self.owners(context)
        stays: Sequence[Stays | DrawnStays]
        if self.stays_file is None:
            per_week = self.per_home(context, "stays_per_week") * owners
            stays = stays_of_cars(context, per_week, power_kw, efficiency, capacity_kwh)
        else:
            stays = [tuple(own) for own in read_stays(context, self.stays_file, capacity_kwh)]
            owners = owners & np.array([bool(own) for own in stays])
        smart = self.smart(context, owners)

        # An uncontrolled car is one that may never have anything missing.
        numbers = np.array([power_kw * context.step_hours, efficiency, capacity_kwh * smart])
        chargers = [Charger(*own) for own in numbers.T.tolist()]
        for home, changes in self._discharge(context, power_kw, capacity_kwh).items():
            if smart[home]:
                chargers[home] = replace(chargers[home], **changes)
        drivers = self._drivers(context, chargers)
        return [
            Ev(
                chargers[home],
                capacity_kwh.item(home),
                smart.item(home),
                stays[home],
                drivers[home],
            )
            if owners[home]
            else None
            for home in range(len(owners))
        ]

    def _drivers(self, context: DeviceContext, chargers: list[Charger]) -> Sequence[Driver | None]:
        if (unknown := context.uncertainty) is None:
            return [None] * len(chargers)
        per_week, seed = self.per_home(context, "stays_per_week").tolist(), context.homes.seed
        is_own = self.stays_file is not None
        return [
            Driver(unknown, seed, n, per_week[n], c.efficiency, c.stored_kwh(c.charge_kwh), is_own)
            for n, c in enumerate(chargers)
        ]

    def _discharge(
        self, context: DeviceContext, charge_kw: Floats, capacity_kwh: Floats
    ) -> dict[int, dict[str, Any]]:
        """By home, the fields of `Charger` that discharging sets."""
        if self.discharge is None:
            return {}

        def values(name: str, otherwise: Floats | None = None) -> Floats:
            value = getattr(self.discharge, name)
            return context.homes.values(f"{context.key}.discharge.{name}", value, otherwise)

        power_kw = values("power_kw", charge_kw)
        fields: dict[str, Any] = {
            "deepest_kwh": capacity_kwh * (1 - values("min_soc")),
            "discharge_kwh": power_kw * context.step_hours,
            "discharge_efficiency": values("efficiency"),
            "wear_eur_per_kwh": values("wear_eur_per_kwh"),
            "home_only": np.full(len(power_kw), self.discharge.to == "home"),
        }
        return {
            home: {name: column.item(home) for name, column in fields.items()}
            for home in range(len(power_kw))
        }


_AWAY = dict.fromkeys(EvSection.columns, 0.0)
