"""Scoring a run in SUMO stage by stage, with nothing kept that grows with its length."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from v2x_sim.launch.scoring.contacts import attribute
from v2x_sim.launch.scoring.measures import Trajectories, gaps, measure
from v2x_sim.launch.scoring.safety import SafetyRecord
from v2x_sim.launch.scoring.scorer import score_stage
from v2x_sim.launch.scoring.stage import StageFacts
from v2x_sim.launch.worlds.interface import Outcome
from v2x_sim.launch.worlds.sumo.incident_log import IncidentLog
from v2x_sim.launch.worlds.sumo.motion import Frame, SumoWorld
from v2x_sim.model.arrays import ACCELERATION, SPEED, Array
from v2x_sim.model.full_space import strategy
from v2x_sim.model.styles import typical_weights
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.results.schema import Measures
from v2x_sim.results.stages import StageRecord, Track
from v2x_sim.scenario.fleet import Fleet
from v2x_sim.scenario.schema import Scenario

_JUDGED = {"zone": "zone_entries", "contact": "contacts", "limit": "limit_violations"}
_GAP_BIN, _GAP_BINS = 0.01, 15_000  # s, and their number: the median time gap is read off these


class SumoScorer:
    """It counts the games, and enters each stage's incidents and fallbacks in the `log`."""

    def __init__(self, scenario: Scenario, world: SumoWorld, log: IncidentLog) -> None:
        self._scenario = scenario
        self._world = world
        self._log = log
        self.games = 0
        self.failed_games = 0
        self.all_planned = True
        self.tracks: dict[str, Array] = {}  # each human's last stage, for the sensor
        self._worst: dict[str, float] = {}
        self._time_gaps = np.zeros(_GAP_BINS, dtype=int)

    def score(self, outcome: Outcome, detailed: bool) -> StageRecord:
        """Judge the stage just driven. Only a `detailed` record holds its vehicles."""
        world, first = self._world, outcome.first_step
        users = {name: user for frame in world.frames for name, user in frame.users.items()}
        records = {name: user.vehicle for name, user in users.items()} | world.records
        images = {name for name, user in users.items() if user.image}
        steps = world.step - first
        recent = _trajectories(records, world.frames, steps)
        names, present = list(records), recent.present[:, -steps - 1 :]
        states, controls = recent.states[:, -steps - 1 :], recent.controls[:, -steps:]
        facts = StageFacts(
            first,
            dict(zip(names, states, strict=True)),
            dict(zip(names, controls, strict=True)),
            outcome.report,
            outcome.ledger,
            outcome.plans,
            {},
            {name: (track, self.tracks[name]) for name, track in outcome.observed.items()},
            dict(zip(names, present, strict=True)),
        )
        self.tracks = {
            name: strategy(facts.states[name], facts.controls[name])
            for name, vehicle in world.records.items()
            if vehicle.is_predicted and facts.present[name].all()
        }
        clearance = self._judge(records, facts, recent)
        weights = {n: typical_weights(v) for n, v in world.records.items() if v.kind == "cav"}
        fleet = Fleet(records, records, {}, weights)
        record = StageRecord(
            stage=score_stage(self._scenario, fleet, facts, steps, clearance),
            vehicles=[
                _track(records[name], name in users and users[name].equipped, facts)
                for name in names
                if detailed and facts.present[name].any() and name not in images
            ],
            **self._log.close_stage(outcome.fallbacks),
        )
        for name in images:  # the RSU predicts them too, but they are nobody of their own
            record.stage.humans.pop(name, None)
        if users:
            self._measure(recent, steps, [users[name] for name in names if name in users])
        self._count(record, bool(outcome.report.unplanned))
        return record

    def measures(self) -> Measures | None:
        """Return the worst over the CAVs while our nodes drove them, if they ever did."""
        worst, counts = dict(self._worst), self._time_gaps.cumsum()
        if counts[-1]:
            worst["median_time_gap"] = round(_GAP_BIN * np.searchsorted(counts, counts[-1] / 2), 2)
        return Measures(**worst) if worst else None

    def _judge(
        self, records: Mapping[str, Vehicle], facts: StageFacts, recent: Trajectories
    ) -> float | None:
        """Judge every pair with a CAV in it. What is between SUMO's drivers is SUMO's to count.

        Return the least clearance, m.
        """
        others = [name for name, vehicle in records.items() if vehicle.kind != "cav"]
        safety = SafetyRecord(records, self._scenario.safety.zone, recorded=others)
        least, first = None, facts.first_step
        if len(others) < len(records):
            least = safety.add(first, facts.states, facts.controls, facts.present)
        origin = self._world.step - recent.controls.shape[1]
        for kind, name in _JUDGED.items():
            for incident in safety.incidents(kind, from_the_start=True):
                if self._log.prolong(name, incident):
                    continue
                index = incident.first_step - origin
                together = np.logical_and.reduce([facts.present[n] for n in incident.vehicles])
                if kind == "zone" and incident.first_step == first + together.argmax():
                    continue  # it was inside as it came onto the road, or as it was taken over
                if kind != "limit":
                    found = attribute(incident.model_copy(update={"first_step": index}), recent)
                    incident = found.model_copy(update={"first_step": incident.first_step})
                incident.driven = [n for n in incident.vehicles if records[n].kind == "cav"]
                culprit = records[str(incident.caused_by)]
                state = facts.states[culprit.id][incident.first_step - first]
                self._log.add(name, self._log.placed(incident, state, culprit.length))
        return least

    def _measure(self, recent: Trajectories, steps: int, users: Sequence[Any]) -> None:
        """The users come first among the vehicles, and the lane ends after them."""
        count = len(users)
        moving = Trajectories(*(part[:count] for part in vars(recent).values()))
        stage = replace(
            moving, states=moving.states[:, -steps:], present=moving.present[:, -steps:]
        )
        collision, time_gap = gaps(stage)
        real = [i for i, user in enumerate(users) if not user.image]
        self._world.figures.note_times_to_collision([users[i] for i in real], collision[real])
        cavs = [i for i, vehicle in enumerate(moving.vehicles) if vehicle.kind == "cav"]
        if not cavs:
            return
        known = time_gap[cavs][np.isfinite(time_gap[cavs])]
        np.add.at(self._time_gaps, np.rint(known / _GAP_BIN).astype(int).clip(0, _GAP_BINS - 1), 1)
        driven, frames = moving.present.copy(), list(self._world.frames)
        for i in cavs:  # what SUMO's driver did before the handover is not theirs
            driven[i, :-1] &= [moving.vehicles[i].id in frame.controls for frame in frames[:-1]]
        (found,) = measure(replace(moving, present=driven), [cavs])
        for name, value in found.model_dump(exclude={"median_time_gap"}, exclude_none=True).items():
            worse = min if name.startswith("least") else max
            self._worst[name] = worse(value, self._worst.get(name, value))

    def _count(self, record: StageRecord, unplanned: bool) -> None:
        self.all_planned &= not unplanned
        self.games += len(record.stage.games)
        self.failed_games += sum(not game.converged for game in record.stage.games)


def _trajectories(
    records: Mapping[str, Vehicle], frames: Sequence[Frame], steps: int
) -> Trajectories:
    """Return the frames as arrays. The last `steps` steps are the stage, and those before are past.

    Whoever is absent keeps its nearest state.
    """
    shape = len(records), len(frames)
    states, present = np.zeros((*shape, 4)), np.zeros(shape, dtype=bool)
    index = {name: i for i, name in enumerate(records)}
    for k, frame in enumerate(frames):
        rows = [index[name] for name in frame.states]
        states[rows, k], present[rows, k] = np.reshape(list(frame.states.values()), (-1, 4)), True
    last_seen = np.maximum.accumulate(present * np.arange(shape[1]), axis=1)
    nearest = np.maximum(last_seen, present.argmax(axis=1)[:, None])
    states = np.take_along_axis(states, nearest[..., None], axis=1)
    controls = np.zeros((shape[0], shape[1] - 1, 2))
    dt = np.array([vehicle.dt for vehicle in records.values()])
    controls[..., ACCELERATION] = np.diff(states[..., SPEED]) / dt[:, None]
    for k, frame in enumerate(frames):
        for name, control in frame.controls.items():
            controls[index[name], k] = control
    past = np.broadcast_to(np.arange(shape[1] - 1) < shape[1] - 1 - steps, controls.shape[:2])
    return Trajectories(list(records.values()), states, controls, present, past)


def _track(vehicle: Vehicle, equipped: bool, facts: StageFacts) -> Track:
    first, last = np.flatnonzero(facts.present[vehicle.id])[[0, -1]].tolist()
    return Track(
        id=vehicle.id,
        kind=vehicle.kind,
        equipped=equipped,
        length=vehicle.length,
        width=vehicle.width,
        first_step=facts.first_step + first,
        states=facts.states[vehicle.id][first : last + 1].round(4).tolist(),
        controls=facts.controls[vehicle.id][first:last].round(4).tolist(),
    )
