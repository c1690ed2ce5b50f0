"""Bringing our packages and the user's plugin files to a Ray worker."""

import io
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

from v2x_sim._door import ONE_THREAD, PACKAGES, ROOT
from v2x_sim.errors import InputError


def local_code() -> dict[str, Any]:
    """Return where the code is, for workers that share this process's files."""
    return {"root": str(ROOT), "path": list(sys.path), "plugins": {}}


def packed_code(plugins: Sequence[str]) -> dict[str, Any]:
    """Return the code itself. Even a machine that has a checkout may have another version."""
    files = {
        path.relative_to(ROOT).as_posix(): path
        for package in ("v2x_sim", *PACKAGES)
        for path in sorted((ROOT / package).rglob("*"))
        if path.is_file() and "__pycache__" not in path.parts
    }
    moved = {p: f"plugins/{n}/{Path(p).name}" for n, p in enumerate(plugins) if p.endswith(".py")}
    files.update({name: Path(plugin) for plugin, name in moved.items()})
    archive = io.BytesIO()
    with ZipFile(archive, "w") as target:
        for name, path in files.items():
            try:
                target.writestr(ZipInfo(name), path.read_bytes(), ZIP_DEFLATED, 1)
            except OSError as error:
                raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    return {"zip": archive.getvalue(), "path": [], "plugins": moved}


def worker_class() -> type:
    """Return the actor class. It travels by value, so it may name nothing of ours.

    It builds `factory(argument, moved)`, where `moved` maps each plugin's path to the copy here.
    """
    one_thread = dict(ONE_THREAD)

    class V2xWorker:
        def __init__(self, code: dict[str, Any], factory: str, argument: Any) -> None:
            self._order = code, factory, argument

        def build(self) -> None:
            import os
            from importlib import import_module

            code, factory, argument = self._order
            root = code.get("root") or self._unpack(code["zip"])
            os.environ.update(one_thread)
            sys.path[:] = dict.fromkeys([root, *sys.path, *code["path"]])
            self._door = import_module("v2x_sim._door").own_packages()
            self._door.__enter__()
            import_module("threadpoolctl").threadpool_limits(1)  # if Ray has loaded BLAS already
            moved = {path: os.path.join(root, name) for path, name in code["plugins"].items()}
            module, _, name = factory.partition(":")
            self._inner = getattr(import_module(module), name)(argument, moved)

        def call(self, request: bytes) -> Any:
            return self._inner.call(request)

        def serve(self, path: str) -> None:
            from importlib import import_module

            import_module("launch.backends.direct").serve(self._inner.call, path)

        def describe(self) -> dict[str, Any]:
            import socket

            import psutil

            process = psutil.Process()
            memory = round(process.memory_info().rss / 1e6, 1)
            return {"host": socket.gethostname(), "pid": process.pid, "memory_mb": memory}

        @staticmethod
        def _unpack(archive: bytes) -> str:
            """Workers of one machine share a copy, in the folder of Ray's session."""
            import hashlib
            import shutil
            import tempfile

            session = sys.modules["ray"]._private.worker._global_node.get_session_dir_path()
            root = Path(session, "v2x-sim-" + hashlib.sha256(archive).hexdigest()[:16])
            if not root.exists():
                partial = tempfile.mkdtemp(dir=session)
                ZipFile(io.BytesIO(archive)).extractall(partial)
                try:
                    Path(partial).rename(root)
                except OSError:  # another worker was faster
                    shutil.rmtree(partial)
            return str(root)

    return V2xWorker
