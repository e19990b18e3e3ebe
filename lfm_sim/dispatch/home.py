"""The one question that a home's solver answers: its best plan, given a signal."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from lfm_sim.core.arrays import Bools, Floats, Ints
from lfm_sim.devices.base import Task
from lfm_sim.devices.battery import Battery


@dataclass(frozen=True, eq=False)
class PeakCharge:
    """A charge on the highest import among `steps`, as far as it passes the peak so far.

    A plan's step costs carry each rise of the peak in the step in which it happens.
    """

    steps: Bools
    eur_per_kw: float
    peak_so_far_kw: float


@dataclass(frozen=True, eq=False)
class MoveCharge:
    """What a home wants for each kWh by which it leaves `reference_kwh` in an order's direction.

    Positive prices charge for less net load, negative ones for more. The charge is in a plan's
    `cost_eur` but in no step's cost, since it only moves money.
    """

    reference_kwh: Floats
    eur_per_kwh: Floats

    def cost_eur(self, net_kwh: Floats) -> float:
        return float(np.maximum(self.eur_per_kwh * (self.reference_kwh - net_kwh), 0).sum())


@dataclass(frozen=True, eq=False)
class HomeProblem:
    """One home's planning problem, (1) in the paper. Arrays have a value per step of the plan.

    Attributes
    ----------
    name : str
        The home.
    step_hours : float
        The length of a step.
    load_kwh, pv_kwh : array
        Household load and available PV, as forecast.
    buy_eur_per_kwh, sell_eur_per_kwh : array
        What import costs and export earns, with all fees and taxes.
    import_limit_kw, export_limit_kw : float
        The limits of the home's connection.
    curtailment_eur_per_kwh : float
        Its cost of curtailed PV, besides the lost energy.
    battery : Battery or None
        Its parameters, such as `capacity_kwh` and `power_kw`.
    parts_kwh : array or None
        The charge in each part of the battery's ageing curve; None is an empty battery.
    peak_charges : tuple
        Capacity charges on its highest import.
    tasks : mapping
        Each further device's `Task`, by name.
    move_charge : MoveCharge or None
        Its reservation price for moving in ordered steps.
    """

    name: str
    step_hours: float
    load_kwh: Floats
    pv_kwh: Floats
    buy_eur_per_kwh: Floats
    sell_eur_per_kwh: Floats
    import_limit_kw: float = 15.0
    export_limit_kw: float = 15.0
    curtailment_eur_per_kwh: float = 0.0
    battery: Battery | None = None
    parts_kwh: Floats | None = None
    peak_charges: tuple[PeakCharge, ...] = ()
    tasks: Mapping[str, Task] = field(default_factory=dict)
    move_charge: MoveCharge | None = None


@dataclass(frozen=True, eq=False)
class Pull:
    """The convex term Σ weight/2 · (net − centre)² on a home's net load in `steps`.

    If it `is_rough`, the `fast` engine is exact only near the centre, and takes half the time.
    """

    steps: Ints
    centre_kwh: Floats
    weight_eur_per_kwh2: Floats
    is_rough: bool = False


@dataclass(frozen=True, eq=False)
class Signal:
    """What coordination adds to a home's problem; None adds nothing.

    The objective gains import_price·import − export_price·export, so a price λ on net load sets
    both to λ. The bounds on net load are hard: a home that cannot keep them answers None.
    With `cost_weight` 0 the home ignores its own costs and shows how far it can go.
    `curtailment_price` is charged on each kWh of curtailed PV, to settle ties. `prove` asks for
    extra effort on a tight bound, in a signal without a pull; the `pyomo` engine needs none.
    `is_optional` says that no answer is better than a slow one. `gap_eur` is how far from its
    optimum an answer may be. `kink` is a further charge on the `fast` engine; a home with a
    `move_charge` ignores it.
    """

    import_price: Floats | None = None
    export_price: Floats | None = None
    pull: Pull | None = None
    low_kwh: Floats | None = None
    high_kwh: Floats | None = None
    cost_weight: float = 1.0
    curtailment_price: float = 0.0
    prove: bool = False
    is_optional: bool = False
    gap_eur: float = 0.0
    kink: MoveCharge | None = None


@dataclass(frozen=True, eq=False)
class Answer:
    """All that coordination may know of a plan.

    `cost_eur` is the home's own cost, without the signal's terms. `bound_eur` is a proven lower
    bound on the objective that was solved, the signal's terms included.
    """

    net_kwh: Floats
    cost_eur: float
    bound_eur: float


@dataclass(frozen=True, eq=False)
class Plan(Answer):
    """An answer with its set-points, which stay with the home."""

    battery_kwh: Floats  # AC; positive charges
    pv_kwh: Floats
    device_kwh: Mapping[str, Floats]
    step_cost_eur: Floats  # sums to cost_eur, less any move charge


class HomeSolver(Protocol):
    """One home's problem in an engine, which can be solved under many signals."""

    def solve(self, signal: Signal) -> Plan | None:
        """The best plan; None only where no plan was found that keeps the signal's bounds."""


class Homes(Protocol):
    """The homes of a portfolio, by number, as coordination sees them."""

    @property
    def private(self) -> bool:
        """Private homes never give a `Plan` or a problem, only answers."""

    def __len__(self) -> int: ...

    def solve(self, signals: Mapping[int, Signal]) -> dict[int, Answer | None]:
        """Ask these homes at once."""

    def problem(self, home: int) -> HomeProblem:
        """The model of a home that is not private."""
