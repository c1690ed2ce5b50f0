"""The parameters of the road terms, and how far they may differ between drivers.

Each is fitted as a log-parameter: its logarithm, or the value itself if it is `signed`.
"""

from typing import NamedTuple

import numpy as np

from v2x_sim.model.arrays import Array


class Trait(NamedTuple):
    """One parameter of a driver model."""

    start: float
    """Its value before any data."""
    spread: float
    """How far a population's log-parameter may lie from there (one standard deviation)."""
    personal: float = 0.0
    """How far one driver's may lie from the population's. 0: the same for everyone."""
    signed: bool = False
    lasts: float = 60.0
    """The time in which a driver's own value loses its correlation with what it was, s."""


Traits = dict[str, Trait]

TRAITS: Traits = {
    # Learned for each driver:
    "speed_wish": Trait(0.0, 0.0, 1.0, signed=True, lasts=10.0),  # m/s above its present speed
    "time_gap": Trait(1.2, 0.2, 0.4),  # s
    "matching": Trait(0.4, 1.0, 0.3),  # 1/s: the gain on the speed of a vehicle ahead
    "courtesy": Trait(0.5, 0.5, 0.5),  # how much a vehicle counts that is only about to merge
    "persistence": Trait(1.0, 0.5, 0.3),  # s for which its present acceleration lasts
    # The same for everyone:
    "standstill_gap": Trait(2.5, 0.3),  # m
    "speed_gain": Trait(0.2, 0.3),  # 1/s
    "flow_share": Trait(0.3, 0.5, signed=True),  # of the traffic's lead in speed that it wants
    "push": Trait(0.5, 1.0),  # m/s^2 of braking with no gap at all
    "pull": Trait(0.3, 1.0),  # m/s^2 toward a vehicle that is too far ahead
    "attention_range": Trait(2.0, 0.5),  # in wanted gaps
    "screening": Trait(0.5, 0.3),  # the share of a farther vehicle that a nearer one hides
    "reaction": Trait(0.7, 0.5),  # s by which it sees the speed ahead late
    "lane_edge": Trait(1.8, 0.1),  # m across, at which a vehicle counts half as in its lane
    "keeping_up": Trait(1.0, 0.5),  # the factor on `matching` while the vehicle ahead is faster
    "newcomer": Trait(0.7, 0.5),  # the factor on a vehicle that is only now entering the lane
    # How a measured motion carries on, the driver's or another vehicle's:
    "roughness": Trait(2.0, 0.5),  # m/s^3, at which half of its acceleration is believed
    "steadying": Trait(0.5, 0.5, signed=True),  # share of the way back to its recent speed
    "momentum": Trait(0.1, 0.5, signed=True),  # 1/s, on its speed above its usual one
    "lead_persistence": Trait(1.0, 0.5),  # s for which another vehicle's acceleration lasts
    "lead_momentum": Trait(0.1, 0.5, signed=True),  # 1/s
}
PERSONAL = 5  # the first so many traits of a model are a driver's own


def encode(traits: Traits, values: dict[str, float] | None = None) -> Array:
    """Return the log-parameters of `values`, shape (P,), with every other trait at its start."""
    pairs = [
        ((values or {}).get(name, trait.start), trait.signed) for name, trait in traits.items()
    ]
    return np.array([value if signed else np.log(value) for value, signed in pairs])


def decode(traits: Traits, parameters: Array) -> Array:
    """Return the values of log-parameters. Both have the shape (..., P), for P traits."""
    signed = [trait.signed for trait in traits.values()]
    return np.where(signed, parameters, np.exp(np.minimum(np.maximum(parameters, -20.0), 20.0)))
