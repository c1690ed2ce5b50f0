"""Running the paper's experiments, and setting its claims beside what was measured."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from v2x_sim.errors import InputError, suggestion
from v2x_sim.files import write_whole
from v2x_sim.launch.studies.paper import (
    level1,
    merges,
    network,
    noise,
    online,
    safety,
    theorem,
    trajectories,
)
from v2x_sim.launch.studies.paper.setting import Claim
from v2x_sim.launch.studies.sweep.trials import Row, Trial, Workers, run_trials, write_csv
from v2x_sim.results.folder import claimed

EXPERIMENTS: dict[str, Any] = {
    module.__name__.rpartition(".")[2]: module
    for module in (noise, trajectories, level1, online, theorem, safety, merges, network)
}
_ON_REQUEST = ("network",)
VERDICTS = {True: "yes", False: "NO", None: ""}


def plan_trials(only: Sequence[str], quick: bool) -> dict[str, list[Trial]]:
    """Return the trials of the chosen experiments, or of the default ones."""
    for name in only:
        if name not in EXPERIMENTS:
            raise InputError(
                f"--only: unknown experiment {name!r}; {suggestion(name, EXPERIMENTS)}"
            )
    names = [name for name in EXPERIMENTS if (name in only if only else name not in _ON_REQUEST)]
    return {name: list(EXPERIMENTS[name].trials(quick)) for name in names}


def reproduce(
    planned: dict[str, list[Trial]],
    folder: Path,
    workers: Workers,
    advance: Callable[[int], None],
    force: bool,
) -> list[Claim]:
    """Write each experiment's CSV and figures, then `claims.csv` and `claims.md`."""
    everything = [trial for trials in planned.values() for trial in trials]
    with claimed(folder):
        rows = run_trials(everything, folder, workers, advance, force)
        return _write_findings(planned, iter(rows), folder)


def _write_findings(
    planned: dict[str, list[Trial]], measured: Iterator[Row], folder: Path
) -> list[Claim]:
    claims = []
    for name, trials in planned.items():
        rows = [next(measured) for _ in trials]
        if rows:
            write_csv(folder / f"{name}.csv", rows)
        found = list(EXPERIMENTS[name].report(rows, folder))
        order = [claim.claim for claim in found]
        claims += sorted(found, key=lambda claim: order.index(claim.claim))
    write_csv(folder / "claims.csv", [asdict(claim) for claim in claims])
    lines, last = ["| Claim | Scheme | Measured | Holds | Why not |", "|---" * 5 + "|"], ""
    for claim in claims:
        cells = (claim.claim * (claim.claim != last), claim.scheme, claim.measured)
        lines.append(f"| {' | '.join([*cells, VERDICTS[claim.holds], claim.why_not])} |")
        last = claim.claim
    write_whole(folder / "claims.md", "\n".join(lines) + "\n")
    return claims
