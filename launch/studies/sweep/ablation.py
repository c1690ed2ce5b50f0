"""A scenario with each part of our method taken away in turn, and under each baseline."""

from collections.abc import Mapping, Sequence
from typing import Any

from v2x_sim.errors import InputError, suggestion
from v2x_sim.launch.studies.sweep.sweep import sweep_trials
from v2x_sim.launch.studies.sweep.trials import MOST_TRIALS, Trial
from v2x_sim.scenario.loading import load_scenario
from v2x_sim.scenario.schema import Scenario

KEY = "variant"  # the label that tells them apart

_NO_PRICES = {"control.options.price_step": 0, "control.options.regard": 0}


def variants_of(scenario: Scenario) -> dict[str, dict[str, Any]]:
    """Return the keys that each variant sets, ours first. One that means nothing there is left out.

    Without prices, CAVs still hear each other's plans and let each other in. Without the game they
    do neither, and have only the RSU's forecast of the humans.
    """
    variants: dict[str, dict[str, Any]] = {"ours": {}}
    if scenario.plans_on_road:
        variants["no-prices"] = _NO_PRICES
        variants["no-game"] = {**_NO_PRICES, "control.options.listeners": 0}
    else:
        variants["no-prices"] = {"solver.method": "best-response"}
    variants["no-learning"] = {"learning.prediction": "constant-velocity"}
    if any(entry.driver == "yielding" for entry in scenario.vehicles):
        variants["oracle"] = {"learning.cooperation": "oracle"}
    variants["no-radio"] = {"channel.loss": 1.0}
    variants |= {method: {"control.method": method} for method in ("solo", "idm", "fifo")}
    if scenario.sumo:
        variants["steady"] = {"sumo.controller": "steady"}
        variants["no-cavs"] = {"sumo.cav_share": 0.0, "sumo.cav_types": []}
    return variants


def ablation_trials(
    scenario: str, fixed: Mapping[str, Any], only: Sequence[str], seeds: range
) -> list[Trial]:
    """Return the trials of every variant, or of ours and those named in `only`."""
    loaded = load_scenario(scenario, overrides=fixed)
    if loaded.methods != ["game"] or (loaded.sumo and loaded.sumo.controller != "game"):
        raise InputError(f"{scenario}: control.method: every CAV should be driven by game")
    variants = variants_of(loaded)
    for name in only:
        if name not in variants:
            raise InputError(f"--only {name}: no such variant here; {suggestion(name, variants)}")
    chosen = {n: keys for n, keys in variants.items() if n in only or n == "ours" or not only}
    if len(seeds) * len(chosen) > MOST_TRIALS:
        raise InputError(f"--seeds: more than the limit of {MOST_TRIALS} trials")
    return [
        Trial({KEY: name, **trial.labels}, trial.scenario)
        for name, keys in chosen.items()
        for trial in sweep_trials(scenario, {**fixed, **keys}, {}, seeds)
    ]
