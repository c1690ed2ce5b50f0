"""The motorway on a bad network: long delays, heavy loss, and radios that die."""

from typing import Any

from v2x_sim.launch.studies.safety.cases import Setup
from v2x_sim.launch.studies.safety.traffic_trials import motorway_runs
from v2x_sim.launch.studies.sweep.trials import Trial
from v2x_sim.scenario.overrides import apply_overrides
from v2x_sim.seeds import stream

_LATENCY_MS = 1.0, 2000.0
_SPACING = 300.0  # m
_LATEST_DEATH = 12.0  # s


def bad_networks(setup: Setup, count: int) -> list[Trial]:
    """Return the motorway's seeds, each with its own faults. Settings that the user gave stay.

    Most of all, a channel that works only now and then is to be tried. So the latency is drawn
    evenly in its logarithm, and the loss as the cube of a uniform number.
    """
    cases = motorway_runs(setup, count)
    for case in cases:
        scenario = case.scenario["scenario"]
        random = stream(scenario["seed"], "bad network")
        latency = round(_LATENCY_MS[0] * (_LATENCY_MS[1] / _LATENCY_MS[0]) ** random.random() ** 2)
        loss, several = round(random.random() ** 3, 3), bool(random.integers(2))
        cavs = [entry["id"] for entry in scenario["vehicles"] if entry["kind"] == "cav"]
        rsu = f"rsu-{random.integers(1, 3)}" if several else "rsu"
        dead = ["", rsu, cavs[random.integers(len(cavs))] if cavs else ""][random.integers(3)]
        start = round(random.uniform(0.0, _LATEST_DEATH), 2)
        faults: dict[str, Any] = {
            "channel.preset": "802.11p" if several and random.integers(2) else "ideal",
            "channel.latency_ms": latency,
            "channel.jitter_ms": latency / 2,
            "channel.loss": loss,
            "channel.outages": [{"node": dead, "start": start, "end": 1e6}] * bool(dead),
        }
        faults |= {"roadside.spacing_m": _SPACING} if several else {}
        apply_overrides(scenario, faults | {k: v for k, v in setup.settings.items() if k in faults})
        channel = scenario["channel"]
        case.labels.update({key: channel[key] for key in ("preset", "latency_ms", "loss")})
        case.labels.update(several_rsus=several, dead=dead)
    return cases
