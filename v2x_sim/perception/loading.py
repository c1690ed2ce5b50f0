"""Making the machine code of perception, once for all of a run's processes."""

import numpy as np

from v2x_sim.compiling import compile_once
from v2x_sim.perception.fusion import fuse
from v2x_sim.perception.line_of_sight import look
from v2x_sim.perception.sight import NO_SIGHT
from v2x_sim.perception.tracks import Tracks


def load_perception() -> None:
    """Look at an empty road, and fuse it."""
    compile_once((fuse, look), _exercise)


def _exercise() -> None:
    look(np.zeros((0, 5)), 0.0, 3.5, 100.0, 40.0, 1.0, True)
    Tracks("a", 0.1, 0.0).update(0.0, [], np.zeros((0, 4)), NO_SIGHT, 3.5, "idm")
