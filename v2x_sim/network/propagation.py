"""The path loss that both radios share: WINNER+ B1 in line of sight, never below free space.

With the distance d in m, the carrier f in GHz, and the antennas' heights h1 and h2 above the
surroundings in m, the loss in dB is

    22.7 log d + 27 + 20 log f                           below the breakpoint 4 h1 h2 f / c
    40 log d + 7.56 - 17.3 log(h1 h2) + 2.7 log f        beyond it

Each packet's shadowing at each station is normal, with 3 dB.
"""

from math import log10
from statistics import NormalDist

import numpy as np

from v2x_sim.model.arrays import Array
from v2x_sim.network.air import BAND, CELLS, QUANTILES, Records
from v2x_sim.network.setups import ChannelSetup

SHADOWING = 3.0  # dB
NOISE = -95.0  # dBm over 10 MHz
_LIGHT = 0.3  # m/ns


def path_loss(distance: Array, ghz: float, heights: float) -> Array:
    """Return the mean loss in dB over distances in m. `heights` is the product h1 h2, m^2."""
    d = np.log10(np.maximum(distance, 3.0))
    near = 22.7 * d + 27.0 + 20.0 * log10(ghz)
    far = 40.0 * d + 7.56 - 17.3 * log10(heights) + 2.7 * log10(ghz)
    free = 20.0 * d + 46.4 + 20.0 * log10(ghz / 5.0)
    return np.maximum(np.where(distance < 4.0 * heights * ghz / _LIGHT, near, far), free)


def milliwatts(dbm: float) -> float:
    """Return a power in mW."""
    return float(10.0 ** (dbm / 10.0))


def band_of(
    setup: ChannelSetup, ghz: float, sensing: float, ratios: Array, errors: Array
) -> Records:
    """Return a radio's physical layer, as one record of `air.BAND`.

    Args:
        setup: Gives the power and the antennas' heights.
        ghz: The carrier.
        sensing: The least power of a packet that a station notices, dBm.
        ratios: Evenly spaced ratios of signal to noise and interference, dB.
        errors: The chance that a packet is lost at each of them.
    """
    band = np.zeros(1, BAND)
    car = setup.antenna_m - setup.surroundings_m
    mast = setup.mast_m - setup.surroundings_m
    for masts, heights in enumerate((car * car, car * mast, mast * mast)):
        loss = path_loss(np.arange(CELLS - 1.0), ghz, heights)
        band["powers"][0, masts, :-1] = 10.0 ** ((setup.power_dbm - loss) / 10.0)
    shadowing = NormalDist(0.0, SHADOWING / 10.0)
    band["shadows"] = [10.0 ** shadowing.inv_cdf((n + 0.5) / QUANTILES) for n in range(QUANTILES)]
    band["sensing"] = milliwatts(sensing)
    band["least_ratio"] = ratios[0]
    band["ratio_step"] = ratios[1] - ratios[0]
    band["errors"] = errors[-1]
    band["errors"][0, : len(errors)] = errors
    band["subchannels"] = 1
    return band
