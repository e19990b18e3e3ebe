"""What the homes tell their seller besides their plans: its past, and their forecasts' errors."""

from typing import Any

import numpy as np

from lfm_sim.core.arrays import Floats, Ints
from lfm_sim.homes.plant import Metering
from lfm_sim.homes.twins import ExtraCosts
from lfm_sim.scenario.inputs import COMMON_ERROR, Inputs


class Statements:
    """Nothing here is drawn from the future, or says which homes ignore the schedule.

    Attributes
    ----------
    unshed_kwh
        Each home's meter in the last step, with what red control took put back.
    extra_cost_eur
        All that trades have cost the homes so far, in a run with risk.
    """

    def __init__(self, inputs: Inputs) -> None:
        self._clock, self._every = inputs.clock, inputs.forecast_every_steps or 1
        forecast = inputs.scenario.forecast
        self._unmet_eur_per_kwh = inputs.scenario.valuation.unmet_eur_per_kwh
        self._devices = list(inputs.equipment.devices.values())
        self._device_kwh2 = -1, np.zeros((0, 0))  # the last step asked about, and its variances
        is_stated = forecast.method == "noisy"
        self._errors = is_stated * np.array([forecast.load_error, forecast.pv_error])
        self.unshed_kwh: Floats = np.full(len(inputs.equipment.names), np.nan)
        self.extra_cost_eur = 0.0

    def note(self, metered: Metering, extra: ExtraCosts) -> None:
        sites = metered.sites
        self.unshed_kwh = sites["import_kwh"] - sites["export_kwh"] + sites["shed_kwh"]
        if extra.is_steered:
            for in_real_time, eur in ((False, extra.planning_eur), (True, extra.real_time_eur)):
                self.extra_cost_eur += float(eur.sum()) * (
                    1 - extra.control_share(eur, in_real_time)
                )
            unmet_kwh = float((extra.shortfall_kwh * extra.is_unmet_by_trade).sum())
            self.extra_cost_eur += self._unmet_eur_per_kwh * unmet_kwh

    def variances(self, step: int, forecasts_kwh: Floats, homes: Ints) -> Floats:
        """Of the error in these homes' summed load less PV, in kWh² by step.

        The first row is for the present forecasts, and the second for the last before each step.
        Only the method `noisy` states an error.
        """
        spread = self._errors[:, None, None] * np.abs(forecasts_kwh[:, homes])
        common = np.array([[COMMON_ERROR["load"]], [COMMON_ERROR["pv"]]])
        day_ahead = common * spread.sum(axis=1) ** 2 + (1 - common) * (spread**2).sum(axis=1)
        into_day, ahead = step - self._clock.day_start(step), np.arange(spread.shape[2])
        leads = np.array([into_day % self._every + ahead, (into_day + ahead) % self._every]) + 1
        return np.asarray(day_ahead.sum(axis=0) * leads * self._clock.step_hours / 24)

    def device_variances(self, step: int, homes: Ints) -> Floats:
        """The same for what these homes' devices will need, such as cars still to come."""
        if self._device_kwh2[0] != step:
            stop = self._clock.horizon_end(step)
            self._device_kwh2 = step, np.zeros((len(self.unshed_kwh), stop - step))
            for home, device in (each for kind in self._devices for each in enumerate(kind)):
                if device is not None:
                    self._device_kwh2[1][home] += device.variance_kwh2(step, stop)
        return np.asarray(self._device_kwh2[1][homes].sum(axis=0))

    def saved(self) -> dict[str, Any]:
        return {"unshed_kwh": self.unshed_kwh, "extra_cost_eur": self.extra_cost_eur}

    def restore(self, saved: dict[str, Any] | None) -> None:
        if saved is not None:
            self.unshed_kwh, self.extra_cost_eur = saved["unshed_kwh"], saved["extra_cost_eur"]
