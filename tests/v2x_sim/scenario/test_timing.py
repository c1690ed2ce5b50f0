"""Defaults that follow from seconds, and the notes on a scenario's timing."""

import pytest

from tests.running import run
from v2x_sim import InputError, load_scenario
from v2x_sim.launch.studies.sweep.sweep import sweep_trials
from v2x_sim.scenario.loading import bundled_scenarios, parse_scenario, scenario_text
from v2x_sim.scenario.notes import scenario_notes
from v2x_sim.scenario.reference import commented_text

STAGE = "online.stage_steps"
LOOKAHEAD = "online.lookahead_steps"


def counts(scenario):
    online = scenario.online
    return online.stage_steps, online.lookahead_steps, scenario.observation.history_steps


def sumo_scenario(folder, options="", **sumo):
    (folder / "net.xml").touch()
    config = folder / "my.sumocfg"
    config.write_text(f'<configuration><net-file value="net.xml"/>{options}</configuration>')
    return load_scenario({"sumo": {"config": str(config), "edges": ["road"], **sumo}})


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({}, (12, 36, 30)),
        ({"dt": 0.2}, (6, 18, 15)),
        ({"dt": 0.5}, (2, 7, 6)),
        ({"dt": 0.05}, (24, 72, 60)),
        ({"dt": 0.01}, (40, 120, 300)),
        ({"dt": 0.2, STAGE: 12, "observation.history_steps": 30}, (12, 18, 30)),
        ({"dt": 0.2, STAGE: 24}, (24, 36, 15)),
        ({"dt": 0.05, LOOKAHEAD: 12}, (12, 12, 60)),
    ],
)
def test_defaults_follow_from_seconds_and_given_keys_stay(given, expected):
    assert counts(load_scenario("online", overrides=given)) == expected


@pytest.mark.parametrize(
    ("given", "error"), [({STAGE: 50}, "must be at least"), ({"dt": 0}, "dt: should be")]
)
def test_bad_timing_is_still_refused(given, error):
    with pytest.raises(InputError, match=error):
        load_scenario("online", overrides=given)


def test_defaults_follow_a_later_step_unless_the_scenario_was_stored(tmp_path):
    coarse = load_scenario("online", overrides={"dt": 0.4, "observation.noise_std": 0.1})
    (tmp_path / "new.toml").write_text(commented_text(coarse))
    (tmp_path / "stored.toml").write_text(scenario_text(coarse))
    for source in (coarse, tmp_path / "new.toml"):
        assert counts(load_scenario(source, overrides={"dt": 0.2})) == (6, 18, 15)
    assert "# stage_steps = 3\n" in commented_text(coarse)
    assert counts(load_scenario(tmp_path / "stored.toml", overrides={"dt": 0.2})) == (3, 9, 8)


def test_a_sweep_over_the_step_keeps_the_seconds():
    trials = sweep_trials("online", {}, {"dt": [0.1, 0.2]}, range(1))
    assert [counts(parse_scenario(t.scenario)) for t in trials] == [(12, 36, 30), (6, 18, 15)]


def test_the_duration_of_a_sumo_configuration_holds_at_a_later_step(tmp_path):
    scenario = sumo_scenario(tmp_path, '<end value="60"/>')
    assert scenario.steps == 600
    assert load_scenario(scenario, overrides={"dt": 0.2}).steps == 300


def test_a_lane_end_is_safe_at_the_longest_step():
    result = run("lane-end", dt=0.5, steps=22)
    assert result.safe
    assert result.stages[0].steps == 2


@pytest.mark.parametrize("name", bundled_scenarios())
def test_a_bundled_scenario_follows_the_step_and_has_no_note(name):
    assert scenario_notes(load_scenario(name)) == []
    assert counts(load_scenario(name, overrides={"dt": 0.2})) == (6, 18, 15)


@pytest.mark.parametrize(
    ("name", "given", "beginnings"),
    [
        ("online", {"dt": 0.2}, []),
        ("online", {"dt": 0.25}, ["dt = 0.25 s is too long to be safe."]),
        ("platoon", {"dt": 0.15}, ["dt = 0.15 s is longer than the 0.11 s by which 'p6' starts"]),
        ("online", {"dt": 0.2, STAGE: 24}, [f"{STAGE} = 24 makes a stage last 4.8 s"]),
        ("online", {"dt": 0.02}, [f"{LOOKAHEAD} = 120 looks only 2.4 s ahead"]),
        ("online", {STAGE: 30}, []),
        ("online", {STAGE: 33}, [f"{LOOKAHEAD} = 36 reaches 0.3 s past the end"]),
        ("offline", {LOOKAHEAD: 12}, []),
    ],
)
def test_a_risky_timing_gets_a_note(name, given, beginnings):
    notes = scenario_notes(load_scenario(name, overrides=given))
    assert len(notes) == len(beginnings)
    assert all(map(str.startswith, notes, beginnings))


def test_a_step_that_is_not_sumos_own_gets_a_note_with_the_baseline(tmp_path):
    assert scenario_notes(sumo_scenario(tmp_path, '<step-length value="0.1"/>')) == []
    (unnamed,) = scenario_notes(sumo_scenario(tmp_path, cav_share=0.5))
    assert "names no step-length, which means 1 s" in unnamed
    assert "`--set sumo.cav_share=0`, or plain `sumo` with `--step-length 0.1`" in unnamed
    own = '<step-length value="0.5"/>'
    (replaced,) = scenario_notes(sumo_scenario(tmp_path, own, step_length=0.1, cav_types=["a"]))
    assert "sumo.step_length replaces the 0.5 s of my.sumocfg" in replaced
    assert "sumo.cav_types=[]" in replaced
