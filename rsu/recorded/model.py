"""What a driver model is, so that one procedure can fit any of them."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from rsu.recorded.situation import Situations
from v2x_sim.traffic.tracks import Array

NUDGE = 1e-5  # of a code, for differences


class Parameter(NamedTuple):
    """A model's parameter. It is fitted as a code: its logarithm, or itself if `signed`."""

    start: float
    """Its value before any data."""
    spread: float
    """How far a population's code may lie from there (one standard deviation). 0: fixed."""
    personal: float = 0.0
    """How far one driver's code may lie from the population's. 0: the same for everyone."""
    signed: bool = False


STEADYING = Parameter(0.0, 0.5, 0.3, signed=True)
"""How far the speed that a model starts from lies from the measured one toward the last second's
mean. Tracking from video makes speeds wobble, by an amount that differs between recordings."""


class Model(ABC):
    """Maps parameters and situations to the distance that each driver travels."""

    parameters: ClassVar[dict[str, Parameter]]

    @abstractmethod
    def travel(self, codes: Array, situations: Situations, times: Array) -> Array:
        """Return distances, m, shape (B, T), for codes of shape (P,) or (B, P)."""

    def slopes(
        self, codes: Array, situations: Situations, times: Array, which: np.ndarray
    ) -> tuple[Array, Array]:
        """Return `travel`, and its derivative by the codes `which`, shape (B, T, len(which))."""
        base = self.travel(codes, situations, times)
        nudges = NUDGE * np.eye(len(self.parameters))[which]
        moved = [self.travel(codes + nudge, situations, times) - base for nudge in nudges]
        return base, np.stack(moved, axis=2) / NUDGE

    def start_speed(self, codes: Array, situations: Situations) -> Array:
        """Return the speed that each driver starts from, m/s, shape (B,). See `STEADYING`."""
        if "steadying" not in self.parameters:
            return situations.speed
        share = codes[..., list(self.parameters).index("steadying")]
        return np.maximum(
            situations.speed + share * (situations.steady_speed - situations.speed), 0
        )

    def encode(self, values: dict[str, float] | None = None) -> Array:
        """Return the codes of `values`, with every other parameter at its start."""
        pairs = [((values or {}).get(n, p.start), p.signed) for n, p in self.parameters.items()]
        return np.array([value if signed else np.log(value) for value, signed in pairs])

    def decode(self, codes: Array) -> dict[str, Array]:
        """Return each parameter's value, shape (B, 1), or (1, 1) for codes of shape (P,)."""
        columns = np.atleast_2d(codes).T[:, :, None]
        return {
            name: column if parameter.signed else np.exp(column)
            for (name, parameter), column in zip(self.parameters.items(), columns, strict=True)
        }


def lane_overlap(offset: Array, edge: Array, blur: Array) -> Array:
    """How far a vehicle counts as in the driver's lane: 1 at no offset, 1/2 at `edge`, then 0."""
    return 0.5 - 0.5 * np.tanh((offset - edge) / blur)
