"""Where our packages are: beside `v2x_sim` in a clone, and inside it in an installation.

CARLA owns the name `agents`, and ROS `launch`. So ours are always imported as `v2x_sim.agents`,
`v2x_sim.rsu` and `v2x_sim.launch`.
"""

from pathlib import Path

PACKAGES = ("launch", "agents", "rsu")
_HERE = Path(__file__).resolve().parent
ROOT = _HERE if (_HERE / "launch").is_dir() else _HERE.parent  # holds PACKAGES
FOLDERS = {"v2x_sim": _HERE, **{package: ROOT / package for package in PACKAGES}}
BUNDLED = ROOT / "launch" / "scenarios"


def path_of(module: str) -> Path:
    """Return the path of one of our modules or packages, by its dotted name, without a suffix."""
    parts = module.split(".")[1:]
    return (ROOT if parts and parts[0] in PACKAGES else _HERE).joinpath(*parts)
