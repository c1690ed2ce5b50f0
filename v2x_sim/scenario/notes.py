"""What a reader should know of a valid scenario's timing. docs/scenario.md has the measurements."""

from itertools import pairwise
from math import isclose
from pathlib import Path

from v2x_sim.scenario.schema import Scenario
from v2x_sim.scenario.settings import MOST_HORIZON_STEPS
from v2x_sim.scenario.step_defaults import LOOKAHEAD_SECONDS, STAGE_SECONDS
from v2x_sim.scenario.sumo import read_configuration

_LONGEST_STEP = 0.2  # s
_LONGEST_STAGE = 3.6  # s
_SHORTEST_LOOKAHEAD = 3.0  # s
_LEAST_BEYOND_STAGE = 0.6  # s by which a game should see past the end of its stage
_SUMO_STEP = 1.0  # s, where a configuration names none
_OF_THE_PAPERS_GAME = (
    ("clock", "lead_ms"),
    *(("safety", key) for key in ("margin", "risk", "guard", "finish_changes")),
)


def scenario_notes(scenario: Scenario) -> list[str]:
    """Return a note on each setting that puts safety at risk or changes what the figures mean.

    Each note is made of whole sentences, and names the key and what follows from it. Raises
    InputError if the scenario's SUMO configuration cannot be read.
    """
    notes = [_sumo_step(scenario)]
    if _has_cavs(scenario):
        notes += [_long_step(scenario), _close_start(scenario)]
        if scenario.plans_on_road:
            notes += _without_effect(scenario)
        elif scenario.mode == "online":
            notes += [_long_stage(scenario), _short_lookahead(scenario), _blind_end(scenario)]
    return [note for note in notes if note]


def _has_cavs(scenario: Scenario) -> bool:
    """Return whether our own nodes drive any vehicle."""
    sumo = scenario.sumo
    if sumo:
        return sumo.controller == "game" and bool(sumo.cav_share or sumo.cav_types)
    return any(entry.kind == "cav" for entry in scenario.vehicles)


def _without_effect(scenario: Scenario) -> list[str | None]:
    """Name each key of the paper's game that is set, and that the road planner does not use."""
    if "game" not in scenario.methods:
        return []
    notes: list[str | None] = []
    for table, key in _OF_THE_PAPERS_GAME:
        settings = getattr(scenario, table)
        if getattr(settings, key) != type(settings).model_fields[key].default:
            notes.append(f"{table}.{key} has no effect on the CAVs' plans under road rules.")
    if scenario.solver.method == "joint":
        notes.append(
            "solver.method = joint holds only for the games that humans perceive. Under road "
            "rules the CAVs' own plans still come from prices."
        )
    return notes


def _seconds(steps: int, scenario: Scenario) -> float:
    return round(steps * scenario.dt, 6)


def _long_step(scenario: Scenario) -> str | None:
    if scenario.dt <= _LONGEST_STEP:
        return None
    return (
        f"dt = {scenario.dt:g} s is too long to be safe. A CAV reacts only once a step, and with "
        f"steps over {_LONGEST_STEP:g} s it may enter a safety zone or fail to change lane."
    )


def _close_start(scenario: Scenario) -> str | None:
    """Name the first CAV that would cover the gap between the bumpers in less than one step."""
    present = [entry for entry in scenario.vehicles if not entry.track or entry.track[0][0] <= 0]
    present.sort(key=lambda entry: (entry.lane, entry.x))
    for follower, leader in pairwise(present):
        if follower.kind != "cav" or follower.lane != leader.lane:
            continue
        gap = leader.x - follower.x - (leader.length + follower.length) / 2
        if 0 < gap < follower.speed * scenario.dt:
            return (
                f"dt = {scenario.dt:g} s is longer than the {gap / follower.speed:.2f} s by which "
                f"{follower.id!r} starts behind {leader.id!r}. It may brake hard at once, and be "
                "hit from behind."
            )
    return None


def _long_stage(scenario: Scenario) -> str | None:
    steps = scenario.online.stage_steps
    seconds = _seconds(steps, scenario)
    if seconds <= _LONGEST_STAGE:
        return None
    return (
        f"online.stage_steps = {steps} makes a stage last {seconds:g} s, against the usual "
        f"{STAGE_SECONDS:g} s. CAVs drive that long on one prediction, which may be unsafe."
    )


def _short_lookahead(scenario: Scenario) -> str | None:
    steps = scenario.online.lookahead_steps
    seconds = _seconds(steps, scenario)
    if seconds >= _SHORTEST_LOOKAHEAD:
        return None
    note = (
        f"online.lookahead_steps = {steps} looks only {seconds:g} s ahead, against the usual "
        f"{LOOKAHEAD_SECONDS:g} s. CAVs see conflicts late, and may leave lane changes unfinished."
    )
    if steps == MOST_HORIZON_STEPS:
        note += " No game plans more steps, so only a longer dt looks further."
    return note


def _blind_end(scenario: Scenario) -> str | None:
    online = scenario.online
    beyond = _seconds(online.lookahead_steps - online.stage_steps, scenario)
    if beyond >= _LEAST_BEYOND_STAGE:
        return None
    return (
        f"online.lookahead_steps = {online.lookahead_steps} reaches {beyond:g} s past the end of a "
        f"stage of {online.stage_steps} steps. With less than {_LEAST_BEYOND_STAGE:g} s, a stage "
        "may end where a CAV can no longer keep out of a safety zone."
    )


def _sumo_step(scenario: Scenario) -> str | None:
    sumo = scenario.sumo
    if sumo is None:
        return None
    configuration = read_configuration(Path(sumo.config))
    name = configuration.path.name
    named_step = configuration.seconds("step-length")
    if isclose(named_step or _SUMO_STEP, scenario.dt):
        return None
    if named_step:
        cause = f"since sumo.step_length replaces the {named_step:g} s of {name}"
    else:
        cause = f"though {name} names no step-length, which means {_SUMO_STEP:g} s to plain SUMO"
    no_cavs = "'sumo.cav_types=[]'" if sumo.cav_types else "sumo.cav_share=0"
    return (
        f"SUMO runs in steps of dt = {scenario.dt:g} s, {cause}. This alone changes the "
        f"figures. The fair baseline is this scenario with `--set {no_cavs}`, or plain `sumo` "
        f"with `--step-length {scenario.dt:g}`."
    )
