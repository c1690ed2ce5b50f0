"""What the commands on recorded traffic print for a person to read."""

from typing import Any

from launch.cli.common import print_table, printable

LABELS = {
    "ours": "ours",
    "paper": "paper's",
    "constant_velocity": "const. velocity",
    "idm": "IDM",
    "idm_population": "IDM, not learned",
}


def print_import(found: dict[str, Any]) -> None:
    """List the lane changes, with a star on the chosen one."""
    changes = found["lane_changes"]
    print(f"{found['format']}: {found['tracks']} vehicle(s), {len(changes)} lane change(s)")
    rows = [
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
    if rows:
        print_table(("change", "vehicle", "time, s", "lanes", "follower", "gap, m"), rows, left=2)
    what = f"change {found['chosen']}" if changes else "the scene as it is"
    if found["scenario"] is None:
        print(f"Add --out SCENARIO to import {what}.")
    else:
        print(f"Wrote {what} to {printable(found['scenario'])}.")


def print_export(found: dict[str, Any]) -> None:
    """Say what was written."""
    print(printable("Wrote {vehicles} vehicle(s) and {steps} steps to {file}.".format(**found)))


def print_prediction(found: dict[str, Any]) -> None:
    """Show every half second, and the end."""
    style, last = found["style"], len(found["time_s"]) - 1
    print(
        f"Vehicle {printable(found['vehicle'])} at {found['at_s']:.2f} s: "
        f"{found['speed_mps']:.1f} m/s, seen for {found['past_s']:.1f} s.\n"
        f"It wants {style['desired_speed_mps']:.1f} m/s, and a gap of "
        f"{style['standstill_gap_m']:.1f} m + {style['time_gap_s']:.2f} s.\n"
    )
    rows = [
        (
            f"{found['time_s'][k]:.2f}",
            f"{found['travelled_m'][k]:.2f}",
            f"{found['low_m'][k]:.2f} to {found['high_m'][k]:.2f}",
        )
        for k in [*range(4, last, 5), last]
    ]
    print_table(("after, s", "travelled, m", f"{found['band']:.0%} band, m"), rows, left=0)


def print_evaluation(found: dict[str, Any]) -> None:
    """Show one table for each kind of case."""
    print(f"Rms error along the road, m, with {found['confidence']:.0%} intervals")
    horizons = [f"{horizon:g} s" for horizon in found["horizons_s"]]
    for kind, title in (("cut_in", "Cut-ins"), ("following", "Ordinary following")):
        part = found[kind]
        print(f"\n{title}: {part['cases']} case(s), {part['vehicles']} vehicle(s)")
        if not part["cases"]:
            continue
        rows = [
            (
                LABELS[name],
                *(_figure(scores, "rms_m", k) for k in range(len(horizons))),
                "" if name == "ours" else _figure(scores, "ratio", -1),
            )
            for name, scores in part["models"].items()
        ]
        print_table(("model", *horizons, f"ours / it, {horizons[-1]}"), rows)
        if part["models"]["ours"]["rms_m_interval"] is None:
            print("Too few vehicles for intervals.")
        if part["inside_band"]:
            shares = ", ".join(f"{share:.0%}" for share in part["inside_band"])
            print(f"Inside our {found['band']:.0%} band: {shares}")


def _figure(scores: dict[str, Any], key: str, horizon: int) -> str:
    intervals = scores[f"{key}_interval"]
    bounds = " ({:.2f}-{:.2f})".format(*intervals[horizon]) if intervals else ""
    return f"{scores[key][horizon]:.2f}{bounds}"
