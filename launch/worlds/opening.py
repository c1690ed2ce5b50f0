"""Choosing a scenario's world: the vehicles that it lists, or SUMO's."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from v2x_sim.launch.worlds.interface import Traffic
from v2x_sim.launch.worlds.listed.world import ListedTraffic
from v2x_sim.scenario.fleet import Fleet
from v2x_sim.scenario.schema import Scenario


@contextmanager
def open_traffic(
    scenario: Scenario, fleet: Fleet, plugins: Sequence[str], out: Path | None = None
) -> Iterator[Traffic]:
    """Put the scenario's traffic on the road, and clear it away afterwards.

    `out` is the run's folder, to which the traffic may write from its first snapshot on.
    """
    if scenario.sumo:
        from v2x_sim.launch.worlds.sumo.world import open_sumo

        with open_sumo(scenario, out) as traffic:
            yield traffic
    else:
        yield ListedTraffic(scenario, fleet, plugins)
