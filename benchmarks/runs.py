"""Whole runs of `lfm-sim`: time, peak memory and proven gap.

python benchmarks/runs.py [cases] [first-run] [single-model] [month] [year] [scale] [steps] [noisy]
python benchmarks/runs.py realistic-year
"""

import os
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from unittest import mock

import pandas as pd
from measure import Measured, measure

HERE = Path(__file__).parent
CASES = [HERE.parent / "tests/reference" / name for name in ("hundred-50", "tight-rebound")]
DISTRICT = HERE / "district.yaml"
# A limit that binds on most days of that January.
CONGESTED = {"dso.limit_kw": 180}
DAYS = 4
REPEATS = 3


def cases() -> None:
    for case in CASES:
        print(f"{case.name}: {_median([measure(case, {}) for _ in range(REPEATS)])}")


def first_run() -> None:
    with tempfile.TemporaryDirectory() as empty, mock.patch.dict(os.environ, NUMBA_CACHE_DIR=empty):
        for label in ("compiling the solver", "again"):
            print(f"{CASES[0].name}, {label}: {measure(CASES[0], {})}")


def single_model() -> None:
    """The paper's single model gets 100 times as long as the whole fast run took."""
    for case in CASES:
        limit_s = 100 * measure(case, {}).seconds
        changes = {"aggregator.engine": "pyomo", "aggregator.time_limit_s": limit_s}
        try:
            print(f"{case.name}, single model for {limit_s:.0f} s: {measure(case, changes, 1)}")
        except RuntimeError as error:
            print(f"{case.name}, single model for {limit_s:.0f} s: {error}")


def month() -> None:
    short, long = (measure(DISTRICT, CONGESTED | {"days": days}, workers=1) for days in (3, 30))
    print(f"3 days, one worker: {short}")
    print(f"30 days, one worker, requests on {long.days_with_request}: {long}")
    print(f"peak memory: {long.peak_mb / short.peak_mb:.2f} times")


def year() -> None:
    run = measure(DISTRICT, {"days": 365})
    print(f"365 days, requests on {run.days_with_request}: {run}")


def realistic_year() -> None:
    """It takes so long that it runs only when named."""
    changes = {"start": "2024-01-01", "days": 365, "homes.count": 100, "dso.limit_kw": 300}
    changes |= {"step_minutes": 15, "forecast": "noisy", "aggregator.replan_gap": 0.03}
    run = measure("rhineland", changes, workers=2)
    print(f"365 days, requests on {run.days_with_request}: {run}")
    print(run.solves.groupby("problem", observed=True)["seconds"].agg(["count", "sum", "max"]))
    print(*run.summary["warnings"], sep="\n")


def scale() -> None:
    """paper-day with a request of 0.5 kWh a home."""
    rows = {}
    for homes in (100, 300, 1000, 3000, 10_000, 30_000):
        changes = {"homes.count": homes, "dso.requests.0.kwh": homes / 2}
        run = measure("paper-day", changes | {"homes.load_scale": {"min": 0.8, "max": 1.2}})
        rows[homes] = {"homes": homes, "seconds": run.seconds, "peak_mb": run.peak_mb}
        print(f"{homes} homes: {run}")
    ratio = rows[10_000]["seconds"] / rows[1000]["seconds"]
    print(f"10,000 homes take {ratio:.1f} times as long as 1,000")
    (HERE / "out").mkdir(exist_ok=True)
    pd.DataFrame(rows.values()).round(1).to_csv(HERE / "out/scale.csv", index=False)


def _against_plain(label: str, base: dict, changes: dict) -> None:
    """The two take turns, and each one's median run counts."""
    pairs = [[measure(DISTRICT, base | more, 1) for more in ({}, changes)] for _ in range(REPEATS)]
    plain, other = (_median(runs) for runs in zip(*pairs, strict=True))
    for name, run in {"plain": plain, label: other}.items():
        print(f"{name}: {run}, {run.summary['delivered_kwh']:.0f} kWh delivered")
    ratio = other.summary["seconds"] / plain.summary["seconds"]
    print(f"{other.seconds / plain.seconds:.1f} times as long; {ratio:.1f} times, start-up aside")
    print(f"gap of own plans: {other.summary['plan_gap_eur'] / 100 / DAYS:.5f} EUR a home-day")


def _median(runs: Sequence[Measured]) -> Measured:
    return sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]


def steps() -> None:
    for label, keys in {"no DSO": {"dso": None}, "daily requests": CONGESTED}.items():
        _against_plain(f"15 minutes, {label}", keys | {"days": DAYS}, {"step_minutes": 15})


def noisy() -> None:
    _against_plain("noisy, hourly", CONGESTED | {"days": DAYS}, {"forecast": "noisy"})


if __name__ == "__main__":
    measure("paper-day", {"homes.count": 2})  # compiles the solver, if this is the first run
    for name in sys.argv[1:] or ["cases", "first-run", "month", "year", "scale", "steps", "noisy"]:
        print(f"== {name}")
        globals()[name.replace("-", "_")]()
