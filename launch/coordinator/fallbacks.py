"""Listing the fallbacks that CAVs report, each with why it had no fresh plan, where that is so."""

from collections.abc import Mapping

from v2x_sim.network.messages import Drive
from v2x_sim.results.schema import Fallback

_LATE = "the decision did not arrive"
_STRAYED = "it was not where its new plan starts"


class Fallbacks:
    """Call `add` during a stage, and `close_stage` at its end."""

    def __init__(self, dt: float) -> None:
        self._dt = dt
        self.filtered_steps = 0  # in which a safety filter has acted, since this was last reset
        self._reported: list[tuple[str, int, str, str]] = []
        self._excuses: dict[str, str] = {}  # why each CAV did not get the last stage's plan

    def add(self, name: str, step: int, action: str, cause: str) -> None:
        """Note that a CAV falls back from this step on."""
        self._reported.append((name, step, action, cause))

    def close_stage(
        self, stage: int, drives: Mapping[str, Drive], unplanned: Mapping[str, str]
    ) -> list[Fallback]:
        """Return the stage's fallbacks.

        Args:
            stage: Its number.
            drives: What each CAV held as its plans started.
            unplanned: The RSUs' word on who has no plan, and why.
        """
        excuses = {
            name: _STRAYED if drive.strayed else unplanned.get(name, _LATE)
            for name, drive in drives.items()
            if drive.agreed != stage
        }
        found = []
        for name, step, action, cause in self._reported:
            started = name in drives and step >= drives[name].start
            excuse = (excuses if started else self._excuses).get(name)
            reason = "; ".join(part for part in (excuse, cause) if part)
            time = round(step * self._dt, 6)
            found.append(Fallback(vehicle=name, step=step, time=time, action=action, reason=reason))
        self._reported = []
        self._excuses = excuses
        return found
