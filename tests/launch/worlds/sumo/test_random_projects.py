"""Projects drawn at random: our positions and figures are those of SUMO's own outputs."""

from itertools import product
from random import Random

import pytest

from tests.launch.worlds.sumo.networks import call, keys, run, straight
from tests.launch.worlds.sumo.outputs import (
    TRIP_OUTPUT,
    assert_figures_agree,
    elements,
    passed,
    trips_in,
)
from v2x_sim.results.stages import read_stages

SEEDS = (0, 1, 2, 15, 4, 5)  # each kind of lane change, under each position update
CAV_TYPES = ([], ["t0", "t1"])
LANE_CHANGES = ({}, {"lanechange.duration": 2.5}, {"lateral-resolution": 0.8})
MODELS = ("Krauss", "KraussOrig1", "IDM", "EIDM", "ACC", "W99", "Wiedemann")
CLASSES = {"passenger": (3.5, 5.5), "truck": (7, 16), "bus": (10, 14), "motorcycle": (2, 2.5)}
LENGTH = 200  # m of the stretch, which begins at the network's x = 100


def attributes(values):
    return " ".join(f'{key}="{value}"' for key, value in values.items())


def draw_type(random, dt, ballistic):
    vehicle_class = random.choice(list(CLASSES))
    values = {
        "vClass": vehicle_class,
        "length": round(random.uniform(*CLASSES[vehicle_class]), 1),
        "width": 0.9 if vehicle_class == "motorcycle" else round(random.uniform(1.6, 2.5), 1),
        "carFollowModel": random.choice(MODELS),
        "maxSpeed": random.choice([14, 20, 40]),
        "minGap": random.choice([1.5, 2.5]),
        "tau": random.choice([1.0, 1.5]),
        "speedDev": random.choice([0, 0.15]),
        "latAlignment": random.choice(["center", "right", "arbitrary"]),
    }
    if ballistic:  # a longer action step would switch the whole run to this update
        values["actionStepLength"] = round(dt * random.choice([1, 2, 4]), 3)
    return attributes(values)


def draw_project(folder, seed):
    """Write a project, and return its configuration, its step and its options."""
    random = Random(seed)
    dt = random.choice([0.1, 0.2])
    ballistic = seed % 2 == 1
    begin = random.choice([0, 30, 3600])
    options = {
        **LANE_CHANGES[seed % 3],
        "step-length": dt,
        "step-method.ballistic": str(ballistic).lower(),
        "begin": begin,
        "emissions.volumetric-fuel": random.choice(["true", "false"]),
        "extrapolate-departpos": random.choice(["true", "false"]),
        "fcd-output": "fcd.xml",
    }
    demand = "".join(f'<vType id="t{i}" {draw_type(random, dt, ballistic)}/>' for i in range(3))
    for i in range(3):
        flow = {
            "type": f"t{i}",
            "begin": begin,
            "end": begin + 9,
            "period": round(random.uniform(3, 5), 2),
            "departLane": random.choice(["random", "free", "first"]),
            "departSpeed": random.choice(["max", "random"]),
            "arrivalPos": random.choice([10, 40]),
        }
        demand += f'<flow id="f{i}" from="in" to="out" {attributes(flow)}/>'
    text = TRIP_OUTPUT + "".join(f'<{key} value="{value}"/>' for key, value in options.items())
    lanes = random.choice([2, 3])
    return straight(folder, lanes, LENGTH, demand=demand, options=text), dt, options


@pytest.fixture(scope="module", params=list(product(SEEDS, CAV_TYPES)), ids=str)
def drawn(request, tmp_path_factory):
    """A run, with plain SUMO's outputs in grams of fuel under the prefix `plain.`."""
    seed, cavs = request.param
    folder = tmp_path_factory.mktemp("drawn")
    config, dt, options = draw_project(folder, seed)
    if cavs:  # only a run without CAVs can be repeated for its fuel's mass
        config.write_text(config.read_text().replace('fuel value="true"', 'fuel value="false"'))
    else:
        plain = "--output-prefix", "plain.", "--emissions.volumetric-fuel", "false"
        call("sumo", "-c", config, "--seed", seed + 1, *plain, cwd=folder)
    scenario = {**keys(config, ["road"], round(90 / dt), cav_types=cavs), "dt": dt}
    result = run(scenario, folder / "run", seed=seed + 1)
    return folder, result, dt, options, cavs


def test_the_figures_are_sumos(drawn):
    folder, result, dt, _, cavs = drawn
    trips = trips_in(folder, "" if cavs else "plain.")
    assert_figures_agree(result, folder / "run", trips, dt)
    (safety,) = elements(folder / "statistics.xml", "safety")
    assert result.traffic.collisions == int(safety.get("collisions"))
    if not result.traffic.teleports:
        assert passed(result) == len(trips) > 5
    assert (result.traffic.takeovers > 0) == bool(cavs)


def test_the_tracks_are_sumos(drawn):
    folder, result, dt, options, cavs = drawn
    places = {
        (round((float(step.get("time")) - options["begin"]) / dt) + 1, each.get("id")): each.attrib
        for step in elements(folder / "fcd.xml", "timestep")
        for each in step
    }
    if not cavs:
        plain = [each.attrib for each in elements(folder / "plain.fcd.xml", "vehicle")]
        assert list(places.values()) == plain
    rightmost = min(lane.shape[0][1] for lane in result.traffic.lanes)
    compared = set()
    for track in (track for record in read_stages(folder / "run") for track in record.vehicles):
        for step, (x, y, speed, _) in enumerate(track.states, track.first_step):
            theirs = places[step, track.id]
            # A junction between two edges has a length for SUMO's drivers, but none on the map.
            assert x + track.length / 2 == pytest.approx(float(theirs["x"]) - 100, abs=0.11)
            assert y == pytest.approx(float(theirs["y"]) - rightmost, abs=0.01)
            assert speed == pytest.approx(float(theirs["speed"]), abs=1e-3)
            compared.add((step, track.id))
    on_stretch = {key for key, theirs in places.items() if theirs["lane"].startswith("road")}
    assert result.traffic.teleports or on_stretch <= compared
    assert len(compared) > 300
