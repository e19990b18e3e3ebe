"""Clearing: hears from every role, settles each day, and has it written."""

import platform
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib import metadata
from typing import Any

import lfm_sim
from lfm_sim.core.errors import InputError, SimulationError
from lfm_sim.homes.loners import SharingReport
from lfm_sim.homes.plant import Metering
from lfm_sim.homes.twins import ExtraCosts
from lfm_sim.market.messages import Checkpoint, Position
from lfm_sim.market.report import StepReport
from lfm_sim.results import members, risk
from lfm_sim.results.columns import TABLES, TableSpec, device_table
from lfm_sim.results.day import Day, Reports
from lfm_sim.results.figures import Totals
from lfm_sim.results.folder import RunFolder
from lfm_sim.results.stored import FORMAT_VERSION
from lfm_sim.scenario.inputs import Inputs
from lfm_sim.scenario.saving import fingerprint
from lfm_sim.settlement.trades import TradeSettler

PACKAGES = ("mesa", "mosaik", "highspy", "pyomo", "numba", "numpy", "scipy", "pandas", "pyarrow")


def table_specs(inputs: Inputs) -> dict[str, TableSpec]:
    specs = TABLES | {name: TableSpec(*spec) for name, spec in inputs.grid.tables.items()}
    specs |= members.TABLES if inputs.communities else {}
    specs |= risk.TABLES if inputs.has_risk else {}
    for key, section in inputs.scenario.homes.device_sections().items():
        name = key.removeprefix("devices.")
        if name in specs:
            raise InputError(f"homes.{key}: a result table has that name. Choose another.")
        specs[name] = device_table(section.columns)
    return specs


class Clearing:
    def __init__(self, inputs: Inputs, folder: RunFolder) -> None:
        self._inputs, self._folder, self._specs = inputs, folder, table_specs(inputs)
        self._settler, self._totals = TradeSettler(inputs), Totals(inputs)
        self._reports = Reports()
        self._states: dict[str, Any] = {}
        self._origin = _origin(inputs)
        self._notes = list(folder.earlier.get("resume_warnings", []))
        if folder.days_done and folder.earlier["versions"] != self._origin["versions"]:
            self._notes.append(
                f"The first {folder.days_done} day(s) were run with other package versions: "
                f"{folder.earlier['versions']}."
            )
        self._started = time.perf_counter() - folder.earlier.get("seconds", 0.0)
        self.steps_done = int(inputs.clock.day_starts[folder.days_done])

    def restore(self, state: dict[str, Any]) -> None:
        self._settler.restore(state["settler"])
        self._totals.restore(state["totals"])

    def receive(self, message: Any) -> Iterator[tuple[str, Any]]:
        match message:
            case Metering():
                self._reports.meters.append(message)
            case ExtraCosts():
                self._reports.extra_costs.append(message)
            case SharingReport():
                self._reports.sharing.append(message)
            case StepReport():
                self._reports.market.append(message)
            case Position():
                self._reports.positions[message.step, message.brp] = message.position_kwh
            case Checkpoint():
                self._states[message.role] = message.state
        return iter(())

    def end_step(self, step: int) -> None:
        """Called when all roles have fallen silent, which may also mean that one has failed."""
        if (silent := self._silent_role(step)) is not None:
            when = self._inputs.clock.label(step)
            raise SimulationError(f"The {silent} gave no answer in the step at {when}.")
        if self._inputs.clock.ends_day(step):
            self._close_day()
        self.steps_done = step + 1

    def _silent_role(self, step: int) -> str | None:
        reports = self._reports
        lacking = [
            brp.name for brp in self._inputs.brps if (step, brp.name) not in reports.positions
        ]
        if not reports.market or reports.market[-1].step != step:
            return "DSO or a BRP" if lacking else "aggregator"
        if lacking:
            return f"BRP '{lacking[0]}'"
        return None if reports.meters and reports.meters[-1].step == step else "DSO"

    def _close_day(self) -> None:
        day = Day(self._inputs, self._reports, self._settler)
        self._totals.add(day)
        clock = self._inputs.clock
        tables = {name: self._specs[name].build(data, clock) for name, data in day.tables().items()}
        if self._folder.days_done:  # A table that the first days lack would be partial.
            tables = {name: table for name, table in tables.items() if name in self._folder.parts}
        own = {"settler": self._settler.saved(), "totals": self._totals.saved()}
        summary = self.summary(self._folder.days_done + 1)
        self._folder.write_day(tables, self._states | {"clearing": own}, summary)
        self._reports, self._states = Reports(), {}

    def summary(self, days_done: int) -> dict[str, Any]:
        inputs, scenario = self._inputs, self._inputs.scenario
        warnings = [*inputs.warnings, *self._notes, *self._totals.warnings()]
        if days_done < scenario.days:
            warnings.insert(
                0, f"Unfinished: all figures are of the first {days_done} of {scenario.days} days."
            )
        return {
            "format_version": FORMAT_VERSION,
            "name": scenario.name,
            "start": str(scenario.start),
            "days": scenario.days,
            "days_done": days_done,
            "complete": days_done == scenario.days,
            "timezone": scenario.timezone,
            "step_minutes": scenario.step_minutes,
            "homes": len(inputs.equipment.names),
            **self._totals.figures(),
            "warnings": warnings,
            "resume_warnings": self._notes,
            "filled_values": inputs.filled,
            "seconds": round(time.perf_counter() - self._started, 3),
            **self._origin,
        }


@cache
def _version_of(package: str) -> str:
    """Reading a package's metadata takes as long as planning several homes."""
    return metadata.version(package)


def _origin(inputs: Inputs) -> dict[str, Any]:
    """What reproduces the run."""
    versions = {"lfm-sim": lfm_sim.__version__, "python": platform.python_version()}
    for package in (*PACKAGES, *["power-grid-model"] * (inputs.scenario.dso.network is not None)):
        with suppress(metadata.PackageNotFoundError):
            versions[package] = _version_of(package)
    return {
        "seed": inputs.scenario.seed,
        "versions": versions,
        "input_hashes": inputs.hashes,
        "fingerprint": fingerprint(inputs),
    }
