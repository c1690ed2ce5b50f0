"""A run's folder: `scenario.toml`, `messages.mcap` and `result.json`."""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

from pydantic import BaseModel, ValidationError

from v2x_sim.errors import InputError
from v2x_sim.files import read_text, write_whole, writing_whole
from v2x_sim.log.record import LOG_NAME
from v2x_sim.results.locking import locked
from v2x_sim.results.reading import attach
from v2x_sim.results.schema import Result
from v2x_sim.results.spool import Spool
from v2x_sim.results.stages import STAGES_NAME, SUMO_LOG_NAME, TRIPS_NAME
from v2x_sim.results.stored import RunFiles, Stored
from v2x_sim.scenario.loading import load_scenario, scenario_text
from v2x_sim.scenario.schema import Scenario

SCENARIO_NAME, RESULT_NAME, REPORT_NAME = "scenario.toml", "result.json", "report.html"
RUN_FILES = (RESULT_NAME, REPORT_NAME, LOG_NAME, STAGES_NAME, TRIPS_NAME, SUMO_LOG_NAME)
_READ_LATER = (LOG_NAME, STAGES_NAME, TRIPS_NAME)
_MOST_RESULT_BYTES = 1_000_000_000
_LOCK_NAME = ".v2x-sim.lock"
_held: ContextVar[tuple[Path, ...]] = ContextVar("held", default=())


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Make the folder, and keep every other run, sweep or study out of it meanwhile.

    Enter it before `check_folder`, and leave it after the last file is written. A thread may
    claim a folder that it holds already. Folders made here are removed if they stay empty.

    Raises:
        InputError: Another command is writing to the folder, or it cannot be written to.
    """
    check_folder(folder, force=True)
    place = folder.resolve()
    if place in _held.get():
        yield
        return
    missing = list(takewhile(lambda path: not path.exists(), (place, *place.parents)))
    with ExitStack() as stack:
        stack.callback(_remove_if_empty, missing)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(locked(place / _LOCK_NAME))
        except BlockingIOError:
            raise InputError(
                f"--out {folder}: another v2x-sim is writing to it; "
                "wait until that has ended, or choose another folder"
            ) from None
        except OSError as error:
            raise InputError(f"--out {folder}: cannot be used: {error.strerror}") from None
        stack.callback(_held.reset, _held.set((*_held.get(), place)))
        yield


def _remove_if_empty(folders: list[Path]) -> None:
    with suppress(OSError):
        for folder in folders:
            folder.rmdir()


def check_folder(folder: Path, force: bool) -> None:
    """Refuse a place that cannot take a run, or that holds something which was not offered."""
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.exists(path))
    if not existing.is_dir():
        raise InputError(f"--out {folder}: {existing} is a file, not a folder")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"--out {folder}: {existing} cannot be written to")
    if existing == folder and not force and set(os.listdir(folder)) - {_LOCK_NAME}:
        raise InputError(f"--out {folder}: exists and is not empty; choose another, or add --force")


def start_folder(folder: Path, scenario: Scenario, force: bool) -> None:
    """Begin a run in a claimed folder. Only the files that a run writes are removed from it."""
    check_folder(folder, force)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name in RUN_FILES if force else ():
            (folder / name).unlink(missing_ok=True)
        (folder / LOG_NAME).touch()
    except OSError as error:
        raise InputError(f"--out {folder}: cannot be used: {error.strerror}") from None
    write_whole(folder / SCENARIO_NAME, scenario_text(scenario))


def save_result(folder: Path, result: Result) -> None:
    """Write `result.json` whole, or not at all. The run's other files must be closed."""
    lists = {"vehicles": result.vehicles, "stages": result.stages}
    with writing_whole(folder / RESULT_NAME) as stream:
        stream.write(result.model_dump_json(exclude=set(lists)).encode().removesuffix(b"}"))
        for name, entries in lists.items():
            stream.write(f',"{name}":['.encode())
            for number, line in enumerate(_in_json(entries)):
                stream.write(b"," + line if number else line)
            stream.write(b"]")
        stream.write(b"}")
    result._origin = replace(result._origin, files=result._origin.files or RunFiles(folder))
    assert result._origin.files is not None
    result._origin.files.seal(*_READ_LATER)


def _in_json(entries: Sequence[BaseModel]) -> Iterator[bytes]:
    """Yield the entries that `result.json` holds. One by one is quicker, and takes less memory."""
    if isinstance(entries, Spool):
        yield from entries.lines()
    elif not isinstance(entries, Stored):
        yield from (entry.model_dump_json().encode() for entry in entries)


def load_run(folder: str | os.PathLike[str]) -> tuple[Scenario, Result]:
    """Return the scenario and the result of a finished run. Raises InputError."""
    folder = Path(folder)
    path = folder / RESULT_NAME
    if not os.path.isfile(path):
        began = os.path.isfile(folder / LOG_NAME)
        cause = "the run did not finish" if began else "this is not a run folder"
        raise InputError(f"{folder}: has no {RESULT_NAME}: {cause}")
    try:
        data = json.loads(read_text(path, _MOST_RESULT_BYTES))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON: {error}") from None
    if isinstance(data, dict) and isinstance(data.get("format"), int) and data["format"] > 3:
        raise InputError(f"{path}: format: version {data['format']} needs a newer v2x-sim")
    try:
        result = Result.model_validate(data)
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"{path}: {'.'.join(map(str, fault['loc']))}: {fault['msg']}") from None
    scenario = load_scenario(folder / SCENARIO_NAME)
    driven = [(vehicle.id, len(vehicle.controls)) for vehicle in result.vehicles]
    if (scenario.sumo is None) != (result.traffic is None):
        raise InputError(f"{path}: traffic: only one of it and {SCENARIO_NAME} is of a run in SUMO")
    if driven != [(entry.id, scenario.steps) for entry in scenario.vehicles]:
        raise InputError(f"{path}: vehicles: they do not match those of {SCENARIO_NAME}")
    files = RunFiles(folder)
    files.seal(*_READ_LATER)
    attach(result, scenario, files)
    return scenario, result
