"""Setting a scenario's values by dotted key, as `--set` and sweeps do."""

import re
import tomllib
from collections.abc import Mapping
from copy import deepcopy
from typing import Any

from v2x_sim.errors import InputError, suggestion
from v2x_sim.network.presets import PRESETS

_PART = re.compile(r"""(?:^|\.)(?:"([^"]*)"(?=\.|$)|'([^']*)'(?=\.|$)|([^.]*))""")
_QUOTED_KEY = re.compile(r"""(?>(?<=\.)"[^"]*"|(?<=\.)'[^']*'|[^=])*(?==)""")
_TABLES_OF_NAMES = (
    ["cluster", "pin"],
    ["sumo", "methods"],
)  # whose keys are ids, which may hold dots


def parse_value(text: str) -> Any:
    """Read a TOML value. Anything else is text, so that words need no quotes."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text.strip()


def parse_assignment(text: str) -> tuple[str, Any]:
    """Split KEY=VALUE. A part of the key may hold `=` if it is in quotes."""
    key = _QUOTED_KEY.match(text)
    if not key or not key[0].strip():
        raise InputError(f"--set {text}: expected KEY=VALUE, such as channel.loss=0.1")
    return key[0].strip(), parse_value(text[key.end() + 1 :])


def apply_overrides(data: dict[str, Any], overrides: Mapping[str, Any]) -> None:
    """Change `data` in place. A vehicle is named by its id or its place: `vehicles.hv.x`.

    An id may hold dots, as SUMO's do: `vehicles.flow.0.speed`, or `vehicles."flow.0".speed`.
    """
    if "channel.preset" in overrides and isinstance(data.get("channel"), dict):
        for key in {key for preset in PRESETS.values() for key in preset}:
            data["channel"].pop(key, None)  # or a saved run's filled-in values would hide it
    for key, value in overrides.items():
        parts = ["".join(forms) for forms in _PART.findall(key)]
        if parts[:2] in _TABLES_OF_NAMES and parts[2:]:
            parts[2:] = [".".join(parts[2:])]
        here: Any = data
        slot, parts = _slot(here, parts, key)
        while parts:
            here = here.setdefault(slot, {}) if isinstance(here, dict) else here[slot]
            slot, parts = _slot(here, parts, key)
        plain = value.tolist() if hasattr(value, "tolist") else deepcopy(value)
        here[slot] = list(plain) if isinstance(plain, tuple) else plain


def _slot(container: Any, parts: list[str], key: str) -> tuple[str | int, list[str]]:
    """Return the place in `container` that the first parts of a key name, and the other parts."""
    part = parts[0]
    if isinstance(container, dict):
        return part, parts[1:]
    if not isinstance(container, list):
        raise InputError(f"{key}: what comes before '{part}' is a value, not a table")
    names = [str(item.get("id", "")) if isinstance(item, dict) else "" for item in container]
    # The longest id that leaves a key to set comes first, and a whole entry last.
    for count in (*range(len(parts) - 1, 0, -1), len(parts)):
        if (name := ".".join(parts[:count])) and name in names:
            return names.index(name), parts[count:]
    if part.isdecimal() and len(part) < 10 and int(part) < len(container):
        return int(part), parts[1:]
    known = [name or str(place) for place, name in enumerate(names)]
    if any(name.startswith(f"{part}.") for name in names):
        part = ".".join(parts[:2])
    raise InputError(f"{key}: there is no '{part}'; {suggestion(part, known)}")
