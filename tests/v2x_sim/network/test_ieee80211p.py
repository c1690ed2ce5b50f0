from itertools import pairwise

import numpy as np
import pytest

from tests.v2x_sim.network.crowds import carry, crowd, radio_of
from v2x_sim.network.congestion import adapted
from v2x_sim.network.ieee80211p import air_time
from v2x_sim.network.medium import HEADER_BYTES, Place
from v2x_sim.network.propagation import path_loss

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


def radio(cavs=None, rsus=None, **settings):
    places = {name: Place(x) for name, x in (rsus or {}).items()}
    places |= {name: Place(x, 0.0, True) for name, x in (cavs or {}).items()}
    return radio_of(places, preset="802.11p", **settings)


def test_delivery_and_busy_ratio_meet_the_published_simulations():
    errors = []
    for density, hertz, size, busy, published in PUBLISHED:
        settings = {"preset": "802.11p", "awareness_hz": hertz, "awareness_bytes": size}
        found, fates = crowd(density, 1200 / density / hertz + 0.2, 0.2, 3000.0, **settings)
        assert found == pytest.approx(busy, abs=0.03)
        errors += list(np.abs(fates[""][np.array(DISTANCES) // 25] - published))
    print(f"mean error {np.mean(errors):.4f}, worst {max(errors):.4f}")
    assert np.mean(errors) < 0.02


@pytest.mark.parametrize(("mast", "reach"), [(1.5, 287), (5.0, 551)])
def test_half_of_the_packets_are_sensed_as_far_as_the_antennas_heights_say(mast, reach):
    assert 23 - path_loss(np.array(reach), 5.89, 1.0 * (mast - 0.5)) == pytest.approx(-85, abs=0.05)
    air = radio({"cav": reach}, {"rsu": 0}, mast_m=mast)
    fates = [carry(air, air.send(n, "rsu", ["cav"], 100)).drops for n in range(1000)]
    assert fates.count({"cav": "weak"}) == pytest.approx(500, abs=50)


def test_an_addressed_packet_is_retried_until_it_is_heard_and_a_broadcast_is_not():
    air = radio({"cav": 330}, {"rsu": 0}, mast_m=1.5)
    once, often = (
        [carry(air, air.send(n + start, "rsu", ["cav"], 100, addressed)) for n in range(1000)]
        for start, addressed in ((0, False), (1000, True))
    )
    missed = np.mean([bool(flight.drops) for flight in once])
    assert 0.7 < missed < 0.9
    assert np.mean([bool(flight.drops) for flight in often]) == pytest.approx(missed**7, abs=0.07)
    assert max(flight.arrival % 1 for flight in often) > 3 * max(f.arrival % 1 for f in once)


def test_a_packet_takes_the_air_time_of_its_bytes_and_all_its_headers():
    air = radio({"cav": 50}, {"rsu": 0})
    flight = carry(air, air.send(0.0, "rsu", ["cav"], 1000, addressed=True))
    seconds = 40e-6 + 8 * (1000 + 44 + 30) / 6e6
    assert 58e-6 < flight.arrival - seconds < 858e-6
    acknowledgement = 40e-6 + 8 * 14 / 6e6
    assert air.close(1.0).duty_cycle == pytest.approx([seconds, acknowledgement])


@pytest.mark.parametrize("busy", [0.1, 0.4, 0.6, 0.9])
def test_congestion_control_settles_at_its_closed_form(busy):
    duty = np.array([0.01])
    for _ in range(1000):
        duty = adapted(duty, np.array([busy]))
    assert duty[0] == pytest.approx(np.clip(0.0012 * (0.68 - busy) / 0.016, 0.0006, 0.03), 1e-4)


def test_congestion_control_keeps_a_crowded_channel_below_its_target():
    settings = {"preset": "802.11p", "awareness_hz": 25, "awareness_bytes": 800}
    free, _ = crowd(200, 0.3, 0.1, 1500.0, **settings)
    controlled, _ = crowd(200, 2.4, 1.4, 1500.0, congestion_control=True, **settings)
    assert controlled < 0.68 < free


@pytest.mark.parametrize("size", [100, 1398])
def test_a_station_that_sends_all_it_can_keeps_its_gaps_and_its_duty_cycle(size):
    air = radio({"cav": 10}, {"rsu": 0})
    ends = [air.send(0.0, "rsu", ["cav"], size).arrival for _ in range(30)]
    load = air.close(ends[-1] + 0.1)
    seconds = air_time(size + HEADER_BYTES, 6.0)
    wait = max(seconds / load.allowed[0], 0.025)
    gaps = [second - seconds - first for first, second in pairwise(ends)]
    assert wait <= min(gaps) <= max(gaps) < wait + 0.002
    assert load.duty_cycle[0] < load.allowed[0] <= 0.03


def test_near_stations_take_turns_and_hidden_ones_collide():
    air = radio(rsus={"a": -200, "near": -190, "middle": 0, "hidden": 200}, mast_m=1.5)
    heard = {"near": 0, "hidden": 0}
    for time in range(400):
        other = "near" if time % 2 else "hidden"
        first = air.send(time, "a", ["middle"], 1000)
        second = air.send(time + 0.0005, other, ["middle"], 1000)
        assert other == "hidden" or second.arrival - air_time(1044, 6.0) > first.arrival
        heard[other] += not carry(air, first).drops
    assert heard["near"] > 170
    assert heard["hidden"] < 30


def test_neighbouring_rsus_that_send_at_the_same_instant_seldom_collide():
    air = radio({"cav": 150}, {"one": 0, "two": 300})
    flights = [air.send(n // 2, ("one", "two")[n % 2], ["cav"], 200) for n in range(400)]
    assert np.mean([bool(carry(air, flight).drops) for flight in flights]) < 0.06
