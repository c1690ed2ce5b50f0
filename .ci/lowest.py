"""Print a pin for the lowest version of each dependency that pyproject.toml declares."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text("utf-8"))
for requirement in project["project"]["dependencies"]:
    floor = re.fullmatch(r"([\w.-]+)>=([\d.]+)(,<[\d.]+)?", requirement)
    if floor is None:
        raise SystemExit(f"pyproject.toml: {requirement!r} declares no lowest version")
    print(f"{floor[1]}=={floor[2]}")
