"""Our account of SUMO's traffic, against SUMO's own outputs."""

import numpy as np
import pytest

from tests.launch.worlds.sumo.networks import RAMPS, call, keys, ramps, run, straight, vehicle
from tests.launch.worlds.sumo.outputs import elements, rows
from v2x_sim.results.stages import read_stages

DEMAND = """
<vType id="lorry" vClass="truck"/>
<flow id="main" end="30" period="exp(0.9)" from="before" to="after" departLane="free"/>
<flow id="on" end="30" period="3" from="on" to="after" type="lorry"/>
<flow id="off" end="30" period="7" from="before" to="off"/>
"""
OUTPUTS = """
<step-length value="0.1"/><precision value="5"/>
<fcd-output value="fcd.xml"/><tripinfo-output value="trips.xml"/>
<device.emissions.probability value="1"/>
"""


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    """A run without CAVs to its natural end, and plain SUMO's outputs under the prefix `plain.`."""
    folder = tmp_path_factory.mktemp("plain")
    config = ramps(folder, demand=DEMAND, options=OUTPUTS)
    call("sumo", "-c", config, "--seed", 5, "--output-prefix", "plain.", cwd=folder)
    before = {path: path.read_bytes() for path in folder.iterdir()}
    result = run(keys(config, RAMPS), folder / "run", seed=5)
    assert all(path.read_bytes() == content for path, content in before.items())
    return folder, result


def test_without_cavs_the_trajectories_are_plain_sumos(plain):
    ours, theirs = (
        [each.attrib for each in elements(plain[0] / name, "vehicle")]
        for name in ("fcd.xml", "plain.fcd.xml")
    )
    assert len(ours) > 10_000
    assert ours == theirs


def test_the_figures_are_those_of_sumos_trip_output(plain):
    folder, result = plain
    trips, ours = elements(folder / "plain.trips.xml", "tripinfo"), result.traffic.everyone

    def mean(*names):
        return sum(float(trip.get(name)) for trip in trips for name in names) / len(trips)

    assert ours.vehicles == len(trips) == len(rows(folder / "run"))
    assert mean("departDelay") > 0.1
    assert ours.time_lost == pytest.approx(mean("timeLoss", "departDelay"), rel=0.005)
    assert ours.travel_time == pytest.approx(mean("duration", "departDelay"), rel=1e-4)
    assert ours.stops == pytest.approx(mean("waitingCount"))
    grams = sum(float(trip[0].get("fuel_abs")) for trip in trips) / 1000
    assert ours.fuel == pytest.approx(grams / (len(trips) * mean("routeLength") / 1000), rel=0.01)
    assert result.traffic.throughput == pytest.approx(3600 * len(trips) / result.traffic.measured)


def test_tracks_come_and_go_and_lie_where_sumo_has_them(plain):
    folder, result = plain
    places = {
        (round(10 * float(step.get("time"))) + 1, each.get("id")): each
        for step in elements(folder / "fcd.xml", "timestep")
        for each in step
    }
    checked, late = 0, 0
    for track in (t for record in read_stages(folder / "run") for t in record.vehicles):
        late += track.first_step % 12 > 0
        seen = places.get((track.first_step, track.id))
        if seen is not None and not seen.get("lane").startswith(("o", ":")):
            x, y, speed, _ = track.states[0]
            top = max(lane.shape[0][1] for lane in result.traffic.lanes)
            assert x + track.length / 2 == pytest.approx(float(seen.get("x")), abs=0.3)
            assert y - 6.4 == pytest.approx(float(seen.get("y")) - top, abs=0.05)
            assert speed == pytest.approx(float(seen.get("speed")), abs=1e-3)
            checked += 1
    assert checked > 500
    assert late > 10


def test_time_to_collision_is_that_of_sumos_safety_device(tmp_path):
    slow = '<vType id="slow" maxSpeed="4" sigma="0"/><vType id="late" decel="8" tau="0.5"/>'
    demand = slow + vehicle("slow", "road out", 0, 0, "slow", 'departPos="200"')
    demand += vehicle("first", "in road out", 1, 0, "late")
    demand += vehicle("second", "in road out", 9, 0, "late")
    options = (
        '<device.ssm.probability value="1"/><device.ssm.measures value="TTC"/>'
        '<device.ssm.thresholds value="3"/><device.ssm.range value="150"/>'
        f'<device.ssm.file value="{tmp_path / "ssm.xml"}"/><precision value="4"/>'
    )
    config = straight(tmp_path, lanes=1, demand=demand, options=options)
    result = run(keys(config, ["road"], 480), tmp_path / "run")
    theirs = {
        (conflict.get("ego"), conflict.get("foe")): float(conflict.find("minTTC").get("value"))
        for conflict in elements(tmp_path / "ssm.xml", "conflict")
    }
    ours = rows(tmp_path / "run")
    for pair in (("first", "slow"), ("second", "first")):
        assert float(ours[pair[0]]["least_time_to_collision"]) == pytest.approx(theirs[pair], 1e-3)
    everyone = result.traffic.everyone
    assert everyone.conflicts == everyone.hard_braking == pytest.approx(2 / everyone.vehicles, 0.01)


def test_the_diagram_stays_bounded_and_shows_the_speed(tmp_path):
    demand = '<vType id="t" maxSpeed="10" sigma="0"/>'
    demand += '<flow id="f" type="t" end="999" period="20" from="in" to="out" departSpeed="max"/>'
    scenario = keys(straight(tmp_path, demand=demand), ["road"], 1200, warm_up=200.0)
    traffic = run({**scenario, "dt": 0.5, "online": {"stage_steps": 36}}).traffic
    speeds = np.array(traffic.time_space.speeds, dtype=float)
    assert speeds.shape == (150, 50)
    assert (traffic.time_space.cell_time, np.nanmin(speeds), np.nanmax(speeds)) == (4, 10, 10)
    assert (traffic.throughput, traffic.everyone.vehicles) == (180, pytest.approx(20, abs=0.1))
    assert traffic.everyone.travel_time == pytest.approx(84.5, abs=0.6)
