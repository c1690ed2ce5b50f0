"""Why a run is not safe, or has not arrived, in the words that `result.json` stores."""

from typing import Any

from v2x_sim.results.schema import Incident, Result
from v2x_sim.results.stored import Stored
from v2x_sim.results.wording import UNSAFE, incident_in_words

_NOBODY = "no vehicle set out for the controlled road, so there was nothing to judge"
_MOST_NAMED = 8


def judged(dt: float, empty: bool = False, **fields: Any) -> Result:
    """Return the result of these fields, with the `safe`, `arrived` and `reasons` that follow.

    `dt` is the step, s. `empty` says that no vehicle took part.
    """
    on_disk = {name: value for name, value in fields.items() if isinstance(value, Stored)}
    fields |= {name: [] for name in on_disk}  # or they would be read into memory
    result = Result(safe=False, arrived=False, **fields)
    for name, entries in on_disk.items():
        setattr(result, name, entries)
    unsafe = _NOBODY if empty else _first_incident(result, dt)
    late = _NOBODY if empty else "; ".join(_not_arrived(result, dt))
    result.safe = not unsafe
    result.arrived = not late
    result.reasons = {claim: why for claim, why in (("safe", unsafe), ("arrived", late)) if why}
    return result


def _first_incident(result: Result, dt: float) -> str:
    found: list[tuple[str, Incident]] = [
        (kind, incident) for kind in UNSAFE for incident in getattr(result, kind)
    ]
    if not found:
        return ""
    kind, first = min(found, key=lambda entry: entry[1].first_step)
    return incident_in_words(kind, first, dt)


def _not_arrived(result: Result, dt: float) -> list[str]:
    clauses = [incident_in_words("deadlocks", first, dt) for first in result.deadlocks[:1]]
    deadlocked = {name for incident in result.deadlocks for name in incident.vehicles}
    late = [it.id for it in result.vehicles if not it.arrived and it.id not in deadlocked]
    if late:
        clauses.append(f"{', '.join(late[:_MOST_NAMED])} ended away from the target lane's centre")
    if result.traffic and result.traffic.stranded:
        stranded = result.traffic.stranded
        clauses.append(f"SUMO took back {stranded} CAV(s) short of the lane they needed")
    return clauses
