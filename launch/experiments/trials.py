"""Running many trials, in parallel and resumably. `sweep`, `reproduce` and `assess` share this.

Each finished trial is one line of `trials.jsonl`, under a digest of its scenario and of the code.
So a rerun does only what is missing, and never takes an outdated result for its own.
"""

import csv
import io
import json
from collections.abc import Callable, Generator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256
from pathlib import Path
from typing import Any

from launch.backends.base import check_backend
from launch.experiments.measures import measure
from v2x_sim._folders import FOLDERS
from v2x_sim.errors import InputError, RunError
from v2x_sim.files import spreadsheet_text, write_whole
from v2x_sim.results.folder import check_folder

MOST_TRIALS = 100_000
JOURNAL_NAME = "trials.jsonl"
_JOURNAL_FORMAT = 1

Row = dict[str, Any]
Measure = Callable[[dict[str, Any], Sequence[str]], Row]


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
) -> list[Row]:
    """Return each trial's labels and measures, in order. With `force`, nothing is resumed.

    `function` gets a trial's `scenario` and the plugins. Workers import it by its module and name.
    """
    check_backend(workers.backend, workers.address, workers.cpus)
    journal = folder / JOURNAL_NAME
    check_folder(folder, force or journal.is_file())
    code = sha256()
    for package in FOLDERS.values():
        for source in sorted(package.rglob("*.py")):
            code.update(source.read_bytes())
    for plugin in workers.plugins:
        code.update(Path(plugin).read_bytes() if plugin.endswith(".py") else plugin.encode())
    keys = [sha256(code.digest() + trial.text.encode()).hexdigest()[:24] for trial in trials]
    done = {} if force else _read_journal(journal)
    missing = {key: trial for key, trial in zip(keys, trials, strict=True) if key not in done}
    advance(len(trials) - len(missing))
    jobs, order = [(t.scenario, list(workers.plugins)) for t in missing.values()], list(missing)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with (
            journal.open("w" if force else "a", encoding="utf-8", buffering=1) as stream,
            closing(_measure_all(jobs, workers, function)) as finished,
        ):
            stream.write("\n")  # ends a line that an interruption cut short
            for number, measures in finished:
                done[order[number]] = measures
                line = {"format": _JOURNAL_FORMAT, "key": order[number], "measures": measures}
                stream.write(json.dumps(line) + "\n")
                advance(1)
    except OSError as error:
        raise RunError(f"{journal}: cannot be written: {error.strerror}") from None
    return [{**trial.labels, **done[key]} for key, trial in zip(keys, trials, strict=True)]


def write_csv(path: Path, rows: Sequence[Row]) -> None:
    """Write every column that is not a list."""
    columns = {key: None for row in rows for key, value in row.items() if type(value) is not list}
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    table.writerow(map(spreadsheet_text, columns))
    table.writerows([spreadsheet_text(row.get(column)) for column in columns] for row in rows)
    write_whole(path, text.getvalue())


def _measure_all(
    jobs: list[Any], workers: Workers, measure: Measure
) -> Generator[tuple[int, Row], None, None]:
    if workers.backend == "central" or not jobs:
        yield from ((number, measure(*job)) for number, job in enumerate(jobs))
        return
    from launch.backends.pool import run_in_pool

    function = f"{measure.__module__}:{measure.__name__}"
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
