"""A whole run: stage after stage of sensing, negotiating, driving and scoring."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from time import perf_counter

from threadpoolctl import threadpool_limits

from launch.backends.base import check_backend, open_backend
from launch.coordinator.exchange import Exchange
from launch.coordinator.humans import Humans
from launch.coordinator.sensor import Sensor
from launch.coordinator.setups import node_setups
from launch.coordinator.world import World
from launch.scoring.scorer import Scorer
from launch.scoring.stage import StageFacts
from v2x_sim.errors import InputError
from v2x_sim.log.record import LOG_NAME
from v2x_sim.log.writer import LogWriter
from v2x_sim.model.full_space import strategy
from v2x_sim.network.radio import Radio
from v2x_sim.plugins import load_plugin
from v2x_sim.results.folder import check_folder, save_result, start_folder
from v2x_sim.results.schema import Result, StageResult
from v2x_sim.scenario.fleet import Fleet, fleet_of
from v2x_sim.scenario.schema import Scenario


def run_scenario(
    scenario: Scenario,
    *,
    backend: str = "ray",
    out: Path | None = None,
    address: str | None = None,
    plugins: Sequence[str] = (),
    force: bool = False,
    on_stage: Callable[[StageResult], None] | None = None,
) -> Result:
    """Run it. Every check on the input comes before anything is started or written."""
    check_backend(backend, address)
    allowed = checked_plugins(scenario, plugins)
    if out:
        check_folder(out, force)
    fleet, channel = fleet_of(scenario), scenario.channel
    model = load_plugin(channel.model, "delay", allowed) if ":" in channel.model else None
    radio = Radio(channel, scenario.seed, model)
    rsu_x = min(entry.x for entry in scenario.vehicles) if channel.rsu_x is None else channel.rsu_x
    with ExitStack() as stack:
        began, setups = perf_counter(), node_setups(scenario, fleet, allowed)
        nodes = stack.enter_context(open_backend(backend, setups, scenario.cluster, address))
        startup = perf_counter() - began
        stack.enter_context(threadpool_limits(1))
        log = None
        if out:
            start_folder(out, scenario, force)
            log = stack.enter_context(closing(LogWriter(out / LOG_NAME)))
        exchange = Exchange(nodes, radio, log, rsu_x, scenario.solver.max_rounds)
        simulation = _Simulation(scenario, fleet, exchange, allowed)
        while simulation.world.step < scenario.steps:
            stage = simulation.stage()
            if log:
                log.flush()
            if on_stage:
                on_stage(stage)
        exchange.close()
        result = simulation.scorer.result(simulation.world, backend, startup, nodes.placement())
    if out:
        save_result(out, result)
    return result


def checked_plugins(scenario: Scenario, plugins: Sequence[str]) -> list[str]:
    """Load every class that the scenario names, and return `plugins` with absolute paths."""
    for plugin in plugins:
        if plugin.endswith(".py") and not Path(plugin).is_file():
            raise InputError(f"--plugin {plugin}: no such file")
    allowed = [str(Path(p).resolve()) if p.endswith(".py") else p for p in plugins]
    wanted = [("learning.estimator", scenario.learning.estimator, "estimate")]
    wanted.append(("channel.model", scenario.channel.model, "delay"))
    wanted += [(f"vehicle {e.id!r}: driver", e.driver, "control") for e in scenario.vehicles]
    for field, reference, method in wanted:
        try:
            if ":" in reference:
                load_plugin(reference, method, allowed)
        except InputError as error:
            raise InputError(f"{field}: {error}") from None
    return allowed


class _Simulation:
    def __init__(
        self, scenario: Scenario, fleet: Fleet, exchange: Exchange, plugins: Sequence[str]
    ) -> None:
        self._scenario, self._fleet, self._exchange = scenario, fleet, exchange
        self._humans, self._sensor = Humans(scenario, fleet, plugins), Sensor(scenario, fleet)
        self.world, self.scorer = World(scenario, fleet, self._humans), Scorer(scenario, fleet)
        recorded = scenario.mode == "offline" and scenario.cognition == "level2"
        self._driven = self._humans.rehearse(fleet.starts) if recorded else {}

    def stage(self) -> StageResult:
        scenario, world = self._scenario, self.world
        first, now = world.step, world.now()
        cavs = {name: now[name] for name in world.autopilots}
        seen = self._sensor.observe(self._driven, now, world.hazards)
        number = first // scenario.stage_steps + 1
        talks = self._exchange.negotiate(number, first * scenario.dt, seen, cavs)
        assert talks.report is not None
        for name, drive in talks.drives.items():
            world.autopilots[name].take(drive)
        self._humans.decide(now, talks.report)
        held = {name: autopilot.remaining(first) for name, autopilot in world.autopilots.items()}
        world.drive(min(scenario.stage_steps, scenario.steps - first), talks.report.unplanned)
        states, controls = (
            world.states[:, first : world.step + 1],
            world.controls[:, first : world.step],
        )
        facts = StageFacts(
            first,
            dict(zip(world.names, states, strict=True)),
            dict(zip(world.names, controls, strict=True)),
            talks.report,
            talks.ledger,
            {name: plan for name, plan in held.items() if plan is not None},
            self._humans.intentions,
            {name: (track, self._driven[name]) for name, track in seen.tracks.items()},
            dict(zip(world.names, world.present[:, first : world.step + 1], strict=True)),
        )
        self._driven = {
            name: strategy(facts.states[name], facts.controls[name])
            for name in self._fleet.of_kind("hv")
            if name in now
        }
        return self.scorer.score(facts)
