"""The figures agree with SUMO's own outputs, however vehicles come, go and are measured."""

from itertools import pairwise

import pytest

from tests.launch.worlds.sumo.networks import (
    RAMPS,
    build,
    call,
    keys,
    ramps,
    run,
    straight,
    vehicle,
)
from tests.launch.worlds.sumo.outputs import (
    TRIP_OUTPUT,
    assert_figures_agree,
    assert_means_agree,
    elements,
    passed,
    rows,
    trips_in,
)

STEP = '<step-length value="0.1"/>'
FLOW = '<flow id="f" from="in" to="out" end="20" period="2" departSpeed="max" departLane="free"/>'


def project(folder, network=straight, additional="", options="", **more):
    """Write a project that also puts out its trips and each edge's counts."""
    folder.mkdir(exist_ok=True)
    counts = '<edgeData id="counts" file="edges.xml.out"/>'
    (folder / "more.xml").write_text(f"<additional>{additional}{counts}</additional>")
    options += f'{STEP}{TRIP_OUTPUT}<additional-files value="more.xml"/>'
    return network(folder, options=options, **more)


def short(folder, **more):
    return straight(folder, length=200, **more)


def counted(folder, edge, attribute):
    (found,) = (it for it in elements(folder / "edges.xml.out", "edge") if it.get("id") == edge)
    return int(found.get(attribute))


def agreeing_run(config, edges, steps=None, **sumo):
    folder = config.parent
    result = run(keys(config, edges, steps, **sumo), folder / "run")
    assert_figures_agree(result, folder / "run", trips_in(folder))
    return result


@pytest.mark.parametrize("steps", [None, 120])
def test_a_later_begin_and_the_ballistic_update(tmp_path, steps):
    demand = '<flow id="f" from="in" to="out" begin="90" end="110" period="0.9"/>'
    options = '<begin value="100"/><step-method.ballistic value="true"/>'
    result = agreeing_run(project(tmp_path, short, "", options, demand=demand), ["in"], steps)
    assert passed(result) == counted(tmp_path, "in", "left") > 0
    assert result.traffic.waiting == int(
        elements(tmp_path / "statistics.xml", "vehicles")[0].get("waiting")
    )


def test_a_saved_state_keeps_the_journeys_under_way(tmp_path):
    config = project(tmp_path, short, demand=FLOW)
    saving = "--save-state.times", 15, "--save-state.files", "state.xml"
    call("sumo", "-c", config, *saving, "--save-state.precision", 5, cwd=tmp_path)
    options = '<load-state value="state.xml"/><begin value="15"/>'
    config = project(tmp_path, short, options=options, demand=FLOW)
    result = run(keys(config, ["road"]), tmp_path / "run")
    trips = list(trips_in(tmp_path).values())
    assert sum(float(trip.get("depart")) < 15 for trip in trips) > 5
    assert_means_agree(result.traffic.everyone, trips, 0.1)
    assert passed(result) == counted(tmp_path, "road", "left")
    assert "load-state" in result.notes[0]
    whole = run(keys(project(tmp_path / "whole", short, demand=FLOW), ["road"]))
    assert result.traffic.everyone.fuel == pytest.approx(whole.traffic.everyone.fuel, rel=0.1)


@pytest.mark.parametrize("edge", ["road", "out"])
@pytest.mark.parametrize("flow", [400, 3000])
def test_a_calibrator_removes_and_inserts(tmp_path, edge, flow):
    calibrator = (
        f'<route id="r" edges="{"road out" if edge == "road" else "out"}"/>'
        f'<calibrator id="k" edge="{edge}" pos="10">'
        f'<flow begin="0" end="30" route="r" vehsPerHour="{flow}"/></calibrator>'
    )
    config = project(tmp_path, short, calibrator, demand=FLOW)
    result = run(keys(config, ["road"]), tmp_path / "run")
    trips = trips_in(tmp_path)
    users = {name: it for name, it in trips.items() if it.get("departLane")[:3] != "out"}
    assert_figures_agree(result, tmp_path / "run", users)
    removed = sum(bool(trip.get("vaporized")) for trip in users.values())
    assert result.traffic.removed == removed
    assert removed > 3 if flow == 400 else len(trips) > 15
    assert passed(result) == len(users) - (removed if edge == "road" else 0)


def test_a_calibrator_may_fill_an_empty_road(tmp_path):
    calibrator = (
        '<route id="r" edges="road out"/><calibrator id="k" edge="road" pos="10">'
        '<flow begin="5" end="15" route="r" vehsPerHour="1800"/></calibrator>'
    )
    config = project(tmp_path, short, calibrator, '<end value="60"/>')
    assert passed(agreeing_run(config, ["road"])) == 5


@pytest.mark.parametrize(
    "options",
    [
        '<collision.action value="remove"/>',
        '<collision.action value="teleport"/>',
        '<collision.action value="warn"/><time-to-teleport.remove value="true"/>',
    ],
)
def test_who_is_removed_or_teleported_is_no_throughput(tmp_path, options):
    demand = (
        '<vType id="rash" tau="0.01" decel="0.5" emergencyDecel="0.5" apparentDecel="9"/>'
        '<vehicle id="broken" depart="0" departPos="90"><route edges="road out"/>'
        '<stop lane="road_0" endPos="90" duration="25"/></vehicle>'
    )
    demand += vehicle("patient", "in road out")
    demand += vehicle("rash", "in road out", 3, 0, "rash", 'insertionChecks="none"')
    options += '<time-to-teleport value="4"/>'
    result = agreeing_run(project(tmp_path, short, "", options, lanes=1, demand=demand), ["road"])
    assert result.traffic.collisions > 0
    away = result.traffic.removed if "remove" in options else result.traffic.teleports
    assert passed(result) == 3 - away < 3


def test_those_who_never_depart_are_counted(tmp_path):
    demand = '<flow id="f" from="in" to="out" end="10" period="0.3"/>'
    config = project(tmp_path, short, "", '<max-depart-delay value="2"/>', lanes=1, demand=demand)
    result = agreeing_run(config, ["road"])
    (counts,) = elements(tmp_path / "statistics.xml", "vehicles")
    assert result.traffic.discarded == int(counts.get("loaded")) - int(counts.get("inserted")) > 9
    assert "max-depart-delay" in result.notes[0]


@pytest.mark.parametrize(("planned", "taken"), [("upper", "lower"), ("lower", "upper")])
def test_the_route_that_was_driven_decides(tmp_path, planned, taken):
    nodes = {"s": (-99, 0), "a": (0, 0), "b": (100, 0), "c": (300, 0), "d": (400, 0)}
    edges = {"first": ("s", "a", 1), "in": ("a", "b", 1), "out": ("c", "d", 1)}
    edges |= {"upper": ("b", "c", 1), "lower": ("b", "c", 1, 'shape="100,0 200,-40 300,0"')}
    rerouter = (
        f'<route id="other" edges="in {taken} out"/><rerouter id="r" edges="in">'
        '<interval begin="0" end="9"><routeProbReroute id="other"/></interval></rerouter>'
    )
    demand = f'<flow id="f" end="12" period="2"><route edges="first in {planned} out"/></flow>'
    config = project(tmp_path, build, rerouter, nodes=nodes, edges=edges, demand=demand)
    result = run(keys(config, ["upper"]), tmp_path / "run")
    trips = trips_in(tmp_path)
    rerouted = {name for name, trip in trips.items() if trip.get("rerouteNo") != "0"}
    users = rerouted if taken == "upper" else trips.keys() - rerouted
    assert 0 < len(users) < len(trips)
    assert_figures_agree(result, tmp_path / "run", {name: trips[name] for name in users})
    assert passed(result) == counted(tmp_path, "upper", "left") == len(users)


def test_stops_and_parking(tmp_path):
    demand = "".join(
        f'<vehicle id="{name}" depart="{depart}"><route edges="in road out"/>{stop}</vehicle>'
        for name, depart, stop in (
            ("parks", 0, '<stop lane="road_0" endPos="150" duration="20" parking="true"/>'),
            ("stops", 2, '<stop lane="road_0" endPos="80" duration="9"/>'),
            ("queues", 4, ""),
        )
    )
    result = agreeing_run(project(tmp_path, short, lanes=1, demand=demand), ["road"])
    assert [row["stops"] for row in rows(tmp_path / "run").values()].count("0") == 2
    assert (passed(result), result.arrived) == (3, True)


def test_only_the_end_and_the_ramps_give_throughput(tmp_path):
    main = "before merge between diverge"
    demand = vehicle("through", f"{main} after") + vehicle("exits", f"{main} off", 2)
    demand += vehicle("just_off", f"{main} off", 4, more='arrivalPos="0"')
    demand += vehicle("early", "before merge", 6)
    demand += vehicle("short", f"{main} after", 8, more='arrivalPos="70"')
    result = agreeing_run(project(tmp_path, ramps, demand=demand), RAMPS)
    assert (passed(result), result.traffic.ended_inside, result.traffic.removed) == (3, 2, 0)


def test_fuel_is_a_mass_whatever_sumos_unit(tmp_path):
    classes = (
        *("HBEFA4/PC_petrol_Euro-4", "HBEFA4/PC_diesel_Euro-6d", "HBEFA4/RT_gt20-26t_Euro-II"),
        *("HBEFA4/PC_PHEV_diesel_Euro-5_(D)", "HBEFA3/PC_D_EU4", "HBEFA3/Bus", "HBEFA2/P_7_7"),
    )
    demand = "".join(f'<vType id="{i}" emissionClass="{name}"/>' for i, name in enumerate(classes))
    demand += "".join(vehicle(i, "road", 2 * i, kind=i) for i in range(len(classes)))
    config = project(
        tmp_path, short, "", '<emissions.volumetric-fuel value="true"/>', demand=demand
    )
    run(keys(config, ["road"]), tmp_path / "run")
    call("sumo", "-c", config, "--emissions.volumetric-fuel", "false", cwd=tmp_path)
    grams = {name: float(it[0].get("fuel_abs")) / 1000 for name, it in trips_in(tmp_path).items()}
    ours = {name: float(row["fuel"]) for name, row in rows(tmp_path / "run").items()}
    assert ours == pytest.approx(grams, rel=0.03)
    assert min(grams.values()) > 1


def test_on_a_ring_each_lap_is_throughput(tmp_path):
    nodes = {"a": (0, 0), "b": (99, 0), "c": (99, 99), "d": (0, 99)}
    edges = {one + two: (one, two, 1) for one, two in ("ab", "bc", "cd", "da")}
    demand = '<route id="laps" edges="ab bc cd da" repeat="9"/>'
    demand += '<flow id="f" route="laps" end="12" period="3"/>'
    config = project(tmp_path, build, nodes=nodes, edges=edges, demand=demand)
    result = agreeing_run(config, list(edges), 900)
    assert passed(result) == counted(tmp_path, "da", "left") > 4
    lap = sum(float(it.get("length")) for it in elements(tmp_path / "net.xml", "lane"))
    driven = sum(float(trip.get("routeLength")) for trip in trips_in(tmp_path).values())
    assert result.traffic.everyone.vehicles == pytest.approx(driven / (10 * lap), abs=0.02)
    laps = [one.steps_on_road for one in result.vehicles if one.id == "f.0"]
    assert len(laps) > 2 and all(a.stop == b.start for a, b in pairwise(laps))
