"""A `.sumocfg` and the files behind it, read as SUMO reads them. SUMO need not be installed."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from v2x_sim.errors import InputError
from v2x_sim.scenario.sumo_options import long_name
from v2x_sim.scenario.sumo_xml import require_file, stream_elements

_MOST_CONFIG_BYTES = 5_000_000
_VARIABLE = re.compile(r"\$\{(.+?)\}")
_BROKEN_ESCAPE = re.compile(r"%(?![0-9A-Fa-f]{2})")

# The options that name inputs:
_DEMAND_OPTIONS = ("additional-files", "load-state", "route-files")  # in the order of loading
_XML_OPTIONS = ("net-file", "route-files", "additional-files", "load-state", "weight-files")
_OTHER_OPTIONS = (
    "astar.all-distances",
    "astar.landmark-distances",
    "device.fcd-replay.files",
    "device.ssm.filter-edges.input-file",
    "fcd-output.filter-edges.input-file",
)
_TRIGGERS = ("variableSpeedSign", "rerouter", "calibrator")
_MEAN_DATA = ("edgeData", "laneData")
_PHEM_CORRECTIONS = ("Deterioration.det", "Mileage.vma", "NOxCor.tno")


@dataclass(frozen=True)
class Configuration:
    """A `.sumocfg`: its options by their long names, as text."""

    path: Path
    options: dict[str, str]

    def files(self, option: str) -> list[Path]:
        """Return the files that an option lists, which are relative to the configuration.

        Like SUMO, this decodes escapes such as `%20`, in the name of the folder too.
        """
        names = [name.strip() for name in self.options.get(option, "").split(",")]
        paths = [self.path.parent / os.path.expanduser(name) for name in names if name]
        return [_decoded(path) for path in paths]

    def elements(self, *tags: str) -> Iterator[tuple[Path, Element]]:
        """Yield each element that has one of `tags`, with the file that holds it.

        The additional files come first, then the loaded state, then the route files, each with
        the files that it includes. An element comes whole, with its children. Raises InputError
        for a file that is missing or is not XML, and for files that include each other.
        """
        for option in _DEMAND_OPTIONS:
            for path in self.files(option):
                yield from stream_elements(path, tags)

    def inputs(self) -> list[Path]:
        """Return every file that SUMO loads, once each, and no output. Raises InputError."""
        unread = [path for option in _XML_OPTIONS for path in self.files(option)]
        found = dict.fromkeys(unread)
        others = [path for option in _OTHER_OPTIONS for path in self.files(option)]
        tags = {"include", "vType", *_TRIGGERS, *_MEAN_DATA}
        uses_phem = False
        while unread:
            for holder, element in stream_elements(unread.pop(0), tags):
                if element.tag == "include":
                    found[holder.parent / element.get("href", "")] = None
                elif element.tag == "vType":
                    uses_phem |= element.get("emissionClass", "").lower().startswith("phemlight")
                elif element.tag in _MEAN_DATA:  # whose list is relative to the working directory
                    others.append(Path(element.get("edgesFile", "")).absolute())
                else:  # a trigger's `file` is an input, unlike that of any other element
                    named = holder.parent / element.get("file", "")
                    if named not in found and os.path.isfile(named):
                        found[named] = None
                        unread.append(named)
        if uses_phem:
            others += self._emission_tables()
        return list(dict.fromkeys([*found, *filter(os.path.isfile, others)]))

    def _emission_tables(self) -> list[Path]:
        """Return the files that the PHEMlight models may read, in each folder that they search."""
        folders = self.files("phemlight-path") or [self.path.parent / "PHEMlight"]
        if own := os.environ.get("PHEMLIGHT_PATH"):
            folders.append(Path(own))
        if home := os.environ.get("SUMO_HOME"):
            folders += [Path(home, "data/emissions", name) for name in ("PHEMlight", "PHEMlight5")]
        tables = []
        for folder in folders:
            tables += [folder / name for name in _PHEM_CORRECTIONS]
            for vehicle in sorted(folder.glob("*.PHEMLight.veh")):
                name = vehicle.name.removesuffix(".PHEMLight.veh")
                tables += [vehicle, folder / f"{name}.csv", folder / f"{name}_FC.csv"]
        return tables

    def seconds(self, option: str) -> float | None:
        """Return a time, written in seconds or as [days:]hours:minutes:seconds, if it is set."""
        if option not in self.options:
            return None
        try:
            parts = [float(part) for part in reversed(self.options[option].split(":"))]
            round(sum(parts))  # fails for nan and inf
        except (ValueError, OverflowError):
            text = self.options[option][:40]
            raise InputError(f"{self.path}: {option}: {text!r} is not a time") from None
        return sum(part * unit for part, unit in zip(parts, (1, 60, 3600, 86400), strict=False))

    def duration(self) -> float | None:
        """Return the time from its `begin` to its `end`, s, if it has an end."""
        end = self.seconds("end")
        return None if end is None or end < 0 else end - (self.seconds("begin") or 0.0)

    def is_on(self, option: str) -> bool:
        """Return whether a switch is set."""
        return self.options.get(option, "").lower() in ("1", "true", "yes", "on", "t", "x")


def read_configuration(path: Path) -> Configuration:
    """Read a `.sumocfg`, and check that the XML files which it names exist. Raises InputError."""
    require_file(path, "sumo.config")
    if path.stat().st_size > _MOST_CONFIG_BYTES:
        raise InputError(f"sumo.config: {path}: too large to be a .sumocfg")
    try:
        root = ElementTree.parse(path).getroot()
    except OSError as error:
        raise InputError(f"sumo.config: {path}: cannot be read: {error.strerror}") from None
    except (ParseError, DefusedXmlException, ValueError, LookupError) as error:
        raise InputError(f"sumo.config: {path}: not valid XML: {error}") from None
    options = {}
    for element in root.iter():
        value = element.get("value", element.get("v", (element.text or "").strip()))
        if value:
            options[long_name(element.tag.rpartition("}")[2])] = _with_variables(value)
    configuration = Configuration(path, options)
    if not configuration.files("net-file"):
        raise InputError(f"sumo.config: {path}: it names no net-file; is it a .sumocfg?")
    hint = ""
    if _decoded(path.parent) != path.parent:
        hint = "; SUMO reads the % in the folder's name as an escape, so rename the folder"
    for option in _XML_OPTIONS:
        for file in configuration.files(option):
            require_file(file, f"{path}: {option}", hint)
            if "," in str(file):
                raise InputError(f"{path}: {option}: {file}: SUMO cannot load a path with a comma")
    return configuration


def _with_variables(value: str) -> str:
    """Fill in `${NAME}` from the environment. SUMO leaves `$NAME`, and drops an unset name."""
    return _VARIABLE.sub(lambda match: os.environ.get(match[1], ""), value)


def _decoded(path: Path) -> Path:
    """Decode escapes such as `%20`. SUMO leaves a path as it is if any `%` begins no escape."""
    if _BROKEN_ESCAPE.search(str(path)):
        return path
    return Path(unquote(str(path), errors="surrogateescape"))
