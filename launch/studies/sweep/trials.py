"""Running many trials, in parallel and resumably. `sweep`, `reproduce` and `assess` share this.

Each finished trial is one line of `trials.jsonl`, under a digest of its scenario and of the code
and data behind it. So a rerun does only what is missing, and takes no outdated result for its own.
"""

import csv
import gc
import io
import json
from collections import defaultdict
from collections.abc import Callable, Generator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from v2x_sim.errors import InputError, RunError
from v2x_sim.files import spreadsheet_text, write_whole
from v2x_sim.launch.runtime.base import check_backend
from v2x_sim.launch.studies.sweep.fingerprints import digest_of_code
from v2x_sim.launch.studies.sweep.kept_runs import Files, KeptRuns, files_of
from v2x_sim.launch.studies.sweep.measures import measure
from v2x_sim.results.folder import check_folder, claimed

MOST_TRIALS = 100_000
JOURNAL_NAME = "trials.jsonl"
_JOURNAL_FORMAT = 1

Row = dict[str, Any]
Measure = Callable[..., Row]


@dataclass(frozen=True)
class Trial:
    """A scenario's keys, and the labels that tell it from the other trials."""

    labels: Row
    scenario: dict[str, Any]

    @cached_property
    def text(self) -> str:
        """The scenario in one canonical form."""
        return json.dumps(self.scenario, sort_keys=True)


@dataclass(frozen=True)
class Workers:
    """Where trials run: over Ray's cores and machines, or one by one in this process."""

    backend: str = "ray"
    address: str | None = None
    plugins: Sequence[str] = ()
    cpus: int | None = None  # the most trials at once


def run_trials(
    trials: Sequence[Trial],
    folder: Path,
    workers: Workers,
    advance: Callable[[int], None],
    force: bool = False,
    function: Measure = measure,
    keep: bool = False,
) -> list[Row]:
    """Return each trial's labels and measures, in order.

    Args:
        trials: What to run.
        folder: Where the journal is. It is claimed meanwhile. A caller who writes to it afterwards
            should claim it first.
        workers: Where the trials run.
        advance: Is told how many more trials are done.
        force: Whether to resume nothing.
        function: Gets a trial's `scenario`, the plugins, and with `keep` a folder for its run.
            Workers import it by its module and name.
        keep: Whether each trial's run is kept. One whose run is missing then runs again, and each
            row names its folder under `run`.
    """
    check_backend(workers.backend, workers.address, workers.cpus)
    code = digest_of_code(workers.plugins)
    keys = [sha256((code + trial.text).encode()).hexdigest()[:24] for trial in trials]
    journal = folder / JOURNAL_NAME
    with claimed(folder):
        check_folder(folder, force or journal.is_file())
        done = {} if force else _read_journal(journal)
        kept = KeptRuns(folder)
        if keep:
            done = {key: measures for key, measures in done.items() if kept.place(key)}
        missing = {key: trial for key, trial in zip(keys, trials, strict=True) if key not in done}
        advance(len(trials) - len(missing))
        order = list(missing)
        plugins = list(workers.plugins)
        jobs = [(function, trial.scenario, plugins, keep) for trial in missing.values()]
        try:
            with (
                journal.open("w" if force else "a", encoding="utf-8", buffering=1) as stream,
                closing(_measure_all(jobs, workers)) as finished,
            ):
                stream.write("\n")  # ends a line that an interruption cut short
                for number, (measures, files) in finished:
                    key = order[number]
                    if keep:
                        kept.save(key, missing[key].labels, files)
                    done[key] = measures
                    line = {"format": _JOURNAL_FORMAT, "key": key, "measures": measures}
                    stream.write(json.dumps(line) + "\n")
                    advance(1)
        except OSError as error:
            raise RunError(f"{journal}: cannot be written: {error.strerror}") from None
    if keep:
        done = {key: {**done[key], "run": kept.place(key)} for key in keys}
    return [{**trial.labels, **done[key]} for key, trial in zip(keys, trials, strict=True)]


def run_trial(
    function: Measure, scenario: dict[str, Any], plugins: Sequence[str], keep: bool
) -> tuple[Row, Files]:
    """Return one trial's measures and, with `keep`, its run's files. Free what it left behind.

    A run's nodes refer to each other, so only a full garbage collection frees them, and runs put
    those off. What survives one is frozen, so that the next looks only at one trial's objects.
    """
    files: Files = {}
    if keep:
        with TemporaryDirectory(prefix="v2x-sim-trial-") as out:
            measures = function(scenario, plugins, Path(out))
            files = files_of(Path(out))
    else:
        measures = function(scenario, plugins)
    gc.collect()
    gc.freeze()
    return measures, files


def grouped(rows: Sequence[Row], keys: Sequence[str]) -> dict[tuple[Any, ...], list[Row]]:
    """Return the rows of each combination of the keys' values, in the order of first appearance."""
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(row[key] for key in keys)].append(row)
    return dict(groups)


def write_csv(path: Path, rows: Sequence[Row]) -> None:
    """Write every column that is not a list."""
    columns = {key: None for row in rows for key, value in row.items() if type(value) is not list}
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    table.writerow(map(spreadsheet_text, columns))
    table.writerows([spreadsheet_text(row.get(column)) for column in columns] for row in rows)
    write_whole(path, text.getvalue())


def _measure_all(
    jobs: list[Any], workers: Workers
) -> Generator[tuple[int, tuple[Row, Files]], None, None]:
    if workers.backend == "central" or not jobs:
        try:
            yield from ((number, run_trial(*job)) for number, job in enumerate(jobs))
        finally:
            gc.unfreeze()
        return
    from v2x_sim.launch.runtime.pool import run_in_pool

    function = f"{__name__}:{run_trial.__name__}"
    yield from run_in_pool(
        function, jobs, address=workers.address, plugins=workers.plugins, cpus=workers.cpus
    )


def _read_journal(journal: Path) -> dict[str, Row]:
    done = {}
    for line in journal.read_bytes().splitlines() if journal.is_file() else ():
        entry = None
        with suppress(ValueError):
            entry = json.loads(line)
        if isinstance(entry, dict) and entry.get("format") == _JOURNAL_FORMAT:
            done[entry["key"]] = entry["measures"]
        elif entry is not None:
            raise InputError(f"{journal}: not a journal of trials of format {_JOURNAL_FORMAT}")
    return done
