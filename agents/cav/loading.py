"""Compiling or loading a CAV's machine code as its node is built, so that no step waits for it."""

from functools import cache

import numpy as np

from v2x_sim.agents.cav.cut_ins import Body, who_presses
from v2x_sim.agents.cav.perception import Perception
from v2x_sim.agents.cav.safety_check import check_ahead
from v2x_sim.compiling import compile_once
from v2x_sim.model.vehicle import Vehicle


@cache
def load_safety_filter() -> None:
    """Sense one vehicle, and check for it."""
    compile_once((who_presses,), _check)


def _check() -> None:
    me = Vehicle("a")
    perception = Perception("paper", 0.0, me.dt)
    perception.look(me, np.zeros(4), [(Vehicle("b"), np.ones(4))])
    check_ahead(me, 0.0, perception)
    who_presses(Body.of(me), 0.0, perception.rows)
