from collections import defaultdict

import numpy as np
import pytest

import v2x_sim
from tests.running import apart, run
from v2x_sim.launch.coordinator.replay import replay_run
from v2x_sim.results.radio import radio_measures

KNOWN = []  # what each `Listening` CAV knew by radio alone


class Listening(v2x_sim.Controller):
    def control(self, view):
        for other, state in view.others:
            if other.id in view.ages:
                KNOWN.append((view.step, view.name, other.id, view.ages[other.id], state))
        return v2x_sim.Command(0.0)


def steady(speeds, spacing=150.0, steps=36, out=None, **channel):
    KNOWN.clear()
    vehicles = [
        {
            "id": f"cav{n}",
            "kind": "cav",
            "style": "comfort",
            "lane": 0,
            "x": spacing * n,
            "speed": speed,
        }
        for n, speed in enumerate(speeds)
    ]
    scenario = {"mode": "online", "steps": steps, "road": {"lanes": 1}, "vehicles": vehicles}
    scenario |= {"channel": channel, "control": {"method": f"{__name__}:Listening"}}
    return v2x_sim.run(scenario, backend="central", out=out, plugins=[__name__])


def test_awareness_follows_the_triggers_and_the_age_follows_from_their_rate(tmp_path):
    result = steady([1.0, 9.0, 19.0], steps=120, out=tmp_path, awareness="etsi")
    times = defaultdict(list)
    for message in v2x_sim.read_log(tmp_path):
        times[message.sender].append(message.time)
    for name, interval in (("cav0", 1.0), ("cav1", 0.5), ("cav2", 0.3)):
        assert np.diff(times[name]) == pytest.approx(interval)

    result = steady([9.0, 9.0], steps=120, awareness="etsi")
    measures = radio_measures(result.stages)
    assert measures["awareness_delivery"] == 1.0
    assert measures["information_age"] == pytest.approx(np.mean([1, 2, 3, 4, 5]) / 10, abs=0.01)


@pytest.mark.parametrize("preset", ["802.11p", "lte-v2x-mode4"])
def test_a_cav_out_of_sight_is_known_from_the_messages_that_were_heard(preset, tmp_path):
    outages = [{"node": "cav1", "start": 0.5, "end": 9.0}]
    result = steady([15.0] * 6, out=tmp_path, preset=preset, outages=outages, loss=0.2)
    heard = defaultdict(list)
    for message in v2x_sim.read_log(tmp_path):
        for name in message.heard if message.kind == "awareness" else ():
            heard[name, message.sender].append((message.arrival, message.time))
    wanted = {}
    for (name, sender), messages in heard.items():
        for step in range(36):
            times = [time for arrival, time in messages if arrival <= step * 0.1]
            if times and step * 0.1 - max(times) <= 2.2:
                wanted[step, name, sender] = step * 0.1 - max(times)
    assert {known[:3]: known[3] for known in KNOWN} == pytest.approx(wanted)
    assert (20, "cav0", "cav1") in wanted and (35, "cav0", "cav1") not in wanted
    truth = {vehicle.id: vehicle.states for vehicle in result.vehicles}
    assert max(np.abs(state - truth[name][step]).max() for step, _, name, _, state in KNOWN) < 1e-9
    assert replay_run(tmp_path, [__name__], print).difference is None


def test_the_ideal_channel_has_no_awareness_unless_it_is_asked_for():
    silent = run(steps=24)
    assert silent.stages[0].radio is None
    aware = run(steps=24, channel__awareness="etsi")
    assert aware.stages[0].radio.beacons["awareness"] > 3 and apart(silent, aware) == 0
