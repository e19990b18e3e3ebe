"""What each agent is given. No view leads to actual future values or to another party's costs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from lfm_sim.core.arrays import Bools, Floats, Ints
from lfm_sim.devices.base import Device
from lfm_sim.devices.battery import Battery
from lfm_sim.grid.view import GridView
from lfm_sim.grid.zones import Zone
from lfm_sim.market.orders import Script
from lfm_sim.market.products import Product
from lfm_sim.market.requests import Request
from lfm_sim.market.rules import Rules
from lfm_sim.market.tariffs import Tariff
from lfm_sim.scenario.inputs import BrpPortfolio, Inputs
from lfm_sim.scenario.sections.aggregator import AggregatorSection
from lfm_sim.scenario.sections.brp import BrpTerms
from lfm_sim.scenario.sections.dso import DsoSection
from lfm_sim.series.clock import Clock


@dataclass(frozen=True, eq=False)
class HomeView:
    """A home's own equipment and contract."""

    name: str
    zone: str
    brp: str
    takes_part: bool
    step_hours: float
    import_limit_kw: float
    export_limit_kw: float
    curtailment_eur_per_kwh: float
    battery: Battery | None
    devices: Mapping[str, Device]
    tariff: Tariff


@dataclass(frozen=True, eq=False)
class SellerView:
    """A seller's own terms, and which of its homes lie in each zone and BRP portfolio.

    It numbers its homes from 0.
    """

    name: str
    settings: AggregatorSection
    clock: Clock
    seed: int
    takes_part: Bools
    zones: Mapping[str, Ints]
    portfolios: Mapping[str, Ints]
    rules: Rules
    trades: bool
    # What it knows of its homes from before the run. None: they always follow, and it knows that.
    reliability: float | None
    reliability_correlation: float
    stays_are_unknown: bool

    def homes_of(self, request: Request) -> Ints:
        """Its homes in the request's zone, or in its BRP's portfolio."""
        return self.portfolios[request.buyer] if request.zone is None else self.zones[request.zone]


@dataclass(frozen=True, eq=False)
class DsoView:
    """`terms` lacks the keys that lead to other customers' actual load."""

    terms: DsoSection
    clock: Clock
    grid: GridView
    zones: list[Zone]
    script: Script
    product: Product
    pricing: str
    seed: int


@dataclass(frozen=True, eq=False)
class BrpView:
    """Spot prices are known in advance; imbalance prices are not."""

    name: str
    terms: BrpTerms
    clock: Clock
    script: Script
    spot_eur_per_kwh: Floats | None


@dataclass(frozen=True, eq=False)
class OperatorView:
    """The rules, and who belongs where. `tells_homes`: the DSO hears each home's net load."""

    rules: Rules
    clock: Clock
    zones: Mapping[str, Ints]
    portfolios: Mapping[str, Ints]
    tells_homes: bool
    baseline_rolls: bool


@dataclass(frozen=True, eq=False)
class ModeView:
    """For a mode that steers the homes itself, as the planner does."""

    clock: Clock
    grid: GridView
    zones: list[Zone]
    terms: DsoSection
    settings: AggregatorSection
    takes_part: Bools
    forecasts_are_perfect: bool


def home_views(inputs: Inputs) -> list[HomeView]:
    equipment = inputs.equipment
    zones, brps = inputs.zone_of_home, inputs.brp_of_home
    return [
        HomeView(
            name,
            zones[home],
            brps[home],
            bool(equipment.takes_part[home]),
            inputs.clock.step_hours,
            float(equipment.import_limit_kw[home]),
            float(equipment.export_limit_kw[home]),
            float(equipment.curtailment_eur_per_kwh[home]),
            equipment.batteries[home],
            {
                kind: device
                for kind, devices in equipment.devices.items()
                if (device := devices[home]) is not None
            },
            inputs.contracts.tariff(home),
        )
        for home, name in enumerate(equipment.names)
    ]


def seller_views(inputs: Inputs) -> list[SellerView]:
    def among(homes: Ints, groups: Mapping[str, Ints]) -> dict[str, Ints]:
        return {name: np.flatnonzero(np.isin(homes, group)) for name, group in groups.items()}

    zones, portfolios = _groups(inputs)
    return [
        SellerView(
            seller.name,
            seller.settings,
            inputs.clock,
            inputs.scenario.seed,
            inputs.equipment.takes_part[seller.homes],
            among(seller.homes, zones),
            among(seller.homes, portfolios),
            *_market_for(inputs, seller.homes, seller.settings),
        )
        for seller in inputs.sellers
    ]


def exchange_view(inputs: Inputs) -> SellerView:
    """All sellers as one, without any seller's own keys."""
    share = max(seller.settings.home_share for seller in inputs.sellers)
    own = {"portfolios": {}, "bidder": "markup", "inflation": 0.0, "home_share": share}
    settings, takes_part = inputs.scenario.aggregator, inputs.equipment.takes_part
    seed, (zones, brps) = inputs.scenario.seed, _groups(inputs)
    market = _market_for(inputs, np.arange(len(takes_part)), settings)
    settings = settings.model_copy(update=own | {"confidence": None})
    return SellerView("", settings, inputs.clock, seed, takes_part, zones, brps, *market)


def _market_for(
    inputs: Inputs, homes: Ints, settings: AggregatorSection
) -> tuple[Rules, bool, float | None, float, bool]:
    """The last fields of a seller's view."""
    chances = inputs.reliability[homes[inputs.equipment.takes_part[homes]]]
    believed = settings.assumed_reliability if settings.confidence is not None else None
    if believed is None and (chances < 1).any():
        believed = float(chances.mean())
    scenario = inputs.scenario
    return (
        inputs.rules,
        scenario.dso.mode == "market",
        believed,
        scenario.homes.reliability_correlation,
        scenario.forecast.devices and scenario.homes.ev is not None,
    )


def operator_view(inputs: Inputs) -> OperatorView:
    rolls = inputs.scenario.aggregator.baseline == "rolling"
    return OperatorView(inputs.rules, inputs.clock, *_groups(inputs), inputs.tells_homes, rolls)


def dso_view(inputs: Inputs, now: Callable[[], int]) -> DsoView:
    grid, rules = GridView(inputs.grid, now), inputs.rules
    terms = _dso_terms(inputs)
    return DsoView(
        terms,
        inputs.clock,
        grid,
        inputs.zones,
        inputs.dso_script,
        rules.product,
        rules.pricing.name,
        inputs.scenario.seed,
    )


def brp_view(inputs: Inputs, brp: BrpPortfolio) -> BrpView:
    return BrpView(brp.name, brp.terms, inputs.clock, brp.script, inputs.tariff.spot_eur_per_kwh)


def mode_view(inputs: Inputs, now: Callable[[], int]) -> ModeView:
    grid, settings = GridView(inputs.grid, now), inputs.scenario.aggregator
    return ModeView(
        inputs.clock,
        grid,
        inputs.zones,
        _dso_terms(inputs),
        settings,
        inputs.equipment.takes_part,
        inputs.scenario.forecast.method == "perfect" and not inputs.scenario.forecast.devices,
    )


def _groups(inputs: Inputs) -> tuple[dict[str, Ints], dict[str, Ints]]:
    return {z.name: z.homes for z in inputs.zones}, {b.name: b.homes for b in inputs.brps}


def _dso_terms(inputs: Inputs) -> DsoSection:
    return inputs.scenario.dso.model_copy(update={"other_load": None, "zones": {}, "network": None})
