"""Where our packages are: beside `v2x_sim` in a clone, and inside it in an installation."""

from pathlib import Path

PACKAGES = ("launch", "agents", "rsu")
_HERE = Path(__file__).resolve().parent
ROOT = _HERE / "_packages" if (_HERE / "_packages").is_dir() else _HERE.parent  # holds PACKAGES
FOLDERS = {"v2x_sim": _HERE, **{package: ROOT / package for package in PACKAGES}}
