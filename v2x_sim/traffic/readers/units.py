"""Converting a table's columns to metres and seconds, and refusing what cannot be either."""

import numpy as np

from v2x_sim.errors import InputError
from v2x_sim.traffic.readers.datasets import FRAME_HEADERS, LATITUDES, LONGITUDES, NGSIM, PLAIN
from v2x_sim.traffic.readers.degrees import hardly_moves, project_degrees
from v2x_sim.traffic.readers.layout import Layout
from v2x_sim.traffic.readers.samples import (
    DEGREES,
    LENGTH_UNITS,
    TIME_UNITS,
    Samples,
    TableOptions,
)

WIDEST_USUAL = 3.2  # m: the median vehicle of any real traffic is narrower


def convert_units(
    table: Samples, layout: Layout, options: TableOptions, frame_rate: float | None
) -> None:
    """Use a header's unit, else the option, else the data set's, else note the guess.

    `frame_rate` is the one that a file beside the table states.
    """
    assumed = [
        unit
        for unit, guessed in (
            ("metres", _convert_lengths(table, layout, options)),
            ("seconds", _convert_time(table, layout, options, frame_rate)),
        )
        if guessed
    ]
    if "metres" in assumed and hardly_moves(table):
        raise InputError(
            f"{table.path}: x and y change too little to be metres. If they are degrees of "
            "longitude and latitude, in that order, give --units deg; else --units km or --units m"
        )
    if assumed:
        units = " and ".join(assumed)
        table.notes.append(f"the header states no units: assumed {units} (--units sets them)")


def _unit(table: Samples, layout: Layout, field: str, given: str | None) -> str | None:
    """Return the unit that the header or the option states. They must agree."""
    stated = layout.unit(field)
    header = layout.header(field)
    known = list(TIME_UNITS if field == "time" else LENGTH_UNITS)
    if field in ("x", "y"):
        known.append(DEGREES)
        if layout.bare(field) in LONGITUDES + LATITUDES:
            stated = stated or given or DEGREES  # `lon` and `lat` can mean along and across, too.
    if stated and stated not in known:
        raise InputError(f"{table.path}: {header!r}: the unit must be one of {', '.join(known)}")
    if stated and given and stated != given:
        raise InputError(f"{table.path}: {header!r} is in {stated}, but --units says {given}")
    return stated or given


def _convert_time(
    table: Samples, layout: Layout, options: TableOptions, frame_rate: float | None
) -> bool:
    """Convert the times to seconds, and return whether their unit is a guess."""
    dataset = layout.dataset
    header = layout.header("time")
    time = table.columns["time"]
    unit = _unit(table, layout, "time", options.time_unit)
    if layout.bare("time") in FRAME_HEADERS:
        in_frames = bool(dataset.frame_rate or options.frame_rate) or not unit
    else:
        in_frames = bool(options.frame_rate) and dataset is PLAIN and not unit
    if in_frames:
        if not (rate := options.frame_rate or frame_rate or dataset.frame_rate):
            raise InputError(f"{table.path}: {header!r} counts frames; give --frame-rate")
        if not (options.frame_rate or frame_rate):
            usual = f"{dataset.name}'s {rate:g} frames a second"
            table.notes.append(f"assumed {usual} (--frame-rate sets another)")
        table.columns["time"] = time / rate
        return False
    if options.frame_rate:
        table.notes.append(f"ignored --frame-rate: {header!r} is a time")
    if not unit and dataset is NGSIM and (time % 1).any():
        raise InputError(
            f"{table.path}: {header} has fractions, unlike NGSIM's milliseconds; "
            "give --units s or --units ms"
        )
    table.columns["time"] = time * TIME_UNITS[unit or dataset.time_unit or "s"]
    return not (unit or dataset.time_unit)


def _convert_lengths(table: Samples, layout: Layout, options: TableOptions) -> bool:
    """Convert the lengths to metres, and return whether a unit is a guess.

    A column without a unit has that of x, or metres if x is in degrees.
    """
    dataset = layout.dataset
    columns = table.columns
    given = options.length_unit
    of_x, of_y = (_unit(table, layout, field, given) for field in "xy")
    degrees = of_x == DEGREES
    if of_y == DEGREES and not degrees or degrees and of_y not in (None, DEGREES):  # noqa: RUF021
        raise InputError(f"{table.path}: only one of x and y is in degrees")
    if degrees:
        project_degrees(table)
    guessed = False
    for field in (
        ("length", "width", "headway") if degrees else ("x", "y", "length", "width", "headway")
    ):
        if field not in layout.fields:
            continue
        unit = _unit(table, layout, field, None if degrees else given) or ("m" if degrees else of_x)
        if not unit and dataset is NGSIM and field == "length" and 0 < _median(columns[field]) < 7:
            raise InputError(
                f"{table.path}: {layout.header(field)} is too short for NGSIM's feet; "
                "give --units m or --units ft"
            )
        guessed |= not (unit or dataset.length_unit)
        columns[field] = columns[field] * LENGTH_UNITS[unit or dataset.length_unit or "m"]
    if "width" in columns and (width := _median(columns["width"])) > WIDEST_USUAL:
        raise InputError(
            f"{table.path}: by {layout.header('width')!r} most vehicles are {width:.3g} m wide or "
            "more; check --units, or name the sizes with --columns length=HEADER,width=HEADER"
        )
    return guessed


def _median(sizes: np.ndarray) -> float:
    given = sizes[sizes > 0]
    return float(np.median(given)) if len(given) else 0.0
