"""Reading SUMO's own outputs, and holding a run's figures to them."""

import csv
from xml.etree import ElementTree

import pytest

TRIP_OUTPUT = """
<precision value="5"/><tripinfo-output value="trips.xml"/><statistic-output value="statistics.xml"/>
<tripinfo-output.write-unfinished value="true"/><device.emissions.probability value="1"/>
"""


def elements(path, tag):
    return list(ElementTree.parse(path).iter(tag))


def rows(folder):
    with (folder / "trips.csv").open() as stream:
        return {row["id"]: row for row in csv.DictReader(stream)}


def trips_in(folder, prefix=""):
    return {trip.get("id"): trip for trip in elements(folder / f"{prefix}trips.xml", "tripinfo")}


def assert_figures_agree(result, run_folder, trips, dt=0.1):
    """Hold each row and the totals to these elements of SUMO's trip output.

    SUMO does not show the step in which a vehicle arrives, so one step's worth is allowed.
    """
    ours = rows(run_folder)
    assert ours.keys() == trips.keys()
    for name, trip in trips.items():
        row = {key: float(ours[name][key] or 0) for key in ours[name].keys() - {"id", "type"}}
        arrived = float(trip.get("arrival")) >= 0
        removed = arrived and bool(trip.get("vaporized"))
        assert (row["arrived"], row["removed"]) == (arrived and not removed, removed), name
        assert row["departure"] == pytest.approx(float(trip.get("depart"))), name
        assert row["departure_delay"] == pytest.approx(float(trip.get("departDelay")), abs=1e-3)
        # SUMO adds a step to a journey that is still under way.
        duration = float(trip.get("duration")) - (0 if arrived else dt)
        assert row["duration"] == pytest.approx(duration, abs=1e-3), name
        assert row["time_lost"] == pytest.approx(float(trip.get("timeLoss")), abs=dt / 2), name
        assert row["stops"] == int(trip.get("waitingCount")), name
        if not removed:
            assert row["distance"] == pytest.approx(float(trip.get("routeLength")), abs=40 * dt)
        for ours_in_grams, theirs in (("fuel", "fuel_abs"), ("co2", "CO2_abs")):
            grams = float(trip.find("emissions").get(theirs)) / 1000
            hardest_step = 5 * grams * dt / max(duration, dt)
            assert row[ours_in_grams] == pytest.approx(grams, abs=hardest_step), name
    if all(float(trip.get("arrival")) >= 0 for trip in trips.values()):
        assert_means_agree(result.traffic.everyone, list(trips.values()), dt)


def assert_means_agree(journeys, trips, dt):
    def mean(*names):
        return sum(float(trip.get(name)) for trip in trips for name in names) / len(trips)

    assert journeys.vehicles == len(trips)
    assert journeys.travel_time == pytest.approx(mean("duration", "departDelay"), abs=1e-3)
    assert journeys.time_lost == pytest.approx(mean("timeLoss", "departDelay"), abs=dt / 5)
    assert journeys.stops == pytest.approx(mean("waitingCount"))


def passed(result):
    """Return the number of vehicles behind a run's throughput."""
    return round(result.traffic.throughput * result.traffic.measured / 3600)
