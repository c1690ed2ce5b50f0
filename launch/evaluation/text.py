"""What the commands on recorded traffic print for a person to read."""

from collections.abc import Sequence
from typing import Any

LABELS = {
    "ours": "ours",
    "paper": "paper's model",
    "constant_velocity": "constant velocity",
    "idm": "IDM",
    "idm_population": "IDM, one for all",
}


def printable(text: str) -> str:
    """Escape whatever a terminal would obey."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def table(rows: Sequence[Sequence[str]]) -> list[str]:
    """Align columns."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]


def lane_change_lines(found: dict[str, Any]) -> list[str]:
    """For `import`."""
    changes = found["lane_changes"]
    lines = [f"{found['format']}: {found['tracks']} vehicle(s), {len(changes)} lane change(s)"]
    rows = [("change", "vehicle", "time (s)", "lanes", "follower", "gap (m)")] + [
        (
            str(change["number"]) + " *" * (change["number"] == found["chosen"]),
            change["vehicle"],
            f"{change['time_s']:.1f}",
            f"{change['from_lane']} to {change['to_lane']}",
            change["follower"] or "-",
            "-" if change["gap_m"] is None else f"{change['gap_m']:.1f}",
        )
        for change in changes
    ]
    lines += table(rows) if changes else []
    what = f"change {found['chosen']}" if changes else "the scene as it is"
    if found["scenario"] is None:
        return [*lines, f"Add --out SCENARIO to import {what}."]
    return [*lines, f"Wrote {what} to {printable(found['scenario'])}."]


def prediction_lines(found: dict[str, Any]) -> list[str]:
    """For `predict`: every half second, and the end."""
    style, last = found["style"], len(found["time_s"]) - 1
    rows = [("after (s)", "travelled (m)", f"{found['band']:.0%} band (m)")] + [
        (
            f"{found['time_s'][k]:g}",
            f"{found['travelled_m'][k]:.2f}",
            f"{found['low_m'][k]:.2f} to {found['high_m'][k]:.2f}",
        )
        for k in [*range(4, last, 5), last]
    ]
    return [
        f"Vehicle {printable(found['vehicle'])} at {found['at_s']:.2f} s: "
        f"{found['speed_mps']:.1f} m/s, seen for {found['past_s']:.1f} s",
        f"It wants {style['desired_speed_mps']:.1f} m/s, and a gap of "
        f"{style['standstill_gap_m']:.1f} m + {style['time_gap_s']:.2f} s.",
        *table(rows),
    ]


def evaluation_lines(found: dict[str, Any]) -> list[str]:
    """For `evaluate`."""
    lines = [f"Rms error along the road, m, with {found['confidence']:.0%} intervals"]
    horizons = [f"{horizon:g} s" for horizon in found["horizons_s"]]
    for kind, title in (("cut_in", "Cut-ins"), ("following", "Ordinary following")):
        part = found[kind]
        lines += ["", f"{title}: {part['cases']} case(s), {part['vehicles']} vehicle(s)"]
        if not part["cases"]:
            continue
        rows = [["", *horizons, f"ours / it, {horizons[-1]}"]]
        for name, scores in part["models"].items():
            errors = [_figure(scores, "rms_m", k) for k in range(len(horizons))]
            ratio = "" if name == "ours" else _figure(scores, "ratio", -1)
            rows.append([LABELS[name], *errors, ratio])
        lines += table(rows)
        if part["models"]["ours"]["rms_m_interval"] is None:
            lines.append("Too few vehicles for intervals.")
        if part["inside_band"]:
            shares = ", ".join(f"{share:.0%}" for share in part["inside_band"])
            lines.append(f"Inside our {found['band']:.0%} band: {shares}")
    return lines


def _figure(scores: dict[str, Any], key: str, horizon: int) -> str:
    intervals = scores[f"{key}_interval"]
    bounds = " ({:.2f}-{:.2f})".format(*intervals[horizon]) if intervals else ""
    return f"{scores[key][horizon]:.2f}{bounds}"
