"""The messages that every station broadcasts unasked: of itself, and of what it senses.

They follow ETSI's cooperative awareness (EN 302 637-2) and collective perception (TS 103 324).
"""

from dataclasses import dataclass

from v2x_sim.model.arrays import Array

AWARENESS = "awareness"
PERCEPTION = "perception"
BEACONS = (AWARENESS, PERCEPTION)  # their kinds, in the order of the sidelink's reservations
PERCEPTION_BYTES = 35  # on the air, without objects and networking headers
OBJECT_BYTES = 22
AREA_BYTES = 6


@dataclass(slots=True)
class Awareness:
    """A CAV's own state, as it believes it to be."""

    time: float  # s: of the step in which it was measured
    x: float  # m: of the middle of its front bumper, as in the standard
    y: float  # m
    speed: float  # m/s
    heading: float  # rad
    length: float  # m
    width: float  # m
    wait: float = 0.0  # s into the step, at which its radio gets the message


@dataclass(slots=True)
class Perceived:
    """What a station's own sensors see. It holds no identity but the sender's."""

    time: float  # s: of the step in which it was measured
    x: float  # m: where the sender believes that it is. Every other x is relative to this.
    objects: Array  # (n, 7): x, y, speed, heading, length, width, and 1 for a standing obstacle
    sight: Array  # (n, 4): rectangles that hold nothing else, as least and greatest x and y
    size: int  # bytes on the air, without networking headers
    named: bool = False  # whether the first object is the sender, as it is for a CAV
    wait: float = 0.0  # s into the step, at which its radio gets the message
