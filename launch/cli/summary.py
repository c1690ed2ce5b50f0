"""A run's result in words: a table a stage, then what went wrong, then the verdict."""

import shlex
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import fmean

from v2x_sim.launch.cli.common import print_table, printable
from v2x_sim.launch.cli.learned import print_learned, variance_left
from v2x_sim.network.messages import RSU, is_numbered_rsu
from v2x_sim.network.reports import phase_of
from v2x_sim.report.traffic_figures import HEADINGS, headlines, journeys
from v2x_sim.results.radio import NEAR, radio_measures
from v2x_sim.results.schema import Result, StageResult
from v2x_sim.results.traffic_schema import TrafficResult
from v2x_sim.results.wording import (
    INCIDENTS,
    incident_in_words,
    measures_in_words,
    reasons_in_words,
)

_TIMED = ("learn", "predict", "plan")
_MOST_LINES = 8
_HEADERS = [
    "stage",
    "rounds\nl/p/p",
    *(f"{phase}\nms" for phase in _TIMED),
    "CAVs'\nshare",
    "stage\nms",
    "weight\nerror",
    "variance\nleft",
    "prediction\nerror, m",
    "least\nclearance, m",
]


def print_summary(result: Result, folder: Path, dt: float) -> None:
    """Print the summary of a run that was saved in `folder`, and whose step is `dt` seconds."""
    traffic = result.traffic
    size = f"{traffic.steps * dt:g} s in SUMO" if traffic else f"{len(result.vehicles)} vehicles"
    print(printable(f"{result.name or 'Scenario'}: {size}, {result.backend}"))
    print()
    if traffic:
        _print_traffic(result, traffic)
    else:
        _print_stages(result)
    print()
    if not traffic:
        print_learned(result)
    if result.measures:
        measures = [(label, text or "-") for label, text in measures_in_words(result.measures)]
        print_table(["Over all CAVs", ""], measures)
        print()
    by_stage = [_notes(result), _failures(result)]
    incidents = _incidents(result, dt)
    for lines in [incidents] if traffic else [*by_stage, incidents, _fallbacks(result)]:
        found = list(lines)
        for line in found[:_MOST_LINES]:
            print(printable(line))
        if len(found) > _MOST_LINES:
            print(f"... and {len(found) - _MOST_LINES} more, in result.json")
    for line in () if traffic else _network(result, dt):
        print(line)
    if result.certificate:
        print(_certificate(result))
    for note in result.notes:
        print(printable(f"Note: {note}"))
    print(printable(_verdict(result)))
    print(f"\nSaved in {printable(folder)}. To see it:")
    print(f"  v2x-sim report {printable(shlex.quote(str(folder)))} --open")


def _print_traffic(result: Result, traffic: TrafficResult) -> None:
    print_table([f"The last {traffic.measured:g} s", *HEADINGS[1:]], journeys(traffic))
    totals = traffic.totals
    rows = [
        *headlines(result),
        ("Failed games", f"{totals['failed_games']:,} of {totals['games']:,}"),
        ("Fallbacks and safety checks", f"{totals['fallbacks']:,}"),
        ("Speed of the run", f"{traffic.real_time_factor:.1f} times real time"),
    ]
    print()
    print_table(["Traffic", ""], rows)


def _print_stages(result: Result) -> None:
    """Print a row for each stage. A run in which no game is played has only two figures."""
    stages = list(enumerate(result.stages, 1))
    if any(stage.games or stage.humans for _, stage in stages):
        print_table(_HEADERS, [_row(number, stage) for number, stage in stages], left=0)
        print(f"\nThe CAVs' share of the planning's CPU time: {_cavs_share(result.stages)}")
    else:
        rows = [[number, f"{stage.air_bytes:,}", _clearance(stage)] for number, stage in stages]
        print_table([_HEADERS[0], "bytes on\nthe air", _HEADERS[-1]], rows, left=0)


def _clearance(stage: StageResult) -> str:
    return "-" if stage.least_clearance is None else f"{stage.least_clearance:.3f}"


def _row(number: int, stage: StageResult) -> list[object]:
    humans = list(stage.humans.values())
    weight_errors = [h.weight_error for h in humans if h.weight_error is not None and not h.intents]
    rounds = [
        max((g.rounds for g in stage.games if phase_of(g.name) == phase), default=0)
        for phase in _TIMED
    ]
    return [
        number,
        "/".join(map(str, rounds)),
        *(f"{stage.phases[phase].wall_ms:.1f}" for phase in _TIMED),
        _cavs_share([stage]),
        f"{stage.total.wall_ms:.1f}",
        f"{fmean(weight_errors):.3f}" if weight_errors else "-",
        variance_left(stage),
        f"{fmean(human.position_rms for human in humans):.3f}" if humans else "-",
        _clearance(stage),
    ]


def _cavs_share(stages: Sequence[StageResult]) -> str:
    """Return the CAVs' share of the CPU time that all nodes spent on planning in these stages."""
    whole = 0.0
    of_cavs = 0.0
    for stage in stages:
        for node, phases in stage.cpu_ms.items():
            whole += phases.get("plan", 0.0)
            if node != RSU and not is_numbered_rsu(node):
                of_cavs += phases.get("plan", 0.0)
    return f"{of_cavs / whole:.0%}" if whole else "-"


def _notes(result: Result) -> Iterator[str]:
    found: dict[str, list[tuple[int, str]]] = {}
    for number, stage in enumerate(result.stages, 1):
        for name, human in stage.humans.items():
            if human.note and human.converged:
                found.setdefault(human.note, []).append((number, name))
    for note, cases in found.items():
        numbers, names = (sorted(set(column)) for column in zip(*cases, strict=True))
        who = names[0] if len(names) == 1 else f"{len(names)} drivers"
        when = ", ".join(map(str, numbers[:6])) + (", ..." if len(numbers) > 6 else "")
        yield f"{who}, stage {when}: {note}."


def _failures(result: Result) -> Iterator[str]:
    for number, stage in enumerate(result.stages, 1):
        for game in (game for game in stage.games if not game.converged):
            who = "; ".join(" and ".join(names) for names in game.conflicts)
            conflict = f"; in conflict: {who}" if who else ""
            yield f"Stage {number}, {game.name} did not converge: {game.failure}{conflict}."
        for name, human in stage.humans.items():
            if not human.converged:
                yield f"Stage {number}, {name}: {human.note}."
        if stage.reduced_margin:
            who = ", ".join(stage.reduced_margin[:6])
            yield f"Stage {number}: planned with a reduced margin: {who}."


def _incidents(result: Result, dt: float) -> Iterator[str]:
    for kind in INCIDENTS:
        for incident in getattr(result, kind):
            words = incident_in_words(kind, incident, dt)
            yield f"{words[0].upper()}{words[1:]}."


def _verdict(result: Result) -> str:
    """Return the three verdicts, followed by the reason for each that is false."""
    claims = [
        "Safe" if result.safe else "NOT SAFE",
        "converged" if result.converged else "NOT CONVERGED",
        "arrived" if result.arrived else "not arrived",
    ]
    return " ".join([", ".join(claims) + ".", *reasons_in_words(result)])


def _fallbacks(result: Result) -> Iterator[str]:
    for fallback in result.fallbacks:
        who = f"{fallback.vehicle}, at {fallback.time:.1f} s"
        yield f"{who}, on {fallback.action}: {fallback.reason}."


def _network(result: Result, dt: float) -> Iterator[str]:
    lead = result.stages[0].lead_steps * dt
    if result.fresh_share is not None and (lead or result.fresh_share < 1):
        when = f" Plans start {lead:g} s after their observation." if lead else ""
        yield f"Fresh plans: {result.fresh_share:.1%} of CAV stages.{when}"
    radios = [stage.radio for stage in result.stages if stage.radio]
    if busy := [share for radio in radios for share in radio.busy_ratio.values()]:
        duty = max(share for radio in radios for share in radio.duty_cycle.values())
        yield f"Radio: busy ratios of up to {max(busy):.0%}, RSU duty cycles of up to {duty:.1%}."
    elif duty := max((radio.cav_duty_cycle for radio in radios), default=0.0):
        yield f"Radio: no RSU, and CAV duty cycles of up to {duty:.1%}."
    measures = radio_measures(result.stages)
    if measures["awareness_delivery"] is not None:
        yield (
            f"Awareness within {NEAR:g} m: {measures['awareness_delivery']:.1%} delivered, "
            f"and {measures['information_age']:.2f} s old on average."
        )


def _certificate(result: Result) -> str:
    assert result.certificate
    found = result.certificate
    cav, human, margin = (
        "unknown" if value is None else f"{value:.3f}"
        for value in (found.cav_gain, found.human_gain, found.margin_cost)
    )
    return (
        f"Hyper Nash equilibrium: {'yes' if found.hyper_nash else 'no'}. Gain from deviating "
        f"alone: CAV {cav}, human {human}. The margin's cost: {margin}."
    )
