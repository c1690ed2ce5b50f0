"""The schema in other forms: JSON Schema, and a commented file."""

import json
import textwrap
import tomllib
from collections.abc import Iterator
from typing import Any, get_args

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from v2x_sim.scenario.generator import Traffic
from v2x_sim.scenario.loading import FORMAT, scenario_text, track_text
from v2x_sim.scenario.schema import Obstacle, Scenario, VehicleEntry


def json_schema() -> dict[str, Any]:
    """Return the JSON Schema of a scenario file, which has `vehicles`, `traffic` or `sumo`."""
    schema = Scenario.model_json_schema()
    schema["properties"]["traffic"] = Traffic.model_json_schema()
    own = [key for key in schema.pop("required") if key != "vehicles"]
    choices = ([*own, "vehicles"], [*own, "traffic"], ["sumo"])
    schema["oneOf"] = [{"required": keys} for keys in choices]
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}


def commented_text(scenario: Scenario) -> str:
    """Return TOML that explains each key. Keys at their default are commented out."""
    given = scenario.model_dump(exclude_unset=True, exclude_none=True)
    full = tomllib.loads(scenario_text(scenario))
    tables = {n: table for n, f in Scenario.model_fields.items() if (table := table_in(f))}
    lines = list(_keys(Scenario, {**given, "format": FORMAT}, full, True, set(tables)))
    for name, table in tables.items():
        if name not in ("vehicles", "obstacles") and name in full:
            lines += ["", f"[{name}]  # {table.__doc__}"]
            lines += _keys(table, given.get(name, {}), full[name], True, set())
    for number, entry in enumerate(given.get("vehicles", [])):
        filled = full["vehicles"][number]
        lines += ["", "[[vehicles]]", *_keys(VehicleEntry, entry, filled, not number, set())]
    for number, entry in enumerate(given.get("obstacles", [])):
        filled = full["obstacles"][number]
        lines += ["", "[[obstacles]]", *_keys(Obstacle, entry, filled, not number, set())]
    return "\n".join(lines) + "\n"


def _keys(
    model: type[BaseModel],
    given: dict[str, Any],
    full: dict[str, Any],
    explain: bool,
    skip: set[str],
) -> Iterator[str]:
    for name, field in model.model_fields.items():
        if name in skip or not (explain or name in given):
            continue
        if explain:
            yield from textwrap.wrap(
                one_line(field.description), 100, initial_indent="## ", subsequent_indent="## "
            )
        if name in given:
            yield f"{name} = {(track_text if name == 'track' else inline)(given[name])}"
        else:
            yield f"# {name} = {inline(full[name]) if name in full else ''}".rstrip()


def inline(value: Any) -> str:
    """Return a value as TOML on one line."""
    if isinstance(value, dict):
        plain = {key: key if key.isascii() and key.isidentifier() else inline(key) for key in value}
        return "{ " + ", ".join(f"{plain[k]} = {inline(v)}" for k, v in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(inline, value))}]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def table_in(field: FieldInfo) -> type[BaseModel] | None:
    """Return the table that a field holds, alone or in a list."""
    for hint in (field.annotation, *get_args(field.annotation)):
        if isinstance(hint, type) and issubclass(hint, BaseModel):
            return hint
    return None


def one_line(text: str | None) -> str:
    """Return a docstring without its line breaks."""
    return " ".join((text or "").split())
