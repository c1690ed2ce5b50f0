"""The defaults of the keys that are counted in steps, which follow from seconds and from `dt`.

A default that is filled in here still counts as not given, so it follows a later change of `dt`.
"""

from typing import TypeVar

from v2x_sim.scenario.settings import MOST_HORIZON_STEPS, Observation, Online
from v2x_sim.scenario.table import Table

STAGE_SECONDS = 1.2
LOOKAHEAD_SECONDS = 3.6
HISTORY_SECONDS = 3.0

_AnyTable = TypeVar("_AnyTable", bound=Table)


def online_at(online: Online, dt: float) -> Online:
    """Return the table with its defaults for a step of `dt` seconds.

    Where the limit on a game's steps cuts the look-ahead, the stage shrinks in proportion. A
    default that would contradict a given key stays at its plain number of steps.
    """
    lookahead = min(LOOKAHEAD_SECONDS / dt, MOST_HORIZON_STEPS)
    stage = lookahead * STAGE_SECONDS / LOOKAHEAD_SECONDS
    timed = _with_defaults(online, stage_steps=round(stage), lookahead_steps=round(lookahead))
    if timed.stage_steps <= timed.lookahead_steps:
        return timed
    return _with_defaults(online)


def observation_at(observation: Observation, dt: float) -> Observation:
    """Return the table with its defaults for a step of `dt` seconds."""
    return _with_defaults(observation, history_steps=round(HISTORY_SECONDS / dt))


def _with_defaults(table: _AnyTable, **defaults: int) -> _AnyTable:
    given = {key: getattr(table, key) for key in table.model_fields_set}
    return table.model_construct(set(given), **(defaults | given))
