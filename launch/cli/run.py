"""`v2x-sim run`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from v2x_sim.launch.cli import common

_Cpus = Annotated[
    int | None,
    Option("--cpus", min=1, metavar="N", help="On Ray, let the CAVs share at most N actors."),
]


def run(
    scenario: common.ScenarioName = "online",
    backend: common.Backend = "ray",
    out: common.OutFolder = None,
    seed: common.Seed = None,
    settings: common.Settings = None,
    address: common.Address = None,
    cpus: _Cpus = None,
    plugins: common.Plugins = None,
    force: common.Force = False,
    as_json: common.Json = False,
) -> None:
    """Run a scenario, and leave its result and its messages in a folder.

    Exit code 0: safe and converged. 3: written, but unsafe or not converged. 2: bad input.

    Examples:

        v2x-sim run

        v2x-sim run offline --backend central --seed 3

        v2x-sim run my.toml --set channel.preset=its-g5 --set vehicles.hv.x=1 --out runs/g5
    """
    loaded = common.scenario_from(scenario, seed, settings)

    from v2x_sim.launch.cli.summary import print_summary
    from v2x_sim.launch.coordinator.run import run_scenario
    from v2x_sim.log.record import LOG_NAME
    from v2x_sim.results.folder import RESULT_NAME

    folder = out or common.new_folder(Path(scenario).stem)
    stages = -(-loaded.steps // loaded.stage_steps)
    so_far = f"The messages so far are in {folder / LOG_NAME}."
    try:
        with common.progress("Stages", stages, so_far) as advance:
            result = run_scenario(
                loaded,
                backend=backend,
                out=folder,
                address=address,
                cpus=cpus,
                plugins=plugins or [],
                force=force,
                on_stage=lambda _: advance(1),
            )
    except (KeyboardInterrupt, SystemExit):
        if (folder / LOG_NAME).is_file() and not (folder / RESULT_NAME).is_file():
            print(common.printable(f"The run did not finish. {so_far}"), file=sys.stderr)
        raise
    if as_json:
        common.print_json({"folder": str(folder), **result.model_dump()})
    else:
        print_summary(result, folder, loaded.dt)
    raise Exit(result.exit_code)
