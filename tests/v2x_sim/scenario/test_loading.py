import codecs
import json
import re
import tomllib

import jsonschema
import pytest

from v2x_sim import InputError, load_scenario
from v2x_sim.scenario.fleet import fleet_of
from v2x_sim.scenario.loading import bundled_scenarios, parse_scenario, scenario_text
from v2x_sim.scenario.reference import commented_text, json_schema

TEXT = bundled_scenarios()["offline"].read_text()


def load(tmp_path, content):
    path = tmp_path / "my.toml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_scenario(path)


@pytest.mark.parametrize(
    "content",
    [
        codecs.BOM_UTF8 + TEXT.encode(),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-be"),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace('"cav"', '"CAV"').replace('"pose"', '" Pose"'),
        TEXT.replace("10.0", "10"),
    ],
    ids=["bom", "utf-16", "utf-16 with no mark", "crlf", "capitals", "integers"],
)
def test_a_file_means_the_same_however_it_was_saved(tmp_path, content):
    assert load(tmp_path, content) == load_scenario("offline")


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("steps = 35", "stpes = 35", "unknown key 'stpes'; did you mean 'steps'?"),
        ("speed = 10.0", "sped = 10.0", "vehicle 'hv': unknown key 'sped'; did you mean 'speed'?"),
        ("steps = 35", 'steps = "35"', "steps: should be a valid integer, not '35'"),
        ("steps = 35", "steps = true", "steps: should be a valid integer"),
        ("steps = 35", "steps = 121", "steps: at most 120 offline"),
        ("steps = 35", "", "steps: missing"),
        ("x = 3.0", "x = nan", "vehicle 'cav1': x: should be a finite number"),
        ("lane = 1", "lane = 2", "vehicle 'hv': lane: 2 is off the road"),
        ("to = 1", "to = 5", "vehicle 'cav1': lane_change.to: 5 is off the road"),
        ('"cav2"', '"cav3"', "vehicle 'cav3': id: repeated"),
        ('"cav2"', '"rsu"', "vehicle 'rsu': id: this name is reserved"),
        ("x = 10.0", "x = 4.0", "vehicles 'cav1' and 'cav2': x: they start overlapping"),
        ("x = 10.0", "x = 6.7", "overlapping the safety zone"),
        ("[1, 1, 5]", "[1, 1]", "vehicle 'hv': weights: a lane keeper has 3"),
        ("[1, 1, 5]", "[1, 0, 5]", "vehicle 'hv': weights.1: should be greater than 0"),
        ("speed = 10.0", "speed = 25.0", "vehicle 'hv': speed: above limits.max_speed"),
        ("{ lanes = 2 }", "2", "road: should be a table"),
        ("steps = 35", "steps = 35\nformat = 4", "format: version 4 needs a newer"),
        ("steps = 35", "steps = = 35", "not valid TOML"),
        ("steps = 35", "steps = 35\ntraffic = { vehicles = 3 }", "either this table or vehicles"),
    ],
)
def test_a_fault_is_one_line_with_the_file_and_the_field(tmp_path, old, new, expected):
    with pytest.raises(InputError, match=re.escape(expected)) as caught:
        load(tmp_path, TEXT.replace(old, new, 1))
    assert "my.toml: " in str(caught.value)
    assert "\n" not in str(caught.value)


def test_overrides_reach_tables_and_vehicles_by_id():
    scenario = load_scenario("online", seed=4, overrides={"channel.loss": 0.2, "vehicles.hv.x": 1})
    assert (scenario.seed, scenario.channel.loss, scenario.vehicles[0].x) == (4, 0.2, 1.0)
    with pytest.raises(InputError, match="did you mean 'hv'"):
        load_scenario("online", overrides={"vehicles.hvv.x": 1})


def test_a_preset_replaces_the_values_of_a_saved_scenario(tmp_path):
    load(tmp_path, scenario_text(load_scenario("online")))
    scenario = load_scenario(tmp_path / "my.toml", overrides={"channel.preset": "its-g5"})
    assert scenario.channel.latency_ms == 10.0


@pytest.mark.parametrize("name", bundled_scenarios())
@pytest.mark.parametrize("write", [scenario_text, commented_text])
def test_a_written_scenario_reads_back_and_fits_the_json_schema(name, write):
    scenario = load_scenario(name, overrides={"name": 'a "name"\\ \u00e9\U0001f697'})
    data = tomllib.loads(write(scenario))
    jsonschema.validate(data, json.loads(json.dumps(json_schema())))
    assert scenario_text(parse_scenario(data)) == scenario_text(scenario)


def test_the_json_schema_refuses_an_unknown_key():
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({**tomllib.loads(TEXT), "stpes": 3}, json_schema())


@pytest.mark.parametrize("seed", range(5))
def test_generated_traffic_has_the_shares_and_density_asked_for(seed):
    asked = {"vehicles": 90, "density": 50, "human_share": 0.3, "changer_share": 0.1}
    scenario = load_scenario("highway", seed=seed, overrides={"traffic": asked})
    fleet = fleet_of(scenario)
    assert len(fleet.of_kind("hv")) == 27
    assert sum(vehicle.changes_lane for vehicle in fleet.vehicles.values()) == 9
    assert max(entry.x for entry in scenario.vehicles) == pytest.approx(600, rel=0.12)
    assert scenario == load_scenario("highway", seed=seed, overrides={"traffic": asked})
    other = load_scenario("highway", seed=seed + 1, overrides={"traffic": asked})
    assert scenario.vehicles != other.vehicles
