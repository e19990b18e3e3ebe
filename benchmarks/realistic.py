"""Realistic runs, in CPU seconds: against the first release, and what saving effort costs.

python benchmarks/realistic.py [street] [winter] [gap] [effort] [replans] [zones] [variants]

Comparing with the first release needs a clone, since it is taken from git.
"""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

ROOT, FIRST_RELEASE = Path(__file__).parents[1], "0364533"
STREET = {"days": 1, "homes.battery.share": 0.5}
REALISTIC = {"step_minutes": 15, "forecast": "noisy"}
SEEDS = 0, 1, 2
# The first run loads the solver, and is not counted.
CHILD = """
import json, sys, time, warnings
import lfm_sim
warnings.simplefilter("ignore")
def run(name, changes):
    return lfm_sim.run(lfm_sim.load_scenario(name).with_changes(changes), workers=1, progress=False)
run("ev-street", {"days": 1, "step_minutes": 15, "homes.count": 4, "homes.battery.share": 1})
started = time.process_time()
summary = run(*json.loads(sys.argv[1])).summary
print(json.dumps(summary | {"cpu_s": time.process_time() - started}, default=str))
"""


@cache
def _first_release() -> tempfile.TemporaryDirectory[str]:
    folder = tempfile.TemporaryDirectory()
    archive = subprocess.check_output(["git", "archive", FIRST_RELEASE], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder.name, filter="data")
    return folder


def _run(name: str, changes: dict[str, Any], old: bool = False) -> dict[str, Any]:
    """A run's summary, with its CPU seconds."""
    code = _first_release().name if old else str(ROOT)
    command = [sys.executable, "-c", CHILD, json.dumps([name, changes])]
    printed = subprocess.check_output(command, cwd=code, env=os.environ | {"PYTHONPATH": code})
    return dict(json.loads(printed.splitlines()[-1]))


def _outcome(run: dict[str, Any]) -> str:
    names = "total_cost_eur", "overload_kwh", "shed_kwh", "shortfall_kwh"
    return f"{run['cpu_s']:.1f} s, " + ", ".join(f"{name} {run[name]:.2f}" for name in names)


def _against_first_release(name: str, changes: dict[str, Any]) -> dict[str, Any]:
    old, new = _run(name, changes, old=True), _run(name, changes)
    print(f"  first release: {_outcome(old)}\n  today: {_outcome(new)}")
    print(f"  {old['cpu_s'] / new['cpu_s']:.1f} times as fast")
    return {"old": old, "new": new}


def street() -> None:
    """A day of `ev-street` at 15 minutes, with noisy forecasts."""
    for seed in SEEDS:
        print(f"seed {seed}")
        new = _against_first_release("ev-street", STREET | REALISTIC | {"seed": seed})["new"]
        plain = _run("ev-street", STREET | {"seed": seed})
        print(f"  {new['cpu_s'] / plain['cpu_s']:.1f} times as long as hourly and perfect")


def winter() -> None:
    _against_first_release("winter-week", {})


def gap() -> None:
    """The proven gaps of that day at 15 minutes, with perfect forecasts."""
    runs = _against_first_release("ev-street", STREET | {"step_minutes": 15})
    for name in ("plan_gap_eur", "gap_eur"):
        print(f"  {name}: {runs['old'][name]:.4f} then, {runs['new'][name]:.4f} today")


def effort() -> None:
    """What planning less often saves and costs, against planning in every step."""
    choices: list[dict[str, Any]] = [{"forecast.replan_kwh": 0}, {}]
    choices += [{"forecast.update_hours": hours} for hours in (3, 6)]
    for seed in SEEDS:
        for keys in choices:
            own = {"forecast": {"method": "noisy"}, "seed": seed}
            run = _run("ev-street", STREET | REALISTIC | own | keys)
            print(f"seed {seed}, {keys or 'the defaults'}: {_outcome(run)}")


def replans() -> None:
    """What a wider gap for re-plans saves and costs, on a day with much curtailment."""
    june = {"start": "2024-06-26", "days": 1, "homes.count": 100, "dso.limit_kw": 300} | REALISTIC
    for seed in SEEDS[:2]:
        for share in (0.01, 0.03):
            run = _run("rhineland", june | {"seed": seed, "aggregator.replan_gap": share})
            print(f"seed {seed}, {share}: {_outcome(run)}, {run['flexibility_cost_eur']:.2f} EUR")


def zones() -> None:
    """Streets of 30 homes, each a zone of its own."""
    seconds = []
    for count in (2, 20):
        limits = {f"street-{n}": {"limit_kw": 90} for n in range(count)}
        changes = STREET | {"homes.count": 30 * count, "dso": {"zones": limits}}
        seconds.append(_run("ev-street", changes)["cpu_s"])
        print(f"{count} zones: {seconds[-1]:.1f} s")
    print(f"{seconds[1] / seconds[0]:.1f} times as long")


def variants() -> None:
    """That day with private homes, three sellers or the planner, against its plain market."""
    plain = _run("ev-street", STREET | REALISTIC)
    for keys in ({"homes.private": True}, {"aggregator.count": 3}, {"dso.mode": "planner"}):
        run = _run("ev-street", STREET | REALISTIC | keys)
        print(f"{keys}: {_outcome(run)}; {run['cpu_s'] / plain['cpu_s']:.1f} times as long")


if __name__ == "__main__":
    parts = street, winter, gap, effort, replans, zones, variants
    for name in sys.argv[1:] or [part.__name__ for part in parts]:
        print(f"== {name}", flush=True)
        globals()[name]()
