"""A seeded generator of small valid scenarios, over all keys and odd but legal values.

Each section has one function. To cover a new key, add a line to its section's function:
`test_fuzz.py` fails for a key that is neither drawn nor listed in `NOT_DRAWN`.
"""

import random
from datetime import date, timedelta
from importlib.util import find_spec

# Keys that need a file, a Python object or another program. Their own tests cover them.
NOT_DRAWN = {
    "simulators",
    "forecast.function",
    "homes.devices",
    "homes.table.file",
    "homes.ev.stays_file",
    "aggregator.constraints",
    "aggregator.solver",
    *(f"aggregator.portfolios.{key}" for key in ("engine", "solver", "rebound")),
    # Sellers in an auction neither hedge nor raise load.
    *(
        f"aggregator.portfolios.{key}"
        for key in ("confidence", "assumed_reliability", "raised_share")
    ),
    "dso.strategy",
    "dso.network.file",
    "dso.network.homes_file",
    "brp.strategy",
    "brp.portfolios.strategy",
}
# The second and third have a clock change in Europe, and the fourth negative prices.
STARTS = ["2024-01-15", "2024-03-30", "2023-10-29", "2023-07-02", "2024-02-29", "2022-12-31"]
TIMEZONES = ["Europe/Amsterdam", "Europe/London", "UTC", "Europe/Helsinki", "America/Santiago"]
NAMES = ["north", "Süd & <b>", "=1+1", "zone 3"]
BUSES = [f"LV2.101 Bus {number}" for number in (5, 23, 41, 6, 77)]
SPOT = {"bundled": "prices-nl"}
LOAD, PV = {"bundled": "homes-load"}, {"bundled": "homes-pv"}


class Draw(random.Random):
    """Random choices for one section. A new key in `some` changes no other key's draw."""

    def __init__(self, seed, section, top=None, homes=0):
        super().__init__(f"{seed} {section}")
        self.top, self.homes = top, homes

    def chance(self, share):
        return self.random() < share

    def pick(self, *values):
        return self.choice(values)

    def some(self, fraction=0.3, /, **choices):
        """About this fraction of the keys, each with one of its choices."""
        salt = self.random()
        own = {key: random.Random(f"{salt} {key}") for key in choices}
        return {key: r.choice(choices[key]) for key, r in own.items() if r.random() < fraction}

    def per_home(self, *values):
        """These numbers as choices, with the other ways to write a number per home."""
        low, high = min(values), max(values)
        each = [self.choice(values) for _ in range(self.homes)]
        return [*values, each, {"min": low, "max": high}, {"first": high, "last": low}]

    def uptake(self):
        return [0, 0.3, 0.7, 1, [self.chance(0.5) for _ in range(self.homes)]]


def top_level(d):
    return {
        "start": d.choice(STARTS),
        "days": d.pick(1, 1, 2),
        "timezone": d.choice(TIMEZONES),
        "step_minutes": d.pick(60, 60, 60, 30, 15),
        "seed": d.pick(0, d.randrange(10**6), 2**63 - 1),
        **d.some(0.6, lookahead_hours=[0, 0.25, 3, 12, 30], name=NAMES, description=NAMES),
    }


def forecast(d):
    method = d.pick("perfect", "perfect", "noisy", "persistence", "files")
    keys = d.some(0.5, update_hours=[0.25, 1, 5.5, 25], replan_kwh=[0, 0.25, 5])
    if method == "noisy":
        keys |= d.some(load_error=[0, 1], pv_error=[0, 1], other_load_error=[0, 1])
    if method == "files":
        keys |= {"load": d.pick(0, 1.5), **d.some(0.5, pv=[0, 2])}
    return {"method": method, **keys}


def battery(d):
    keys = d.some(
        share=d.uptake(),
        capacity_kwh=d.per_home(0, 0.5, 10, 100),
        power_kw=d.per_home(0, 0.2, 3.8, 30),
        efficiency=d.per_home(0.5, 0.98, 1),
        inverter=[[[1, 1]], [[0.1, 0.7], [1, 0.97]], [[0.2, 0.97], [0.5, 0.95], [1, 0.9]]],
        cost_eur=d.per_home(0, 500, 20_000),
        segments=[1, 2, 3, 20],
        cycle_stress=[0, 1e-4, 0.01],
        cycle_exponent=[1, 1.5, 4],
        calendar_life_years=[1, 30],
        calendar_base=[0, 1],
        calendar_soc=[0, 5],
        taper=[0, 0.5, 5],
    )
    if d.chance(0.4):
        low, high = d.pick((0, 1), (0.1, 0.9), (0.49, 0.51))
        keys |= {"min_soc": low, "max_soc": high, "initial_soc": d.choice(d.per_home(low, high))}
    return keys


def _uptake(d):
    return d.some(0.4, share=d.uptake(), control=["smart", "uncontrolled"], smart_share=[0, 0.5])


def ev(d):
    discharge = d.some(
        0.5,
        to=["home", "grid"],
        power_kw=[1, 11],
        efficiency=[0.7, 1],
        wear_eur_per_kwh=[0, 0.2],
        min_soc=[0, 0.5, 1],
    )
    return _uptake(d) | d.some(
        0.4,
        power_kw=d.per_home(1, 3.7, 22),
        efficiency=[0.7, 1],
        capacity_kwh=d.per_home(5, 100),
        stays_per_week=[0, 7, 7],
        discharge=[discharge],
    )


def _band(d, low, high):
    if not d.chance(0.4):
        return {}
    inside = [low, (low + high) / 2, high]
    return {"min_c": low, "max_c": high, **d.some(0.5, setpoint_c=inside, initial_c=inside)}


def water_heater(d):
    keys = d.some(
        power_kw=d.per_home(0.3, 6),
        volume_litres=d.per_home(30, 1000),
        loss_w_per_k=[0, 5],
        room_c=[5, 30],
    )
    demand = d.pick({}, {"daily_kwh": d.pick(0, 30)}, {"hot_water": d.pick(0, 0.4)})
    return _uptake(d) | keys | demand | _band(d, *d.pick((40, 90), (55, 56)))


def heat_pump(d):
    keys = d.some(
        power_kw=d.per_home(0.5, 8),
        loss_w_per_k=d.per_home(50, 500),
        mass_kwh_per_k=d.per_home(1, 50),
        gains_kw=[0, 3],
        supply_c=[30, 70],
        carnot_share=[0.2, 0.6],
        supply_slope=[0.5, 3],
        sized_for_c=[-20, 10],
        periods_shift_hours=d.per_home(-12, 0.4),
        periods=[
            [{"start": "22:00", "end": "06:10", "setback_k": 4}],
            [{"start": "08:00", "end": "17:00", "days": ["mon", "sat"], "min_c": 10, "max_c": 18}],
        ],
    )
    if d.chance(0.3):
        keys |= {"sun": d.pick(0.1, {"bundled": "rhineland-sun"}), "solar_m2": d.pick(0, 30)}
    outdoor = d.some(0.7, outdoor=[-20, 2, 30, {"bundled": "weather"}])
    return _uptake(d) | keys | outdoor | _band(d, *d.pick((16, 25), (20.9, 21)))


def homes(d):
    keys = {"count": d.homes, "load": d.pick(LOAD, LOAD, LOAD, 0, 1.2)}
    if d.chance(0.7):
        pv = PV if keys["load"] == LOAD else PV | {"column": "home01"}
        keys |= {"pv": d.pick(pv, pv, pv, 2), **d.some(pv_scale=d.per_home(0, 1, 4))}
        keys |= d.some(pv_share=d.uptake(), export_cap_share=[0, 0.6, 1], pv_kwp=[5])
        if "export_cap_share" in keys and keys["pv"] != pv:
            keys["pv_kwp"] = 4
    rows = [{"site": "h002", "load_scale": 2}, {"site": "h001", "participation": False}]
    keys |= d.some(0.2, table=[{"rows": rows}], energy_manager=d.uptake())
    return keys | d.some(
        0.25,
        shift_days=[0, 3],
        load_scale=d.per_home(0, 1, 3),
        import_limit_kw=d.per_home(0, 2, 100),
        export_limit_kw=d.per_home(0, 1, 100),
        curtailment_eur_per_kwh=[0, 0.05, 2],
        private=[True, False],
        participation=d.uptake(),
        reservation_eur_per_kwh=[0, 0.3],
        realtime=["hold_net", "hold_power"],
    )


def _periods(d):
    spans = ("17:00", "21:00"), ("22:10", "05:40"), ("00:00", "24:00")
    return [
        {"start": start, "end": end, "eur_per_kwh": d.pick(-0.05, 0, 0.1, 0.8)}
        | d.some(days=[["sat", "sun"], ["mon", "thu"]], months=[[1, 2, 3], [7]])
        for start, end in d.sample(spans, d.randint(1, 2))
    ]


def tariff(d):
    keys = _tariff_terms(d)
    if d.chance(0.3):
        keys["contracts"] = {name: _tariff_terms(d) for name in d.sample(NAMES, 2)}
        for contract in keys["contracts"].values():
            del contract["spot"]
    return keys


def _tariff_terms(d):
    network = d.some(
        0.5,
        eur_per_kwh=[0, 0.08],
        periods=[_periods(d)],
        capacity_eur_per_kw_month=[0, 0.5, 10],
        initial_peak_kw=[0, 2.5],
        eur_per_year=[-150, 80],
    )
    keys = {"spot": d.pick(SPOT, SPOT, SPOT, 0, 0.1), "buy": d.pick("spot", "spot", 0.25, 0, -0.05)}
    return keys | d.some(
        0.35,
        sell=["spot", "net_metering", 0.08, 0.5, -0.02],
        periods=[_periods(d)],
        fee_eur_per_kwh=[0, 0.15, 0.15],
        sell_fee_eur_per_kwh=[0, 0.02],
        vat=[0, 0.21, 1],
        pay_export_at_negative_spot=[False],
        network=[network],
    )


def admm(d):
    return d.some(
        0.2,
        variant=["two-step", "fast-pj", "pj", "fast", "regular"],
        preset=["default", "paper"],
        rho=[1e-4, 10],
        proximal=[0, 1],
        gamma=[0.1, 2],
        tau_increase=[1, 3],
        tau_decrease=[1, 3],
        mu=[1, 10],
        ki=[0, 0.01],
        kd=[-0.001, 0.001],
        soft_share=[0, 1],
        primal_tolerance=[0, 0.5],
        dual_tolerance=[0, 0.5],
        patience=[1, 30],
        max_iterations=[1, 20],
        time_limit_s=[60],
    )


def aggregator(d):
    # The engine `pyomo` takes seconds for each home, and has tests of its own.
    keys = _seller_terms(d) | d.some(
        baseline=["fixed", "rolling"],
        node_limit=[1, 50],
        curve_points=[0, 2],
        engine=["fast"],
        rebound=["net", "gross", "none"],
    )
    portfolios = {f"{name} Ltd": _seller_terms(d) for name in d.sample(NAMES, 2)}
    return keys | d.pick({}, {}, {}, {}, {"count": d.pick(1, 3)}, {"portfolios": portfolios})


def _seller_terms(d):
    return d.some(
        margin=[0, 3],
        home_share=[0, 1],
        inflation=[0, 0.2, 2],
        bidder=["markup", "truthful", "withholding", "learning"],
        withheld_share=[0, 0.5, 1],
        activation_eur=[0, 0.5],
        activation_eur_per_home=[0, 0.05],
        dispatch=["auto", "centralised", "admm"],
        shortfall_penalty=[0.01, 1, 1e4],
        time_limit_s=[60],
        gap=[0, 0.5],
        gap_eur=[1e-4, 1],
        admm=[admm(d)],
        replan_gap=[0, 1],
    )


def _requests(d, zones=()):
    requests = []
    for hour in d.sample(range(4, 24), d.randint(1, 3)):
        day = date.fromisoformat(d.top["start"]) + timedelta(d.randrange(d.top["days"]))
        request = {"time": f"{day} {hour:02}:00", "kwh": d.pick(-50, -2, 0, 0.001, 1, 4, 500)}
        request |= d.some(0.5, announce=[f"{day} 04:00", request["time"]])
        requests.append(request | ({"zone": d.choice(zones)} if zones else {}))
    return requests


def _buyer(d):
    return d.some(
        0.25,
        min_request_kwh=[0, 2],
        accept=[0, 0.15, 1],
        max_price_eur_per_kwh=[0, 0.1, 100],
        penalty_eur_per_kwh=[0, 5],
    )


def _limits(d, homes):
    limits = [0, 0.7 * homes, 1.5 * homes, 1.5 * homes, 3 * homes]
    return d.some(0.8, limit_kw=limits) | d.some(export_limit_kw=limits, other_load=[-3, 2])


def network(d):
    return {"bundled": "simbench-rural2"} | d.some(
        0.4,
        homes=[[d.choice(BUSES) for _ in range(d.homes)]],
        own_loads=["replace"],
        other_loads=[[{"bus": d.choice(BUSES), "load": d.pick(-5, 5)}]],
        zones=[{NAMES[1]: d.choice(BUSES)}],
        min_voltage_pu=[0.9, 0.99],
        max_voltage_pu=[1.03, 1.1],
        max_line_loading=[0.05, 1],
        max_transformer_loading=[0.03, 0.06],
        source_voltage_pu=[1.0, 1.02],
        power_factor=[0.7, 0.95],
    )


def dso(d):
    keys = _buyer(d) | d.some(
        mode=["market", "planner", "tariff", "control", "none"],
        tariff=[
            d.some(
                rule=["loading", "planner"],
                eur_per_kwh=[0, 2],
                from_loading=[0, 0.99],
                rounds=[2, 5],
                revenue_neutral=[True],
            )
        ],
        safety_margin=[0, 0.3, 1],
        gate=["12:00", "23:00"],
        dim_floor_kw=[0, 4.2],
        pricing=["pay_as_bid", "marginal", "fixed", "uniform", "vcg"],
        rounds=[1, 3, 40],
        fixed_price_eur_per_kwh=[0, 2],
        settlement_baseline=["nomination", "x_of_y", "meter_before"],
        baseline_x=[1, 2],
        baseline_y=[3, 60],
        product=["deviation", "capacity_limit"],
        capacity_fee_eur_per_home_day=[0, 1],
    )
    grid = d.pick("one zone", "one zone", "one zone", "zones", "zones", "network")
    if grid == "network" and find_spec("power_grid_model"):
        return keys | {"network": network(d)}
    if grid != "zones":
        return keys | _limits(d, d.homes) | d.some(0.5, requests=[_requests(d)])
    names = d.sample(NAMES, d.randint(2, 3))
    zones = {name: _limits(d, d.homes / 2) for name in names}
    zones[names[0]] |= d.some(0.4, parent=names[1:])
    keys |= _limits(d, d.homes) if d.chance(0.4) else {}
    return keys | {"zones": zones} | d.some(0.5, requests=[_requests(d, names)])


def _brp_terms(d):
    keys = _buyer(d) | d.some(
        requests=[_requests(d)],
        close_imbalance=[True, False],
        spread_eur_per_kwh=[0, 0.5],
        imbalance_correction=[True, False],
    )
    triggers = d.some(price_above=[0.09, 0.2], price_below=[0, 0.06])
    return keys | triggers | ({"request_kw": d.pick(0.5, 20)} if triggers else {})


def brp(d):
    portfolios = {name: _brp_terms(d) for name in d.sample(NAMES, 2)}
    prices = d.some(0.2, imbalance_price=[SPOT, -0.1, 0.6])
    prices |= d.some(0.5, surplus_price=[-0.2]) if prices else {}
    return _brp_terms(d) | prices | d.some(0.4, portfolios=[portfolios])


def valuation(d):
    return d.some(
        unmet_eur_per_kwh=[0, 50], overload_eur_per_kwh=[0, 99], stored_eur_per_kwh=[0, 1]
    )


def sizes(d):
    """European data, and the keys that size it."""
    keys = {"load": {"bundled": "rhineland-load"}, "pv": {"bundled": "rhineland-pv"}}
    keys |= {"shift_days": None, "pv_kwp": d.choice(d.per_home(1, 10))}
    return keys | d.some(
        0.5,
        shift_weeks=[0, 2],
        yearly_kwh=[*d.per_home(500, 6000), {"h001": 0, "others": 2000}],
        pv_data_kwp=[2],
        pv_column=["east", {"west": 0.5, "south": 0.5}],
    )


def random_scenario(seed):
    """The keys of a valid scenario with 3 to 8 homes and 1 or 2 days, as plain data."""
    d = Draw(seed, "top level")
    top, count = top_level(d), d.randint(3, 8)

    def drawn(section, chance=1.0):
        own = Draw(seed, section.__name__, top, count)
        return section(own) if own.chance(chance) else None

    keys = top | {f.__name__: drawn(f) for f in (forecast, homes, tariff, aggregator, dso)}
    keys |= {"brp": drawn(brp, 0.4), "valuation": drawn(valuation)}
    keys["homes"] |= drawn(sizes, 0.2) or {}
    for device, chance in ((battery, 0.85), (ev, 0.35), (water_heater, 0.25), (heat_pump, 0.25)):
        keys["homes"][device.__name__] = drawn(device, chance)
    _fit_sections(keys, Draw(seed, "between sections", top, count))
    _add_communities(keys, Draw(seed, "communities", top, count))
    _add_risk(keys, Draw(seed, "risk", top, count))
    return keys


def _fit_sections(keys, d):
    """The keys whose valid values depend on another section."""
    groups = {"zone": keys["dso"].get("zones"), "brp": (keys["brp"] or {}).get("portfolios")}
    groups["tariff"] = keys["tariff"].get("contracts")
    for key, names in groups.items():
        if names and d.chance(0.5):
            keys["homes"][key] = d.choices(list(names), k=d.homes)
    if keys["homes"].get("private") and keys["dso"].get("mode") == "planner":
        keys["dso"]["mode"] = "market"
    sellers = keys["aggregator"].get("portfolios", {})
    if sellers and d.chance(0.5):
        keys["homes"]["aggregator"] = [*sellers, *d.choices(list(sellers), k=d.homes - 2)]
    for terms in (keys["aggregator"], *sellers.values()):
        if keys["homes"].get("private") and terms.get("dispatch") == "centralised":
            terms["dispatch"] = "auto"


def _add_communities(keys, d):
    """Auctions take no communities, and a joint plan needs one contract and no posted prices."""
    sellers, dso = keys["aggregator"], keys["dso"]
    is_auction = sellers.get("portfolios") or sellers.get("count")
    if is_auction or dso.get("pricing") in ("uniform", "vcg") or not d.chance(0.3):
        return
    rules = [{}, {"key": "fixed"}, {"price": "supply_demand_ratio"}]
    if not keys["tariff"].get("contracts") and dso.get("mode") != "tariff":
        rules += [{"planning": "together"}, {"planning": "together", "price": "marginal"}]
    names = d.sample(["we & <i>", "=2+2"], d.randint(1, 2))
    keys["communities"] = {
        name: d.choice(rules) | d.some(network_discount=[0, 0.4], levy_discount=[0, 0.4])
        for name in names
    }
    members = [*names, *d.choices([*names, "none"], k=d.homes - len(names))]
    keys["homes"] |= d.some(0.5, community=[members], community_share=d.per_home(0.1, 3))


def _availability(d, zones):
    windows = [
        {"start": start, "end": end} | d.some(days=[["sat", "mon", "thu"]], months=[[1, 2, 3, 7]])
        for start, end in d.sample([("16:00", "20:00"), ("22:00", "03:00"), ("11:00", "12:00")], 2)
    ]
    return {"kw": d.pick(0.5, 4, 100), "windows": windows, **zones} | d.some(
        0.5,
        direction=["import", "export"],
        fee_eur_per_kw_hour=[0, 1],
        call_eur_per_kwh=[0, 2],
        notice_hours=[0, 0.3, 24],
        pass_share=[0, 1],
        test_share=[0, 1, 1],
    )


def _add_risk(keys, d):
    """Each rule only where `refuse_risk_misfits` lets it stand."""
    sellers, dso = keys["aggregator"], keys["dso"]
    if not d.chance(0.5):
        return
    keys["homes"] |= d.some(0.5, reliability=d.per_home(0, 0.7, 1), reliability_correlation=[0, 1])
    if d.chance(0.4):
        keys["forecast"] |= {"devices": True} | d.some(
            0.5, early_share=[0, 1], early_hours=[0, 48], reserve_hours=[0, 48], reserve_k=[0, 10]
        )
    is_auction = sellers.get("portfolios") or sellers.get("count")
    if is_auction or dso.get("pricing") in ("uniform", "vcg"):
        return
    if d.chance(0.4) and not keys["brp"] and "network" not in dso:
        zones = {"zone": keys["homes"].get("zone", list(dso["zones"]))[0]} if "zones" in dso else {}
        dso |= {"product": "availability", "availability": _availability(d, zones)}
    else:
        dso |= {} if "network" in dso else d.some(overload_risk=[0.01, 0.5])
        sellers |= d.some(bidder=["load_raising"], raised_share=[0, 5])
    if d.chance(0.3):
        dso |= {"settlement_baseline": "adjusted"}
        dso |= d.some(0.5, adjustment_hours=[0.1, 24], adjustment_gap_hours=[0, 24])
    if dso.get("settlement_baseline", "nomination") == "nomination":
        sellers |= d.some(0.6, confidence=[0.3, 0.9, 0.999], assumed_reliability=[0, 0.8, 1])
