"""The commands on recorded traffic: `import`, `export`, `predict` and `evaluate`."""

import os
import sys
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from launch.cli.common import Force, Json, RunFolder, print_json, printable
from launch.evaluation import text
from v2x_sim.errors import InputError
from v2x_sim.files import write_whole

_FORMATS = "NGSIM, CommonRoad, SUMO floating-car XML, or a CSV of id, time, x, y."


def _for_tables(name: str, words: str, metavar: str | None = None) -> Any:
    return Option(name, help=words, metavar=metavar, rich_help_panel="Tables", show_default=False)


File = Annotated[Path, Argument(metavar="FILE", help=_FORMATS)]
Columns = Annotated[str, _for_tables("--columns", "Headers, as in id=car,time=t.", "FIELD=HEADER")]
Units = Annotated[str, _for_tables("--units", "Of length and time, as in ft,ms.", "UNITS")]
Decimal = Annotated[str, _for_tables("--decimal", "The decimal mark.", "point|comma")]
Front = Annotated[bool, _for_tables("--front", "Positions are front bumpers, not centres.")]


def import_(
    file: File,
    out: Annotated[Path | None, Option(metavar="SCENARIO", help="The scenario to write.")] = None,
    change: Annotated[
        int | None, Option(metavar="N", help="Its number in the list. Default: the tightest.")
    ] = None,
    force: Force = False,
    as_json: Json = False,
    columns: Columns = "",
    units: Units = "",
    decimal: Decimal = "",
    front: Front = False,
) -> None:
    """List a recording's lane changes, and turn one into a scenario.

    Examples:

        v2x-sim import scene.xml

        v2x-sim import scene.xml --change 2 --out cut-in.toml
    """
    from v2x_sim.traffic.importing import scenario_of
    from v2x_sim.traffic.lane_changes import find_lane_changes
    from v2x_sim.traffic.readers.samples import TableOptions
    from v2x_sim.traffic.reading import read_recordings
    from v2x_sim.traffic.scene import scene_around, scene_as_it_is, tightest

    _check_output("--out", out, force, [file])
    recordings = read_recordings(file, TableOptions.parse(columns, units, decimal, front))
    changes = [found for recording in recordings for found in find_lane_changes(recording)]
    if change is not None and not 1 <= change <= len(changes):
        raise InputError(
            f"{file}: --change: no number {change} among {len(changes)} lane change(s)"
        )
    chosen = changes[change - 1] if change else tightest(changes)
    notes = list(recordings[0].notes)
    if out:
        scenario, more = scenario_of(
            scene_around(chosen) if chosen else scene_as_it_is(recordings[0])
        )
        write_whole(out, scenario)
        notes += more
    found = {
        "format": recordings[0].format,
        "tracks": sum(len(recording.tracks) for recording in recordings),
        "lane_changes": [{"number": n, **c.summary()} for n, c in enumerate(changes, start=1)],
        "chosen": changes.index(chosen) + 1 if chosen else None,
        "scenario": str(out) if out else None,
        "notes": notes,
    }
    _show(found, as_json, text.print_import)


def export(
    run: RunFolder,
    out: Annotated[Path, Option(metavar="FILE", help="Ends in .xml for CommonRoad, or in .csv.")],
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Write a run's trajectories as a CommonRoad scene or as CSV.

    Examples:

        v2x-sim export my-run --out run.xml

        v2x-sim export my-run --out run.csv
    """
    from v2x_sim.results.folder import load_run
    from v2x_sim.traffic.exporting import commonroad_text, csv_text

    writer = {".xml": commonroad_text, ".csv": csv_text}.get(out.suffix.lower())
    if writer is None:
        raise InputError(f"--out {out}: must end in .xml, for CommonRoad, or in .csv")
    _check_output("--out", out, force, [])
    scenario, result = load_run(run)
    write_whole(out, writer(scenario, result.vehicles))
    found = {"file": str(out), "vehicles": len(result.vehicles), "steps": scenario.steps}
    _show(found, as_json, text.print_export)


def predict(
    file: File,
    vehicle: Annotated[str, Option(metavar="ID", help="The driver's id in the file.")],
    horizon: Annotated[float, Option(metavar="SECONDS", help="From 0.1 to 10.")] = 3.0,
    at: Annotated[
        float | None,
        Option(metavar="TIME", help="The start, s on the file's clock. Default: its last sample."),
    ] = None,
    population: Annotated[
        Path | None, Option(metavar="FILE", help="A prior saved by evaluate. Default: NGSIM's.")
    ] = None,
    as_json: Json = False,
    columns: Columns = "",
    units: Units = "",
    decimal: Decimal = "",
    front: Front = False,
) -> None:
    """Learn a recorded driver from its past, and predict it with a band.

    Examples:

        v2x-sim predict us101.csv --vehicle 56 --horizon 3 --at 20

        v2x-sim predict cars.csv --vehicle a --columns id=car --units ft,ms --json
    """
    from rsu.recorded import prediction
    from rsu.recorded.population import BUNDLED, load_population
    from v2x_sim.traffic.readers.samples import TableOptions
    from v2x_sim.traffic.reading import read_until

    prediction.check_horizon(horizon)
    prior = load_population(population or BUNDLED)
    seen = read_until(file, vehicle, at, TableOptions.parse(columns, units, decimal, front))
    _show(asdict(prediction.predict(*seen, horizon, prior)), as_json, text.print_prediction)


def evaluate(
    files: Annotated[list[Path], Argument(metavar="FILE...", help=_FORMATS)],
    rebuild_leaders: Annotated[
        bool,
        Option(
            "--rebuild-leaders",
            help="Take a missing leader's future from the driver's later headways and positions.",
        ),
    ] = False,
    save_population: Annotated[
        Path | None,
        Option(metavar="FILE", help="Fit on every vehicle too, and save it for predict."),
    ] = None,
    force: Force = False,
    as_json: Json = False,
    columns: Columns = "",
    units: Units = "",
    decimal: Decimal = "",
    front: Front = False,
) -> None:
    """Score our model, the paper's, constant velocity and IDM on recorded drivers.

    Examples:

        v2x-sim evaluate us101.csv

        v2x-sim evaluate scenes/*.xml --save-population mine.toml --json
    """
    from launch.evaluation import crossval
    from v2x_sim.traffic.readers.samples import TableOptions
    from v2x_sim.traffic.reading import read_several

    _check_output("--save-population", save_population, force, files)
    recordings = read_several(files, TableOptions.parse(columns, units, decimal, front))
    progress = _tell if sys.stderr.isatty() else lambda line: None
    evaluation = crossval.evaluate(recordings, rebuild_leaders, progress)
    names = sorted(printable(path.name) for path in {r.path for r in recordings})
    if save_population:
        write_whole(save_population, evaluation.population().text(names))
    found = {"files": names, "rebuild_leaders": rebuild_leaders} | evaluation.summary()
    _show(found, as_json, text.print_evaluation)


def _check_output(option: str, path: Path | None, force: bool, inputs: list[Path]) -> None:
    """Refuse an unusable place before any slow work."""
    if path is None:
        return
    if not os.path.isdir(path.parent):
        raise InputError(f"{option} {path}: there is no folder {path.parent}")
    if os.path.exists(path) and not os.path.isfile(path):
        raise InputError(f"{option} {path}: is not a regular file")
    if os.path.realpath(path) in map(os.path.realpath, inputs):
        raise InputError(f"{option} {path}: is the recording itself; choose another name")
    if os.path.exists(path) and not force:
        raise InputError(f"{option} {path}: exists; choose another name, or add --force")


def _show(found: dict[str, Any], as_json: bool, in_words: Callable[[dict[str, Any]], None]) -> None:
    (print_json if as_json else in_words)(found)
    for note in found.get("notes", ()):
        _tell(f"note: {note}")


def _tell(line: str) -> None:
    print(printable(line), file=sys.stderr)
