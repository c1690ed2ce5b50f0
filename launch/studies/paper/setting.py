"""What the experiments share: the scenes, the schemes that are compared, and the claims' form.

The paper gives no initial positions. Ours are the bundled `offline` and `online` scenarios'.
"""

from collections.abc import Iterable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from functools import cache
from typing import Any

from v2x_sim.launch.studies.sweep.trials import Row, Trial
from v2x_sim.scenario.loading import bundled_scenarios, load_scenario
from v2x_sim.scenario.overrides import apply_overrides

PAPER, OURS_EXACT, OURS = "paper's scheme", "ours, paper's signals", "ours, positions only"
NO_MARGIN = {
    "safety.margin": 0.0,
    "safety.risk": 0.0,
    "safety.finish_changes": False,
    "safety.stopping": False,
}
SCHEMES: dict[str, dict[str, Any]] = {
    PAPER: {
        **NO_MARGIN,
        "vehicles.cav1.limits.max_lateral_acceleration": 1000.0,
        "observation.signals": "paper",
        "learning.estimator": "kkt",
        "learning.integrate_speed": False,
        "online.lookahead_steps": 12,
    },
    OURS_EXACT: {"observation.signals": "paper"},
    OURS: {},
}


@dataclass
class Claim:
    """Something claimed or aimed at, beside what one scheme gave. `holds` is None for a figure."""

    claim: str
    scheme: str
    measured: str
    holds: bool | None
    why_not: str = ""  # kept only if it does not hold

    def __post_init__(self) -> None:
        self.holds = None if self.holds is None else bool(self.holds)
        self.why_not *= self.holds is False


def trial(scene: str, seed: int, overrides: Mapping[str, Any], **labels: Any) -> Trial:
    """Return a trial of a bundled scene. The certificate is off unless it is asked for."""
    data = deepcopy(_scene(scene))
    apply_overrides(data, {"certificate.enabled": False, **overrides, "seed": seed})
    return Trial({**labels, "seed": seed}, data)


def where(rows: Iterable[Row], **labels: Any) -> list[Row]:
    """Return the rows with these labels."""
    return [row for row in rows if all(row[key] == value for key, value in labels.items())]


def column(rows: Iterable[Row], name: str) -> list[Any]:
    """Return one measure of each row."""
    return [row[name] for row in rows]


def successes(rows: Sequence[Row]) -> list[bool]:
    """The paper's success: everyone arrives, and no constraint is violated."""
    return [row["safe"] and row["arrived"] for row in rows]


def share(flags: Sequence[bool]) -> str:
    """Return "97.5% (39 of 40)"."""
    return f"{sum(flags) / len(flags):.1%} ({sum(flags)} of {len(flags)})"


@cache
def _scene(name: str) -> dict[str, Any]:
    return load_scenario(bundled_scenarios()[name]).model_dump(exclude_unset=True)
