"""Beyond the paper: what loss, latency and an outage do to the equilibrium and to safety."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from v2x_sim.launch.studies.paper.setting import Claim, column, share, trial, where
from v2x_sim.launch.studies.sweep.sweep import means, plot_sweep
from v2x_sim.launch.studies.sweep.trials import Row, Trial, write_csv
from v2x_sim.seeds import stream

_LOSSES = (0.0, 0.1, 0.2, 0.3, 0.45, 0.6, 1.0)
_JUDGED_LATENCY, _LATENCIES = 5, (5, 20, 50)  # ms
_JUDGED_LOSSES = (0.1, 0.3, 0.6, 1.0)
_LEAD = {"clock.lead_ms": 600}  # the same on every channel, so that the games are the same
_LEAST_COST = 1e-3  # a cost's change is relative to the ideal one, or to this if that is smaller


def trials(quick: bool) -> Iterator[Trial]:
    """200 online runs at each judged level, and 20 at the other points of the curves."""
    many, few = (4, 1) if quick else (200, 20)
    for seed in range(many):
        yield trial("online", seed, _LEAD, case="ideal", loss=0.0, latency_ms=0)
        random = stream(seed, "outage")
        start = round(random.uniform(0.0, 4.0), 2)
        outage = {"node": "rsu", "start": start, "end": round(start + random.uniform(1.2, 6.0), 2)}
        settings: Row = {"channel.latency_ms": _JUDGED_LATENCY, "channel.outages": [outage]}
        yield trial(
            "online", seed, settings | _LEAD, case="outage", loss=0.0, latency_ms=_JUDGED_LATENCY
        )
    for latency in _LATENCIES:
        for loss in _LOSSES:
            settings = {"channel.latency_ms": latency, "channel.loss": loss}
            for seed in range(
                many if latency == _JUDGED_LATENCY and loss in _JUDGED_LOSSES else few
            ):
                yield trial(
                    "online", seed, settings | _LEAD, case="loss", loss=loss, latency_ms=latency
                )


def report(rows: Sequence[Row], folder: Path) -> Iterator[Claim]:
    """Draw the curves, and judge cost and safety."""
    keys = ["loss", "latency_ms"]
    summary = means(where(rows, case="loss"), keys)
    write_csv(folder / "network-means.csv", summary)
    plot_sweep(folder / "network.png", summary, keys)
    judged = {
        f"{loss:.0%} loss, {_JUDGED_LATENCY} ms": where(
            rows, case="loss", loss=loss, latency_ms=_JUDGED_LATENCY
        )
        for loss in _JUDGED_LOSSES
    }
    ideal = where(rows, case="ideal")
    level, lossy = next(iter(judged.items()))
    close = []
    for reference, row in zip(ideal, lossy, strict=True):
        costs = {(stage, name): cost for stage, name, cost in row["game_costs"]}
        for stage, name, wanted in reference["game_costs"]:
            cost = costs.get((stage, name))
            known = cost is not None and wanted is not None
            close.append(known and abs(cost - wanted) <= 0.01 * max(wanted, _LEAST_COST))
    claim = "99% of games reach the ideal channel's cost within 1%"
    yield Claim(claim, level, share(close), bool(np.mean(close) >= 0.99))
    size, packets = (np.mean(column(ideal, f"{name}_per_game")) for name in ("bytes", "packets"))
    yield Claim("Traffic of a game", "ideal", f"{size / 1e3:.1f} kB in {packets:.0f} packets", None)
    for level, mine in {**judged, "RSU outage": where(rows, case="outage")}.items():
        entered, fell = (np.count_nonzero(column(mine, n)) for n in ("zone_entries", "fallbacks"))
        arrived = sum(column(mine, "arrived"))
        counts = f"of {len(mine)} runs, {entered} entered one, {fell} fell back, {arrived} arrived"
        yield Claim("No run enters a safety zone", level, counts, not entered)
