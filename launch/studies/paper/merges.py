"""What the hypergame is worth: the same merges under four ways of predicting the humans.

Two CAVs must leave a lane that ends, into a stream of five humans. Safety does not rest on the
prediction, so what is compared is how soon, how cheaply and how gently they merge. A seed fixes the
scene, the drivers and their noise, so differences between schemes are paired.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

from v2x_sim.launch.studies.paper.setting import Claim, column, where
from v2x_sim.launch.studies.sweep.plots import chart, look
from v2x_sim.launch.studies.sweep.trials import Row, Trial
from v2x_sim.model.arrays import Array
from v2x_sim.model.styles import STYLES, style_ratios
from v2x_sim.seeds import stream

FULL, UNLEARNED, STEADY = "level 2, learning", "level 2, no learning", "constant velocity"
SCHEMES: dict[str, dict[str, Any]] = {
    FULL: {},
    UNLEARNED: {"learning": {"estimator": "none"}},
    "level 1": {"cognition": "level1"},
    STEADY: {"learning": {"prediction": "constant-velocity"}},
}
HUMANS = {"population": "game", "IDM": "idm"}
MEASURES = {
    "time_to_merge": "time to merge, s",
    "merges_done": "share of merges done",
    "cav_cost": "CAV cost a second",
    "forced_braking": "braking forced, m/s^2",
    "interventions": "interventions a run",
    "x_rms": "prediction error, m",
}
_FIRST_SEED = 200_000
_CAR = {"length": 4.5, "width": 1.8, "limits": {"max_speed": 40.0}}


def merge_scenario(seed: int, driver: str) -> dict[str, Any]:
    """Return a scene at 12 to 24 m/s, in which the humans start 1.5 to 4 s apart."""
    random = stream(seed, "merge")
    speed, x, vehicles = random.uniform(12.0, 24.0), 0.0, []
    for number in range(5):
        style, headway = str(random.choice(STYLES)), random.uniform(1.5, 4.0)
        weights = np.array(style_ratios(style, False)) * np.exp(0.5 * random.standard_normal(3))
        x -= headway * speed * bool(number)
        human = {"id": f"hv{number}", "kind": "hv", "driver": driver, "lane": 1, "x": x}
        human |= {"speed": speed, "desired_speed": speed + random.uniform(0.0, 2.0)}
        vehicles.append(human | {"style": style, "weights": weights.tolist()} | _CAR)
    front = x * random.uniform(0.05, 0.45)
    for number in range(2):
        start = front - number * (7.5 + random.uniform(1.5, 2.5) * speed)
        cav = {"id": f"cav{number}", "kind": "cav", "lane": 0, "x": start, "time_gap": 1.2}
        cav |= {"speed": speed + random.uniform(-2.0, 1.0), "desired_speed": speed}
        change = {"to": 1, "start_x": start + 3.6 * speed, "length": 4.0 * speed}
        weights = np.array(style_ratios("comfort", True)) * np.exp(0.5 * random.standard_normal(6))
        cav |= {"style": "comfort", "weights": weights.tolist(), "lane_change": change}
        vehicles.append(cav | _CAR)
    return {
        "mode": "online",
        "steps": 216,
        "seed": seed,
        "road": {"lanes": 2, "lane_width": 3.5, "ends": [{"lane": 0, "x": front + 18.0 * speed}]},
        "safety": {"zone": "bodies"},
        "certificate": {"enabled": False},
        "vehicles": vehicles,
    }


def trials(quick: bool) -> Iterator[Trial]:
    """Every scheme among each kind of human, on 60 seeds."""
    for seed in range(_FIRST_SEED, _FIRST_SEED + (2 if quick else 60)):
        for humans, driver in HUMANS.items():
            for scheme, settings in SCHEMES.items():
                labels = {"humans": humans, "scheme": scheme, "seed": seed}
                yield Trial(labels, merge_scenario(seed, driver) | settings)


def paired(one: Sequence[float], two: Sequence[float]) -> tuple[float, float]:
    """Return the mean of one less two, and the half width of its 95% interval by Student's t."""
    differences: Array = np.subtract(one, two, dtype=float)
    if len(differences) < 2:
        return float(differences.mean()), np.inf
    return float(differences.mean()), stats.t.ppf(0.975, len(differences) - 1) * stats.sem(
        differences
    )


def report(rows: Sequence[Row], folder: Path) -> Iterator[Claim]:
    """Give each scheme's mean, and its difference from level 2 with learning."""
    with chart(folder / "merges.png", rows=2, columns=3, height=2.3) as panels:
        for axes, (measure, label) in zip(panels, MEASURES.items(), strict=True):
            for number, humans in enumerate(HUMANS):
                found = {s: column(where(rows, humans=humans, scheme=s), measure) for s in SCHEMES}
                claim = f"Merging among {humans} humans: {label}"
                yield Claim(claim, FULL, f"{np.mean(found[FULL]):.3g}", None)
                others = {
                    scheme: paired(found[scheme], found[FULL]) for scheme in list(SCHEMES)[1:]
                }
                for scheme, (mean, half) in others.items():
                    text = f"{np.mean(found[scheme]):.3g}, which is {_signed(mean, half)}"
                    yield Claim(claim, scheme, text, None)
                means, halves = np.nan_to_num(list(others.values()), posinf=0.0).T
                places = np.arange(len(others)) + 0.2 * number - 0.1
                axes.errorbar(
                    means, places, xerr=halves, ls="", label=f"{humans} humans", **look(number)
                )
            axes.axvline(0.0, color="black", linewidth=0.8)
            axes.set(title=label, xlabel=f"less that of {FULL}", ylim=(len(others) - 0.5, -0.5))
            axes.set_yticks(range(len(others)), list(others))
            axes.locator_params(axis="x", nbins=4)
        panels[0].figure.legend(
            *panels[0].get_legend_handles_labels(), loc="outside upper right", ncols=2
        )
    for claim, rival in (
        ("Predicting by the hypergame lowers the CAVs' cost, against constant velocity", STEADY),
        ("Learning lowers the CAVs' cost", UNLEARNED),
    ):
        for humans in HUMANS:
            costs = (
                column(where(rows, humans=humans, scheme=s), "cav_cost") for s in (FULL, rival)
            )
            mean, half = paired(*costs)
            why_not = "the cost is higher" if mean > half else "the interval holds zero"
            yield Claim(claim, f"{humans} humans", _signed(mean, half), mean + half < 0, why_not)
    contacts = sum(row["contacts"] for row in rows)
    yield Claim(
        "No merge ends in a contact", "all", f"{contacts} in {len(rows)} runs", not contacts
    )


def _signed(mean: float, half: float) -> str:
    return f"{mean:+.2g} ({mean - half:+.2g} to {mean + half:+.2g})"
