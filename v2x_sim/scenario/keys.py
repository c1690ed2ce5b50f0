"""The keys of a scenario. Each docstring is that key's entry in the manual."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    ValidationInfo,
    field_validator,
    model_serializer,
    model_validator,
)
from pydantic.functional_validators import ModelWrapValidatorHandler

from v2x_sim.scenario import settings
from v2x_sim.scenario.step_defaults import observation_at, online_at
from v2x_sim.scenario.sumo import REPLACED, Sumo, with_sumo_defaults
from v2x_sim.scenario.table import PLUGIN, AnyCase, MethodName, Position, Table

MOST_VEHICLES = 5000
MOST_STEPS = 36_000
MOST_SUMO_STEPS = 864_000

Weights = list[Annotated[float, Field(gt=0, le=1e12)]]
TrackRow = Annotated[list[Position], Field(min_length=5, max_length=5)]
_ROAD_LAGS = 0.2, 0.05  # s: those of nuPlan's vehicle


class LaneChange(Table):
    """One change of lane, along a quintic."""

    to: int = Field(ge=0)
    """The target lane."""
    start_x: Position
    """Where the change begins, m."""
    length: float = Field(ge=1, le=1e4)
    """The distance that it takes, m."""


class Limits(Table):
    """What a vehicle can do. The defaults are the paper's Table III."""

    max_speed: float = Field(default=20.0, gt=0, le=100)
    """m/s."""
    max_acceleration: float = Field(default=2.0, gt=0, le=20)
    """m/s^2."""
    max_braking: float = Field(default=8.0, gt=0, le=20)
    """m/s^2, as a positive number."""
    max_steering_deg: float = Field(default=33.0, gt=0, le=60)
    """Front wheel angle to either side, degrees."""
    max_lateral_acceleration: float = Field(default=4.0, gt=0, le=1000)
    """Bounds v^2 tan(steering) / length, m/s^2. The paper has no such limit."""


class VehicleEntry(Table):
    """One vehicle."""

    id: str = Field(min_length=1, max_length=64)
    """A name of its own."""
    kind: Annotated[Literal["hv", "cav"], AnyCase]
    """`hv`: driven by a human. `cav`: connected and automated."""
    lane: int = Field(ge=0)
    """The lane in which it starts."""
    x: Position
    """Where its centre starts, m."""
    speed: float = Field(ge=0)
    """Its initial speed, m/s."""
    y: Position | None = None
    """Where its centre starts across the road, m. Default: at its lane's centre."""
    heading: float = Field(default=0.0, ge=-1, le=1)
    """Its initial heading, rad, positive to the left. Only for a vehicle that steers."""
    style: Annotated[Literal["pose", "velocity", "comfort"], AnyCase]
    """Its driving style, which everyone can see."""
    weights: Weights | None = None
    """Its true, private weights: (x, v, a), or for a lane changer (x, y, v, heading, a, steering).
    Only their ratios matter, up to 1e4. Default: its style's."""
    assumed_weights: Weights | None = None
    """A human's weights as the CAVs first assume them. Default: its style's."""
    desired_speed: float | None = Field(default=None, ge=0)
    """The speed of its reference, m/s. Default: `speed`."""
    lane_change: LaneChange | None = None
    """Default: it keeps its lane."""
    length: float = Field(default=3.63, ge=1, le=30)
    """Body length and wheelbase, m."""
    width: float = Field(default=1.85, ge=0.3, le=4)
    """Body width, m."""
    limits: Limits = Limits()
    """Its limits."""
    time_gap: float = Field(default=0.0, ge=0, le=5)
    """The time that it likes to keep to a vehicle ahead or merging in, s. 0: none, as in the
    paper."""
    gap_weight: float = Field(default=0.02, ge=1e-4, le=10)
    """Weight of the squared shortfall from that gap, beside weights of unit length."""
    assumed_time_gap: float | None = Field(default=None, ge=0, le=5)
    """If set, a human's time gap is private: the CAVs start from this value and learn it."""
    assumed_desired_speed: float | None = Field(default=None, ge=0, le=100)
    """If set, a human's desired speed is private: the CAVs start from this value and learn it."""
    driver: Annotated[str, AnyCase] = Field(
        default="game", pattern=f"^(game|idm|yielding|erratic|recorded|{PLUGIN})$"
    )
    """How a human drives: by its perceived `game`, by `idm`, by that and `yielding` to one whose
    lane ends, as an `erratic` driver who brakes and changes lane unannounced, along its `recorded`
    track, or by your own `module:Class`."""
    cooperation: float | None = Field(default=None, ge=0, le=1)
    """For `driver = "yielding"`: it lets in one whose time to the merge point is below this share
    of its own. Default: drawn evenly from the seed and its id."""
    method: MethodName | None = None
    """What drives this CAV. Default: `control.method`."""
    track: list[TrackRow] | None = Field(default=None, min_length=2)
    """For `driver = "recorded"`: rows of time (s), x, y, speed and heading, interpolated linearly.
    The vehicle is on the road only between the first time and the last. `x` and `speed` default
    to the first row's."""

    @model_validator(mode="before")
    @classmethod
    def _start_on_the_track(cls, data: Any) -> Any:
        track = data.get("track") if isinstance(data, dict) else None
        if track is None:
            return data
        first = track[0] if isinstance(track, list) and track else None
        if not isinstance(first, list) or len(first) != 5:
            raise ValueError("track: should be rows of time, x, y, speed and heading")
        return {"x": first[1], "speed": first[3], **data}


class Obstacle(Table):
    """Something that stays put, such as a broken-down car or road works."""

    id: str | None = Field(default=None, min_length=1, max_length=64)
    """A name of its own. Default: `obstacle 1`, `obstacle 2` and so on."""
    lane: int | None = Field(default=None, ge=0)
    """The lane on whose centre it stands. Give this or `y`."""
    y: Position | None = None
    """Its centre across the road, m."""
    x: Position
    """Its centre along the road, m."""
    length: float = Field(default=3.63, ge=0.1, le=2000)
    """m. A long one acts as a row of parts, named `ID, part 2` and so on after the first."""
    width: float = Field(default=1.85, ge=0.1, le=40)
    """m. One wider than a lorry is cut into parts across too."""


class ScenarioKeys(Table):
    """A scenario whose keys have been checked one by one, but not against each other."""

    format: Literal[1, 2, 3] = 3
    """Version of the file format. Files of versions 1 and 2 open unchanged."""
    name: str = Field(default="", max_length=200)
    """A title."""
    mode: Annotated[Literal["offline", "online"], AnyCase]
    """`offline`: learn from one whole recorded interaction, then plan it again. `online`: learn,
    predict and plan stage by stage."""
    cognition: Annotated[Literal["level0", "level1", "level2"], AnyCase] = "level2"
    """`level2`: CAVs model the human's view. `level1`: they do not, and learn nothing. `level0`:
    one game, all weights and states known."""
    steps: int = Field(ge=2, le=MOST_SUMO_STEPS)
    """Steps to drive (the paper's T - 1): at most 120 offline, and 36,000 without `sumo`. With
    `sumo` the default is the configuration's duration, or else to go on until the road is empty."""
    dt: float = Field(default=0.1, ge=0.01, le=0.5)
    """Length of a step, s. The defaults of the keys that are counted in steps follow it."""
    seed: int = Field(default=0, ge=0, lt=2**63)
    """Seeds the sensors, the channel and generated traffic."""
    road: settings.Road
    control: settings.Control = settings.Control()
    online: settings.Online = Field(default=settings.Online(), validate_default=True)
    observation: settings.Observation = Field(default=settings.Observation(), validate_default=True)
    sensors: settings.Sensors = settings.Sensors()
    channel: settings.Channel = settings.Channel()
    protocol: settings.Protocol = settings.Protocol()
    clock: settings.Clock = settings.Clock()
    roadside: settings.Roadside = settings.Roadside()
    solver: settings.Solver = settings.Solver()
    learning: settings.Learning = settings.Learning()
    drivers: settings.Drivers = settings.Drivers()
    safety: settings.Safety = settings.Safety()
    certificate: settings.Certificate = settings.Certificate()
    log: settings.Log = settings.Log()
    cluster: settings.Cluster = settings.Cluster()
    sumo: Sumo | None = None
    vehicles: list[VehicleEntry] = Field(max_length=MOST_VEHICLES)
    obstacles: list[Obstacle] = Field(default=[], max_length=MOST_VEHICLES)

    @model_validator(mode="wrap")
    @classmethod
    def _apply_sumo(cls, data: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        if not isinstance(data, dict) or data.get("sumo") is None:
            return validate(data)
        scenario = validate(with_sumo_defaults(data, MOST_SUMO_STEPS))
        if "steps" not in data:  # so that they follow a later change of `dt` or `sumo.config`
            scenario.model_fields_set.discard("steps")
        return scenario

    # In these two, `dt` is absent if it was refused.
    @field_validator("online")
    @classmethod
    def _time_stages(cls, table: settings.Online, info: ValidationInfo) -> settings.Online:
        return online_at(table, info.data["dt"]) if "dt" in info.data else table

    @field_validator("observation")
    @classmethod
    def _time_history(
        cls, table: settings.Observation, info: ValidationInfo
    ) -> settings.Observation:
        return observation_at(table, info.data["dt"]) if "dt" in info.data else table

    @model_serializer(mode="wrap")
    def _leave_out_what_sumo_replaces(self, dump: Any) -> Any:
        return {k: v for k, v in dump(self).items() if not (self.sumo and k in REPLACED)}

    @property
    def horizon(self) -> int:
        """Steps that a game plans."""
        return self.online.lookahead_steps if self.mode == "online" else self.steps

    @property
    def stage_steps(self) -> int:
        """Steps that a stage drives."""
        return self.online.stage_steps if self.mode == "online" else self.steps

    @property
    def methods(self) -> list[str]:
        """Every method that drives a CAV in this run, or may come to, in order of name."""
        if self.sumo:
            return sorted({self.control.method, *self.sumo.methods.values()})
        cavs = [entry for entry in self.vehicles if entry.kind == "cav"]
        return sorted(
            {entry.method or self.control.method for entry in cavs} or {self.control.method}
        )

    @property
    def rules(self) -> str:
        """`safety.rules`, with its default resolved."""
        return self.safety.rules or ("road" if self.safety.zone == "bodies" else "paper")

    @property
    def plans_on_road(self) -> bool:
        """Whether CAVs drive by the road planner, and not by the paper's game."""
        as_in_the_paper = self.cognition == "level0" or not (self.safety.stopping or self.sumo)
        return self.rules == "road" and not as_in_the_paper

    @property
    def lags(self) -> tuple[float, float]:
        """The lags of a CAV's acceleration and steering, s, with their defaults resolved."""
        along, across = _ROAD_LAGS if self.plans_on_road else (0.0, 0.0)
        control = self.control
        return (
            along if control.acceleration_lag is None else control.acceleration_lag,
            across if control.steering_lag is None else control.steering_lag,
        )

    @property
    def human_noise_std(self) -> float:
        """The noise through which humans see, m."""
        if self.mode == "offline" or self.cognition == "level0":
            return 0.0
        given = self.observation.human_noise_std
        return self.observation.noise_std if given is None else given
