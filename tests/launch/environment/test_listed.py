"""The learning environment on listed vehicles."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from gymnasium.spaces import Box
from pettingzoo.test import parallel_api_test, parallel_seed_test

import v2x_sim
from tests.launch.environment.policies import Weaver
from tests.launch.environment.support import POLICIES, coast, play, tracks
from tests.running import states
from v2x_sim import Command, InputError, Policy, RunError, parallel_env


def car(name, x, speed, lane=0, **more):
    kind = {"kind": "cav"} if name.startswith("cav") else {"kind": "hv", "driver": "idm"}
    size = {"length": 4.0, "width": 2.0, "limits": {"max_speed": 40}}
    return {
        "id": name,
        "x": x,
        "speed": speed,
        "lane": lane,
        "style": "pose",
        **kind,
        **size,
        **more,
    }


def road(*vehicles, steps=48, **more):
    return {
        "mode": "online",
        "steps": steps,
        "road": {"lanes": 2, "lane_width": 4.0},
        "safety": {"zone": "bodies"},
        "observation": {"onboard_noise_std": 0.0},
        "vehicles": list(vehicles),
        **more,
    }


@pytest.mark.filterwarnings("error::UserWarning")
def test_it_passes_pettingzoos_tests():
    parallel_api_test(parallel_env("motorway", overrides={"steps": 60}))
    parallel_seed_test(lambda: parallel_env("motorway", overrides={"steps": 60}))


@pytest.mark.parametrize("scenario", ["motorway", "same-gap"])
def test_a_policy_drives_in_a_run_exactly_as_in_the_environment(scenario):
    overrides = {"steps": 90, "control.options.eagerness": 2, "observation.onboard_noise_std": 0.1}
    steps = play(parallel_env(scenario, policy=Weaver, overrides=overrides), Weaver(2).act, seed=1)
    overrides |= {"control.method": "policies:Weaver", "certificate.enabled": False}
    result = v2x_sim.run(
        scenario, backend="central", seed=1, overrides=overrides, plugins=[POLICIES]
    )
    driven = {name: np.array(list(track.values())) for name, track in tracks(steps).items()}
    assert driven.keys() == {each.id for each in result.vehicles if each.kind == "cav"}
    for name, track in driven.items():
        assert np.array_equal(track, states(result)[name])
    if scenario == "motorway":  # the other is there for its human, who plays the game
        assert any(info["filtered"] for *_, infos in steps[1:] for info in infos.values())
        assert max(np.ptp(track[:, 1]) for track in driven.values()) > 2  # a lane change


def test_the_observation_is_the_manuals():
    me = car("cav", 100, 20, desired_speed=25.0)
    others = car("ahead", 144, 18), car("far", 170, 30), car("behind", 86, 24, lane=1)
    scenario = road(me, *others)
    scenario["road"]["ends"] = [{"lane": 0, "x": 350.0}]
    observations, infos = parallel_env(scenario).reset()
    own = [0.4, 0.25, 0, 0, 1, 0, 1, 0.5]
    lanes = [0.4, -0.1, 1, 0], [1, 0, 0.1, 0.2], [1, 0, 1, 0]
    assert observations["cav_0"] == pytest.approx(np.concatenate([own, *lanes]))
    assert infos["cav_0"]["vehicle"] == "cav"


@pytest.mark.parametrize(("share", "acceleration"), [(0.5, 1.0), (-0.25, -2.0), (7.0, 2.0)])
@pytest.mark.parametrize(("lag", "reached"), [(0.0, 1.0), (None, 1 - np.exp(-0.1 / 0.2))])
def test_the_action_and_the_reward_are_the_manuals(share, acceleration, lag, reached):
    control = {} if lag is None else {"acceleration_lag": lag}
    env = parallel_env(road(car("cav", 0, 20, desired_speed=25.0), control=control))
    acceleration *= reached
    env.reset()
    _, rewards, _, _, infos = env.step({"cav_0": [share, 0]})
    speed = 20 + 0.1 * acceleration
    assert infos["cav_0"]["state"][2] == pytest.approx(speed)
    assert rewards["cav_0"] == pytest.approx(speed / 25 - 0.02 * acceleration**2)


def test_the_filter_prevents_the_collision_that_otherwise_ends_the_episode():
    vehicles = car("cav1", 0, 20), car("cav2", 0, 20, lane=1), car("parked", 51, 0)
    guarded = play(parallel_env(road(*vehicles)), coast)
    assert len(guarded) == 49 and guarded[-1][3] == {"cav_0": True, "cav_1": True}
    assert any(infos["cav_0"]["filtered"] for *_, infos in guarded[1:])

    bare = play(parallel_env(road(*vehicles, control={"safety_filter": False})), coast)
    _, rewards, terminations, truncations, infos = bare[-1]
    assert infos["cav_0"]["time"] == pytest.approx(2.4)  # 47 m at 2 m a step
    assert rewards == {"cav_0": -49, "cav_1": 1}
    assert terminations == {"cav_0": True, "cav_1": False}
    assert truncations == {"cav_0": False, "cav_1": True}


def test_unseeded_episodes_differ_and_follow_from_the_last_seed():
    def seeds():
        env = parallel_env("motorway", overrides={"seed": 7})
        firsts = [env.reset()[0]["cav_0"].tobytes() for _ in range(3)]
        assert np.array_equal(env.reset(seed=7)[0]["cav_0"], np.frombuffer(firsts[0], np.float32))
        return firsts

    assert seeds() == seeds() and len(set(seeds())) == 3


def test_it_can_be_sent_to_another_process_even_during_an_episode():
    env = parallel_env("motorway", policy=Weaver, overrides={"seed": 5})
    first, _ = env.reset()
    again, _ = pickle.loads(pickle.dumps(env)).reset()
    assert np.array_equal(first["cav_0"], again["cav_0"])


class Wide(Policy):
    def observe(self, view):
        return np.zeros(3, np.float32)


class Fitting(Wide):
    def observation_space(self):
        return Box(0, 1, (3,))


def test_an_observation_of_ones_own_needs_its_space():
    assert parallel_env(policy=Fitting).reset()[0]["cav_0"].shape == (3,)
    with pytest.raises(InputError, match="Wide: what observe returns is not in its"):
        parallel_env(policy=Wide).reset()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"scenario": road(car("hv", 0, 20))}, "no CAV"),
        ({"scenario": road(car("cav", 0, 20, method="idm"))}, "'cav': method: every CAV"),
        ({"policy": Policy()}, "policy: should be a subclass"),
        ({"overrides": {"control.options.gain": 1}}, "control.options.gain: Policy does not"),
        ({"max_agents": 0}, "max_agents: should be"),
        ({"scenario": "on-ramp", "overrides": {"sumo.controller": "cacc"}}, "sumo.controller"),
    ],
)
def test_what_cannot_be_an_environment_is_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        parallel_env(**arguments)


def test_a_bad_action_is_refused_and_the_episode_goes_on():
    env = parallel_env(road(car("cav", 0, 20)))
    with pytest.raises(RunError, match="call reset"):
        env.step({})
    env.reset()
    for actions in ({}, {"cav_0": [np.nan, 0]}, {"cav_0": 1}, {"cav_0": "left"}):
        with pytest.raises(InputError, match=r"no action for the agent 'cav_0'|two finite numbers"):
            env.step(actions)
    assert env.step({"cav_0": [0, 0]})[4]["cav_0"]["time"] == pytest.approx(0.1)


def test_a_bad_command_is_named_and_ends_the_episode():
    class Faulty(Policy):
        def command(self, action, view):
            return Command(float("nan"))

    env = parallel_env(road(car("cav", 0, 20)), policy=Faulty)
    env.reset()
    with pytest.raises(InputError, match=r"command for cav at 0 s: .*nan"):
        env.step({"cav_0": 0})
    assert not env.agents


def test_it_loads_no_ray_writes_no_file_and_names_a_missing_extra(tmp_path):
    script = """
import sys
sys.path.insert(0, sys.argv[1])
sys.modules["pettingzoo"] = None
import v2x_sim
try:
    v2x_sim.parallel_env()
except v2x_sim.InputError as error:
    print(error)
del sys.modules["pettingzoo"]
env = v2x_sim.parallel_env()
env.reset()
env.step(dict.fromkeys(env.agents, (0, 0)))
assert "ray" not in sys.modules
"""
    words = [sys.executable, "-c", script, str(POLICIES.parents[3])]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "pip install 'v2x-sim[rl]'" in done.stdout
    assert not list(tmp_path.iterdir())
