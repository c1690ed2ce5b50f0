"""The commands that predict recorded drivers: `predict` and `evaluate`."""

import sys
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from v2x_sim.errors import InputError
from v2x_sim.files import write_whole
from v2x_sim.launch.cli.common import Force, Json, print_table, printable
from v2x_sim.launch.cli.recording_options import (
    FORMATS,
    Columns,
    Decimal,
    File,
    FrameRate,
    Front,
    Routes,
    Units,
    check_output,
    show,
    tell,
)

_MOST_NOISE = 5.0  # m
LABELS = {
    "ours": "ours",
    "paper": "paper's",
    "constant_velocity": "const. velocity",
    "idm": "IDM",
    "idm_population": "IDM, not learned",
    "ours_population": "ours, not learned",
}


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
    no_plans: Annotated[
        bool,
        Option("--no-plans", help="Know nobody's future. Default: that of the vehicles ahead."),
    ] = False,
    as_json: Json = False,
    columns: Columns = "",
    units: Units = "",
    decimal: Decimal = "",
    front: Front = False,
    frame_rate: FrameRate = None,
    routes: Routes = None,
) -> None:
    """Learn a recorded driver from its past, and predict it with a band.

    Examples:

        v2x-sim predict us101.csv --vehicle 56 --horizon 3 --at 20

        v2x-sim predict cars.csv --vehicle a --columns id=car --units ft,ms --json
    """
    from v2x_sim.drivers.population import BUNDLED, load_population
    from v2x_sim.rsu.prediction.recorded import prediction
    from v2x_sim.traffic.readers.samples import TableOptions
    from v2x_sim.traffic.reading import read_until

    prediction.check_horizon(horizon)
    prior = load_population(population or BUNDLED)
    seen = read_until(
        file, vehicle, at, TableOptions.parse(columns, units, decimal, front, frame_rate, routes)
    )
    show(
        asdict(prediction.predict(*seen, horizon, prior, not no_plans)), as_json, _print_prediction
    )


def evaluate(
    files: Annotated[list[Path], Argument(metavar="FILE...", help=FORMATS)],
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
    population: Annotated[
        str | None,
        Option(metavar="FILE", help="Score this saved population, or `bundled`, and fit none."),
    ] = None,
    noise: Annotated[
        float, Option(metavar="METRES", help="Add a sensor's noise to every position.")
    ] = 0.0,
    in_run: Annotated[
        bool,
        Option("--in-run", help="Replay the files in runs instead, and score what the RSU said."),
    ] = False,
    force: Force = False,
    as_json: Json = False,
    columns: Columns = "",
    units: Units = "",
    decimal: Decimal = "",
    front: Front = False,
    frame_rate: FrameRate = None,
    routes: Routes = None,
) -> None:
    """Score our model, the paper's, constant velocity and IDM on recorded drivers.

    Examples:

        v2x-sim evaluate us101.csv

        v2x-sim evaluate scenes/*.xml --save-population mine.toml --json

        v2x-sim evaluate i80.csv --in-run --noise 0.05
    """
    from v2x_sim.drivers.population import BUNDLED, load_population
    from v2x_sim.launch.studies.prediction import crossval, recognition
    from v2x_sim.traffic.readers.samples import TableOptions
    from v2x_sim.traffic.reading import read_several

    if not 0 <= noise <= _MOST_NOISE:
        raise InputError(f"--noise: {noise:g} is not from 0 to {_MOST_NOISE:g} m")
    if population and save_population:
        raise InputError("--save-population: needs a fit, and --population makes none")
    if in_run and (population or save_population or rebuild_leaders):
        raise InputError("--in-run: takes the bundled population and the recorded vehicles alone")
    chosen = BUNDLED if population == "bundled" else Path(population or "")
    given = load_population(chosen) if population else None
    check_output("--save-population", save_population, force, files)
    recordings = read_several(
        files, TableOptions.parse(columns, units, decimal, front, frame_rate, routes)
    )
    progress = tell if sys.stderr.isatty() else lambda line: None
    names = sorted(printable(path.name) for path in {r.path for r in recordings})
    if in_run:
        from v2x_sim.launch.studies.prediction.in_run import score_runs

        found = {"files": names, "noise_m": noise} | score_runs(recordings, noise, progress)
        show(found, as_json, _print_runs)
        return
    evaluation = crossval.evaluate(recordings, rebuild_leaders, progress, given, noise)
    if save_population:
        write_whole(save_population, evaluation.population().text(names))
    found = {"files": names, "rebuild_leaders": rebuild_leaders, "noise_m": noise}
    found |= evaluation.summary() | {"recognition": recognition.recognise(recordings, noise)}
    show(found, as_json, _print_evaluation)


def _print_prediction(found: dict[str, Any]) -> None:
    """Show every half second, and the end."""
    style, last = found["style"], len(found["time_s"]) - 1
    print(
        f"Vehicle {printable(found['vehicle'])} at {found['at_s']:.2f} s: "
        f"{found['speed_mps']:.1f} m/s, seen for {found['past_s']:.1f} s.\n"
        f"It wants {style['desired_speed_mps']:.1f} m/s, and a gap of "
        f"{style['standstill_gap_m']:.1f} m + {style['time_gap_s']:.2f} s.\n"
    )
    rows = [
        (
            f"{found['time_s'][k]:.2f}",
            f"{found['travelled_m'][k]:.2f}",
            f"{found['low_m'][k]:.2f} to {found['high_m'][k]:.2f}",
        )
        for k in [*range(4, last, 5), last]
    ]
    print_table(("after, s", "travelled, m", f"{found['band']:.0%} band, m"), rows, left=0)


def _print_evaluation(found: dict[str, Any]) -> None:
    """Show one table for each kind of case, first with nobody's future known."""
    print(f"Rms error along the road, m, with {found['confidence']:.0%} intervals")
    for parts, known in ((found["without_plans"], "nobody's future"), (found, "the plans ahead")):
        for kind, title in (("cut_in", "Cut-ins"), ("following", "Ordinary following")):
            _print_part(f"{title}, knowing {known}", parts[kind], found["horizons_s"])
    if seen := found["recognition"]:
        print(
            f"\n{seen['lane_changes']} lane change(s): recognised a median of "
            f"{seen['median_lead_s']:.2f} s before the line "
            f"({seen['median_lead_by_stage_s']:.2f} s at a stage's opening),\n"
            f"with false alarms in {seen['false_alarm_share']:.1%} of stages."
        )


def _print_runs(found: dict[str, Any]) -> None:
    print(f"Rms error along the road, m, with {found['confidence']:.0%} intervals")
    _print_part("Followers inside a run", found["following"], found["horizons_s"])


def _print_part(title: str, part: dict[str, Any], seconds: list[float]) -> None:
    print(f"\n{title}: {part['cases']} case(s), {part['vehicles']} vehicle(s)")
    if not part["cases"]:
        return
    horizons = [f"{horizon:g} s" for horizon in seconds]
    rows = [
        (
            LABELS[name],
            *(_figure(scores, "rms_m", k) for k in range(len(horizons))),
            "" if name == "ours" else _figure(scores, "ratio", -1),
        )
        for name, scores in part["models"].items()
    ]
    print_table(("model", *horizons, f"ours / it, {horizons[-1]}"), rows)
    if part["models"]["ours"]["rms_m_interval"] is None:
        print("Too few vehicles for intervals.")
    if inside := part["inside_95"]:
        line = f"Inside our 95% band: {_shares(inside['all'])}"
        if inside["slow_downs"]:
            line += f"; in {inside['slow_down_cases']} slow-down(s) {_shares(inside['slow_downs'])}"
        print(line)


def _shares(shares: list[float]) -> str:
    return ", ".join(f"{share:.0%}" for share in shares)


def _figure(scores: dict[str, Any], key: str, horizon: int) -> str:
    intervals = scores[f"{key}_interval"]
    bounds = " ({:.2f}-{:.2f})".format(*intervals[horizon]) if intervals else ""
    return f"{scores[key][horizon]:.2f}{bounds}"
