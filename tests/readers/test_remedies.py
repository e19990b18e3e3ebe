"""The first advice of every refusal and warning, typed as it is printed, gives the right values."""

# ruff: noqa: E501

import ast
import inspect
import json
import re
import shlex
from dataclasses import dataclass, field
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from pytest import approx

import lfm_sim.readers
from lfm_sim.core.errors import InputError
from lfm_sim.readers.report import report_on
from lfm_sim.readers.spec import Caller
from lfm_sim.scenario.yaml_text import parse_yaml
from tests.readers.helpers import hourly, load, write

DAY = [(hour * 7 % 24 + 1) / 8 for hour in range(24)]
SPRING, AUTUMN = "2024-03-31", "2024-10-27"
READERS = Path(lfm_sim.readers.__file__).parent


@dataclass
class Case:
    """Files whose true values are `truth`. `knows` is what only the user can fill in."""

    files: str | dict
    keys: dict = field(default_factory=dict)
    knows: dict = field(default_factory=dict)
    truth: list = field(default_factory=lambda: [DAY])
    by_flags: bool = False


def table(header, row, count=24):
    values = enumerate((DAY * 2)[:count])
    return "\n".join(
        [
            header,
            *(row.format(h=h, v=v, w=2 * v, t=f"2024-06-28 {h}:00", odd=h % 2) for h, v in values),
        ]
    )


def on_the_clock(zone, day, header="time,kWh"):
    times = pd.date_range(day, periods=26, freq="h", tz=zone)
    return "\n".join([header, *(f"{t:%F %R},{v}" for t, v in zip(times, DAY * 2, strict=False))])


def workbook():
    book = openpyxl.Workbook()
    for sheet in (book.active, book.create_sheet("PV")):
        for row in [("time", "kWh"), *((45471 + h / 24, v) for h, v in enumerate(DAY))]:
            sheet.append(row)
    return book


def times(factor):
    return [factor * v for v in DAY]


RECORDS = [{"time": f"2024-06-28 {h}:00", "kWh": v} for h, v in enumerate(DAY)]
PRICE = {"role": "price"}
BOTH = [DAY, times(2)]
TOTALS = [100 + sum(DAY[:hour]) for hour in range(25)]
CASES = {
    "kWh": Case(hourly(DAY, "time,h1")),
    "Wh": Case(hourly(times(1000), "time,h1")),
    "W": Case(hourly([1000 * v for v in DAY for _ in "ab"], "time,Power", freq="30min")),
    "EUR/MWh": Case(hourly(times(1000), "time,DE"), PRICE),
    "kelvin": Case(hourly([v + 273.15 for v in DAY], "time,T"), {"role": "temperature"}),
    "a price beside MWh": Case(hourly([f"5,{v}" for v in times(1000)], "time,VolumeMWh,PriceEUR"), PRICE),
    "an overruled unit": Case(hourly(DAY, "time,Wh"), {"unit": "kWh"}),
    "kroner": Case(hourly(times(8000), "time,DKK/MWh"), PRICE, {"RATE": 0.125}),
    "pence": Case(hourly(times(80), "time,p/kWh"), PRICE, {"RATE": 0.0125}),
    "times ten": Case(hourly([10 * (v * 1.8 + 32) for v in DAY], "time,T (°F x 10)"), {"role": "temperature"}),
    "an offset that was added": Case(hourly(DAY, "# add_offset: 15\ntime,kWh")),
    "a meter's constant": Case(hourly(times(1 / 40), "Multiplier: 40\ntime,kWh")),
    "a real extreme": Case(hourly([-999, *DAY[1:]], "time,EUR/MWh"), {**PRICE, "start": "2024-06-28 01:00", "steps": 23}, truth=[times(0.001)[1:]]),
    "day first": Case(table("time,kWh", "06/07/2024 {h}:00,{v}"), {"start": "2024-07-06"}),
    "days that follow": Case(table("time,kWh", "06/07/2024 {h}:00,{v}") + "\n06/08/2024 0:00,1", {"start": "2024-06-07"}),
    "thousands": Case("\n".join(["Zeit;Wh", *(f"28.06.2024 {h}:00;{v + 1:.3f}" for h, v in enumerate(DAY))]), truth=[[v + 1 for v in DAY]]),
    "sheets": Case({"data.xlsx": workbook}),
    "lists": Case(json.dumps({"old": RECORDS[:2], "new": RECORDS})),
    "spreadsheet days": Case("\n".join(["Zpt,kWh", *(f"{45471 + h / 24},{v}" for h, v in enumerate(DAY))]), knows={"NAME": "Zpt"}),
    "no zone": Case(hourly(DAY), by_flags=True),
    "an unknown zone": Case(hourly(DAY, "Time zone: Romance Standard Time\ntime,kWh"), knows={"ZONE": "Europe/Paris"}),
    "a hinted zone": Case(hourly([*DAY[17:], *DAY, *DAY], "Time (EST),kWh", "2024-06-27 10:00"), knows={"ZONE": "UTC-5"}),
    "a wrong zone in the header": Case(hourly([*DAY[-2:], *DAY, *DAY], "Time (GMT+1),kWh", "2024-06-27 22:00")),
    "data in UTC": Case(hourly(DAY, start="2024-06-27 22:00"), knows={"ZONE": "UTC"}),
    "no summer time": Case(on_the_clock("Etc/GMT-1", SPRING), {"start": SPRING}),
    "no summer time, whatever the header says": Case(on_the_clock("Etc/GMT-1", SPRING, "time (CET),kWh"), {"start": SPRING}),
    "summer time under a header that says UTC": Case(on_the_clock("Europe/Berlin", AUTUMN, "time (UTC),kWh"), {"start": AUTUMN}, {"skip": 1, "ZONE": "Europe/Berlin"}),
    "25 periods": Case(table("date (UTC),hour,kWh", AUTUMN + ",{h},{v}", 25), {"start": AUTUMN}, {"ZONE": "Europe/Berlin"}),
    "ends": Case(hourly(DAY, start="2024-06-28 01:00")),
    "ends of part of a day": Case(hourly(DAY[:9], start="2024-06-28 01:00"), {"steps": 9}, truth=[DAY[:9]]),
    "both midnights": Case("\n".join(["date,time,kWh", *(f"2024-06-28,{h:02}:00,{v}" for h, v in enumerate([9, *DAY]))])),
    "another year": Case(hourly(DAY, start="2019-06-28")),
    "a duplicate": Case(hourly(DAY) + "2024-06-28 03:00,9"),
    "ids": Case(table("time,x,kWh", "{t},1,{v}\n{t},2,{w}"), truth=BOTH),
    "a file each": Case({"a.csv": hourly(DAY), "b.csv": hourly(times(2))}, truth=BOTH),
    "load and PV": Case(table("time,PV (kWh),Load (kWh)", "{t},{w},{v}")),
    "load and PV of two homes": Case(table("time,a_pv,a_load,b_pv,b_load", "{t},0.1,{v},0.1,{w}"), truth=BOTH),
    "a total": Case(table("time,Total,No: 1,#2", "{t},9.5,{v},{w}"), truth=BOTH),
    "an unnamed total": Case(hourly([f"{v},{2 * v},{3 * v}" for v in DAY], "time,Aho,Niemi,Yhteensä"), knows={"NAMES": "[Aho, Niemi]"}, truth=BOTH),
    "an unnamed flag": Case(table("time,Aho,Laatu", "{t},{v},{odd}"), knows={"NAMES": "Aho"}),
    "two prices": Case(table("time,DE (EUR/kWh),FR (EUR/kWh)", "{t},{v},{w}"), PRICE),
    "delivered and received": Case(hourly(times(2), "time,Received (kWh)") + hourly(DAY, "time,Delivered (kWh)")),
    "phases": Case(hourly([f"{v / 2},{v / 4},{v / 4}" for v in DAY], "time,L1,L2,L3")),
    "registers": Case(hourly([f"{v * (h > 6)},{v * (h <= 6)},1.5" for h, v in enumerate(DAY)], "time,Bezug HT,Bezug NT,Einspeisung")),
    "part of two names": Case(hourly([f"{v / 2},{v / 2}" for v in DAY], "time,Import 1,Import 2"), {"column": "Import"}),
    "parts of two kinds": Case(table("time,a (kWh),b (°C)", "{t},{v},{w}"), {"add_up": True, "timezone": "Europe/Berlin"}, {"NAME": "a"}, by_flags=True),
    "a running total": Case(hourly(TOTALS)),
    "a running total with a gap": Case(hourly([1, "", 3, 5]), {"cumulative": True, "timezone": "UTC"}, truth=[[1, 1, 2]], by_flags=True),
    "the sign": Case(hourly(times(-1))),
    "the sign, scaled": Case(hourly(times(-0.5)), {"scale": 2}),
    "some negatives": Case(hourly([-0.2, *DAY[1:]]), truth=[[0, *DAY[1:]]]),
    "a gap": Case(hourly([1, "", 3, *DAY[3:]]), truth=[[1, 2, 3, *DAY[3:]]]),
    "a gap on the first day": Case(hourly([1, "", 3, *DAY[3:]]), {"gaps": "previous-day"}, truth=[[1, 2, 3, *DAY[3:]]]),
    "a year that is not there": Case(hourly(DAY, start="2019-06-28"), {"year": 2020}),
    "empty ends": Case(hourly(["", *DAY[1:]]), truth=[[0, *DAY[1:]]]),
    "empty ends, reported": Case(hourly([*DAY[:-1], ""]), {"timezone": "UTC"}, truth=[[*DAY[:-1], 0]], by_flags=True),
}  # fmt: skip

# Functions that only quote a key that the user gave, and advise none.
QUOTING = {"read_source", "column_named", "_check_cumulative", "_spec"}


def attempt(folder, keys, by_flags):
    """The values, or None if they are refused, and what the user is told."""
    try:
        if by_flags:
            report = report_on(str(folder / "*"), keys, Caller("flags"))
            return report.values.to_numpy(), report.warnings
        loaded = load(folder, file="*", **keys)
        return loaded.values, loaded.warnings
    except InputError as error:
        return None, [str(error)]


def advice_in(message, keys, knows, by_flags):
    """The first keys that a message advises and that are not yet set, with those joined by `and`."""
    pattern = (
        r"--([a-z-]+)(?: (?!to\b|or\b|if\b|needs\b)(\"[^\"]*\"|[\w/+-]+))?"
        if by_flags
        else r"`homes\.load\.(\w+): (.*?)`"
    )
    advice, skip, end = {}, knows.get("skip", 0), 0
    for found in re.finditer(pattern, message):
        text = found[2] or "true"
        text = str(knows.get(text, text))
        name, value = (
            found[1].replace("-", "_"),
            parse_yaml(shlex.split(text)[0] if by_flags else text, "advice"),
        )
        if advice and message[end : found.start()] != " and ":
            break
        if keys.get(name) != value and (skip := skip - 1) < 0:
            advice[name], end = value, found.end()
    return advice


def follow(folder, case):
    """Read, follow the advice, and read again, until there is none."""
    files = case.files if isinstance(case.files, dict) else {"data.csv": case.files}
    for name, content in files.items():
        content().save(folder / name) if callable(content) else write(folder, content, name)
    keys, told = dict(case.keys), []
    for _ in range(4):
        values, messages = attempt(folder, keys, case.by_flags)
        told += messages
        advice = next(
            filter(None, (advice_in(x, keys, case.knows, case.by_flags) for x in messages)), None
        )
        if advice is None:
            break
        keys |= advice
    assert values is not None, told
    assert told, "nothing was advised"
    return values


@pytest.fixture(scope="module")
def advising_lines():
    """The lines of the readers from which a key has been spelt for a message."""
    lines, spell = set(), Caller.setting

    def noting(*arguments):
        frame = inspect.currentframe()
        while frame := frame.f_back:
            lines.add((frame.f_code.co_filename, frame.f_lineno))
        return spell(*arguments)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Caller, "setting", noting)
        yield lines


def advice_in_the_source():
    spelling = {"setting", "zone_setting", "either", "choice_of_sheet"}
    for path in READERS.rglob("*.py"):
        for function in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(function, ast.FunctionDef) and function.name not in QUOTING:
                for call in ast.walk(function):
                    if isinstance(call, ast.Call) and getattr(call.func, "attr", "") in spelling:
                        yield path, function.name, call


def test_every_remedy_gives_the_right_values(tmp_path, advising_lines):
    wrong = {}
    for number, (name, case) in enumerate(CASES.items()):
        (folder := tmp_path / str(number)).mkdir()
        try:
            assert follow(folder, case).T.tolist() == [approx(own) for own in case.truth]
        except AssertionError as error:
            wrong[name] = str(error)[:600]
    assert not wrong, "\n".join(f"{name}: {text}" for name, text in wrong.items())
    untried = [
        f"{path.name}:{call.lineno} in {function}"
        for path, function, call in advice_in_the_source()
        if not any(
            (str(path), line) in advising_lines for line in range(call.lineno, call.end_lineno + 1)
        )
    ]
    assert not untried, "add a case for each of these remedies"
