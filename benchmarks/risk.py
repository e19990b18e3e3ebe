"""Whether a seller reaches its confidence, and what risk costs in run time.

    python benchmarks/risk.py confidence [CASE ...] [--steps N]
    python benchmarks/risk.py time [STREET ...]

Both use the homes of `rhineland`. Times are CPU seconds of one process.
"""

import argparse
import statistics
import time
from typing import Any

import lfm_sim

NOISY = {"method": "noisy", "update_hours": 3}
WINTER = {"homes.count": 8, "homes.ev": {"share": 1, "stays_per_week": 6}, "dso.limit_kw": 26}
NO_BATTERIES = {"homes.battery": None, "dso.limit_kw": 22}
SUMMER = {
    "start": "2024-06-20",
    "lookahead_hours": 4,
    "homes.count": 8,
    "homes.pv_share": 1,
    "homes.ev": None,
    "homes.heat_pump": None,
    "dso.limit_kw": 18,
}
DOUBTFUL = {"forecast": NOISY, "homes.reliability": 0.9}
CASES: dict[str, dict[str, Any]] = {
    "summer": SUMMER | DOUBTFUL,
    "winter": WINTER | NO_BATTERIES | DOUBTFUL,
    "winter-unknown-stays": WINTER | NO_BATTERIES | DOUBTFUL | {"forecast.devices": True},
}
CASES["winter-unknown-stays-long"] = CASES["winter-unknown-stays"] | {"days": 60}
WINDOW = {"kw": 20, "windows": [{"start": "01:00", "end": "06:00"}]}
STREETS: dict[str, dict[str, Any]] = {
    "rhineland": {},
    "crowded": WINTER | {"days": 3, "homes.count": 12, "dso.limit_kw": 36},
    "crowded-40": WINTER | {"homes.count": 40, "dso.limit_kw": 120},
    "crowded-15-minutes": WINTER | {"homes.count": 12, "dso.limit_kw": 36, "step_minutes": 15},
}
SEEDS = range(3)
KEYS: dict[str, dict[str, Any]] = {
    "reliability": {"homes.reliability": 0.9},
    "confidence": {"aggregator.confidence": 0.95},
    "devices": {"forecast.devices": True},
    "availability": {"dso.product": "availability", "dso.availability": WINDOW},
    "adjusted, gamed": {"dso.settlement_baseline": "adjusted", "aggregator.bidder": "load_raising"},
    "reliability, confidence, devices, margin": {
        "homes.reliability": 0.9,
        "aggregator.confidence": 0.95,
        "forecast.devices": True,
        "dso.overload_risk": 0.05,
    },
}


def run(changes: dict[str, Any]) -> tuple[dict[str, Any], float]:
    started, scenario = time.process_time(), lfm_sim.load_scenario("rhineland")
    summary = lfm_sim.run(scenario.with_changes(changes), workers=1, progress=False).summary
    return summary, time.process_time() - started


def deliveries(case: str, confidence: float | None, least_steps: int) -> str:
    """Seed after seed, each with a seller that starts afresh, until there are enough steps."""
    steps, full, profits_eur, paid_eur, seconds = 0, 0.0, [], 0.0, 0.0
    while steps < least_steps:
        own = {"seed": len(profits_eur), "aggregator.confidence": confidence}
        summary, taken = run({"days": 10} | CASES[case] | own)
        steps, seconds = steps + summary["ordered_steps"], seconds + taken
        full += summary["ordered_steps"] * summary["full_delivery_share"]
        paid_eur += summary["dso_cost_eur"]
        profits_eur.append(round(-summary["aggregator_cost_eur"], 2))
    return (
        f"{case}, confidence {confidence}: {full / steps:.1%} of {steps} steps in full, the DSO "
        f"paid {paid_eur:.2f} EUR, the seller's profit by seed {profits_eur} ({seconds:.0f} s)"
    )


def times(name: str) -> None:
    """With new forecasts each hour. Runs take turns, since a machine's speed drifts."""
    street = STREETS[name] | {"forecast": "noisy"}
    run(street | {"days": 1})  # imports and compiles
    plain = [street | {"seed": seed} for seed in SEEDS]
    for label, keys in KEYS.items():
        ratios = [run(each | keys)[1] / run(each)[1] for each in plain]
        print(
            f"{name}, {label}: {statistics.median(ratios):.2f} times as long "
            f"({min(ratios):.2f} to {max(ratios):.2f})",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("what", nargs="?", choices=["confidence", "time"], default="confidence")
    parser.add_argument("names", nargs="*", help="cases or streets; by default all")
    parser.add_argument("--steps", type=int, default=600, help="the least number of ordered steps")
    options = parser.parse_args()
    if options.what == "time":
        for name in options.names or STREETS:
            times(name)
    else:
        for name in options.names or CASES:
            for wanted in (0.8, 0.95, None):
                print(deliveries(name, wanted, options.steps), flush=True)
