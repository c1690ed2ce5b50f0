"""What `v2x-sim sweep` prints: the means, the paired differences and the notes."""

from collections import Counter
from collections.abc import Sequence
from math import floor, log10

from v2x_sim.launch.cli import common
from v2x_sim.launch.studies.sweep.sweep import FAILURES, plotted
from v2x_sim.launch.studies.sweep.trials import Row, grouped

_MOST_NOTES = 20
_MOST_DECIMALS = 6


def print_means(summary: Sequence[Row], keys: Sequence[str]) -> None:
    """Print a row for each combination: how many of its runs failed, and its mean measures."""
    measures = list(plotted(summary))
    lines = []
    for row in summary:
        failures = [f"{row[name]} of {row['runs']}" for name in FAILURES]
        means = ["-" if row[name] is None else f"{row[name]:.4g}" for name in measures]
        lines.append([*(row[key] for key in keys), *failures, *means])
    common.print_table([*keys, *map(_heading, [*FAILURES, *measures])], lines, left=len(keys))


def print_differences(
    differences: Sequence[Row], keys: Sequence[str], measures: Sequence[str], seeds: int
) -> None:
    """Print a table for each swept key, of the differences from its first value.

    Args:
        differences: The rows of `paired_differences`.
        keys: The swept keys.
        measures: The measures to show. One that has no pair in a table is left out of it.
        seeds: The runs of each combination. A difference of fewer pairs says how many it has.
    """
    for (key, baseline), table in grouped(differences, ["compared", "baseline"]).items():
        paired = {row["measure"] for row in table if row["pairs"]}
        shown = [measure for measure in measures if measure in paired]
        lines = []
        for values, rows in grouped(table, keys).items():
            cells = {row["measure"]: _difference_text(row, seeds) for row in rows}
            lines.append([*values, *(cells[measure] for measure in shown)])
        interval = "with its 95% interval" if seeds > 1 else "which gives no interval with one seed"
        print()
        print(common.printable(f"Difference from {key} = {baseline}, paired by seed, {interval}:"))
        common.print_table([*keys, *map(_heading, shown)], lines, left=len(keys))


def print_notes(notes: Counter[str], runs: int) -> None:
    """Print the commonest notes, each with the number of the `runs` to which it applies."""
    for note, count in notes.most_common(_MOST_NOTES):
        print(common.printable(f"Note, in {count} of {runs} runs: {note}"))
    if len(notes) > _MOST_NOTES:
        print(f"There are {len(notes) - _MOST_NOTES} rarer notes. Add --json to see them all.")


def _heading(name: str) -> str:
    """Return a measure's name in words, on two lines if it has several."""
    if "_per_" in name:
        return name.replace("_per_", "\na ").replace("_", " ")
    return "\n".join(name.rsplit("_", 1)).replace("_", " ")


def _difference_text(row: Row, seeds: int) -> str:
    """Return a difference such as `-3.31 ± 0.92`, rounded to two digits of its half width."""
    difference = row["difference"]
    if difference is None:
        return "-"
    if row["high"] is None:
        text = f"{difference:+.3g}"
    elif row["high"] == difference:
        text = f"{difference:+.3g} ± 0" if difference else "0 ± 0"
    else:
        half_width = row["high"] - difference
        decimals = min(max(1 - floor(log10(half_width)), 0), _MOST_DECIMALS)
        text = f"{difference:+.{decimals}f} ± {half_width:.{decimals}f}"
    return text if row["pairs"] == seeds else f"{text} (n={row['pairs']})"
