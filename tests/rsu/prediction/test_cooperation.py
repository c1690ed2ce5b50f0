"""Drivers who yield by a hidden trait, and the RSU's belief in it."""

import numpy as np
import pytest

import v2x_sim
from tests.running import run
from v2x_sim.agents.human.yielding import Yielding
from v2x_sim.extending import View
from v2x_sim.model.dynamics import roll_out
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.model.yielding import merger_ahead
from v2x_sim.rsu.prediction.cooperation import Cooperation
from v2x_sim.scenario.notes import scenario_notes

HUMAN = Vehicle("hv", "hv", lane_y=4.0, target_y=4.0, desired_speed=5.0)
VEHICLES = {"hv": HUMAN, "cav": Vehicle("cav"), "end": Vehicle("end", "obstacle")}


def scene():
    """The human is 16 m from the merge point, and the CAV 8 m, both at 5 m/s."""
    places = {"hv": (29.0, 4.0, 5.0), "cav": (37.0, 0.0, 5.0), "end": (60.0, 0.0, 0.0)}
    return {name: np.array([*place, 0.0]) for name, place in places.items()}


def others_in(states):
    return [(VEHICLES[name], states[name]) for name in ("cav", "end")]


def test_the_ratio_is_that_of_the_times_to_the_merge_point():
    states = scene()
    merger, ratio = merger_ahead(HUMAN, states["hv"], others_in(states))
    assert (merger[0].id, ratio) == ("cav", pytest.approx(0.5))
    assert merger_ahead(HUMAN, states["hv"], others_in(states)[:1]) == (None, np.inf)


@pytest.mark.parametrize(("cooperation", "yields"), [(0.05, False), (0.9, True)])
def test_one_stage_shows_who_yields(cooperation, yields):
    states = scene()
    learner = Cooperation({})
    assert learner.update(VEHICLES, states, 0.3) == {}
    for _ in range(3):
        view = View(0.0, HUMAN, states["hv"], others_in(states), np.random.default_rng(0))
        control = np.array([Yielding(cooperation).control(view)])
        states["hv"] = roll_out(HUMAN, states["hv"], control)[1]
        states["cav"] = states["cav"] + [0.5, 0.0, 0.0, 0.0]
    assert (states["hv"][2] < 4.9) == yields
    learner.update(VEHICLES, states, 0.3)
    mean = learner._beliefs["hv"] @ np.linspace(0.025, 0.975, 20)
    assert mean == pytest.approx(0.75 if yields else 0.25, abs=0.05)


@pytest.mark.parametrize(("told", "chance"), [(0.0, 0.0), (0.9, 1.0)])
def test_an_oracle_knows_at_once(told, chance):
    assert Cooperation({"hv": told}).update(VEHICLES, scene(), 1.2) == {"hv": chance}


@pytest.mark.parametrize("cooperation", [0.0, 1.0])
def test_a_cav_gets_into_the_dense_stream_only_if_someone_lets_it(cooperation):
    traits = {f"vehicles.hv{n:02}.cooperation": cooperation for n in range(1, 17)}
    result = run("dense-merge", steps=150, **traits)
    assert result.safe
    assert (result.vehicles[0].states[-1][1] > 3.0) == bool(cooperation)


def test_a_key_of_the_papers_game_is_named_under_road_rules():
    settings = {"safety.margin": 1.0, "solver.method": "joint"}
    notes = scenario_notes(v2x_sim.load_scenario("dense-merge", overrides=settings))
    assert [note.split()[0] for note in notes] == ["safety.margin", "solver.method"]
    assert not scenario_notes(v2x_sim.load_scenario("dense-merge"))
