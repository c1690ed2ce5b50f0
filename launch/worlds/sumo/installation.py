"""Checking that SUMO's packages are installed, and all at one release."""

import re
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from importlib.util import find_spec

from v2x_sim.errors import InputError

_PACKAGES = ("libsumo", "eclipse-sumo", "sumolib", "traci", "sumo-data")


def check_installation() -> None:
    """Raise InputError if SUMO is missing, or if its packages are of different releases.

    A package that pip does not know, such as one from SUMO's own `tools` folder, is not compared.
    """
    if not (find_spec("libsumo") and find_spec("sumolib")):
        raise InputError("sumo: SUMO is not installed; get it with: pip install 'v2x-sim[sumo]'")
    versions = {}
    for package in _PACKAGES:
        with suppress(PackageNotFoundError):
            versions[package] = version(package)
    releases = [_release(text) for text in versions.values()]
    if len(set(releases)) > 1:
        found = ", ".join(f"{package} {text}" for package, text in versions.items())
        newest = max(releases, key=lambda release: list(map(int, re.findall(r"\d+", release))))
        wanted = " ".join(f"{package}=={newest}" for package in versions)
        raise InputError(
            f"sumo: SUMO's packages are of different releases ({found}); "
            f"make them agree, as with: pip install {wanted}"
        )


def _release(text: str) -> str:
    """Return major.minor.patch. What follows, such as `.post1`, marks a rebuilt package."""
    return ".".join(text.partition("+")[0].split(".")[:3])
