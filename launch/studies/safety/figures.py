"""A trial's cases, summed up in the figures that `assess` prints."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from statistics import median
from typing import Any

from v2x_sim.launch.studies.safety.cases import BRAKING
from v2x_sim.launch.studies.safety.outcome import BASELINE
from v2x_sim.launch.studies.sweep.trials import Row

_HARD = 4.0  # m/s^2
_FAST_KMH = 30


@dataclass(frozen=True)
class Figure:
    """One line of the table. With `of` set, the values are counts out of that many."""

    name: str
    cav: float | None
    baseline: float | None = None
    of: int | None = None


def figures_of(trial: str, rows: Sequence[Row]) -> list[Figure]:
    """Return the figures of one trial."""
    return [*_crashes(trial, rows), *_driving(trial, rows), *_machinery(rows)]


def _crashes(trial: str, rows: Sequence[Row]) -> Iterator[Figure]:
    yield _count("cases with a contact", rows, "crash")
    if trial == "cut-in":
        fast = [row for row in rows if row["speed_kmh"] >= _FAST_KMH]
        yield _count(f"  at {_FAST_KMH} km/h or more", fast, "crash")
    if trial == "leader-brakes":
        within = [row for row in rows if row["braking_mps2"] <= BRAKING]
        yield _count(f"  the leader within {BRAKING} m/s^2", within, "crash")
    if trial in ("motorway", "network"):
        yield _count("  caused by a CAV", rows, "caused")
    else:
        hopeless = [row for row in rows if row["unavoidable"]]
        yield Figure("cases that no braking could save", len(hopeless), len(hopeless), len(rows))
        yield Figure(
            "  only for the brakes' lag", sum(row["by_lag"] for row in rows), None, len(rows)
        )
        yield _count(
            "  contacts among the others", [row for row in rows if not row["unavoidable"]], "crash"
        )


def _driving(trial: str, rows: Sequence[Row]) -> Iterator[Figure]:
    yield _over("hardest braking, m/s^2", rows, "hardest_braking", max)
    if trial == "column":
        yield _over("  of the first in the column, median", rows, "first_braking", median)
        yield _over("  of the last, median", rows, "last_braking", median)
    if trial == "oscillation":
        yield _over(
            "the first's swing over the leader's, at most", rows, "first_amplification", max
        )
        yield _over("any one's swing over that ahead, at most", rows, "amplification", max)
    if trial == "recorded":
        yield _count(f"  cases beyond {_HARD:g} m/s^2", rows, "hardest_braking", _HARD)
        yield _over("median time gap, s: the median case", rows, "median_time_gap", median)
        yield _over("  the case that hangs back most", rows, "median_time_gap", max)
    if trial in ("motorway", "network"):
        yield _over("hardest braking forced on a human, m/s^2", rows, "forced_braking", max)
        yield _count(f"  cases beyond {_HARD:g} m/s^2", rows, "forced_braking", _HARD)
        done, wanted = (sum(row[k] for row in rows) for k in ("lane_changes_done", "lane_changes"))
        yield Figure("lane changes done", done, None, wanted)
        yield _over("lateral acceleration, m/s^2", rows, "largest_lateral_acceleration", max)
    yield _over("least time to collision, s", rows, "least_time_to_collision", min)
    yield _over("largest jerk, m/s^3: the median case", rows, "largest_jerk", median)


def _machinery(rows: Sequence[Row]) -> Iterator[Figure]:
    for name, found in (
        ("cases in which the safety check acted", [row["safety_checks"] for row in rows]),
        ("cases with a game that did not converge", [not row["converged"] for row in rows]),
        ("cases with a limit passed", [row["limits_passed"] for row in rows]),
    ):
        yield Figure(name, sum(map(bool, found)), None, len(rows))
    acted, steps = (sum(row[key] for row in rows) for key in ("filtered_steps", "cav_steps"))
    yield Figure("steps in which the safety filter acted", acted, None, steps)


def _count(name: str, rows: Sequence[Row], key: str, above: float = 0.0) -> Figure:
    cav, baseline = (sum((row[k] or 0) > above for row in rows) for k in (key, BASELINE + key))
    return Figure(name, cav, baseline, len(rows))


def _over(name: str, rows: Sequence[Row], key: str, statistic: Callable[..., Any]) -> Figure:
    known = ([row[k] for row in rows if row[k] is not None] for k in (key, BASELINE + key))
    cav, baseline = (statistic(values) if values else None for values in known)
    return Figure(name, cav, baseline)
