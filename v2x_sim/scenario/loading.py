"""Reading a scenario from a file, a bundled name or a mapping, and writing it back."""

import os
import tomllib
from collections.abc import Mapping, Sequence
from copy import deepcopy
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import ValidationError

from v2x_sim._folders import BUNDLED
from v2x_sim.errors import InputError, suggestion
from v2x_sim.files import read_text
from v2x_sim.model.styles import style_ratios
from v2x_sim.scenario.generator import with_traffic
from v2x_sim.scenario.overrides import apply_overrides
from v2x_sim.scenario.schema import Scenario, VehicleEntry
from v2x_sim.scenario.sumo import anchor_config

MOST_BYTES = 50_000_000
FORMAT = 3


def bundled_scenarios() -> dict[str, Path]:
    """Return the bundled scenarios' files, by name."""
    return {path.stem: path for path in sorted(BUNDLED.glob("*.toml"))}


def load_scenario(
    scenario: Scenario | Mapping[str, Any] | str | os.PathLike[str],
    *,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> Scenario:
    """Return the checked scenario, with `overrides` by dotted key. Raises InputError."""
    if isinstance(scenario, Scenario):
        data, source = scenario.model_dump(exclude_unset=True), "scenario"
    elif isinstance(scenario, Mapping):
        data, source = deepcopy(dict(scenario)), "scenario"
    else:
        source = os.fspath(scenario)
        data = _read(path := _find(source))
        anchor_config(data, path.parent)
    apply_overrides(data, {**(overrides or {}), **({} if seed is None else {"seed": seed})})
    anchor_config(data, Path())
    return parse_scenario(data, source)


def parse_scenario(data: Mapping[str, Any], source: str = "scenario") -> Scenario:
    """Check a file's keys. `source` names the file in errors."""
    version = data.get("format", 1)
    if isinstance(version, int) and version > FORMAT:
        raise InputError(f"{source}: format: version {version} needs a newer v2x-sim")
    if "traffic" in data and "sumo" in data:
        raise InputError(f"{source}: traffic: not with [sumo], whose files hold the vehicles")
    expanded = dict(data)
    try:
        expanded = with_traffic(expanded)
        return Scenario.model_validate(expanded)
    except ValidationError as error:
        raise InputError(f"{source}: {_explain(error, expanded)}") from None


def scenario_text(scenario: Scenario) -> str:
    """Return TOML with every default filled in."""
    data = {**scenario.model_dump(exclude_none=True), "format": FORMAT}
    for entry in data.setdefault("vehicles", []):
        entry.setdefault("weights", style_ratios(entry["style"], "lane_change" in entry))
        entry.setdefault("desired_speed", entry["speed"])
    order = VehicleEntry.model_fields
    entries = [{key: e[key] for key in order if key in e} for e in data.pop("vehicles")]
    return "\n".join([tomli_w.dumps(data), *map(_vehicle_text, entries)])


def track_text(track: Sequence[Sequence[float]]) -> str:
    """Return a track as a TOML array, a row to a line."""
    return "[\n" + "".join(f"    {list(map(float, row))},\n" for row in track) + "]"


def _vehicle_text(entry: dict[str, Any]) -> str:
    track = entry.pop("track", None)
    tables = {key: entry.pop(key) for key in list(entry) if isinstance(entry[key], dict)}
    text = "[[vehicles]]\n" + tomli_w.dumps(entry)
    text += f"track = {track_text(track)}\n" if track else ""
    return text + "".join(f"\n[vehicles.{key}]\n{tomli_w.dumps(t)}" for key, t in tables.items())


def _find(name: str) -> Path:
    path, bundled = Path(name), bundled_scenarios()
    if os.path.isfile(path / "scenario.toml") and name not in bundled:
        return path / "scenario.toml"
    if name in bundled and not os.path.isfile(path):
        return bundled[name]
    if not os.path.exists(path):
        hint = "" if path.suffix or os.sep in name else f"; {suggestion(name, bundled)}"
        raise InputError(f"{name}: no such file or bundled scenario{hint}")
    return path


def _read(path: Path) -> dict[str, Any]:
    text = read_text(path, MOST_BYTES)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path}: not valid TOML: nested too deeply") from None
    except ValueError as error:
        typographic = any(mark in text for mark in "\u201c\u201d\u00a0\u2212")
        hint = "; it has typographic quotes, spaces or minus signs" if typographic else ""
        raise InputError(f"{path}: not valid TOML: {error}{hint}") from None


def _explain(error: ValidationError, data: Mapping[str, Any]) -> str:
    """Put the first fault on one line: where, what, and the value given."""
    fault = error.errors()[0]
    place = list(fault["loc"])
    parts = []
    if len(place) > 1 and place[0] == "vehicles":
        entry = data["vehicles"][place[1]]
        name = entry.get("id") if isinstance(entry, dict) else None
        number = f"number {int(place[1]) + 1}"
        parts.append(f"vehicle {name[:64]!r}" if isinstance(name, str) else f"vehicle {number}")
        place = place[2:]
    if place:
        parts.append(".".join(map(str, place)))
    if fault["type"] == "value_error":
        cause = str(fault["ctx"]["error"])
    elif fault["type"] == "missing":
        cause = "missing"
    elif fault["type"] == "model_type":
        cause = f"should be a table, not {repr(fault['input'])[:40]}"
    elif fault["type"] == "string_pattern_mismatch":
        choices = str(fault["ctx"]["pattern"])[2:].split("|")[:-1]
        cause = f"should be {', '.join(choices)} or module:Class, not {fault['input'][:40]!r}"
    else:
        cause = fault["msg"].removeprefix("Input ")
        cause += "" if isinstance(fault["input"], list) else f", not {repr(fault['input'])[:40]}"
    return ": ".join([*parts, cause])
