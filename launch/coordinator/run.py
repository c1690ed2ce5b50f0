"""A whole run: stage after stage of sensing, negotiating, driving and scoring."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from time import perf_counter

from v2x_sim.errors import InputError
from v2x_sim.game.loading import load_solver
from v2x_sim.launch.coordinator.disk import SumoOutputs, reporting_full_disk
from v2x_sim.launch.coordinator.profile import SCORING, Profile
from v2x_sim.launch.coordinator.setups import Casting
from v2x_sim.launch.coordinator.simulation import Simulation
from v2x_sim.launch.coordinator.timing import channel_of
from v2x_sim.launch.runtime.base import check_backend, open_backend
from v2x_sim.launch.runtime.garbage import collecting_between_stages
from v2x_sim.launch.worlds.opening import open_traffic
from v2x_sim.log.record import LOG_NAME
from v2x_sim.log.writer import LogWriter
from v2x_sim.network.radio import Radio
from v2x_sim.plugins import load_plugin
from v2x_sim.results.folder import check_folder, claimed, save_result, start_folder
from v2x_sim.results.schema import Result, StageResult
from v2x_sim.scenario.fleet import fleet_of
from v2x_sim.scenario.notes import scenario_notes
from v2x_sim.scenario.schema import Scenario
from v2x_sim.threads import one_thread


def run_scenario(
    scenario: Scenario,
    *,
    backend: str = "ray",
    out: Path | None = None,
    address: str | None = None,
    plugins: Sequence[str] = (),
    force: bool = False,
    cpus: int | None = None,
    on_stage: Callable[[StageResult], None] | None = None,
    profile: Profile | None = None,
) -> Result:
    """Run it. Every check on the input comes before anything is started or written.

    A `profile` is filled in with where the time went.
    """
    check_backend(backend, address, cpus)
    allowed = checked_plugins(scenario, plugins)
    profile = profile or Profile(detailed=False)
    run = partial(_run, scenario, backend, out, address, allowed, force, cpus, on_stage, profile)
    if not out:
        return run()
    with claimed(out):
        check_folder(out, force)
        result = run()
        began = perf_counter()
        with profile.part(SCORING):
            save_result(out, result)
        profile.wall += perf_counter() - began
    return result


def _run(
    scenario: Scenario,
    backend: str,
    out: Path | None,
    address: str | None,
    allowed: list[str],
    force: bool,
    cpus: int | None,
    on_stage: Callable[[StageResult], None] | None,
    profile: Profile,
) -> Result:
    """Run a checked scenario. `out` is claimed, and gets every file but the result."""
    fleet = fleet_of(scenario)
    casting = Casting(scenario, fleet, allowed)
    channel = scenario.channel
    model = load_plugin(channel.model, "delay", allowed) if ":" in channel.model else None
    radio = Radio(channel_of(scenario), scenario.seed, model)
    load_solver()  # here, so that it is compiled once and not by every actor
    casting.load_machine_code()
    with ExitStack() as stack:
        stack.enter_context(reporting_full_disk(out))
        stack.enter_context(one_thread())
        outputs = SumoOutputs(out) if scenario.sumo else None
        traffic = stack.enter_context(open_traffic(scenario, fleet, allowed, out))
        if outputs:
            outputs.check_room()
        notes = [*scenario_notes(scenario), *casting.notes]
        began = perf_counter()
        opening = open_backend(backend, casting.cast(), scenario.cluster, address, cpus)
        nodes = stack.enter_context(opening)
        startup = perf_counter() - began
        log = None
        if out:
            start_folder(out, scenario, force)
            log = stack.enter_context(closing(LogWriter(out / LOG_NAME, scenario.log.bodies)))
        simulation = Simulation(casting, traffic, nodes, radio, log, profile)
        collect = stack.enter_context(collecting_between_stages())

        def after_stage(stage: StageResult) -> None:
            collect()
            if outputs:
                outputs.check_room()
            if on_stage:
                on_stage(stage)

        started = perf_counter()
        simulation.run(after_stage)
        with profile.part(SCORING):
            result = traffic.result(backend, startup, nodes.placement())
        profile.wall = perf_counter() - started
        profile.usage = nodes.usage
        result.fresh_share = simulation.fresh_share
        result.notes = [*notes, *result.notes]
        if outputs:
            outputs.check_whole()
    return result


def checked_plugins(scenario: Scenario, plugins: Sequence[str]) -> list[str]:
    """Load every class that the scenario names, and return `plugins` with absolute paths."""
    for plugin in plugins:
        if plugin.endswith(".py") and not Path(plugin).is_file():
            raise InputError(f"--plugin {plugin}: no such file")
    allowed = [str(Path(p).resolve()) if p.endswith(".py") else p for p in plugins]
    wanted = [("learning.estimator", scenario.learning.estimator, "estimate")]
    wanted.append(("channel.model", scenario.channel.model, "delay"))
    wanted += [("control.method", method, "control") for method in scenario.methods]
    wanted += [(f"vehicle {e.id!r}: driver", e.driver, "control") for e in scenario.vehicles]
    for field, reference, method in wanted:
        try:
            if ":" in reference:
                load_plugin(reference, method, allowed)
        except InputError as error:
            raise InputError(f"{field}: {error}") from None
    return allowed
