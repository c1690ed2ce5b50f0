"""The learning environment in SUMO, where agents enter and leave."""

import gzip
import json

import numpy as np
import psutil
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test

from tests.launch.environment.policies import Weaver
from tests.launch.environment.support import POLICIES, coast, play, tracks
from tests.launch.worlds.sumo.networks import keys, run, straight, vehicle
from v2x_sim import InputError, RunError, parallel_env
from v2x_sim.launch.environment import parallel

WAY = "in road out"


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    """Three CAVs among humans, and a fourth that comes once the road is empty."""
    departures = {"a": 0, "human": 2, "b": 4, "c": 6, "late": 30}
    demand = '<vType id="robot"/>' + "".join(
        vehicle(name, WAY, time, kind="DEFAULT_VEHTYPE" if name == "human" else "robot")
        for name, time in departures.items()
    )
    config = straight(tmp_path_factory.mktemp("road"), length=250, demand=demand)
    return keys(config, ["road"], steps=420, cav_types=["robot"])


@pytest.fixture(scope="module")
def env(scenario):
    made = parallel_env(scenario, policy=Weaver, max_agents=4)
    yield made
    made.close()


@pytest.mark.filterwarnings("error::UserWarning")
def test_it_passes_pettingzoos_api_test(env):
    env.action_space("cav_0").seed(0)
    parallel_api_test(env)


def test_it_writes_no_file(scenario, tmp_path, monkeypatch):
    (tmp_path / "temp").mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "temp"))
    env = parallel_env(scenario, policy=Weaver)
    env.reset()
    written = list((tmp_path / "temp").iterdir())
    env.close()
    assert written == []


def test_a_policy_drives_in_a_run_as_in_the_environment(env, scenario, tmp_path):
    steps = play(env, Weaver().act, seed=3)
    driven = tracks(steps)
    assert list(driven) == ["a", "b", "c", "late"]
    assert max(driven["c"]) + 20 < min(driven["late"])  # the empty road is passed over
    ended = [agent for *_, truncations, _ in steps for agent in truncations if truncations[agent]]
    assert ended == env.possible_agents

    method = {"control.method": "policies:Weaver"}
    run(scenario, tmp_path / "run", seed=3, overrides=method, plugins=[POLICIES])
    in_run = {}
    with gzip.open(tmp_path / "run" / "stages.jsonl.gz") as lines:
        for track in (each for line in lines for each in json.loads(line).get("vehicles", [])):
            for step, state in enumerate(track["states"], track["first_step"]):
                in_run[track["id"], step] = state
    for name, track in driven.items():
        for step, state in track.items():
            assert state[:3] == pytest.approx(in_run[name, step][:3], abs=1e-4)  # as it is stored
    assert np.ptp([state[1] for state in driven["a"].values()]) > 2  # a lane change


def test_two_environments_pass_pettingzoos_seed_test_and_leave_no_process(env, scenario):
    both = [env, parallel_env(scenario, policy=Weaver)]
    for each in both:
        each.reset()
    running = len(psutil.Process().children())
    parallel_seed_test(both.pop)
    assert len(psutil.Process().children()) == running - 2


def test_a_collision_by_sumos_count_terminates_and_a_lost_process_is_named(tmp_path):
    stop = '<stop lane="road_0" endPos="150" duration="100"/></vehicle>'
    parked = vehicle("parked", WAY).replace("</vehicle>", stop)
    demand = '<vType id="robot"/>' + parked + vehicle("cav", WAY, 15, kind="robot")
    config = straight(tmp_path, lanes=1, length=250, demand=demand)
    scenario = keys(config, ["road"], steps=400, cav_types=["robot"])
    env = parallel_env(scenario, overrides={"control.safety_filter": False})
    before = set(psutil.Process().children())
    _, rewards, terminations, _, _ = play(env, coast)[-1]
    assert terminations == {"cav_0": True} and rewards["cav_0"] < -48

    env.reset()
    (process,) = set(psutil.Process().children()) - before
    process.kill()
    with pytest.raises(RunError, match="SUMO's process has ended"):
        env.step({"cav_0": [0, 0]})


def test_an_episode_is_cut_off_at_max_agents_and_one_without_cavs_is_refused(scenario, monkeypatch):
    monkeypatch.setattr(parallel, "EpisodesInProcess", parallel.Episodes)  # quicker to start
    env = parallel_env(scenario, max_agents=2)
    steps = play(env, coast)
    assert steps[-1][3] == {"cav_0": True, "cav_1": True}
    assert list(tracks(steps)) == ["a", "b"]
    env.close()
    env = parallel_env(scenario, overrides={"steps": 12})
    with pytest.raises(InputError, match="no CAV comes"):
        env.reset()
    env.close()
