"""Setting a scenario's values by dotted key, as `--set` and sweeps do."""

import tomllib
from collections.abc import Mapping
from copy import deepcopy
from typing import Any

from v2x_sim.errors import InputError, suggestion
from v2x_sim.network.presets import PRESETS


def parse_value(text: str) -> Any:
    """Read a TOML value. Anything else is text, so that words need no quotes."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text.strip()


def parse_assignment(text: str) -> tuple[str, Any]:
    """Split KEY=VALUE."""
    key, sign, value = text.partition("=")
    if not sign or not key.strip():
        raise InputError(f"--set {text}: expected KEY=VALUE, such as channel.loss=0.1")
    return key.strip(), parse_value(value)


def apply_overrides(data: dict[str, Any], overrides: Mapping[str, Any]) -> None:
    """Change `data` in place. A vehicle is named by its id or its place: `vehicles.hv.x`."""
    if "channel.preset" in overrides and isinstance(data.get("channel"), dict):
        for key in {key for preset in PRESETS.values() for key in preset}:
            data["channel"].pop(key, None)  # or a saved run's filled-in values would hide it
    for key, value in overrides.items():
        *path, last = key.split(".")
        here: Any = data
        for part in path:
            slot = _slot(here, part, key)
            here = here.setdefault(slot, {}) if isinstance(here, dict) else here[slot]
        plain = value.tolist() if hasattr(value, "tolist") else deepcopy(value)
        here[_slot(here, last, key)] = list(plain) if isinstance(plain, tuple) else plain


def _slot(container: Any, part: str, key: str) -> str | int:
    if isinstance(container, dict):
        return part
    if not isinstance(container, list):
        raise InputError(f"{key}: what comes before '{part}' is a value, not a table")
    names = [str(item.get("id", "")) if isinstance(item, dict) else "" for item in container]
    if part in names:
        return names.index(part)
    if part.isdecimal() and int(part) < len(container):
        return int(part)
    known = [name or str(place) for place, name in enumerate(names)]
    raise InputError(f"{key}: there is no '{part}'; {suggestion(part, known)}")
