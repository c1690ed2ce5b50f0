"""The simulated human under road rules: a driver drawn from the fitted population.

At each step it reacts to what it sees by the road terms, and an unexplained acceleration is added,
which fades as its present acceleration does. Once a stage it solves the game that it perceives,
and for that stage it adds what the game asks beyond its speed profile, and steers as the game says.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from v2x_sim.agents.human.game_driver import Intention, solve_perceived
from v2x_sim.drivers.perception import from_here, in_conflict, others_in_game
from v2x_sim.drivers.population import typical_of
from v2x_sim.drivers.situation import (
    ACCELERATION,
    COLUMNS,
    IN_LANE,
    RECENT_SPEED,
    WOBBLE,
    Situations,
    attended,
    motion_of,
    situation_of,
)
from v2x_sim.drivers.speed_profile import STANDING, courses, speed_profile
from v2x_sim.drivers.traits import PERSONAL, TRAITS, decode
from v2x_sim.game.rules import Player, Rules
from v2x_sim.model.arrays import HEADING, SPEED, STEERING, Array, X, Y
from v2x_sim.model.dynamics import roll_out
from v2x_sim.model.reference import reference_path
from v2x_sim.model.steering import steer_toward, within_limits
from v2x_sim.model.vehicle import Vehicle

_WISH = list(TRAITS).index("speed_wish")
_TIME_GAP = list(TRAITS).index("time_gap")
_MOST_WISH = 10.0  # m/s above or below its speed
_SPEEDING = 1.0  # m/s above its desired speed that the traffic may draw it
_FREE_FROM = 1.5  # wanted gaps ahead, from which its own desired speed begins to count
_FREE_AT = 4.0  # wanted gaps ahead, at which it counts in full
_FULL_NOISE = 3.0  # m/s, below which its noise fades out
_GLANCE = 1.0  # s that it looks ahead at each step


class RoadHuman:
    """A human with traits of its own. The first four arguments are those of `Human`.

    Args:
        random: The stream that its traits and its noise are drawn from.
        variety: The factor on how far its traits lie from the population's.
        noise: The standard deviation of its unexplained acceleration, in m/s^2.
    """

    def __init__(
        self,
        vehicle: Vehicle,
        weights: Array,
        rules: Rules,
        method: str,
        random: np.random.Generator,
        variety: float,
        noise: float,
    ) -> None:
        self._vehicle = vehicle
        self._weights = weights
        self._rules = rules
        self._method = method
        self._random = random
        self._noise = noise
        spreads = np.array([trait.personal for trait in TRAITS.values()])
        if vehicle.time_gap:
            spreads[_TIME_GAP] = 0.0
        draw = np.clip(random.standard_normal(len(spreads)), -2.5, 2.5)
        self._parameters = typical_of(vehicle) + variety * spreads * draw
        self._values = dict(zip(TRAITS, decode(TRAITS, self._parameters).tolist(), strict=True))
        self._motions: dict[str, Array] = {}  # of everyone, when it last looked
        self._acceleration = 0.0  # its last, without what a game added
        self._added = np.zeros((0, 2))

    def intend(
        self, public: Mapping[str, Vehicle], seen: Mapping[str, Array], driven: int
    ) -> Intention:
        """Return its plan for this stage. The arguments are those of `Human.intend`."""
        me = self._vehicle
        rules = self._rules
        motions = self._look({name: (public[name], s) for name, s in seen.items() if name != me.id})
        own, situation = self._situation(seen[me.id], motions, rules.steps)
        profile = speed_profile(self._parameters[None, None], situation)[0, 0]
        record = from_here(replace(me, time_gap=0.0), seen[me.id])
        player = Player(record, seen[me.id], pace=profile)
        others = others_in_game(me, own, public, motions, self._parameters, rules.steps)
        traits = dict(list(self._values.items())[:PERSONAL])
        traits["speed_wish"] = self._parameters[_WISH]
        controls = np.column_stack([profile, 0 * profile])
        self._added = np.zeros((0, 2))
        believed = {me.id: roll_out(me, seen[me.id], controls)}
        minded = attended(own, np.array(list(motions.values())).reshape(-1, COLUMNS))
        for row, course in zip(minded, courses(self._parameters, situation)[0], strict=False):
            believed[list(motions)[row]] = course * [1.0, 1.0, 1.0, 0.0]
        intention = Intention(controls, believed)
        if me.changes_lane or in_conflict(player, others, rules):
            players = [player, *others]
            _, intention = solve_perceived(players, me.id, self._weights, rules, self._method)
            if not intention.failure:
                self._added = intention.controls - controls
        return replace(intention, traits=traits, pace=profile)

    def control(self, into_stage: int, state: Array, others: list[tuple[Vehicle, Array]]) -> Array:
        """Return the acceleration in m/s^2 and the steering in rad. Call it once at every step.

        Args:
            into_stage: How many steps have passed since `intend`.
            state: Its own state, shape (4,).
            others: The vehicles that it sees, each with its state.
        """
        me = self._vehicle
        x, y, speed, _ = state.tolist()
        self._motions = self._look({other.id: (other, s) for other, s in others if s[X] > x})
        _, situation = self._situation(state, self._motions, max(round(_GLANCE / me.dt), 2))
        profile = speed_profile(self._parameters[None, None], situation)[0, 0]
        # A speed profile starts at the present acceleration, unless a limit cuts that short.
        wanted = profile[1] if profile[0] >= self._acceleration - 1e-9 else min(profile[:2])
        kick = np.sqrt(-np.expm1(-2.0 * me.dt / self._values["persistence"]))
        wanted += kick * self._noise * min(speed / _FULL_NOISE, 1) * self._random.standard_normal()
        wanted = min(wanted, max(me.desired_speed + _SPEEDING - speed, -1.0))
        added = np.zeros(2)
        if into_stage < len(self._added):
            added = self._added[into_stage]
        elif me.changes_lane:
            line = reference_path(from_here(me, state), np.array([x]))[0][0]
            added[STEERING] = steer_toward(me, line - y, speed, state[HEADING])
        self._acceleration = float(within_limits(me, state, wanted, 0.0)[0])
        return within_limits(me, state, wanted + added[0], added[STEERING])

    def _look(self, others: Mapping[str, tuple[Vehicle, Array]]) -> dict[str, Array]:
        """Return each vehicle's motion, from its state now and its motion one step ago."""
        return {
            name: motion_of(vehicle, state, self._motions.get(name), vehicle.dt)
            for name, (vehicle, state) in others.items()
        }

    def _situation(
        self, state: Array, motions: Mapping[str, Array], steps: int
    ) -> tuple[Array, Situations]:
        """Return its own motion and its situation, and set its wish for speed by the room ahead."""
        me = self._vehicle
        values = self._values
        own = motion_of(me, state)
        rows = np.array(list(motions.values())).reshape(-1, COLUMNS)
        situation = situation_of(own, rows, steps, me.dt)
        # It knows its own mind, so the guesses about a stranger who stands or brakes are ruled out.
        known = self._acceleration, own[SPEED] + STANDING, 1e3
        situation.own[0, [ACCELERATION, RECENT_SPEED, WOBBLE]] = known
        ahead = situation.others[0]
        gap = np.min(
            ahead[:, X] - own[X], where=np.abs(ahead[:, Y] - own[Y]) < IN_LANE, initial=1e4
        )
        room = (gap - me.length) / (values["standstill_gap"] + values["time_gap"] * own[SPEED])
        free = min(max((room - _FREE_FROM) / (_FREE_AT - _FREE_FROM), 0.0), 1.0)
        self._parameters[_WISH] = np.clip(
            me.desired_speed - own[SPEED], -_MOST_WISH, free * _MOST_WISH
        )
        return own, situation
