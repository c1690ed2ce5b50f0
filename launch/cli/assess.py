"""`v2x-sim assess`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from v2x_sim.launch.cli import common
from v2x_sim.launch.cli import recording_options as traffic_options


def assess(
    files: Annotated[
        list[Path] | None,
        Argument(metavar="[FILE]...", help="Recorded traffic, whose drivers become leaders."),
    ] = None,
    quick: Annotated[bool, Option("--quick", help="Few cases: a look, not a result.")] = False,
    only: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="cut-in, leader-brakes, cut-out, short-gap, column, oscillation, recorded, "
            "motorway or network. Repeatable.",
        ),
    ] = None,
    cases: Annotated[
        int | None, Option(metavar="N", min=1, max=100_000, help="Most cases of each trial.")
    ] = None,
    seed: Annotated[
        int,
        Option(metavar="N", min=0, max=2**62, help="Draws the cases; the first motorway seed."),
    ] = 0,
    settings: Annotated[
        list[str] | None,
        Option(
            "--set",
            metavar="KEY=VALUE",
            help="A scenario's key, or every CAV's, as in cav.time_gap=1. Repeatable.",
        ),
    ] = None,
    baseline: Annotated[
        str, Option(metavar="idm|MODULE:CLASS", help="The driver shown beside the CAV.")
    ] = "idm",
    plugins: common.Plugins = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The folder. Default: runs/assess.")
    ] = None,
    backend: Annotated[
        str, Option(metavar="ray|central", help="Cases over Ray's cores, or one by one.")
    ] = "ray",
    address: common.Address = None,
    cpus: common.Cpus = None,
    columns: traffic_options.Columns = "",
    units: traffic_options.Units = "",
    decimal: traffic_options.Decimal = "",
    front: traffic_options.Front = False,
    frame_rate: traffic_options.FrameRate = None,
    force: Annotated[bool, Option("--force", help="Start afresh, in place of resuming.")] = False,
    as_json: common.Json = False,
) -> None:
    """Run the safety trials: cut-ins, braking leaders, recorded drivers and motorway traffic.

    The same command resumes after an interruption. Crashes are counted, not an error.

    Examples:

        v2x-sim assess --quick

        v2x-sim assess us101.csv --only recorded --set cav.time_gap=1.2 --set channel.loss=0.3
    """
    from v2x_sim.launch.studies.safety import suite
    from v2x_sim.launch.studies.safety.cases import Setup
    from v2x_sim.launch.studies.sweep.trials import Workers
    from v2x_sim.scenario.overrides import parse_assignment
    from v2x_sim.traffic.readers.samples import TableOptions
    from v2x_sim.traffic.reading import read_several

    setup, notes = Setup(dict(map(parse_assignment, settings or [])), seed, baseline), list[str]()
    options = TableOptions.parse(columns, units, decimal, front, frame_rate)
    recordings = read_several(files or [], options) if not only or "recorded" in only else []
    planned = suite.plan_cases(setup, only or [], recordings, quick, cases, notes)
    workers = Workers(backend, address, suite.checked(planned, plugins or []), cpus)
    folder = out or Path("runs", "assess-quick" if quick else "assess")
    for note in notes:
        traffic_options.tell(f"note: {note}")
    with common.progress("Cases", sum(map(len, planned.values()))) as advance:
        figures = suite.assess(planned, setup, folder, workers, advance, force)
    if as_json:
        common.print_json({"folder": str(folder), "trials": suite.as_plain(figures)})
        return
    lines: list[tuple[str, ...]] = []
    for trial, found in figures.items():
        lines += [
            ("" if k else trial, f.name, _cell(f.cav, f.of), _cell(f.baseline, f.of))
            for k, f in enumerate(found)
        ]
    common.print_table(["trial", "figure", "CAV", baseline], lines, left=2)
    print()
    print(common.printable(f"Saved in {folder}: assess.png, assess.json, and a CSV a trial."))


def _cell(value: float | None, of: int | None) -> str:
    if value is None or of == 0:
        return "-"
    return f"{value:.2f}" if of is None else f"{value} of {of} ({100 * value / of:.1f}%)"
