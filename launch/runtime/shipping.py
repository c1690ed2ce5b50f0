"""Which code a worker runs: this process's own files, or a copy that Ray brings to it."""

import json
import os
import shutil
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from v2x_sim._folders import FOLDERS, PACKAGES
from v2x_sim.errors import InputError
from v2x_sim.launch.runtime.ray_process import JOB_CONFIG
from v2x_sim.launch.runtime.ray_program import SHIPPED

Code = dict[str, Any]  # what `ray_program.load` needs


def local_code() -> Code:
    """Return where the code is, for workers that share this process's files."""
    path = [os.path.abspath(folder) for folder in sys.path]
    return {"root": str(FOLDERS["v2x_sim"].parent), "path": path, "plugins": {}}


def shipped_code(
    plugins: Sequence[str], folder: Path, inherited: Mapping[str, Any]
) -> tuple[Code, dict[str, Any]]:
    """Copy our packages and the plugin files into `folder`, for Ray to ship.

    Even a machine that has v2x-sim may have another version. Returns where workers find the copy,
    and the `inherited` runtime environment with the copy among its `py_modules`.
    """
    copy = folder / SHIPPED
    skipped = shutil.ignore_patterns("__pycache__")
    for name, source in FOLDERS.items():  # laid out as in an installation
        place = copy / "v2x_sim" / name if name in PACKAGES else copy / name
        if not place.exists():
            shutil.copytree(source, place, ignore=skipped)
    (copy / "__init__.py").touch()
    moved = {p: f"plugins/{n}/{Path(p).name}" for n, p in enumerate(plugins) if p.endswith(".py")}
    for plugin, name in moved.items():
        try:
            (copy / name).parent.mkdir(parents=True)
            shutil.copyfile(plugin, copy / name)
        except OSError as error:
            raise InputError(f"{plugin}: cannot be read: {error.strerror}") from None
    modules = [str(copy), *inherited.get("py_modules", [])]
    return {"root": None, "path": [], "plugins": moved}, {**inherited, "py_modules": modules}


def job_environment() -> dict[str, Any]:
    """Return the runtime environment of the Ray job that this process is, if it is one."""
    return json.loads(os.environ.get(JOB_CONFIG, "{}")).get("runtime_env") or {}
