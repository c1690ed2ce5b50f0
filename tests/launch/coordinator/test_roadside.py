"""Several RSUs: handover, borders, an RSU out of service; and a fleet that changes."""

from contextlib import contextmanager
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

import v2x_sim
from tests.running import run, states
from v2x_sim.launch.coordinator import run as running
from v2x_sim.launch.coordinator.replay import replay_run
from v2x_sim.launch.worlds.interface import Snapshot
from v2x_sim.launch.worlds.listed.world import ListedTraffic


def border_at(x):
    return {"roadside__spacing_m": 300, "channel__rsu_x": x - 150}


def plans_agree(result):
    """Whether the plans that CAVs held at the same time keep their bodies apart."""
    for stage in result.stages:
        for one, two in combinations(map(np.array, stage.plans.values()), 2):
            common = min(len(one), len(two))
            if (np.abs(one[:common] - two[:common]) < [3.63, 1.85]).all(axis=1).any():
                return False
    return True


@pytest.mark.parametrize("x", [1.5, 6.0, 20.0, 35.0])
def test_a_merge_across_a_border_is_safe(x, tmp_path):
    result = run(out=tmp_path, **border_at(x))
    assert result.safe and result.arrived and plans_agree(result)
    senders = {m.sender for m in v2x_sim.read_log(tmp_path) if m.kind == "decision"}
    assert senders == {"rsu-1", "rsu-2"}
    assert replay_run(tmp_path, [], print).difference is None


def test_a_human_is_handed_over_with_what_was_learned():
    def trace(result, stage):
        return np.trace(result.stages[stage].humans["hv"].covariance)

    handed = run(**border_at(40.0))
    lost = run(channel__outages=[{"node": "rsu-1", "start": 4.7, "end": 9}], **border_at(40.0))
    assert states(handed)["hv"][36, 0] < 40.0 < states(handed)["hv"][48, 0]
    assert trace(handed, 4) < 0.9 * trace(handed, 0)
    assert trace(lost, 4) == pytest.approx(trace(lost, 0))


def test_new_plans_that_meet_across_a_border_are_settled_in_favour_of_the_one_ahead(tmp_path):
    """Both want the empty middle lane, and each would clear the other's old plan."""
    path = tmp_path / "both.toml"
    path.write_text(
        'mode = "online"\nsteps = 60\nroad = { lanes = 3 }\n'
        + "".join(
            f'[[vehicles]]\nid = "{name}"\nkind = "cav"\nlane = {lane}\nx = {x}\nspeed = 10.0\n'
            f'style = "comfort"\nlane_change = {{ to = 1, start_x = 5.0, length = 30.0 }}\n'
            for name, lane, x in (("behind", 0, -1.0), ("ahead", 2, 1.0))
        )
    )
    result = run(path, **border_at(0.0))
    settled = [game for game in result.stages[0].games if game.name.endswith(":border")]
    assert [game.players for game in settled] == [["behind"]]
    assert result.safe and result.arrived and result.fresh_share == 1.0 and plans_agree(result)


def test_the_others_work_on_while_one_rsu_is_out_of_service():
    fleet = {"traffic": {"vehicles": 18, "density": 8.0}, "steps": 48, "roadside__spacing_m": 250}
    result = run("highway", channel__outages=[{"node": "rsu-2", "start": 0, "end": 99}], **fleet)
    rear = min(vehicle.states[0][0] for vehicle in result.vehicles)
    found = set()
    for stage in result.stages:
        for name, age in stage.plan_ages.items():
            along = states(result)[name][stage.first_step, 0] - rear
            if 250 < along < 500:
                found.add("inside")
                assert age != 0.1
            elif along < 140 or along > 600:
                found.add(along < 140)
                assert age == 0.1
    assert found == {"inside", True, False}
    assert not result.contacts


@pytest.mark.parametrize("seed", range(6))
def test_plans_agree_whatever_is_lost_or_late(seed):
    random = np.random.default_rng(seed)
    channel = {"loss": random.uniform(0.05, 0.3), "latency_ms": 12, "jitter_ms": 12}
    timing = {"clock__lead_ms": random.uniform(400, 900), "roadside__link_ms": 30 * (seed % 2)}
    border = random.uniform(0, 40)
    channel["rsu_x"] = border - 150
    result = run(seed=seed, roadside__spacing_m=300, channel=channel, **timing)
    assert plans_agree(result)
    assert not result.contacts


class Changing(ListedTraffic):
    """cav3 is no part of stage 2, and from stage 3 on cav2 wants to be faster."""

    def snapshot(self):
        truth = super().snapshot()
        if self.step == 24:
            self._records = self._world._records = dict(self._records)
            self._records["cav2"] = replace(self._records["cav2"], desired_speed=13.0)
        self._gone = "cav3" if self.step == 12 else None
        names = [name for name in truth.vehicles if name != self._gone]
        return Snapshot({name: self._records[name] for name in names}, truth.states, truth.tracks)

    def scene(self):
        scene = super().scene()
        roads = {name: road for name, road in scene.roads.items() if name != self._gone}
        cavs = [name for name in scene.cavs if name in roads]
        return replace(scene, cavs=cavs, roads=roads, records=self._records)


def test_vehicles_come_go_and_change_and_the_log_replays_without_weights(monkeypatch, tmp_path):
    monkeypatch.setattr(
        running, "open_traffic", contextmanager(lambda *a: iter([Changing(*a[:3])]))
    )
    result = run(out=tmp_path, vehicles__cav3__x=-30.0, vehicles__cav3__weights=[7.0, 3.0, 2.0])
    assert ["cav3" in stage.plan_ages for stage in result.stages] == [True, False, True, True, True]
    assert result.fresh_share == 1.0
    assert states(result)["cav2"][-1, 2] > 11.5
    assert replay_run(tmp_path, [], print).difference is None
    secret = np.float64(7.0 / np.sqrt(62.0)).tobytes()[2:]
    assert not any(secret in message.frame for message in v2x_sim.read_log(tmp_path))
