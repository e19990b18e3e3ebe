"""An outside simulator as the DSO or the BRP, when it works."""

import json

import pandas as pd
import pytest

import lfm_sim
from lfm_sim import cosim
from lfm_sim.scenario.saving import save_scenario
from tests.cosim.cases import EXAMPLES, ROOT, assert_same_tables, market, run
from tests.cosim.faulty import Party

BUSY = {
    "forecast": {"method": "noisy", "update_hours": 12},
    "dso.requests": [{"time": "2024-03-31 01:00", "kwh": 1, "announce": "2024-03-30 20:00"}],
    "brp.portfolios": {"a": {"requests": [{"time": "2024-03-30 19:00", "kwh": 0.5}]}, "bb": {}},
}


@pytest.fixture(scope="module")
def busy(tmp_path_factory):
    """A market with trades of all kinds: its file, and its results with the built-in roles."""
    folder = tmp_path_factory.mktemp("busy")
    save_scenario(market(**BUSY), folder)
    results = run(market(**BUSY))
    assert {"dso", "a"} <= set(results.trades.query("accepted_kwh != 0").buyer)
    return str(folder / "scenario.yaml"), results


def served(role, file):
    command = ["{python}", "-m", "lfm_sim.cosim", role, "{address}"]
    return {"replaces": role, "command": command, "params": {"scenario": file}}


@pytest.mark.slow
def test_a_dso_in_another_process_gives_the_same_tables_across_a_resume(
    busy, tmp_path, monkeypatch
):
    file, expected = busy
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    scenario = market(**BUSY, simulators={"far": served("dso", file)})
    step = cosim.simulator.RoleSimulator.step

    def interrupted(self, time, inputs, max_advance):
        if time == 26:
            raise KeyboardInterrupt
        return step(self, time, inputs, max_advance)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(cosim.simulator.RoleSimulator, "step", interrupted)
        run(scenario, tmp_path)
    assert lfm_sim.load_results(tmp_path).summary["days_done"] == 1
    assert_same_tables(run(scenario, tmp_path, resume=True), expected)


@pytest.mark.slow
def test_both_roles_in_other_processes_give_the_same_tables(busy, monkeypatch):
    file, expected = busy
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    simulators = {role: served(role, file) for role in ("dso", "brp")}
    assert_same_tables(run(market(**BUSY, simulators=simulators)), expected)


@pytest.mark.slow
def test_classes_stand_in_without_the_flag(busy):
    file, expected = busy
    simulators = {
        role: {"replaces": role, "python": own, "params": {"scenario": file}}
        for role, own in (("dso", cosim.Dso), ("brp", cosim.Brp))
    }
    assert_same_tables(lfm_sim.run(market(**BUSY, simulators=simulators), workers=1), expected)


@pytest.mark.parametrize("mode", ["market", "control"])
def test_the_example_dso_decides_like_the_built_in_one(mode):
    example = lfm_sim.load_scenario(EXAMPLES / "outside-dso").simulators["my-dso"]
    simulator = example.model_copy(update={"file": str(EXAMPLES / "outside-dso" / "dso.py")})
    scenario = market(**{"dso.mode": mode, "dso.other_load": 0.5})
    inside, outside = run(scenario), run(scenario.with_changes({"simulators.own": simulator}))
    assert outside.summary["overload_kwh"] == pytest.approx(0, abs=1e-4)
    assert (outside.zones.light != "green").any()
    # These hold the requests' ids, which each DSO chooses.
    with_ids = ["trades", "offers", "bids", "awards", "messages", "solves", "ledger"]
    assert_same_tables(inside, outside, but=with_ids, exact=False)
    paid_eur = inside.ledger.amount_eur.tolist()
    assert outside.ledger.amount_eur.tolist() == pytest.approx(paid_eur, rel=1e-12)


@pytest.mark.slow
def test_the_example_runs_as_it_is():
    summary = run(EXAMPLES / "outside-dso").summary
    assert summary["delivered_kwh"] > 1
    assert summary["overload_kwh"] == pytest.approx(0, abs=1e-3)


def spied(role, scenario, out=None, resume=False, params=None, **keys):
    told = []

    class Spy(Party):
        def init(self, sid, time_resolution, market, **params):
            told.append(market)
            return super().init(sid, time_resolution, market, **params)

        def hear(self, message):
            told.append(message)

    simulator = {"replaces": role, "python": Spy, "params": params or {}, **keys}
    return run(scenario.with_changes({"simulators.spy": simulator}), out, resume=resume), told


def test_a_dso_learns_actual_values_only_in_their_step():
    times = pd.date_range("2024-03-29", periods=96, freq="h", tz="Europe/Berlin")
    other = pd.Series(1.0, times)
    other["2024-03-30 12:00"] = 3.4567
    changes = {"days": 1, "forecast": "persistence", "homes.battery": None, "dso.other_load": other}
    _, [briefing, *heard] = spied("dso", market(**changes), per_home=True)
    assert "4567" not in json.dumps(briefing)
    assert briefing["clock"]["start"] == "2024-03-29T23:00:00+00:00"
    assert briefing["section"]["limit_kw"] == 6
    assert [(zone["name"], len(zone["homes"])) for zone in briefing["zones"]] == [("all", 2)]
    prognosis, reading = (message for message in heard if message["step"] == 12)
    # 6 kW less the margin of 5%, less 2 kW of homes, less yesterday's or the actual other load
    assert prognosis["room"]["all"]["import_kwh"][0] == pytest.approx(5.7 - 2 - 1)
    assert reading["room"]["all"]["import_kwh"] == pytest.approx(6 - 2 - 3.4567)
    assert reading["homes_kwh"] == pytest.approx([1, 1])


def test_a_brp_may_report_each_position_in_its_own_turn():
    changes = {"homes.battery": None, "brp.portfolios": {"a": {}, "bb": {}}}
    results, [briefing, first, *_] = spied("brp", market(**changes))
    assert [portfolio["name"] for portfolio in briefing["portfolios"]] == ["a", "bb"]
    assert first["spot_eur_per_kwh"] == [0.1] * 24
    [table] = (t for t in map(results.table, results.table_names) if "position_kwh" in t)
    assert table.position_kwh.tolist() == [1, 2] * 47


def test_a_run_that_timed_out_goes_on_from_the_checkpoint_with_more_time(tmp_path):
    scenario, params = market(**{"homes.battery": None}), {"fault": "hang", "at": 30}
    with pytest.raises(lfm_sim.SimulationError, match="timeout_seconds"):
        spied("dso", scenario, tmp_path, params=params, timeout_seconds=1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Party, "break_down", lambda self, fault: None)
        results, [briefing, *_] = spied("dso", scenario, tmp_path, resume=True, params=params)
    assert (briefing["first_step"], briefing["state"]) == (24, {"count": 24})
    assert results.summary["complete"]
