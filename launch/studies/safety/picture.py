"""Where crashes occur: a row for each trial, with the CAV beside the baseline."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from v2x_sim.launch.studies.safety.outcome import BASELINE
from v2x_sim.launch.studies.sweep.plots import chart
from v2x_sim.launch.studies.sweep.trials import Row

_SPEED, _BRAKING = ("speed_kmh", "speed, km/h"), ("braking_mps2", "the leader's braking, m/s²")
_AXES = {
    "cut-in": (("gap_m", "gap, m"), ("closing_kmh", "closing speed, km/h")),
    "leader-brakes": (_SPEED, _BRAKING),
    "cut-out": (("distance_m", "from the leader to the standing car, m"), _SPEED),
    "short-gap": (_SPEED, _BRAKING),
    "column": (_SPEED, _BRAKING),
    "oscillation": (("period_s", "period, s"), ("amplification", "largest swing over that ahead")),
    "recorded": (("median_time_gap", "median time gap, s"), ("hardest_braking", "braking, m/s²")),
    "network": (("latency_ms", "latency, ms"), ("loss", "share of packets lost")),
    "motorway": (
        ("least_time_gap", "least time gap, s"),
        ("forced_braking", "braking forced on a human, m/s²"),
    ),
}
_MARKS = {
    "no contact": {"marker": "o", "s": 9, "color": "#9aa5b1", "linewidths": 0},
    "contact that no braking avoids": {"marker": "s", "s": 16, "color": "#000000"},
    "contact caused by another": {"marker": "^", "s": 20, "color": "#0072B2"},
    "contact": {"marker": "x", "s": 24, "color": "#D55E00"},
}


def draw(path: Path, rows: Mapping[str, Sequence[Row]], baseline: str) -> None:
    """Draw every case of every trial as a point."""
    with chart(path, len(rows), 2, height=2.9) as panels:
        for place, (trial, cases) in enumerate(rows.items()):
            left, right = panels[2 * place : 2 * place + 2]
            right.sharex(left)
            right.sharey(left)
            (x, x_label), (y, y_label) = _AXES[trial]
            for axes, who, prefix in ((left, "CAV", ""), (right, baseline, BASELINE)):
                for kind, mark in _MARKS.items():
                    shown = [row for row in cases if _kind(row, prefix) == kind]
                    points = ([_value(row, key, prefix) for row in shown] for key in (x, y))
                    axes.scatter(*points, label=kind, **mark)
                crashes = sum(row[prefix + "crash"] for row in cases)
                title = f"{trial}, {who}: contact in {crashes} of {len(cases)}"
                axes.set(title=title, xlabel=x_label, ylabel=y_label)
        legend = panels[0].get_legend_handles_labels()
        panels[0].figure.legend(*legend, loc="outside upper center", ncols=len(_MARKS))


def _kind(row: Row, prefix: str) -> str:
    if not row[prefix + "crash"]:
        return "no contact"
    if row["unavoidable"] is None and not row[prefix + "caused"]:
        return "contact caused by another"
    return "contact that no braking avoids" if row["unavoidable"] else "contact"


def _value(row: Row, key: str, prefix: str) -> float:
    if key == "closing_kmh":
        return float(row["speed_kmh"] - row["other_kmh"])
    value = row.get(prefix + key, row[key])
    return float("nan") if value is None else float(value)
