"""What `sweep` does differently for a scenario in SUMO: its trials, its measures and its plots."""

import json
from collections import defaultdict
from collections.abc import Sequence
from hashlib import sha256
from pathlib import Path
from typing import Any

from v2x_sim.launch.studies.sweep.fingerprints import digest_of_files
from v2x_sim.launch.studies.sweep.plots import chart
from v2x_sim.launch.worlds.sumo.session import survey
from v2x_sim.report.time_space import draw_time_space
from v2x_sim.results.schema import Result
from v2x_sim.results.traffic_schema import TimeSpace
from v2x_sim.scenario.schema import Scenario
from v2x_sim.scenario.sumo import read_configuration

PLOTTED = {
    "throughput": "throughput, vehicles an hour",
    "time_lost": "time lost, s a vehicle",
    "travel_time": "travel time, s a vehicle",
    "stops": "stops a vehicle",
    "hard_braking": "hard brakings a vehicle",
    "conflicts": "times to collision under 3 s, a vehicle",
    "fuel": "fuel, g/km",
    "emergency_braking": "emergency brakings a run",
    "cav_collisions": "collisions of CAVs a run",
    "stranded": "CAVs handed back off their route's lanes, a run",
}
_COUNTS = ("waiting", "collisions", "cav_collisions", "teleports", "cav_teleports")
_MOST_DIAGRAMS = 30


class TrialKeys:
    """Gives each trial's keys. Every different setting is checked against the files once."""

    def __init__(self) -> None:
        self._checked: set[str] = set()
        self._digests: dict[str, str] = {}  # of everything that a configuration loads, by its path

    def of(self, scenario: Scenario) -> dict[str, Any]:
        """Return the keys, with an output prefix that is a digest of them and of SUMO's files.

        So trials do not overwrite each other's outputs, and a changed input is run afresh.
        """
        assert scenario.sumo is not None
        keys = scenario.model_dump(exclude_unset=True)
        sumo = scenario.sumo
        site = repr((sumo.model_dump(exclude={"cav_share", "scale"}), scenario.dt))
        if site not in self._checked:
            survey(scenario)
            self._checked.add(site)
        if sumo.config not in self._digests:
            configuration = read_configuration(Path(sumo.config))
            options = json.dumps(configuration.options)  # with the environment's variables in them
            self._digests[sumo.config] = options + digest_of_files(configuration.inputs())
        text = json.dumps(keys, sort_keys=True) + self._digests[sumo.config]
        own = f"trial-{sha256(text.encode()).hexdigest()[:12]}."
        keys["sumo"]["output_prefix"] = sumo.output_prefix + own
        return keys


def traffic_measures(scenario: Scenario, result: Result) -> dict[str, Any]:
    """Return a run's row of the sweep."""
    traffic = result.traffic
    assert traffic is not None and scenario.sumo is not None
    totals = traffic.totals
    return {
        "safe": result.safe,
        "converged": result.converged,
        "arrived": result.arrived,
        "throughput": traffic.throughput,
        **traffic.everyone.model_dump(),
        "cav_time_lost": traffic.cavs.time_lost,
        "human_time_lost": traffic.humans.time_lost,
        **traffic.model_dump(include={*_COUNTS, "emergency_braking", "takeovers", "stranded"}),
        **totals,
        "planned_share": totals["planned"] / totals["cav_stages"] if totals["cav_stages"] else None,
        "real_time_factor": traffic.real_time_factor,
        "output_prefix": scenario.sumo.output_prefix,
        "time_space": list(traffic.time_space.model_dump().values()),
    }


def plot_time_space(path: Path, rows: Sequence[dict[str, Any]], keys: Sequence[str]) -> None:
    """Draw each combination's first seed: the first key across, and the others down."""
    lines: dict[str, dict[str, TimeSpace]] = defaultdict(dict)
    for row in rows:
        across, *down = [f"{key.removeprefix('sumo.')} = {row[key]}" for key in keys] or [""]
        if across not in lines[", ".join(down)]:
            fields = zip(TimeSpace.model_fields, row["time_space"], strict=True)
            lines[", ".join(down)][across] = TimeSpace(**dict(fields))
    columns = min(max(map(len, lines.values())), 6)
    shown = [
        (f"{across}\n{down}".strip(), diagram)
        for down, line in list(lines.items())[: _MOST_DIAGRAMS // columns]
        for across, diagram in list(line.items())[:columns]
    ]
    fastest = max((v for _, d in shown for row in d.speeds for v in row if v), default=1.0)
    with chart(path, len(shown) // columns, columns, height=2.6) as panels:
        for axes, (title, diagram) in zip(panels, shown, strict=True):
            image = draw_time_space(axes, diagram, fastest)
            axes.set_title(title)
        panels[0].figure.colorbar(image, ax=panels, label="mean speed, m/s", aspect=40)
