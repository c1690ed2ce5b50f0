"""The schema in other forms: JSON Schema, a commented file, and the manual's tables."""

import json
import textwrap
import tomllib
from collections.abc import Iterator
from typing import Any, get_args

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from v2x_sim.scenario.generator import Traffic
from v2x_sim.scenario.loading import scenario_text
from v2x_sim.scenario.schema import Scenario, VehicleEntry

_BOUNDS = {"ge": "from", "gt": "above", "le": "to", "lt": "below"}


def json_schema() -> dict[str, Any]:
    """Return the JSON Schema of a scenario file, which has either `vehicles` or `traffic`."""
    schema = Scenario.model_json_schema()
    schema["properties"]["traffic"] = Traffic.model_json_schema()
    schema["required"].remove("vehicles")
    schema["oneOf"] = [{"required": ["vehicles"]}, {"required": ["traffic"]}]
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}


def commented_text(scenario: Scenario) -> str:
    """Return TOML that explains each key. Keys at their default are commented out."""
    given = scenario.model_dump(exclude_unset=True, exclude_none=True)
    full = tomllib.loads(scenario_text(scenario))
    tables = {n: table for n, f in Scenario.model_fields.items() if (table := _table_in(f))}
    lines = list(_keys(Scenario, {"format": 1, **given}, full, True, set(tables)))
    for name, table in tables.items():
        if name != "vehicles":
            lines += ["", f"[{name}]  # {table.__doc__}"]
            lines += _keys(table, given.get(name, {}), full[name], True, set())
    for number, (entry, filled) in enumerate(zip(given["vehicles"], full["vehicles"], strict=True)):
        lines += ["", "[[vehicles]]", *_keys(VehicleEntry, entry, filled, not number, set())]
    return "\n".join(lines) + "\n"


def markdown_tables(model: type[BaseModel], path: str = "", defaults: bool = True) -> Iterator[str]:
    """Yield the lines of a table for a model, and of one for each model inside it."""
    yield from ("", f"### {f'`{path}`' if path else 'Top level'}", "")
    yield from ([_one_line(model.__doc__), ""] if path else [])
    yield "| Key | Default | Values | Meaning |" if defaults else "| Key | Meaning |"
    yield "|---" * (4 if defaults else 2) + "|"
    for name, field in model.model_fields.items():
        middle = f" {_default(field)} | {_values(field)} |" if defaults else ""
        if field.description:
            yield f"| `{name}` |{middle} {_one_line(field.description)} |"
    shown = []
    for name, field in model.model_fields.items():
        table = _table_in(field)
        if table and table not in shown and not (path and name == "certificate"):
            shown.append(table)
            yield from markdown_tables(table, f"{path}.{name}".lstrip("."), defaults)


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
                _one_line(field.description), 100, initial_indent="## ", subsequent_indent="## "
            )
        if name in given:
            yield f"{name} = {_inline(given[name])}"
        else:
            yield f"# {name} = {_inline(full[name]) if name in full else ''}".rstrip()


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        plain = {
            key: key if key.isascii() and key.isidentifier() else _inline(key) for key in value
        }
        return "{ " + ", ".join(f"{plain[k]} = {_inline(v)}" for k, v in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _table_in(field: FieldInfo) -> type[BaseModel] | None:
    for hint in (field.annotation, *get_args(field.annotation)):
        if isinstance(hint, type) and issubclass(hint, BaseModel):
            return hint
    return None


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    plain = field.default is not None and not isinstance(field.default, BaseModel)
    return f"`{_inline(field.default)}`" if plain else ""


def _values(field: FieldInfo) -> str:
    words = [f"`{choice}`" for choice in get_args(field.annotation) if isinstance(choice, str)]
    bounds = [
        f"{word} {getattr(rule, name):g}"
        for name, word in _BOUNDS.items()
        for rule in field.metadata
        if hasattr(rule, name)
    ]
    return ", ".join(words) or " ".join(bounds)


def _one_line(text: str | None) -> str:
    return " ".join((text or "").split())
