"""What a file says about itself is used or named, and what is no home's energy stays out."""

# ruff: noqa: E501

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from lfm_sim.core.errors import InputError
from lfm_sim.readers.report import read_series
from tests.readers.helpers import hourly, load, write

DAY = [(hour * 7 % 24 + 1) / 8 for hour in range(24)]
TIMES = pd.date_range("2024-06-28", periods=24, freq="h")


def read(folder, text, **keys):
    return read_series(write(folder, text), **{"timezone": "UTC"} | keys)


def first_value(folder, header, **keys):
    return read(folder, hourly([20, 30, 10], header), **keys).values.iloc[0].tolist()


@pytest.mark.parametrize(
    ("header", "keys", "value"),
    [
        ("time,T (0.1 °C)", {}, 2),
        ("time,T [1/10 °C]", {}, 2),
        ("time,T\n,0.1°C", {}, 2),
        ("time,temp_0.1C", {"unit": "°C"}, 2),
        ("time,T (tenths of degrees C)", {}, 2),
        ("time,T (0.1 °F)", {}, (2 - 32) / 1.8),
        ("time,Energy (0.01 kWh)", {}, 0.2),
        ("time,Price (0.01 ct/kWh)", {}, 0.002),
        ("# T = Temperature (in 0.1 degrees Celsius) at 1.50 m\ntime,T", {}, 2),
        ("# T: in 0.1 °C\ntime,T (°C)", {}, 2),
        ("# T: in 0.1 °C\ntime,T", {"unit": "°C"}, 2),
        ("# T: in 0.1 °C\ntime,T", {"scale": 0.1}, 2),
        ("# Temperatures in tenths of a degree\ntime,T", {"unit": "°C"}, 2),
        ("# Temperatur in Zehntel Grad Celsius\ntime,T", {}, 2),
        ("# All values in hundredths of a kWh\ntime,h1", {}, 0.2),
        ("# Values in units of 10 Wh\ntime,h1", {}, 0.2),
        ("# Values in 0.25 kWh\ntime,h1", {}, 5),
        ("Unit: 0.001 kWh\ntime,h1", {}, 0.02),
        ("# unit=C\ntime,value", {}, 20),
        ("# air: temperature in 0.01 K\ntime,air", {}, 0.2 - 273.15),
        ("Einheit,W\ntime,h1", {}, 0.02),
        ("Meter,Unit,Contract (kW)\n7,Wh,6\n\ntime,h1", {}, 0.02),
        ("time,T (0.1 °C)", {"as_written": True}, 20),
        ("# Resolution 0.1 °C\ntime,T (°C)", {}, 20),
        ("# Values rounded to tenths\ntime,T (°C)", {}, 20),
        ("# Cloud cover in tenths\ntime,T (°C)", {}, 20),
        ("# Latitude (decimal degrees): 42.1\ntime,T (°C)", {}, 20),
        ("# T: in °C\n# TD: dew point in 0.1 °C\ntime,T", {}, 20),
        ("# Power factor: 0.9\n# Export of 01/10/2024, 2x10 kW\ntime,h1 (kWh)", {}, 20),
        ("Multiplier,1\ntime,h1 (kWh)", {}, 20),
        ("# Total bill: $40\ntime,h1 (kWh)", {}, 20),
        ("# 1 EUR = 7.46 DKK\ntime,price", {"unit": "EUR/MWh"}, 0.02),
    ],
)
def test_a_stated_factor_or_unit_is_used(tmp_path, header, keys, value):
    assert first_value(tmp_path, header, **keys) == approx([value])


@pytest.mark.parametrize(
    ("header", "unit", "named"),
    [
        ("time,T (°C x 10)", None, "x 10"),
        ("time,T (°C*10)", "°C", r"\*10"),
        ("time,temp_x10", "°C", "x10"),
        ("time,E (kWh/100)", "kWh", "/100"),
        ("time,E (10 Wh)", "Wh", "10 Wh"),
        ("Scale factor: 0.1\ntime,E (kWh)", None, "actor: 0.1"),
        ("Wandlerfaktor,40\ntime,E (kWh)", None, "40"),
        ("# Divide the values by 1000\ntime,E (kWh)", None, "by 1000"),
        ("# Temperatures in tenths of a degree\ntime,T (°C)", None, "tenths"),
        ("time,Price (GBP/MWh)", None, "GBP"),
        ("time,Price (p/kWh)", "ct/kWh", "in p,"),
        ("time,Pris (öre/kWh)", "ct/kWh", "öre"),
        ("time,SEK_per_kWh", "EUR/kWh", "SEK"),
        ("time,price_nok", "EUR/MWh", "nok"),
        ("time,Cena [zł/MWh]", "EUR/MWh", "zł"),
        ("time,Preis (Rp./kWh)", "ct/kWh", "Rp"),
        ("time,LMP ($/MWh)", "EUR/MWh", r"in \$"),
        ("Prices in NOK/MWh\ntime,Oslo", "EUR/MWh", "NOK"),
        ("Currency,USD\ntime,Price (cents/kWh)", None, "USD"),
        ("time,Gas (m3)", None, "m3"),
        ("time,P (mW)", None, "mW"),
        ("time,Q (kvarh)", "kWh", "reactive"),
        ("time,Reactive energy", "kWh", "reactive"),
        ("Unit: kvar\ntime,value", "kW", "reactive"),
    ],
)
def test_a_statement_that_cannot_be_used_is_named(tmp_path, header, unit, named):
    with pytest.raises(InputError, match=named):
        first_value(tmp_path, header, unit=unit)


@pytest.mark.parametrize(
    ("column", "cell", "unit", "named"),
    [("Currency", "PLN", "EUR/MWh", "PLN"), ("Unit", "GBP/MWh", "EUR/MWh", "GBP"), ("Multiplier", 40, "kWh", "40"), ("powerOfTenMultiplier", -3, "Wh", "scale=0.001")],
)  # fmt: skip
def test_a_statement_in_a_column_is_named(tmp_path, column, cell, unit, named):
    with pytest.raises(InputError, match=named):
        read(tmp_path, hourly([f"{v},{cell}" for v in DAY], f"time,value,{column}"), unit=unit)


@pytest.mark.parametrize(
    ("note", "code"),
    [
        ("# Missing values: -999", -999),
        ("# -1 = missing", -1),
        ("# Missing data are coded as 0", 0),
        ("NODATA_value,-9.9", -9.9),
        ("# T: temperature in °C (99 = no data)", 99),
        ("# Fehlwert: -7777", -7777),
        ("", -999),
        ("", 999.9),
    ],
)
def test_codes_for_missing_values_are_gaps(tmp_path, note, code):
    report = read(tmp_path, hourly([20, code, 10], f"{note}\ntime,T"), unit="°C")
    np.testing.assert_equal(report.values["T"].to_numpy(), [20, np.nan, 10])
    assert str(code) in repr(report)


@pytest.mark.parametrize("note", ["# 3 missing values", "Missing values: 3", "# U: 3 = missing"])
def test_a_count_or_another_column_s_code_is_no_code(tmp_path, note):
    text = hourly(["20,1", "3,1", "10,3"], f"{note}\ntime,T,U")
    assert read(tmp_path, text, unit="°C", column="T").values["T"].tolist() == [20, 3, 10]


@pytest.mark.parametrize(
    ("head", "cell", "first"),
    [
        ("# UTC offset: +01:00\ntime,kWh", "", "23:00"),
        ("utc_offset_seconds,-18000\ntime,kWh", "", "05:00"),
        ("Source,Time Zone,Local Time Zone\nX,0,-7\ntime,kWh", "", "00:00"),
        ("Source,Time Zone,Elevation\nX,5.5,10\ntime,kWh", "", "18:30"),
        ('a,utc_offset_seconds,timezone\n-,s,-\n1,"3,600",Europe/Berlin\ntime,kWh', "", "23:00"),
        ("time,kWh,offset", ",0", "22:00"),
        ("Zeitzone,Europe/Helsinki\ntime,kWh", "", "21:00"),
        ("# Times in CET, no daylight saving\ntime,kWh", "", "23:00"),
        ("Zeit (MEZ ohne Sommerzeit),kWh", "", "23:00"),
        ("time,kWh,utc_offset_minutes", ",60", "23:00"),
        ("time,kWh,UTC offset", ",3", "21:00"),
        ("time,kWh,offset", ",+0100", "23:00"),
    ],
)
def test_a_stated_offset_holds_in_summer(tmp_path, head, cell, first):
    text = hourly([f"{v}{cell}" for v in DAY], head)
    values = read(tmp_path, text, timezone="Europe/Berlin").values
    assert (f"{values.index[0]:%R}", values.to_numpy().T.tolist()) == (first, [DAY])


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("load,status", "{v},{flag}"),
        ("meter 7,Quality flag,QN", "{v},{flag},3"),
        ("Verbrauch,Kennung", "{v},{flag}"),
        ("h1 (kWh),Laatu", "{v},{flag}"),
        ("Wert,Kz", "{v},19{flag}"),
        ("h1,h1_x", "{v},{flag}"),
        ("P,Q", "{v},0.{h}"),
        ("h1_p_kw,h1_q_kvar", "{v},0.{h}"),
        ("Wirkarbeit,Blindarbeit", "{v},0.{h}"),
        ("1-1:1.29.0,1-1:5.29.0", "{v},0.{h}"),
        ("h1,Voltage,Current,Power factor", "{v},23{flag}.5,1.{h},0.9"),
        ("h1,S (kVA),Cost (GBP),SOC (%)", "{v},1.{h},0.{h},{h}"),
    ],
)
def test_other_columns_are_no_homes_and_are_named(tmp_path, header, cells):
    rows = [cells.format(v=v, h=h, flag=h % 2) for h, v in enumerate(DAY)]
    write(tmp_path, hourly(rows, f"time,{header}"))
    loaded = load(tmp_path, file="data.csv", unit="kWh")
    assert loaded.values.T.tolist() == [DAY]
    assert all(repr(name) in loaded.warnings[-1] for name in header.split(",")[1:])


@pytest.mark.parametrize(
    "header",
    [
        "h1,h2",
        "Anna,Ron",
        "House (A),House (Q)",
        "a,%{y} $x$ <b>",
        "a,$x$",
        "a,b &amp; c",
        "a,Volt Street 3",
    ],
)
def test_a_vacant_home_stays_a_home(tmp_path, header):
    write(tmp_path, hourly([f"{v},0" for v in DAY], f"time,{header}"))
    assert len(load(tmp_path, file="data.csv", unit="kWh").names) == 2


@pytest.mark.parametrize(
    ("active", "reactive"), [("PA,Wh", "PRI,VArh"), ("Active,Wh", "Reactive,Wh")]
)
def test_records_of_reactive_power_are_no_home(tmp_path, active, reactive):
    rows = [
        f"{meter},{time},{kind},{1000 * v * size}"
        for time, v in zip(TIMES, DAY, strict=True)
        for meter, factor in (("30001234567890", 1), ("30001234567891", 2))
        for kind, size in ((active, factor), (reactive, 0.25))
    ]
    write(tmp_path, "\n".join(["PRM,time,kind,unit,value", *rows]))
    assert load(tmp_path, file="data.csv").values.T.tolist() == [DAY, [2 * v for v in DAY]]


def test_a_home_without_sun_does_not_get_its_load_as_pv(tmp_path):
    write(tmp_path, hourly([f"{v},0" for v in DAY], "time,load,pv"))
    with pytest.raises(InputError, match="column: pv"):
        load(tmp_path, "pv", file="data.csv", unit="kWh")
    write(tmp_path, hourly([f"{v},{v}" for v in DAY], "time,Load (kWh),Sun (W/m2)"))
    assert "'Load' is used as pv" in load(tmp_path, "pv", file="data.csv").warnings[0]


def test_a_first_row_with_a_spoilt_time_is_no_header(tmp_path):
    report = read(tmp_path, hourly(DAY).replace("2024-06-28 00:00:00", "see log"))
    assert report.values["kWh"].tolist() == DAY[1:]
    assert "no time were left out: 1, from row 2" in report.warnings[0]


def test_a_factor_in_a_column_of_units_is_used(tmp_path):
    text = hourly([f"{10 * v},0.1 kWh" for v in DAY], "time,value,unit")
    assert read(tmp_path, text).values["value"].tolist() == approx(DAY)


TWICE = [2 * v for v in DAY]
STACKED = {
    "other names": (hourly(DAY, "time,Import (kWh)") + hourly(TWICE, "time,Export (kWh)"), {"Import": 1, "Export": 2}),
    "other units": (hourly(DAY, "time,a (kWh)") + "\n" + hourly([2000 * v for v in DAY], "time,b (Wh)"), {"a": 1, "b": 2}),
    "titles": (hourly(DAY, "Site X\nMeter 1\ntime,kWh") + hourly(TWICE, "\nMeter 2\ntime,kWh"), {"Meter 1": 1, "Meter 2": 2}),
    "wider": (hourly(DAY, "time,a (kWh)") + hourly([f"{v},{2 * v}" for v in DAY], "\ntime,b (kWh),c (kWh)"), {"a": 1, "b": 1, "c": 2}),
    "rows of units": (hourly(DAY, "time,a\n,kWh") + hourly([2000 * v for v in DAY], "time,b\n,W"), {"a": 1, "b": 2}),
    "a unit above both": (hourly(DAY, "Unit: kWh\n\ntime,a") + hourly(TWICE, "\ntime,b"), {"a": 1, "b": 2}),
    "pages": (hourly(DAY[:9], "Page 1\ntime,a (kWh)") + hourly(DAY[9:], "Page 2\ntime,a (kWh)", "2024-06-28 09:00"), {"a": 1}),
    "a unit for each part": (hourly(DAY[:9], "In kWh\ntime,a") + hourly([1000 * v for v in DAY[9:]], "In Wh\ntime,a", "2024-06-28 09:00"), {"a": 1}),
    "a remark": (hourly(DAY[:9], "time,a (kWh)") + hourly(DAY[9:], "meter changed,see log", "2024-06-28 09:00"), {"a": 1}),
    "two rows of names": (hourly([f"{v},{2 * v}" for v in DAY], ",a,b\ntime,kWh,kWh"), {"a": 1, "b": 2}),
    "names that span": (hourly([f"{v},{v},{v},{2 * v}" for v in DAY], ",a,,b,\ntime,x kWh,y kWh,x kWh,y kWh"), {"a x": 1, "a y": 1, "b x": 1, "b y": 2}),
}  # fmt: skip


@pytest.mark.parametrize(("text", "sizes"), STACKED.values(), ids=STACKED)
def test_tables_below_each_other_and_names_in_two_rows(tmp_path, text, sizes):
    found = read(tmp_path, text).values.to_dict("list")
    assert found == {name: [size * v for v in DAY] for name, size in sizes.items()}


def test_a_short_first_table_is_no_title(tmp_path):
    text = hourly([1, 2, 3], "time,a (kWh)") + hourly(DAY, "\ntime,b (kWh)")
    assert read(tmp_path, text).values.sum().to_dict() == {"a": 6, "b": sum(DAY)}


def test_a_second_table_without_times_is_mentioned(tmp_path):
    report = read(tmp_path, hourly(DAY) + "\nTariff,Energy (kWh)\nday,20\nnight,17.5\n")
    assert report.values["kWh"].tolist() == DAY
    assert "table from row 27" in report.warnings[0]


def test_a_fault_in_a_later_table_names_its_row_in_the_file(tmp_path):
    text = hourly(DAY, "time,a (kWh)") + hourly([*DAY[:5], "x", *DAY[6:]], "\ntime,b (kWh)")
    with pytest.raises(InputError, match="row 33: 'x'"):
        read(tmp_path, text)


def test_tables_side_by_side_with_other_times_are_refused(tmp_path):
    rows = [f"{v},{time + pd.Timedelta(days=1)},{v}" for time, v in zip(TIMES, DAY, strict=True)]
    with pytest.raises(InputError, match="column 3 starts a second table"):
        read(tmp_path, hourly(rows, "time,a (kWh),time,b (kWh)"))


@settings(max_examples=15, derandomize=True)
@given(
    st.sets(st.integers(1, 23), max_size=15),
    st.sampled_from(["interpolate", "previous", "previous-day", "zero"]),
    st.booleans(),
)
def test_a_running_total_keeps_its_energy_across_any_gaps(lost, method, as_zero):
    totals = pd.Series(
        np.cumsum([100, *DAY]), pd.date_range("2024", periods=25, freq="h", tz="UTC")
    )
    totals.iloc[sorted(lost)] = 0 if as_zero else np.nan
    energy = read_series(totals, unit="kWh", cumulative=True, gaps=method).values
    assert len(energy) == 24 and energy.min().item() > 0
    assert energy.sum().item() == approx(sum(DAY))


def test_a_total_that_starts_again_leaves_a_gap(tmp_path):
    report = read(tmp_path, hourly([900, 901, 903, 1, 2, 4]), cumulative=True)
    np.testing.assert_equal(report.values["kWh"].to_numpy(), [1, 2, np.nan, 1, 2])
    assert "falls after 2024-06-28 02:00" in report.warnings[0]


def test_a_typical_year_of_weather_gets_one_year(tmp_path):
    head = ["LOCATION,X,-,-,-,0,50,10,-3.5,0", *["COMMENTS"] * 6, "DATA PERIODS,1,1,Data,Sunday"]
    days = (2004, 2, 28), (1987, 3, 1)
    rows = [
        f"{y},{m},{d},{hour},0,?,{99.9 if hour == 5 else m}{',0' * 28}"
        for y, m, d in days
        for hour in range(1, 25)
    ]
    report = read_series(write(tmp_path, "\r\n".join([*head, *rows, ""])))
    assert report.values.index[0] == pd.Timestamp("2005-02-28 03:30", tz="UTC")
    assert (len(report.values), report.values.sum().item()) == (48, 23 * 2 + 23 * 3)


ISO = [f"{time:%FT%R}" for time in TIMES]
RECORDS = [{"time": f"{t}Z", "EUR_per_kWh": v} for t, v in zip(ISO, DAY, strict=True)]
JSON = {
    "a list": json.dumps(RECORDS, indent=1),
    "lines": "\n".join(map(json.dumps, RECORDS)),
    "two currencies": json.dumps([{"SEK_per_kWh": 9.5, "EXR": 11.4, **x} for x in RECORDS]),
    "nested": json.dumps({"result": [{"unit": "EUR/kWh", "rows": [{"at": x["time"], "price": {"net": str(x["EUR_per_kWh"])}} for x in RECORDS]}]}),
    "columns": json.dumps({"unix_seconds": [t.value // 10**9 for t in TIMES], "price": DAY, "unit": "EUR / kWh"}),
    "units apart": json.dumps({"utc_offset_seconds": 0, "timezone": "Europe/London", "units": {"time": "iso8601", "t2m": "°C"}, "hourly": {"time": ISO, "t2m": DAY}}),
}  # fmt: skip


@pytest.mark.parametrize("text", JSON.values(), ids=JSON)
def test_flat_json(tmp_path, text):
    values = read_series(write(tmp_path, text)).values
    assert values.index.equals(TIMES.tz_localize("UTC")) and values.T.to_numpy().tolist() == [DAY]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (json.dumps(RECORDS)[:-30], "not valid JSON"),
        ('{"error": "no access"}', "no list of records"),
        ("[]", "no list of records"),
        (json.dumps([{"day": 1, "hours": RECORDS}] * 2), "no flat table"),
        ("[" * 100_000, "nested too deeply"),
    ],
    ids=range(5),
)
def test_other_json_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize(
    "note", ["add_offset: 15", "t2m:add_offset = -0.5", "Value offset;273.15", "addOffset=1e2"]
)
def test_a_number_to_be_added_is_named_in_a_refusal(tmp_path, note):
    header = f"# {note}\ntime,T (°C)"
    with pytest.raises(InputError, match=r"may lack that offset.*as_written"):
        first_value(tmp_path, header)
    assert first_value(tmp_path, header, as_written=True) == [20]


@pytest.mark.parametrize("note", ["add_offset: 0.0", "UTC offset: 0"])
def test_an_offset_of_zero_or_of_the_clock_adds_nothing(tmp_path, note):
    assert first_value(tmp_path, f"# {note}\ntime,T (°C)") == [20]
