"""ETSI's congestion control, which bounds each station's share of the channel.

On 802.11p it is the adaptive scheme of TS 102 687. Every 200 ms a station's allowed duty cycle d
follows the channel busy ratio that it senses:

    d <- clip(0.984 d + clip(0.0012 (0.68 - busy ratio), -0.00025, 0.0005), 0.0006, 0.03)

After a packet, its gate stays shut for air time / d, but from 25 ms to 1 s. On the sidelink the
allowed share of the resources is a step function of the busy ratio, after TS 103 574.
"""

import numpy as np

from v2x_sim.model.arrays import Array

UPDATE = 0.2  # s
LEAST_DUTY = 0.0006
MOST_DUTY = 0.03
_SETTLING = 300  # updates
_BUSY_RATIOS = (0.3, 0.65, 0.8)
_OCCUPANCY_LIMITS = np.array([1.0, 0.03, 0.006, 0.003])  # up to each of those, and beyond


def adapted(duty: Array, busy: Array) -> Array:
    """Return the allowed duty cycles on 802.11p after one update."""
    offset = np.clip(0.0012 * (0.68 - busy), -0.00025, 0.0005)
    return np.clip(0.984 * duty + offset, LEAST_DUTY, MOST_DUTY)


def settled(busy: Array, used: float) -> Array:
    """Return the duty cycles on 802.11p if congestion control had been at work for long.

    The stations sensed `busy` while each `used` this duty cycle. The busy ratio is taken to fall in
    proportion, once they are allowed less.
    """
    duty = np.full(len(busy), MOST_DUTY)
    for _ in range(_SETTLING):
        duty = adapted(duty, busy * np.minimum(duty / max(used, LEAST_DUTY), 1.0))
    return duty


def occupancy_limit(busy: Array) -> Array:
    """Return the share of the sidelink's resources that stations with these busy ratios may use."""
    return _OCCUPANCY_LIMITS[np.searchsorted(_BUSY_RATIOS, busy)]
