"""The commands that bring recorded traffic in and take runs out: `import` and `export`."""

import gzip
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from v2x_sim.errors import InputError
from v2x_sim.files import write_whole, writing_whole
from v2x_sim.launch.cli.common import Force, Json, RunFolder, print_table, printable
from v2x_sim.launch.cli.recording_options import (
    Columns,
    Decimal,
    File,
    FrameRate,
    Front,
    Routes,
    Units,
    check_output,
    show,
)


def import_(
    file: File,
    out: Annotated[Path | None, Option(metavar="SCENARIO", help="The scenario to write.")] = None,
    change: Annotated[
        int | None, Option(metavar="N", help="Its number in the list. Default: the tightest.")
    ] = None,
    replay: Annotated[
        bool, Option("--replay", help="Make some vehicles CAVs; the rest drive their tracks.")
    ] = False,
    cav: Annotated[
        list[str] | None, Option(metavar="ID", help="A replay's CAV. Default: up to three.")
    ] = None,
    cav_share: Annotated[
        float | None, Option(metavar="SHARE", help="Or the share of CAVs at its start, to 1.")
    ] = None,
    start: Annotated[
        float | None, Option(metavar="TIME", help="A replay's start, s on the file's clock.")
    ] = None,
    duration: Annotated[
        float | None, Option(metavar="SECONDS", help="A replay's length. Default: up to 30.")
    ] = None,
    force: Force = False,
    as_json: Json = False,
    columns: Columns = "",
    units: Units = "",
    decimal: Decimal = "",
    front: Front = False,
    frame_rate: FrameRate = None,
    routes: Routes = None,
) -> None:
    """List a recording's lane changes, and turn one, or a replay, into a scenario.

    Examples:

        v2x-sim import scene.xml

        v2x-sim import scene.xml --change 2 --out cut-in.toml

        v2x-sim import us101.csv --replay --cav 56 --cav 61 --out replay.toml
    """
    from v2x_sim.traffic.casting import Wishes, cast_replay
    from v2x_sim.traffic.importing import scenario_of
    from v2x_sim.traffic.lane_changes import find_lane_changes
    from v2x_sim.traffic.readers.samples import TableOptions
    from v2x_sim.traffic.reading import read_recordings
    from v2x_sim.traffic.replaying import replay_scenario
    from v2x_sim.traffic.scene import scene_around, scene_as_it_is, tightest

    check_output("--out", out, force, [file, *(routes or ())])
    wishes = Wishes(tuple(cav or ()), cav_share, start, duration)
    if not replay and wishes != Wishes():
        raise InputError("--cav, --cav-share, --start and --duration need --replay")
    recordings = read_recordings(
        file, TableOptions.parse(columns, units, decimal, front, frame_rate, routes)
    )
    changes = [found for recording in recordings for found in find_lane_changes(recording)]
    if change is not None and not 1 <= change <= len(changes):
        raise InputError(
            f"{file}: --change: no number {change} among {len(changes)} lane change(s)"
        )
    chosen = changes[change - 1] if change else tightest(changes)
    cast = None
    if replay:
        chosen = chosen if change else None
        cast = cast_replay(recordings, changes, replace(wishes, change=chosen))
    notes = list(recordings[0].notes)
    if out:
        if cast:
            scenario, more = replay_scenario(cast)
        else:
            scene = scene_around(chosen) if chosen else scene_as_it_is(recordings[0])
            scenario, more = scenario_of(scene)
        write_whole(out, scenario)
        notes += more
    found = {
        "format": recordings[0].format,
        "tracks": sum(len(recording.tracks) for recording in recordings),
        "lane_changes": [{"number": n, **c.summary()} for n, c in enumerate(changes, start=1)],
        "chosen": changes.index(chosen) + 1 if chosen else None,
        "replay": cast.summary() if cast else None,
        "scenario": str(out) if out else None,
        "notes": notes,
    }
    show(found, as_json, _print_import)


def export(
    run: RunFolder,
    out: Annotated[Path, Option(metavar="FILE", help="Ends in .xml for CommonRoad, or in .csv.")],
    ego: Annotated[
        str | None, Option(metavar="ID", help="The vehicle that CommonRoad's planner replaces.")
    ] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Write a run's trajectories as a CommonRoad scene or as CSV.

    Examples:

        v2x-sim export my-run --out run.xml

        v2x-sim export my-run --out run.csv.gz
    """
    from v2x_sim.results.folder import load_run
    from v2x_sim.results.reading import steps_driven
    from v2x_sim.traffic.exporting import commonroad_parts, csv_parts

    packed = out.suffix.lower() == ".gz"
    kind = Path(out.stem if packed else out).suffix.lower()
    if kind not in (".xml", ".csv"):
        raise InputError(
            f"--out {out}: must end in .xml, for CommonRoad, or in .csv; .gz may follow"
        )
    if ego is not None and kind == ".csv":
        raise InputError("--ego: is for CommonRoad, whose file ends in .xml")
    check_output("--out", out, force, [])
    scenario, result = load_run(run)
    parts = (
        commonroad_parts(scenario, result, ego) if kind == ".xml" else csv_parts(scenario, result)
    )
    with writing_whole(out) as file:
        stream = gzip.GzipFile("", "wb", fileobj=file, mtime=0) if packed else nullcontext(file)
        with stream as sink:
            sink.writelines(part.encode() for part in parts)
    steps = steps_driven(scenario, result)
    found = {"file": str(out), "vehicles": len(result.vehicles), "steps": steps}
    show(found, as_json, _print_export)


def _print_import(found: dict[str, Any]) -> None:
    """List the lane changes, with a star on the chosen one."""
    changes = found["lane_changes"]
    print(f"{found['format']}: {found['tracks']} vehicle(s), {len(changes)} lane change(s)")
    rows = [
        (
            f"{change['number']}{' *' if change['number'] == found['chosen'] else ''}",
            change["vehicle"],
            f"{change['time_s']:.1f}",
            f"{change['from_lane']} to {change['to_lane']}",
            change["follower"] or "-",
            "-" if change["gap_m"] is None else f"{change['gap_m']:.1f}",
        )
        for change in changes
    ]
    if rows and not found["replay"]:
        print_table(("change", "vehicle", "time, s", "lanes", "follower", "gap, m"), rows, left=2)
    what = f"change {found['chosen']}" if changes else "the scene as it is"
    if replay := found["replay"]:
        cavs = printable(", ".join(replay["cavs"]))
        what = (
            f"a replay of {replay['duration_s']:g} s from {replay['start_s']:.1f} s (CAVs: {cavs})"
        )
    if found["scenario"] is None:
        print(f"Add --out SCENARIO to import {what}.")
    else:
        print(f"Wrote {what} to {printable(found['scenario'])}.")


def _print_export(found: dict[str, Any]) -> None:
    """Say what was written."""
    print(printable("Wrote {vehicles} vehicle(s) and {steps} steps to {file}.".format(**found)))
