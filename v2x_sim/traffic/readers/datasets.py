"""The tables that are known by their headers, and the conventions that those do not state.

Headers are given bare: in lower case, without a unit and without anything but letters and digits.
"""

from collections.abc import Callable
from dataclasses import dataclass

Headers = dict[str, tuple[str, ...]]

FRAME_HEADERS = ("frame", "frameid", "frameno", "framenum", "framenumber", "frameindex", "frameidx")
LONGITUDES = ("longitude", "lon", "lng", "long")
LATITUDES = ("latitude", "lat")


@dataclass(frozen=True)
class Dataset:
    """One kind of table."""

    name: str
    headers: Headers
    """For each field, the headers that it may have, the preferred one first."""
    recognised: Callable[[set[str]], bool] = lambda headers: True
    """What else must hold of the headers, where the required ones are too common to tell."""
    length_unit: str | None = "m"
    time_unit: str | None = "s"
    frame_rate: float | None = None
    """Frames a second, if its clock is a count of frames."""
    y_downward: bool = False
    """Whether y runs to the right of x, as in an image."""


def _sumo(*prefixes: str) -> Headers:
    fields = ("id", "x", "y", "lane", "type")
    return {field: tuple(prefix + field for prefix in prefixes) for field in fields}


def _has_sumo_attributes(headers: set[str]) -> bool:
    usual = headers & {"angle", "type", "speed", "pos", "lane", "slope"}
    return len(usual) >= 3 and bool(usual & {"angle", "pos"}) and not headers & {"length", "width"}


# Local_Y runs along the road, and Local_X across it, to the right.
NGSIM = Dataset(
    "NGSIM",
    {
        "id": ("vehicleid",),
        "time": ("globaltime", "frameid"),
        "x": ("localy",),
        "y": ("localx",),
        "length": ("vlength",),
        "width": ("vwidth",),
        "headway": ("spaceheadway", "spacehdwy", "spacing"),
        "site": ("location",),
        "intersection": ("intid", "intersection"),
    },
    length_unit="ft",
    time_unit="ms",
    frame_rate=10.0,
    y_downward=True,
)
# A vehicle is a box in an image: its `width` lies along the road, and its `height` across.
HIGHD = Dataset(
    "highD",
    {
        "id": ("id",),
        "time": ("frame",),
        "x": ("x",),
        "y": ("y",),
        "length": ("width",),
        "width": ("height",),
        "lane": ("laneid",),
    },
    lambda headers: (
        {"width", "height"} <= headers
        and bool(headers & {"laneid", "xvelocity", "precedingid"})
        and "length" not in headers
    ),
    frame_rate=25.0,
    y_downward=True,
)
EXID = Dataset(
    "exiD",
    {
        "id": ("trackid",),
        "time": ("frame",),
        "x": ("xcenter",),
        "y": ("ycenter",),
        "length": ("length",),
        "width": ("width",),
        "site": ("recordingid",),
    },
    frame_rate=25.0,
)
INTERACTION = Dataset(
    "INTERACTION",
    {
        "id": ("trackid",),
        "time": ("timestamp", "frameid"),
        "x": ("x",),
        "y": ("y",),
        "length": ("length",),
        "width": ("width",),
        "type": ("agenttype",),
        "site": ("caseid",),
    },
    lambda headers: "frameid" in headers and bool(headers & {"agenttype", "psirad"}),
    time_unit="ms",
    frame_rate=10.0,
)
TGSIM = Dataset(
    "TGSIM",
    {
        "id": ("id",),
        "time": ("time",),
        "x": ("xlockf",),
        "y": ("ylockf",),
        "length": ("lengthsmoothed",),
        "width": ("widthsmoothed",),
        "lane": ("lanekf",),
        "site": ("runindex",),
    },
    y_downward=True,
)
# SUMO names its columns after the first thing that it writes, which can be a person.
SUMO = Dataset("SUMO", _sumo("vehicle", "person") | {"time": ("timesteptime",)})
SUMO_PLAIN = Dataset("SUMO", _sumo("") | {"time": ("time",)}, _has_sumo_attributes)
PLAIN = Dataset(
    "table",
    {
        "id": ("id", "vehicleid", "trackid", "vehicle"),
        "time": ("time", "t", "timestamp", *FRAME_HEADERS),
        "x": ("x", *LONGITUDES),
        "y": ("y", *LATITUDES),
        "length": ("length",),
        "width": ("width",),
        "headway": ("headway",),
    },
    length_unit=None,
    time_unit=None,
)
DATASETS = (NGSIM, HIGHD, EXID, INTERACTION, TGSIM, SUMO, SUMO_PLAIN, PLAIN)
