"""A run that stops at each step to be told the CAVs' commands.

The world, the sensors and the CAVs' nodes are those of a run, called in the same order. There is no
radio, RSU, scoring or log.
"""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, NoReturn

from v2x_sim.agents.cav.node import CavNode
from v2x_sim.control import Command, Controller, NodeView
from v2x_sim.errors import InputError, RunError
from v2x_sim.game.loading import load_solver
from v2x_sim.launch.coordinator.sensing import Sensors
from v2x_sim.launch.coordinator.setups import Casting
from v2x_sim.launch.environment.collisions import colliding_in_sumo, touching
from v2x_sim.launch.runtime.host import in_turn
from v2x_sim.launch.worlds.opening import open_traffic
from v2x_sim.network.codec import builder, unpack
from v2x_sim.network.reports import StageReport
from v2x_sim.network.setups import NodeSetup
from v2x_sim.network.steps import CONTROL, Actuation, Scene
from v2x_sim.scenario.fleet import fleet_of
from v2x_sim.scenario.schema import Scenario

METHOD = f"{__name__}:Told"  # the `control.method` of an episode's scenario


class Told(Controller):
    """The controller in each CAV's node, which returns the `command` that it was given."""

    command: Command

    def __init__(self, **options: Any) -> None:
        """Pass over `control.options`, which are the policy's."""

    def control(self, view: NodeView) -> Command:
        """Return the command."""
        return self.command


class _NoRadio:
    """The `Port` of an episode's views."""

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise InputError("the learning environment has no radio and no timers")

    send = wake = alarm = charge = _refuse


@dataclass(frozen=True)
class Moment:
    """How things stand between two steps.

    Attributes:
        views: What each CAV that is to be commanded now senses, by its id.
        filtered: The CAVs for which the safety filter braked in the last step.
        collided: Those whom the last step left in a collision.
        over: Whether the scenario has come to its end.
    """

    views: dict[str, NodeView]
    filtered: set[str]
    collided: set[str]
    over: bool


class Episodes:
    """Runs one episode after another in this process. Call `start`, then `advance` each step."""

    def __init__(self, plugins: Sequence[str]) -> None:
        """`plugins` are the files and modules from which the humans' drivers may be loaded."""
        self._plugins = [*plugins, __name__]
        self._open = ExitStack()

    def start(self, scenario: Scenario) -> Moment:
        """End the last episode, and begin one of a scenario whose `control.method` is `METHOD`."""
        self.close()
        if any(entry.kind == "hv" and entry.driver == "game" for entry in scenario.vehicles):
            load_solver()
        fleet = fleet_of(scenario)
        self._scenario = scenario
        self._casting = Casting(scenario, fleet, self._plugins)
        self._traffic = self._open.enter_context(open_traffic(scenario, fleet, self._plugins))
        self._sensors = Sensors(scenario, None)
        self._nodes: dict[str, CavNode] = {}
        scene = self._next_scene(hazards=[])
        return Moment(self._views(scene), set(), set(), over=False)

    def advance(self, commands: Mapping[str, Command]) -> Moment:
        """Make one step, with a command for each CAV that has a view."""
        actuations = {name: self._actuate(name, command) for name, command in commands.items()}
        self._traffic.advance(actuations)
        hazards = [name for name, actuation in actuations.items() if actuation.hazard]
        filtered = {name for name in hazards if not commands[name].hazard}
        scene = self._next_scene(hazards)
        collided = colliding_in_sumo() if self._scenario.sumo else touching(scene)
        return Moment(self._views(scene), filtered, collided, self._traffic.finished)

    def close(self) -> None:
        """Clear the traffic away."""
        self._open.close()

    def _next_scene(self, hazards: list[str]) -> Scene:
        """Open a stage if one is due, and show the sensors the world's present step."""
        traffic = self._traffic
        opens = traffic.step % self._scenario.stage_steps == 0 and not traffic.finished
        if opens:
            self._renew_nodes()
        scene = traffic.scene()
        scene.hazards = hazards
        self._sensors.show(scene)
        if opens and not self._scenario.sumo:  # there it would only open a run's files
            traffic.begin(StageReport(), in_turn)
        return scene

    def _renew_nodes(self) -> None:
        """End the nodes of the CAVs that have gone, and start one for each newcomer."""
        vehicles = self._traffic.snapshot().vehicles
        cavs = {name: vehicle for name, vehicle in vehicles.items() if vehicle.kind == "cav"}
        for name in self._nodes.keys() - cavs.keys():
            del self._nodes[name]
            self._sensors.forget(name)
        for name in cavs.keys() - self._nodes.keys():
            setup = builder(NodeSetup)(unpack(self._casting.cav(cavs[name])))
            self._nodes[name] = CavNode(setup)

    def _views(self, scene: Scene) -> dict[str, NodeView]:
        views = {}
        for name in scene.cavs:
            node = self._nodes[name]
            sensing = self._sensors.take(name, is_rsu=False)
            assert sensing is not None
            node.now = scene.step * self._scenario.dt
            node.sense(sensing)
            view = node.programs[0].view()
            view.port = _NoRadio()
            views[name] = view
        return views

    def _actuate(self, name: str, command: Command) -> Actuation:
        """Pass a command through a CAV's lane tracking, safety filter and limits."""
        node = self._nodes[name]
        node.programs[0].object.command = command
        try:
            node.call(CONTROL)
        except RunError as error:
            place = f"{name} at {node.now:.6g} s"
            raise InputError(f"the policy's command for {place}: {error.__cause__}") from None
        return Actuation(*unpack(node.answer))
