"""What a run learned of its humans, as a table: each posterior beside its prior."""

from statistics import fmean

from v2x_sim.launch.cli.common import print_table, printable
from v2x_sim.results.schema import Result, StageResult

_MOST_HUMANS = 2
_UNITS = {"speed_wish": "m/s", "desired_speed": "m/s", "time_gap": "s", "persistence": "s"}
_UNITS |= {"matching": "1/s"}


def variance_left(stage: StageResult) -> str:
    """Return the mean share of the prior's variance that a stage's posteriors still have."""
    shares = [t.variance_left for human in stage.humans.values() for t in human.traits.values()]
    return f"{fmean(shares):.0%}" if shares else "-"


def print_learned(result: Result) -> None:
    """Print the last estimate of the first few humans, or else of CAVs that were taken for such."""
    last = {n: h.traits for stage in result.stages for n, h in stage.humans.items() if h.traits}
    cavs = {vehicle.id for vehicle in result.vehicles if vehicle.kind == "cav"}
    for name, traits in sorted(last.items(), key=lambda item: item[0] in cavs)[:_MOST_HUMANS]:
        rows = [
            (
                key.replace("_", " ") + (f", {_UNITS[key]}" if key in _UNITS else ""),
                _interval(trait.prior),
                _interval(trait.posterior),
                "-" if trait.truth is None else f"{trait.truth:.3g}",
            )
            for key, trait in traits.items()
        ]
        print_table(
            (f"Learned of {printable(name)}", "prior (95%)", "posterior (95%)", "truth"), rows
        )
        print()


def _interval(values: list[float]) -> str:
    low, likeliest, high = (f"{float(f'{value:.3g}'):g}" for value in values)
    return f"{likeliest} ({low} to {high})"
