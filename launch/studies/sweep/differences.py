"""Comparing a swept key's values with its first one, seed by seed."""

from collections.abc import Iterator, Sequence
from math import sqrt
from statistics import fmean, stdev

from scipy.special import stdtrit

from v2x_sim.launch.studies.sweep.trials import Row, grouped

CONFIDENCE = 0.95


def paired_differences(rows: Sequence[Row], keys: Sequence[str]) -> list[Row]:
    """Return each measure's difference from the first value of each key, with its interval.

    A run is paired with the run that has the key's first value, the same values of the other keys,
    and the same seed. Pairs in which either run lacks the measure are left out.

    Args:
        rows: Each run's labels and measures, in the sweep's order.
        keys: The swept keys.

    Returns:
        A row for each key, combination and measure. It has the combination's values, the key as
        `compared`, its first value as `baseline`, the `measure`, and the fields of `mean_interval`.
    """
    groups = grouped(rows, keys)
    measures = _numeric_measures(rows, labels=[*keys, "seed"])
    differences = []
    for key in keys:
        baseline = rows[0][key]
        for values, runs in groups.items():
            combination = dict(zip(keys, values, strict=True))
            if combination[key] == baseline:
                continue
            baseline_runs = groups[tuple({**combination, key: baseline}.values())]
            labels = {**combination, "compared": key, "baseline": baseline}
            for measure in measures:
                samples = list(_by_seed(runs, baseline_runs, measure))
                differences.append({**labels, "measure": measure, **mean_interval(samples)})
    return differences


def mean_interval(samples: Sequence[float]) -> Row:
    """Return the number of `pairs`, their mean `difference`, and its interval's `low` and `high`.

    For n differences with the standard deviation s, the interval is mean ± t s / sqrt(n), where t
    is the 97.5% quantile of Student's distribution with n - 1 degrees of freedom. The mean is None
    without a sample, and the interval's ends are None with fewer than two.
    """
    count = len(samples)
    if count < 2:
        only = float(samples[0]) if samples else None
        return {"pairs": count, "difference": only, "low": None, "high": None}
    mean = fmean(samples)
    quantile = float(stdtrit(count - 1, (1 + CONFIDENCE) / 2))
    half_width = quantile * stdev(samples) / sqrt(count)
    return {"pairs": count, "difference": mean, "low": mean - half_width, "high": mean + half_width}


def _numeric_measures(rows: Sequence[Row], labels: Sequence[str]) -> list[str]:
    """Return the columns that hold a number in some run. Verdicts are counted, not subtracted."""
    names = (name for row in rows for name, value in row.items() if _is_number(value))
    return [name for name in dict.fromkeys(names) if name not in labels]


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _by_seed(runs: Sequence[Row], baseline_runs: Sequence[Row], measure: str) -> Iterator[float]:
    """Yield the measure less the baseline's, for each seed at which both have it."""
    baselines = {run["seed"]: run.get(measure) for run in baseline_runs}
    for run in runs:
        value = run.get(measure)
        baseline = baselines.get(run["seed"])
        if value is not None and baseline is not None:
            yield value - baseline
