from math import log10
from statistics import NormalDist

import numpy as np
import pytest

from tests.v2x_sim.network.crowds import carry, crowd, radio_of
from v2x_sim.network.medium import Place
from v2x_sim.network.sidelink import coding

SIDELINK = {"preset": "lte-v2x-mode4", "awareness_bytes": 190}
DISTANCES = np.array([100, 200, 300, 400, 500])
# Packet-level simulations of Gonzalez-Martin et al. (arXiv:1807.06508), by vehicles a km:
PUBLISHED = {
    100: (0.979, 0.970, 0.937, 0.856, 0.644),
    200: (0.945, 0.910, 0.802, 0.663, 0.473),
    300: (0.934, 0.875, 0.724, 0.550, 0.366),
}


def pair(distance, **settings):
    places = {"a": Place(0.0, 0.0, True), "b": Place(distance, 0.0, True)}
    return radio_of(places, **SIDELINK | settings)


@pytest.mark.parametrize("density", PUBLISHED)
def test_delivery_meets_the_published_simulations(density):
    _, fates = crowd(density, 3.6, 3.0, 3000.0, **SIDELINK)
    errors = np.abs(fates[""][DISTANCES // 25] - PUBLISHED[density])
    print(f"mean error {errors.mean():.4f}, worst {errors.max():.4f}")
    assert errors.mean() < 0.04


@pytest.mark.parametrize(("hertz", "power", "subchannels"), [(10, 20, 4), (25, 23, 2)])
def test_half_duplex_and_weak_signals_follow_the_papers_equations(hertz, power, subchannels):
    settings = {"awareness_hz": hertz, "power_dbm": power, "subchannels": subchannels}
    _, fates = crowd(30, 4.0, 1.0, **SIDELINK | settings)
    deaf = hertz / 1000
    assert fates["half-duplex"][12:].mean() == pytest.approx(deaf, rel=0.35)
    for distance in (400, 500, 600):
        loss = 40 * log10(distance) + 7.56 - 34.6 * log10(1.5) + 2.7 * log10(5.91)
        weak = NormalDist(power - loss, 3.0).cdf(-90.5)
        assert fates["weak"][distance // 25] == pytest.approx((1 - deaf) * weak, abs=0.06)


def test_a_packet_takes_the_blocks_that_its_size_needs():
    width, noise, gain = coding(190, 4)
    assert (width, 10 * log10(noise), gain) == pytest.approx((1, -95 - 10 * log10(5), 0.0))
    assert [coding(size, 4)[0] for size in (191, 418, 419, 874, 1442)] == [2, 2, 3, 4, 4]
    assert coding(190, 2)[2] > 2 > -2 > coding(1442, 4)[2]


def test_a_reservation_lasts_5_to_15_periods():
    air = pair(50.0)
    ends = []
    for step in range(3000):
        air.post(step / 10, 0.0, "a", 190, 0)
        ends += [each.arrival for each in air.collect(step / 10, ["a", "b"], np.c_[[0.0, 50.0]])]
    moves = np.flatnonzero(np.abs(np.diff(ends) - 0.1) > 1e-6)
    assert set(np.diff(moves)) == set(range(5, 16))


@pytest.mark.parametrize(("window", "longest"), [(20, 0.021), (0, 0.101)])
def test_a_burst_waits_for_its_window_or_for_the_reservation(window, longest):
    air = pair(50.0, one_shot_ms=window)
    times = 0.3137 * np.arange(400)
    waits = np.array([carry(air, air.send(t, "a", ["b"], 100)).arrival for t in times]) - times
    assert waits.mean() == pytest.approx(longest / 2 + 0.001, rel=0.15)
    assert 0.001 < waits.min() < waits.max() <= longest + 0.001
