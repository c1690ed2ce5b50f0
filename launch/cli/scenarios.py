"""The commands on scenario files: `scenarios`, `new`, `validate` and `schema`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from v2x_sim.errors import InputError
from v2x_sim.files import write_whole
from v2x_sim.launch.cli import common

if TYPE_CHECKING:
    from v2x_sim.scenario.schema import Scenario


def scenarios(as_json: common.Json = False) -> None:
    """List the bundled scenarios.

    Example:

        v2x-sim scenarios
    """
    from v2x_sim.scenario.loading import bundled_scenarios

    about = {
        name: path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")
        for name, path in bundled_scenarios().items()
    }
    if as_json:
        common.print_json([{"name": name, "about": text} for name, text in about.items()])
    else:
        common.print_table(["name", "about"], about.items(), left=2)


def new(
    file: Annotated[Path, Argument(metavar="FILE", help="The scenario to write.")],
    source: Annotated[
        str, Option("--from", metavar="SCENARIO", help="Start from this file or bundled name.")
    ] = "online",
    seed: common.Seed = None,
    settings: common.Settings = None,
    force: common.Force = False,
) -> None:
    """Start a scenario file, with a comment on every key.

    Examples:

        v2x-sim new my.toml

        v2x-sim new traffic.toml --from highway --set traffic.vehicles=40 --seed 7
    """
    from v2x_sim.scenario.reference import commented_text

    if file.is_dir() or not file.parent.is_dir():
        raise InputError(f"{file}: must be a file in a folder that exists")
    if file.exists() and not force:
        raise InputError(f"{file}: exists; choose another name, or add --force")
    write_whole(file, commented_text(common.scenario_from(source, seed, settings)))
    print(common.printable(f"Wrote {file}. Edit it, then run it with `v2x-sim run`."))


def validate(
    scenario: common.ScenarioName, settings: common.Settings = None, as_json: common.Json = False
) -> None:
    """Check a scenario without running it. Exit code 2 if it is wrong.

    Example:

        v2x-sim validate my.toml
    """
    loaded = common.scenario_from(scenario, None, settings)
    from v2x_sim.scenario.notes import scenario_notes

    notes = scenario_notes(loaded)
    if loaded.sumo:
        _validate_sumo(scenario, loaded, notes, as_json)
        return
    humans = sum(entry.kind == "hv" for entry in loaded.vehicles)
    cavs, seconds = len(loaded.vehicles) - humans, round(loaded.steps * loaded.dt, 6)
    if as_json:
        counts = {"cavs": cavs, "humans": humans, "seconds": seconds}
        common.print_json({"valid": True, **counts, **_if_any(notes)})
    else:
        facts = f"{cavs} CAV(s), {humans} human(s), {seconds:g} s {loaded.mode}"
        print(common.printable(f"{scenario}: valid: {facts}"))
        _print_notes(notes)


def _if_any(notes: list[str]) -> dict[str, list[str]]:
    return {"notes": notes} if notes else {}


def _print_notes(notes: list[str]) -> None:
    for note in notes:
        print(common.printable(f"Note: {note}"))


def _validate_sumo(name: str, scenario: "Scenario", notes: list[str], as_json: bool) -> None:
    """Check SUMO's files too, and show the stretch as it was understood."""
    from v2x_sim.launch.worlds.sumo.session import survey

    site = survey(scenario)
    stretch = site.stretch
    notes = [*notes, *site.notes]
    edges = [
        {
            "edge": edge,
            "start": round(max(lanes[0].start, lanes[0].seen[0])),
            "end": round(min(lanes[0].end, lanes[0].seen[1])),
            "lanes": [lane.number for lane in lanes],
            "role": "main"
            if edge in stretch.main
            else "on-ramp"
            if lanes[0].controlled
            else "sensed",
        }
        for edge, lanes in sorted(stretch.edges.items(), key=lambda item: item[1][0].start)
        if max(lanes[0].start, lanes[0].seen[0]) < min(lanes[0].end, lanes[0].seen[1])
    ]
    if as_json:
        common.print_json(
            {"valid": True, "length": stretch.length, "edges": edges, **_if_any(notes)}
        )
        return
    print(
        common.printable(f"{name}: valid: a stretch of {stretch.length:,.0f} m in SUMO"), end="\n\n"
    )
    rows = [[e["edge"], e["role"], e["start"], e["end"], str(e["lanes"])[1:-1]] for e in edges]
    common.print_table(["edge", "role", "from, m", "to, m", "lanes"], rows, left=2)
    _print_notes(notes)


def schema() -> None:
    """Print the JSON Schema of scenario files, for editors.

    Example:

        v2x-sim schema > scenario.schema.json
    """
    from v2x_sim.scenario.reference import json_schema

    print(json.dumps(json_schema(), indent=2))
