"""`stages.jsonl.gz`: the vehicles and stages of a run in SUMO, a stage to a line.

Such a run may last hours, so it is written as it goes and read back a part at a time.
"""

import gzip
import os
import zlib
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from v2x_sim.errors import InputError
from v2x_sim.results.schema import Fallback, Incident, Measures, StageResult

STAGES_NAME, TRIPS_NAME, SUMO_LOG_NAME = "stages.jsonl.gz", "trips.csv", "sumo.log"


class _Part(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True, allow_inf_nan=False)


class Track(_Part):
    """One vehicle in one stage, in the road's coordinates."""

    id: str
    """SUMO's id."""
    kind: str
    """`cav` while our nodes drive it, `hv` while SUMO does, or `obstacle` for a lane's end."""
    equipped: bool
    """Whether it is a CAV, whoever drives it."""
    length: float = Field(gt=0)
    """m."""
    width: float = Field(gt=0)
    """m."""
    first_step: int = Field(ge=0)
    """The step of its first state. A vehicle that enters during the stage begins later."""
    states: list[tuple[float, float, float, float]] = Field(min_length=1)
    """x, y, v and heading at each step, until the stage ends or it leaves."""
    controls: list[tuple[float, float]]
    """Acceleration and steering between those states. SUMO's drivers have no steering."""
    measures: Measures | None = None
    """Its own, since it came onto the road. None in format 2."""


class StageRecord(_Part):
    """One line of the file."""

    stage: StageResult
    """As in any run's `stages`."""
    vehicles: list[Track]
    """Everyone who was on the stretch or near it."""
    zone_entries: list[Incident]
    """Those that began in this stage, like the rest. Only `result.json` has their whole length."""
    contacts: list[Incident]
    """Where bodies overlapped."""
    limit_violations: list[Incident]
    """Where a CAV passed its own limits."""
    collisions: list[Incident] = []
    """SUMO's collisions that involved a CAV."""
    teleports: list[Incident] = []
    """SUMO's teleports of a CAV."""
    fallbacks: list[Fallback]
    """Who fell back, when and why."""


def read_stages(
    folder: str | os.PathLike[str], first: int = 0, count: int | None = None
) -> Iterator[StageRecord]:
    """Yield the stages of a run in SUMO, from the one of index `first`. Raises InputError."""
    path = Path(folder, STAGES_NAME)
    try:
        with gzip.open(path) as lines:
            for line in islice(lines, first, None if count is None else first + count):
                yield StageRecord.model_validate_json(line)
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"{path}: {'.'.join(map(str, fault['loc']))}: {fault['msg']}") from None
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read: {cause}") from None
