"""The headline figures, gathered day by day so that memory stays flat."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from lfm_sim.core.arrays import Floats
from lfm_sim.grid.zones import counted_once
from lfm_sim.results import competition, reliability, sharing, social_cost
from lfm_sim.results.day import Day
from lfm_sim.results.labels import NEGLIGIBLE
from lfm_sim.results.self_supply import SelfSupply
from lfm_sim.results.tally import Tally
from lfm_sim.scenario.inputs import Inputs

BASELINES = {
    "nomination": "nominated_kwh",
    "x_of_y": "x_of_y_kwh",
    "meter_before": "meter_before_kwh",
}
# A home's own plan counts as optimal within this.
PLAN_GAP_EUR = 0.002
WARN_GAP_SHARE = 0.1
WARN_MIXED_EUR = 0.1
# By their names in a checkpoint. One that a checkpoint lacks stays unknown, and is never partial.
TALLIES: dict[str, type[Tally]] = {
    "social_cost": social_cost.SocialCost,
    "self_sufficiency": SelfSupply,
    "sharing": sharing.SharingFigures,
    "competition": competition.Competition,
    "reliability": reliability.Reliability,
}

FIGURES = {
    **social_cost.FIGURES,
    "total_cost_eur": "all homes' own costs: the sum of the cost columns of `sites`",
    "energy_cost_eur": "of that, import less export",
    "capacity_cost_eur": "of that, the capacity charge",
    "battery_wear_eur": "of that, cycle and calendar ageing",
    "device_penalty_eur": "of that, devices' own penalties for unmet need, which nobody pays",
    "flexibility_cost_eur": "what trades, the planner or posted prices added to the homes' costs",
    "replan_cost_eur": "the part of that which arose after orders were placed",
    "control_cost_eur": "what red control added to the homes' costs, unmet need included",
    "flexibility_gap_eur": "the proven gaps of those orders' solves, summed",
    "homes_cost_eur": "total cost less the homes' `income_eur`",
    "aggregator_cost_eur": "what it paid less what it was paid; negative is a profit",
    "dso_cost_eur": "payments and fees for flexibility, less penalties",
    "network_income_eur": "the DSO's income from network tariffs",
    "brp_cost_eur": "BRPs' day-ahead purchases, imbalance and flexibility",
    "imbalance_cost_eur": "what their imbalance cost beyond the spot price",
    "gaming_cost_eur": "what the DSO paid for volume that was only an inflated nomination",
    "requested_kwh": "all requests, without sign; a step asked for twice counts twice",
    "offered_kwh": "all offers",
    "accepted_kwh": "all orders that still stand",
    "delivered_kwh": "all deliveries",
    "overridden_kwh": "orders cut for a later one of the DSO",
    "delivery_rate": "delivered ÷ accepted",
    "price_eur_per_kwh": "the mean price of what was delivered",
    **competition.FIGURES,
    "rebound_kwh": "planned moves against an order's direction, outside its steps",
    "baseline_overload_kwh": "overload in the days' baselines; nested zones count once",
    "overload_before_control_kwh": "shed plus what remained; a kWh shed twice counts twice",
    "shed_kwh": "taken by red control",
    "overload_kwh": "overload that remained",
    **reliability.FIGURES,
    "amber_steps": "summed over zones",
    "red_steps": "summed over zones",
    "peak_import_kw": "the highest net load of all homes together",
    "peak_export_kw": "their highest net export",
    "baseline_peak_import_kw": "the highest net load in the days' first baselines",
    "baseline_peak_export_kw": "the highest net export in them",
    "loss_kwh": "with a network: lost in lines and transformers",
    "max_loading_percent": "with a network: the highest of any line or transformer",
    "min_voltage_pu": "with a network: the lowest at any bus",
    "max_voltage_pu": "with a network: the highest at any bus",
    "import_kwh": "all homes' metered import",
    "curtailed_kwh": "PV that was available and not produced",
    "battery_cycles": "AC discharge ÷ the capacity of all batteries",
    "self_sufficiency": "the share of homes' use that their own PV covered, also through batteries",
    "shortfall_kwh": "devices' need that was not met",
    "connection_excess_kwh": "energy beyond homes' connection limits",
    "gain_min_eur": "the least that a home taking part gained, against no trades and no control",
    "gain_median_eur": "the median gain",
    "gain_max_eur": "the greatest gain",
    "gain_gini": "the Gini coefficient of the gains: 0 is equal shares",
    **{
        f"{name}_{kind}_kwh": f"mean {what} of the `{name}` baseline, in steps with a DSO order"
        for name in BASELINES
        for kind, what in (("error", "absolute error"), ("bias", "error in the seller's favour"))
    },
    **sharing.FIGURES,
    "gap_eur": "the proven gaps of all the aggregator's solves, summed",
    "plan_gap_eur": "the same for the homes' own plans at each day's start",
}


class Totals:
    """A run's sums and peaks so far, from which its summary figures and warnings come."""

    def __init__(self, inputs: Inputs) -> None:
        self._equipment = inputs.equipment
        self.sums: dict[str, float] = defaultdict(float)
        self.peaks: dict[str, float] = defaultdict(float)
        self.gain_eur = np.zeros(len(inputs.equipment.names))
        self._wanted = [name for name, kind in TALLIES.items() if kind.applies_to(inputs)]
        self._tallies = {name: TALLIES[name](inputs) for name in self._wanted}

    def saved(self) -> dict[str, Any]:
        tallies = {name: tally.saved() for name, tally in self._tallies.items()}
        return {"sums": self.sums, "peaks": self.peaks, "gain_eur": self.gain_eur, **tallies}

    def restore(self, saved: dict[str, Any]) -> None:
        self.sums.update(saved["sums"])
        self.peaks.update(saved["peaks"])
        self.gain_eur = saved["gain_eur"]
        self._tallies = {name: tally for name, tally in self._tallies.items() if name in saved}
        for name, tally in self._tallies.items():
            tally.restore(saved[name])

    def add(self, day: Day) -> None:
        for part in (_of_homes, _of_money, _of_trades, _of_zones, _of_solves):
            for name, value in part(day).items():
                self.sums[name] += float(np.sum(value))
        for prefix, net in (("", day.net_kwh), ("baseline_", day.day_baseline_kwh)):
            power = net.sum(axis=1) / day.inputs.clock.step_hours
            for way, peak in (("import", power.max()), ("export", -power.min())):
                name = f"{prefix}peak_{way}_kw"
                self.peaks[name] = max(self.peaks[name], float(peak))
        for tally in self._tallies.values():
            tally.add(day, self.sums)
        if day.grid_tables:
            self._add_network(day.grid_tables["branches"], day.grid_tables["buses"]["voltage_pu"])
        self.gain_eur += day.trades.homes.gain_eur

    def _add_network(self, branches: Mapping[str, Any], voltage_pu: Floats) -> None:
        self.sums["loss_kwh"] += float(np.nansum(branches["loss_kwh"]))
        for name, extreme, values in (
            ("max_loading_percent", np.fmax, branches["loading_percent"]),
            ("min_voltage_pu", np.fmin, voltage_pu),
            ("max_voltage_pu", np.fmax, voltage_pu),
        ):
            if np.isfinite(found := extreme.reduce(np.ravel(values), initial=np.nan)):
                self.peaks[name] = float(extreme(found, self.peaks.get(name, np.nan)))

    def figures(self) -> dict[str, float | None]:
        """None where a figure is not defined, such as the price of no trades."""
        sums = defaultdict(float, self.sums)

        def ratio(part: str, whole: float) -> float | None:
            return sums[part] / whole if whole else None

        capacity = sum(battery.capacity_kwh for battery in self._equipment.batteries if battery)
        derived = {
            "delivery_rate": ratio("delivered_kwh", sums["accepted_kwh"]),
            "price_eur_per_kwh": ratio("payment_eur", sums["delivered_kwh"]),
            "battery_cycles": ratio("discharge_kwh", capacity),
            **{name: None for kind in TALLIES.values() for name in kind.NAMES},
            "amber_steps": int(sums["amber_steps"]),
            "red_steps": int(sums["red_steps"]),
            "loss_kwh": self.sums.get("loss_kwh"),
            **dict.fromkeys(("max_loading_percent", "min_voltage_pu", "max_voltage_pu")),
            **self.peaks,
            **_spread(self.gain_eur[self._equipment.takes_part]),
        }
        for tally in self._tallies.values():
            derived |= tally.figures()
        for name in BASELINES:
            for figure in (f"{name}_error_kwh", f"{name}_bias_kwh"):
                derived[figure] = ratio(figure, sums[f"{name}_steps"])
        return {name: derived[name] if name in derived else sums[name] for name in FIGURES}

    def warnings(self) -> list[str]:
        texts = {
            "connection_excess_kwh": "Homes passed their connection limits by {kwh} kWh, which "
            "their devices could not avoid. See sites.connection_excess_kwh.",
            "shortfall_kwh": "Devices fell {kwh} kWh short of their needs. "
            "See sites.shortfall_kwh.",
            "solves_with_breach": "In {:.0f} solve(s) no plan kept every limit, so the least "
            "important were broken. See solves.breach_kwh.",
            "solves_time_limit": "{:.0f} solve(s) ended on a time limit, so they may not repeat "
            "exactly. See solves.status and solves.gap_eur.",
            "solves_iteration_limit": "{:.0f} solve(s) ended on the iteration limit. "
            "See solves.status and solves.gap_eur.",
            "days_with_plan_gap": "On {:.0f} day(s) the search for the homes' own plans was cut "
            f"short, on average over {PLAN_GAP_EUR} EUR a home from proven. See plan_gap_eur.",
            "penalty_after_control_eur": "{:.2f} EUR of penalties fell on days on which red "
            "control had already acted. Devices that catch up after it can cause them.",
            "steps_without_history": "{:.0f} ordered step(s) had no earlier meter data for "
            "dso.settlement_baseline, and were settled on the nomination.",
        }
        gap_eur = self.sums["flexibility_gap_eur"]
        if gap_eur > max(0.01, WARN_GAP_SHARE * self.sums["flexibility_cost_eur"]):
            texts["flexibility_gap_eur"] = (
                "The flexibility cost is proven only to within {:.2f} EUR, so prices may be too "
                "high. See offers.gap_eur; a lower aggregator.gap and gap_eur can narrow it."
            )
        if self.sums["mixed_cost_eur"] > max(WARN_MIXED_EUR, self.sums["flexibility_cost_eur"]):
            texts["mixed_cost_eur"] = (
                "Red control acted on homes that had been moved already, so the split between "
                "flexibility_cost_eur and control_cost_eur is unsure: {:.2f} EUR of changes in "
                "cost were put down to control. Use the sum of the two, or social_cost_eur."
            )
        found = [
            text.format(value, kwh=f"{value:,.2f}".rstrip("0").rstrip("."))
            for key, text in texts.items()
            if (value := self.sums[key]) >= NEGLIGIBLE
        ]
        if unknown := [name for name in self._wanted if name not in self._tallies]:
            found.append(
                f"The run's first days kept no record of {' and '.join(unknown)}, so the summary "
                "has none. Run it again from the start for that."
            )
        return found + [text for tally in self._tallies.values() for text in tally.warnings()]


def _of_homes(day: Day) -> dict[str, Any]:
    sites = day.sites
    as_they_are = ("energy_cost_eur", "capacity_cost_eur", "import_kwh", "discharge_kwh")
    return {
        **{name: sites[name] for name in (*as_they_are, "shortfall_kwh", "connection_excess_kwh")},
        "total_cost_eur": day.own_cost_eur,
        "homes_cost_eur": day.own_cost_eur - day.trades.homes.income_eur,
        "battery_wear_eur": sites["cycle_cost_eur"] + sites["calendar_cost_eur"],
        "device_penalty_eur": sites["penalty_cost_eur"],
        "curtailed_kwh": sites["pv_available_kwh"] - sites["pv_kwh"],
    }


def _of_money(day: Day) -> dict[str, Any]:
    totals, brps = day.ledger.totals(), day.brps

    def received(role: str, *kinds: str) -> float:
        return sum(eur for (r, k), eur in totals.items() if r == role and (not kinds or k in kinds))

    premium = brps["imbalance_price_eur_per_kwh"] - brps["spot_eur_per_kwh"]
    return {
        "aggregator_cost_eur": -received("aggregator"),
        "dso_cost_eur": -received("dso", "flexibility", "penalty", "capacity_fee"),
        "network_income_eur": received(
            "dso", "network", "capacity", "congestion", "congestion_rebate"
        ),
        "brp_cost_eur": -received("brp"),
        "imbalance_cost_eur": np.nansum(brps["imbalance_kwh"] * premium),
    }


def _of_trades(day: Day) -> dict[str, Any]:
    trades = day.trades
    volumes = ("requested", "offered", "accepted", "delivered", "overridden")
    shed_at = day.steps[day.zones["shed_kwh"].any(axis=1)].min(initial=day.steps[-1])
    gamed = [row for row in trades.rows if row["phantom_kwh"]]
    return {
        **{f"{v}_kwh": [abs(row[f"{v}_kwh"]) for row in trades.rows] for v in volumes},
        "payment_eur": [row["payment_eur"] for row in trades.rows],
        "gaming_cost_eur": [abs(row["phantom_kwh"]) * row["price_eur_per_kwh"] for row in gamed],
        "flexibility_cost_eur": trades.homes.extra_cost_eur,
        "replan_cost_eur": trades.homes.replan_cost_eur,
        "control_cost_eur": trades.homes.control_cost_eur,
        "mixed_cost_eur": trades.homes.mixed_cost_eur,
        "rebound_kwh": trades.rebound_kwh,
        "penalty_after_control_eur": [r["penalty_eur"] for r in trades.rows if r["step"] > shed_at],
        "steps_without_history": trades.steps_without_history,
    }


def _of_zones(day: Day) -> dict[str, Any]:
    zones = day.zones
    sums = {
        name: counted_once(zones[name], day.inputs.zones)
        for name in ("baseline_overload_kwh", "overload_kwh")
    }
    sums["shed_kwh"] = zones["shed_kwh"]
    sums["overload_before_control_kwh"] = zones["shed_kwh"].sum() + sums["overload_kwh"]
    sums |= {f"{light}_steps": zones["light"] == light for light in ("amber", "red")}
    for name, column in BASELINES.items():
        # A rolling baseline holds the orders, so only the nomination can be held against it.
        truth = zones["baseline_kwh" if name == "nomination" else "day_baseline_kwh"]
        favour = np.sign(zones["ordered_kwh"]) * (zones[column] - truth)
        known = favour[(zones["ordered_kwh"] != 0) & ~np.isnan(favour)]
        sums |= {f"{name}_steps": known.size, f"{name}_bias_kwh": known}
        sums[f"{name}_error_kwh"] = np.abs(known)
    return sums


def _of_solves(day: Day) -> dict[str, Any]:
    solves = [row for report in day.reports.market for row in report.solves]
    # An auction's own row has the breach and the gap that are left of its winners' shares.
    whole = [row for row in solves if row["problem"] != "share"]
    offers = [row for report in day.reports.market for row in report.offers]
    plan_gap = max(0.0, day.reports.market[0].plan_gap_eur)
    return {
        "gap_eur": [row["gap_eur"] for row in whole],
        "flexibility_gap_eur": [row["gap_eur"] for row in offers if row["taken"]],
        "plan_gap_eur": plan_gap,
        "days_with_plan_gap": plan_gap > PLAN_GAP_EUR * len(day.inputs.equipment.names),
        "solves_with_breach": [
            row["breach_kwh"] >= NEGLIGIBLE and not _is_override(row) for row in whole
        ],
        "solves_time_limit": [row["status"] == "time_limit" for row in solves],
        "solves_iteration_limit": [row["status"] == "iteration_limit" for row in whole],
    }


def _is_override(solve: dict[str, Any]) -> bool:
    """A DSO's order may cut a BRP's, or its own margin. That is a rule, and `trades` records it."""
    if solve["problem"] == "replan":  # A seller's own reserve gives way too.
        return bool(solve["broken"] == "margin")
    return solve["problem"] == "reschedule" and {*solve["broken"].split(", ")} <= {
        "brp_order",
        "margin",
    }


def _spread(gain_eur: Floats) -> dict[str, float | None]:
    names = "gain_min_eur", "gain_median_eur", "gain_max_eur"
    if not gain_eur.size:
        return dict.fromkeys((*names, "gain_gini"))
    ordered, count = np.sort(np.maximum(gain_eur, 0)), len(gain_eur)
    gini = None
    if ordered.sum() > 1e-6:
        gini = float((2 * np.arange(1, count + 1) - count - 1) @ ordered / (count * ordered.sum()))
    quantiles = np.quantile(gain_eur, [0, 0.5, 1]).tolist()
    return {**dict(zip(names, quantiles, strict=True)), "gain_gini": gini}
