"""What a home knows of its car under `forecast.devices`: what the driver says, and its habits."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lfm_sim.core.arrays import Floats, Ints
from lfm_sim.core.per_home import random_stream
from lfm_sim.devices.stays import Stay, typical_sessions
from lfm_sim.devices.uncertainty import Uncertainty

HABIT_DAYS = 28
# For a car whose stays come from a file, the typical habits weigh as much as so many of its days.
TYPICAL_DAYS = 3.0


class Expected(NamedTuple):
    """The part of a car that is expected between two noons. Steps count from the plan's first."""

    steps: Ints
    plugged: Floats  # the chance that it is there
    energy_kwh: float


@dataclass(frozen=True, eq=False)
class Driver:
    """`full_kwh` is what the charger stores in a step. Drawn stays have the typical habits."""

    uncertainty: Uncertainty
    seed: int
    home: int
    per_week: float
    efficiency: float
    full_kwh: float
    has_own_habits: bool

    def stated(self, stay: Stay) -> Stay:
        """The stay as it is announced on plugging in. The car may leave before that."""
        known, clock = self.uncertainty, self.uncertainty.clock
        minute = round(clock.origin.timestamp() / 60 + stay.arrival * clock.step_minutes)
        whether, how = _stating_draws(self.seed, self.home, minute % 2**32)
        early = (whether < known.early_share) * how * known.early_hours / clock.step_hours
        return stay._replace(departure=stay.departure + float(early))

    def deadline(self, stay: Stay) -> float:
        """When the home wants the car to be full."""
        reserve = self.uncertainty.reserve_hours / self.uncertainty.clock.step_hours
        return self.stated(stay).departure - reserve

    def first_habit_step(self, now: int) -> int:
        """From where `possible` needs the car's past."""
        clock = self.uncertainty.clock
        since = max(now - HABIT_DAYS * clock.steps_in_24_hours, 0)
        return since if self.has_own_habits else max(clock.day_start(now) - 1, 0)

    def possible(self, past: Sequence[Stay], now: int, stop: int) -> Floats:
        """Stays that may yet begin: rows of arrival, departure, energy and chance.

        `past` are those that have begun. A car comes at most once a day.
        """
        clock, parts = self.uncertainty.clock, []
        midnight, day = clock.day_start(now), clock.steps_in_24_hours
        weekday = clock.first_weekday + clock.day(now)
        here = [self.stated(stay).departure for stay in past if stay.departure > now]
        for number, start in enumerate(range(midnight, stop, day)):
            stays = self._habits(past, now, (weekday + number) % 7 >= 5)
            stays[:2] += start
            if number == 0:
                is_over = stays[0] <= now
                has_come = any(stay.arrival >= midnight for stay in past)
                left = max(1 - stays[3, is_over].sum(), stays[3, ~is_over].sum(), 1e-9)
                stays[3] *= (not has_come) / left
            parts.append(stays[:, (stays[0] > max([now, *here])) & (stays[3] > 0)])
        return np.hstack(parts)

    def _habits(self, past: Sequence[Stay], now: int, is_weekend: bool) -> Floats:
        """The stays of one day, from its midnight."""
        clock = self.uncertainty.clock
        arrival, length, ac_kwh = typical_sessions()[:, int(is_weekend)]
        arrival, length = arrival / clock.step_hours, length / clock.step_hours
        energy_kwh = np.minimum(ac_kwh * self.efficiency, self.full_kwh * length)
        chance = np.full(len(arrival), self.per_week / 7 / len(arrival))
        typical = np.array([arrival, arrival + length, energy_kwh, chance])
        if not self.has_own_habits:
            return typical
        own = []
        for stay in (stay for stay in past if stay.arrival >= 0 and stay.departure <= now):
            midnight = clock.day_start(int(stay.arrival))
            own.append([stay.arrival - midnight, stay.departure - midnight, stay.energy_kwh, 1.0])
        typical[3] *= TYPICAL_DAYS
        stays = np.hstack([typical, np.reshape(own, (-1, 4)).T])
        stays[3] /= TYPICAL_DAYS + (now - self.first_habit_step(now)) / clock.steps_in_24_hours
        return stays

    def expected(self, possible: Floats, now: int, stop: int, first: int) -> Iterator[Expected]:
        """The possible stays as parts of one car, which is planned from the step `first` on."""
        arrival, departure, energy_kwh, chance = possible
        clock, steps = self.uncertainty.clock, np.arange(first, stop)
        since = np.maximum(arrival, first)
        plugged = _overlap(since, departure, steps)
        need_kwh = (chance * energy_kwh / np.maximum(departure - since, 1e-9)) @ plugged
        there, day = np.minimum(chance @ plugged, 1), clock.steps_in_24_hours
        nights = (steps - clock.day_start(now) + day // 2) // day
        for night in np.unique(nights[there > 0]):
            own = (nights == night) & (there > 0)
            yield Expected(steps[own] - now, there[own], float(need_kwh[own].sum()))

    def at_once_kwh(self, possible: Floats, now: int, stop: int) -> Floats:
        """The expected draw of the possible stays, if each charges as it plugs in."""
        arrival, departure, energy_kwh, chance = possible
        full = np.minimum(arrival + energy_kwh / self.full_kwh, departure)
        charging = chance @ _overlap(arrival, full, np.arange(now, stop))
        return np.asarray(charging * self.full_kwh / self.efficiency)

    def variance_kwh2(self, possible: Floats, now: int, stop: int) -> Floats:
        """Of the draw in each step, if the stay that comes is charged at an even rate."""
        arrival, departure, energy_kwh, chance = possible
        rate_kwh = energy_kwh / self.efficiency / (departure - arrival)
        draw_kwh = rate_kwh[:, None] * _overlap(arrival, departure, np.arange(now, stop))
        return np.asarray(np.maximum(chance @ draw_kwh**2 - (chance @ draw_kwh) ** 2, 0))

    def believed(self, stay: Stay, missing_kwh: float, now: int) -> Stay:
        """A plugged-in car's stay, as planned for: to the deadline, or until it can be full."""
        earliest = now + max(missing_kwh / self.full_kwh, 1e-6)
        return stay._replace(departure=max(self.deadline(stay), earliest))


@lru_cache(maxsize=2**14)
def _stating_draws(seed: int, home: int, minute: int) -> Floats:
    """Kept, since a stay is asked about many times in each of its steps."""
    return random_stream(seed, "stated", home, minute).random(2)


def _overlap(starts: Floats, ends: Floats, steps: Ints) -> Floats:
    """By span and step: the share of the step that the span covers."""
    inside = np.minimum(ends[:, None], steps + 1) - np.maximum(starts[:, None], steps)
    return np.asarray(np.maximum(inside, 0))
