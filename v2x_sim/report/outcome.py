"""A run in words: its verdicts, its headline figures, and what went wrong when."""

from collections.abc import Iterator
from typing import Any, NamedTuple
from zlib import crc32

import numpy as np

from v2x_sim.report.replay import Replay
from v2x_sim.report.traffic_figures import headlines
from v2x_sim.results.schema import SAFETY_CHECK
from v2x_sim.results.wording import INCIDENTS, incident_detail, measures_in_words, reasons_in_words

_NONE = "\N{EN DASH}"


class Event(NamedTuple):
    """Something that a reader should look at."""

    step: int
    kind: str
    who: list[str]
    detail: str


def verdicts(replay: Replay) -> list[tuple[bool, str]]:
    """Return whether each claim about the run holds, and its wording."""
    result = replay.result
    claims = [(result.safe, "safe"), (result.converged, "converged"), (result.arrived, "arrived")]
    return [(holds, claim.capitalize() if holds else f"Not {claim}") for holds, claim in claims]


def remarks(replay: Replay) -> list[str]:
    """Return the sentences under the verdicts: why one is false, and the result's notes."""
    result = replay.result
    return [*reasons_in_words(result), *(f"Note: {note}" for note in result.notes)]


def description(replay: Replay) -> str:
    """Return one line on what was run."""
    scenario = replay.scenario
    kinds = [vehicle.kind for vehicle in replay.vehicles.values()]
    if scenario.sumo:
        used = [scenario.control.method, *scenario.sumo.methods.values()]
    else:
        used = [vehicle.method for vehicle in replay.vehicles.values() if vehicle.kind == "cav"]
    methods = " and ".join(dict.fromkeys(used))
    settings: list[str] = [scenario.mode]
    if "game" in used or not used:
        settings += [scenario.cognition, scenario.solver.method]
    if set(used) - {"game"} and not scenario.sumo:
        settings.append(f"driven by {methods}")
    parts = [
        f"{_count(kinds.count('cav'), 'CAV')} and {_count(kinds.count('hv'), 'human')}",
        f"{replay.duration:g} s in {_count(len(replay.paths), 'stage')}",
        ", ".join(settings),
        f"seed {scenario.seed}",
        f"{replay.result.backend} back end",
    ]
    if (sumo := scenario.sumo) and (traffic := replay.result.traffic):
        share = ", ".join(sumo.cav_types) or f"{sumo.cav_share:.0%}"
        driver = methods if sumo.controller == "game" else sumo.controller
        parts[:2] = [
            f"SUMO, {share} CAVs ({driver})",
            f"{traffic.steps * scenario.dt:g} s",
        ]
    return " \N{MIDDLE DOT} ".join(parts)


def figures(replay: Replay) -> list[tuple[str, str]]:
    """Return the headline figures as label and text. All come straight from the result."""
    stages = replay.result.stages
    certificate = replay.result.certificate
    papers = [human for human in stages[-1].humans.values() if not human.intents]
    last = [human.weight_error for human in papers if human.weight_error is not None]
    squares = [(h.position_rms**2, s.steps) for s in stages for h in s.humans.values()]
    rms = (sum(q * n for q, n in squares) / sum(n for _, n in squares)) ** 0.5 if squares else None
    games = [game for stage in stages for game in stage.games]
    sent = sum(game.messages for game in games)
    lost = sum(game.lost for game in games)
    wall = np.median([stage.total.wall_ms for stage in stages])
    equilibrium = {True: "yes", False: "no", None: "not checked"}
    measures = [
        (label, (text or _NONE).replace("^2", "\N{SUPERSCRIPT TWO}").replace("^3", "\u00b3"))
        for label, text in measures_in_words(replay.result.measures)
    ]
    if replay.result.traffic:
        return [*headlines(replay.result), *measures]
    mean = " (mean)" if len(last) > 1 else ""
    return [
        ("Least clearance", _least_clearance(replay)),
        ("Prediction error, rms", _NONE if rms is None else f"{rms:.3f} m"),
        ("Final weight error", f"{np.mean(last):.3f}{mean}" if last else _NONE),
        ("Median stage", f"{wall:,.0f} ms" if wall else _NONE),
        ("Game messages lost", f"{lost:,} of {sent:,}" if games else _NONE),
        ("Hyper Nash equilibrium", equilibrium[certificate.hyper_nash if certificate else None]),
        *measures,
    ]


def events(replay: Replay) -> list[Event]:
    """Return every incident, fallback and failed game, in order of time."""
    return sorted([*_incidents(replay), *_failures(replay)], key=lambda event: event.step)


def differences(first: Replay, second: Replay) -> list[tuple[str, str, str]]:
    """Return each key in which two scenarios differ, with its two values."""
    one, two = (dict(_flat(_settings(replay))) for replay in (first, second))
    keys = (key for key in one | two if one.get(key) != two.get(key))
    return [(key, one.get(key, _NONE), two.get(key, _NONE)) for key in keys]


def _least_clearance(replay: Replay) -> str:
    stages = replay.result.stages
    near = [stage.least_clearance for stage in stages if stage.least_clearance is not None]
    if not near:
        return _NONE
    tolerated = round(min(near), 3) < 0 and not replay.result.zone_entries
    remark = " (tolerated)" if tolerated else ""
    return f"{min(near):z.3f} m{remark}".replace("-", "\N{MINUS SIGN}")


def _incidents(replay: Replay) -> Iterator[Event]:
    result = replay.result
    dt = replay.scenario.dt
    for kind, label in INCIDENTS.items():
        for incident in getattr(result, kind):
            detail = incident_detail(kind, incident, dt)
            yield Event(incident.first_step, label.capitalize(), incident.vehicles, detail)
    for back in result.fallbacks:
        if back.action == SAFETY_CHECK:
            yield Event(back.step, "Safety check", [back.vehicle], back.reason)
        else:
            yield Event(back.step, "Fallback", [back.vehicle], f"on {back.action}: {back.reason}")
    deadlocked = {name for incident in result.deadlocks for name in incident.vehicles}
    for vehicle in result.vehicles:
        if not vehicle.arrived and vehicle.id not in deadlocked:
            detail = "ended away from its target lane's centre"
            yield Event(replay.scenario.steps, "Not arrived", [vehicle.id], detail)


def _failures(replay: Replay) -> Iterator[Event]:
    for stage in replay.result.stages:
        for game in (game for game in stage.games if not game.converged):
            who = list(dict.fromkeys(n for names in game.conflicts for n in names)) or game.players
            yield Event(stage.first_step, "Failed game", who, f"{game.name}: {game.failure}")
        for name, human in stage.humans.items():
            if not human.converged:
                yield Event(stage.first_step, "Failed game", [name], human.note)
        if stage.reduced_margin:
            detail = "the plan had no room for the whole margin around humans"
            yield Event(stage.first_step, "Reduced margin", stage.reduced_margin, detail)


def _settings(replay: Replay) -> dict[str, Any]:
    settings = replay.scenario.model_dump()
    settings["vehicles"] = {entry.pop("id"): entry for entry in settings.get("vehicles", [])}
    for entry in settings["vehicles"].values():
        if entry["track"]:
            entry["track"] = (
                f"{len(entry['track'])} rows, CRC {crc32(str(entry['track']).encode())}"
            )
    return settings


def _flat(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        elif value is not None:
            yield prefix + key, str(value)


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"
