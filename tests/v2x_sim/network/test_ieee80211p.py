from itertools import pairwise

import numpy as np
import pytest

from v2x_sim.network.codec import builder
from v2x_sim.network.congestion import adapted
from v2x_sim.network.ieee80211p import Ieee80211p, Place
from v2x_sim.network.propagation import air_time
from v2x_sim.network.setups import ChannelSetup
from v2x_sim.scenario.settings import Channel

DISTANCES = (50, 100, 150, 200, 250, 300, 400)
# Packet-level simulations of Sepulcre et al. (arXiv:2104.07923), without congestion control:
# vehicles a km, Hz and bytes; the busy ratio; the delivery at each distance.
PUBLISHED = [
    (60, 10, 190, 0.103, (0.976, 0.963, 0.928, 0.852, 0.628, 0.297, 0.019)),
    (60, 10, 500, 0.231, (0.952, 0.920, 0.846, 0.725, 0.503, 0.229, 0.014)),
    (120, 10, 190, 0.200, (0.963, 0.937, 0.876, 0.767, 0.537, 0.247, 0.015)),
    (120, 10, 500, 0.427, (0.909, 0.840, 0.701, 0.527, 0.319, 0.133, 0.007)),
    (120, 25, 500, 0.780, (0.697, 0.524, 0.291, 0.130, 0.048, 0.014, 0.000)),
]


def medium(density, others, **settings):
    """Return a channel with CAVs evenly over 3 km, and these stations that send no awareness."""
    table = Channel(preset="802.11p", **settings).model_dump(exclude={"rsu_x"})
    channel = Ieee80211p(builder(ChannelSetup)(table), seed=1)
    spots = np.linspace(-1500, 1500, 3 * density, endpoint=False)
    cavs = {f"cav{n}": Place(x, 0.0, True) for n, x in enumerate(spots)}
    channel.open(0.0, {name: Place(x) for name, x in others.items()} | cavs)
    return channel


def test_delivery_and_busy_ratio_meet_the_published_simulations():
    errors, packets = [], 2000
    for density, hertz, size, busy, published in PUBLISHED:
        stations = {"sender": 0.0, **{str(d): d for d in DISTANCES}}
        settings = {"awareness_hz": hertz, "awareness_bytes": size, "congestion_control": False}
        channel = medium(density, stations, **settings)
        assert channel.close(1.0).busy_ratio[0] == pytest.approx(busy, abs=0.03)
        sent = [channel.schedule(1.0 + n, "sender", size) for n in range(packets)]
        for distance, wanted in zip(DISTANCES, published, strict=True):
            heard = sum(not channel.receive(packet, str(distance), []) for packet in sent)
            errors.append(abs(heard / packets - wanted))
    print(f"mean error {np.mean(errors):.4f}, worst {max(errors):.4f}")
    assert np.mean(errors) < 0.03


@pytest.mark.parametrize("busy", [0.1, 0.4, 0.6, 0.9])
def test_congestion_control_settles_at_its_closed_form(busy):
    duty = np.array([0.01])
    for _ in range(1000):
        duty = adapted(duty, np.array([busy]))
    assert duty[0] == pytest.approx(np.clip(0.0012 * (0.68 - busy) / 0.016, 0.0006, 0.03), 1e-4)


def test_congestion_control_keeps_a_crowded_channel_below_its_target():
    settings = {"awareness_hz": 25, "awareness_bytes": 800}
    free = medium(200, {"rsu": 0}, congestion_control=False, **settings).close(1.2)
    controlled = medium(200, {"rsu": 0}, **settings).close(1.2)
    assert controlled.busy_ratio[0] < 0.68 < free.busy_ratio[0]


@pytest.mark.parametrize("size", [100, 1398])
def test_a_station_that_sends_all_it_can_keeps_its_gaps_and_its_duty_cycle(size):
    channel = medium(120, {"rsu": 0})
    packets = [channel.schedule(0.0, "rsu", size) for _ in range(30)]
    load = channel.close(packets[-1].end + 0.1)
    wait = max(air_time(size, 6.0) / load.allowed[0], 0.025)
    gaps = [second.start - first.end for first, second in pairwise(packets)]
    assert wait <= min(gaps) <= max(gaps) < wait + 0.002
    assert load.duty_cycle[0] < load.allowed[0] < 0.03


def test_near_stations_take_turns_and_hidden_ones_collide():
    channel = medium(0, {"a": -200, "near": -190, "middle": 0, "hidden": 200})
    heard = {"near": 0, "hidden": 0}
    for time in range(400):
        other = "near" if time % 2 else "hidden"
        first = channel.schedule(time, "a", 1000)
        second = channel.schedule(time + 0.0005, other, 1000)
        assert other == "hidden" or second.start > first.end
        heard[other] += not channel.receive(first, "middle", channel.overlapping(first))
    assert heard["near"] > 170
    assert heard["hidden"] < 30
