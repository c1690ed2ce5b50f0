"""What your own estimator, driver or channel must provide. See docs/extending.md.

Each class is built with no arguments: once a human for estimators and drivers, and once a run for
channels. Draw random numbers from the `random` that you are given, and runs will repeat.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from v2x_sim.model.arrays import Array
from v2x_sim.model.vehicle import Vehicle


@dataclass(frozen=True)
class Evidence:
    """What the RSU has seen of one human since it last learned."""

    vehicle: Vehicle
    weights: Array  # the present estimate, of unit length
    positions: Array  # (steps, 2): the sensor's x and y after each step, m
    noise_std: float  # m
    predict: Callable[[Sequence[float]], Array]  # weights -> the `positions` that they lead to


class Estimator(Protocol):
    """Learns a human's weights. It runs in the RSU."""

    def estimate(self, evidence: Evidence) -> Sequence[float] | None:
        """Return positive weights in any scale, or None to keep the present ones."""


@dataclass(frozen=True)
class View:
    """What a driver sees at one step. States are (x, y, v, heading)."""

    time: float  # s
    vehicle: Vehicle
    state: Array
    others: list[tuple[Vehicle, Array]]  # everyone within 150 m
    random: np.random.Generator


class Driver(Protocol):
    """Drives a human's vehicle."""

    def control(self, view: View) -> tuple[float, float]:
        """Return acceleration (m/s^2) and steering (rad). The vehicle's limits clip them."""


@dataclass(frozen=True, slots=True)
class Transmission:
    """One message about to go on the air."""

    time: float  # s
    sender: str
    receiver: str
    bytes: int
    distance: float  # m
    random: np.random.Generator  # this link's own


class Channel(Protocol):
    """Decides the fate of each radio message."""

    def delay(self, transmission: Transmission) -> float | None:
        """Return the seconds until it arrives, or None if it is lost."""
