"""A CAV's node, which holds all of that vehicle's software. Its true weights never leave it."""

from dataclasses import replace

from v2x_sim.agents.cav.blind_spots import BlindSpots
from v2x_sim.agents.cav.loading import load_safety_filter
from v2x_sim.agents.cav.onboard import OnBoard
from v2x_sim.control import Command
from v2x_sim.methods import Method
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.codec import builder, pack, unpack
from v2x_sim.network.method_node import MethodNode, Program
from v2x_sim.network.setups import CavSetup, NodeSetup
from v2x_sim.network.steps import CONTROL

# What a method may announce of its vehicle. The rest is not its to choose.
_WISHES = (
    *("style", "lane_y", "target_y", "change_start", "change_length"),
    *("desired_speed", "time_gap", "max_lateral_acceleration"),
)


class CavNode(MethodNode):
    """Runs one `Controller`, and turns its commands into what the actuators do."""

    def __init__(self, setup: NodeSetup) -> None:
        super().__init__(setup)
        load_safety_filter()
        settings = builder(CavSetup)(unpack(setup.settings))
        (method,) = setup.methods
        pilot = settings.pilot
        controller = Method.load(method, setup.plugins, pilot.road).controller
        self.programs.append(Program(self, method, controller, settings))
        # A method's own check does not know of a lag.
        filters_itself = getattr(controller, "filters_itself", False) and not pilot.acceleration_lag
        self._on_board = OnBoard(pilot, settings.safety_filter and not filters_itself, setup.dt)
        minds = settings.safety_filter and setup.beacons.has_blind_spots
        trusts_plans = method == "game" and not (pilot.road or setup.beacons.rsus_track)
        self._blind_spots = BlindSpots(trusts_plans) if minds else None

    def call(self, hook: str) -> None:
        """Make one of the coordinator's calls, and keep the answer for it."""
        (program,) = self.programs
        returned = program.run(hook)
        with program.blamed():
            if hook == CONTROL:
                if self._blind_spots and isinstance(returned, Command):
                    pending = self._on_board.actuators.pending(self.vehicle)
                    returned = self._blind_spots.guard(
                        returned, self.vehicle, self.state, self.sight, pending
                    )
                self.answer = pack(self._on_board.actuate(returned, self))
                self.acceleration = self._on_board.actuators.acceleration
            elif returned is not None:
                self.answer = pack(self._announced(returned))

    def _announced(self, wished: Vehicle) -> Vehicle:
        if not isinstance(wished, Vehicle):
            raise TypeError(f"open_stage should return a Vehicle or None, not {wished!r:.40}")
        return replace(self.vehicle, **{name: getattr(wished, name) for name in _WISHES})
