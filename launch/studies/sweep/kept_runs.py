"""The run folders that a sweep keeps.

A trial may run on another machine. So it writes to a temporary folder there, and its files come
back with its measures.
"""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from v2x_sim.errors import RunError
from v2x_sim.files import write_whole
from v2x_sim.results.folder import RESULT_NAME

RUNS_NAME = "runs"
_MOST_LETTERS = 60  # of the swept values in a folder's name

Files = dict[str, bytes]  # a run folder's contents, by each file's name


def files_of(folder: Path) -> Files:
    """Return the files of a finished run."""
    return {path.name: path.read_bytes() for path in folder.iterdir()}


class KeptRuns:
    """The finished runs under a sweep's folder. A run's name ends with its trial's key."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        finished = [path.parent.name for path in folder.glob(f"{RUNS_NAME}/*/{RESULT_NAME}")]
        self._names = {name.rpartition("-")[2]: name for name in sorted(finished)}

    def place(self, key: str) -> str | None:
        """Return a trial's folder relative to the sweep's, or None if its run was not kept."""
        return f"{RUNS_NAME}/{self._names[key]}" if key in self._names else None

    def save(self, key: str, labels: Mapping[str, Any], files: Files) -> None:
        """Write a trial's run. The result comes last, so that a run cut short counts as missing."""
        name = self._names.get(key, f"{_readable(labels)}-{key}")
        run = self._folder / RUNS_NAME / name
        try:
            run.mkdir(parents=True, exist_ok=True)
            (run / RESULT_NAME).unlink(missing_ok=True)
        except OSError as error:
            raise RunError(f"{run}: cannot be written to: {error.strerror}") from None
        for file in sorted(files, key=lambda file: file == RESULT_NAME):
            write_whole(run / file, files[file])
        self._names[key] = name


def _readable(labels: Mapping[str, Any]) -> str:
    """Return the swept values and the seed, in letters that are safe in a path and in a shell."""
    values = "-".join(str(value) for key, value in labels.items() if key != "seed")
    plain = re.sub(r"[^A-Za-z0-9.-]+", "_", values)[:_MOST_LETTERS]
    return f"{plain}-seed{labels['seed']}".lstrip(".-")
