from itertools import groupby

import numpy as np
import pytest

from v2x_sim.network.codec import builder
from v2x_sim.network.medium import Place
from v2x_sim.network.radio import Radio
from v2x_sim.network.setups import ChannelSetup
from v2x_sim.scenario.settings import Channel


def radio_of(seed=0, **settings):
    radio = Radio(
        builder(ChannelSetup)(Channel(**settings).model_dump(exclude={"rsu_x", "awareness"})), seed
    )
    cavs = {"a": Place(0.0, 0.0, True), "b": Place(99.0, 1.0, True)}
    radio.open(0.0, {"rsu": Place(0.0), **cavs})
    return radio


def delays(count=20_000, size=100, **settings):
    radio = radio_of(**settings)
    return np.array([radio.send(0.0, "rsu", ["a"], size).arrival for _ in range(count)], float)


@pytest.mark.parametrize("packets", [1, 4])
def test_a_message_is_lost_with_any_of_its_fragments(packets):
    lost = np.isnan(delays(size=1398 * packets, loss=0.1)).mean()
    assert lost == pytest.approx(1 - 0.9**packets, abs=0.012)


def test_bursts_have_the_loss_and_the_length_asked_for():
    lost = np.isnan(delays(60_000, loss=0.2, burst_length=8.0))
    assert lost.mean() == pytest.approx(0.2, abs=0.02)
    assert np.mean([len(list(run)) for bad, run in groupby(lost) if bad]) == pytest.approx(
        8, rel=0.1
    )


def test_jitter_is_uniform_around_the_latency_and_repeats_with_the_seed():
    found = 1e3 * delays(latency_ms=20.0, jitter_ms=5.0)
    assert np.percentile(found, [0, 25, 50, 100]) == pytest.approx([15, 17.5, 20, 25], abs=0.1)
    assert (1e3 * delays(50, latency_ms=20.0, jitter_ms=5.0) == found[:50]).all()
    assert (1e3 * delays(50, seed=1, latency_ms=20.0, jitter_ms=5.0) != found[:50]).all()


def test_messages_queue_for_the_medium():
    assert delays(3, size=750, data_rate_mbps=6.0) == pytest.approx([1e-3, 2e-3, 3e-3])


def test_range_and_outages_lose_messages_and_say_so():
    outages = [{"node": "a", "start": 1.0, "end": 2.0}]
    radio = radio_of(range_m=101.0, latency_ms=10.0, outages=outages)

    def outcome(time, sender, receiver):
        flight = radio.send(time, sender, [receiver], 10)
        return flight.drops.get(receiver, flight.arrival)

    assert outcome(1.5, "rsu", "b") == 1.51
    assert outcome(2.5, "rsu", "b") == "range"  # it has driven on
    assert outcome(0.995, "rsu", "a") == outcome(1.995, "a", "rsu") == "outage"


@pytest.mark.parametrize(("latency", "jitter"), [(5.0, 50.0), (5.0, 5.0), (20.0, 30.0)])
def test_the_mean_delay_is_the_latency_however_large_the_jitter(latency, jitter):
    found = 1e3 * delays(latency_ms=latency, jitter_ms=jitter)
    assert found.mean() == pytest.approx(latency, rel=0.05)
    assert 0 < found.min() < found.max() <= latency + jitter
    assert found.max() > 0.95 * (latency + jitter)
