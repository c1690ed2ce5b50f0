import numpy as np
import pytest

from v2x_sim.network.codec import builder, pack, unpack
from v2x_sim.network.reports import HumanReport
from v2x_sim.network.series import pack_series, unpack_series


@pytest.mark.parametrize("seed", range(30))
def test_a_series_comes_back_rounded_however_rough_it_is(seed):
    random = np.random.default_rng(seed)
    shape = random.integers(3, 50), random.integers(1, 6)
    series = 1e5 + 10.0 ** random.integers(-3, 9) * random.standard_normal(shape)
    np.testing.assert_array_equal(unpack_series(pack_series(series, 3)), series.round(3))


def test_a_smooth_one_takes_a_byte_a_value():
    times = 0.1 * np.arange(100)[:, None]
    assert len(pack_series(5e4 + 30 * times - 2 * times**2, 3)) == 6 + 16 + 98


@pytest.mark.parametrize("odd", [np.nan, np.inf, 1e300])
def test_only_a_road_prediction_is_rounded_and_no_odd_value_is_lost(odd):
    rows = np.full((5, 2), 1 / 3)
    spread = rows.copy()
    spread[3, 1] = odd
    report = HumanReport(np.ones(3), rows, rows, spread, rows)
    assert (builder(HumanReport)(unpack(pack(report))).predicted == 1 / 3).all()
    report.intents = {"keep": 1.0}
    received = builder(HumanReport)(unpack(pack(report)))
    assert (received.predicted == 0.333).all()
    np.testing.assert_array_equal(received.spread, spread)
