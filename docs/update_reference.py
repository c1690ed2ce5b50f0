"""Rewrite the tables of scenario.md, run-folder.md and planner.md. A test keeps them current.

Run it as `python docs/update_reference.py`.
"""

import ast
from collections.abc import Iterator
from inspect import getsource
from itertools import pairwise
from pathlib import Path
from typing import get_args

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from v2x_sim.planning.parameters import Parameters
from v2x_sim.results.schema import Result
from v2x_sim.scenario.generator import Traffic
from v2x_sim.scenario.reference import inline, one_line, table_in
from v2x_sim.scenario.schema import Scenario

MARK = "<!-- docs/update_reference.py writes the rest of this page. -->"
_BOUNDS = {"ge": "from", "gt": "above", "le": "to", "lt": "below"}


def pages() -> dict[Path, str]:
    """Return what each page should hold."""
    tables = {
        "scenario.md": [*_tables(Scenario, "", True, []), *_tables(Traffic, "traffic", True, [])],
        "run-folder.md": list(_tables(Result, "", False, [])),
        "planner.md": list(_parameters()),
    }
    paths = {Path(__file__).with_name(name): lines for name, lines in tables.items()}
    return {
        path: "\n".join([path.read_text(encoding="utf-8").partition(MARK)[0] + MARK, *lines, ""])
        for path, lines in paths.items()
    }


def _parameters() -> Iterator[str]:
    """Yield the table of the planner's parameters. In the source, a docstring follows each."""
    yield from ("", "| Option | Default | Meaning |", "|---|---|---|")
    (table,) = ast.parse(getsource(Parameters)).body
    assert isinstance(table, ast.ClassDef)
    for field, after in pairwise(table.body):
        if isinstance(field, ast.AnnAssign) and isinstance(after, ast.Expr):
            name = ast.unparse(field.target)
            meaning = one_line(ast.literal_eval(after.value))
            yield f"| `{name}` | {getattr(Parameters, name):g} | {meaning} |"


def _tables(model: type[BaseModel], path: str, defaults: bool, shown: list[type]) -> Iterator[str]:
    """Yield the lines of a table for a model, and of one for each new model inside it."""
    yield from ("", f"### {f'`{path}`' if path else 'Top level'}", "")
    yield from ([one_line(model.__doc__), ""] if path else [])
    yield "| Key | Default | Values | Meaning |" if defaults else "| Key | Meaning |"
    yield "|---" * (4 if defaults else 2) + "|"
    for name, field in model.model_fields.items():
        middle = f" {_default(field)} | {_values(field)} |" if defaults else ""
        if field.description:
            yield f"| `{name}` |{middle} {one_line(field.description)} |"
    for name, field in model.model_fields.items():
        table = table_in(field)
        if table and table not in shown:
            shown.append(table)
            yield from _tables(table, f"{path}.{name}".lstrip("."), defaults, shown)


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    plain = field.default is not None and not isinstance(field.default, BaseModel)
    return f"`{inline(field.default)}`" if plain else ""


def _values(field: FieldInfo) -> str:
    words = [f"`{choice}`" for choice in get_args(field.annotation) if isinstance(choice, str)]
    bounds = [
        f"{word} {getattr(rule, name):g}"
        for name, word in _BOUNDS.items()
        for rule in field.metadata
        if hasattr(rule, name)
    ]
    return ", ".join(words) or " ".join(bounds)


if __name__ == "__main__":
    for page, text in pages().items():
        page.write_text(text, encoding="utf-8")
