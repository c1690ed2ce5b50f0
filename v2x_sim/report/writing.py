"""Checking what was asked of `v2x-sim report`, and writing the file."""

import os
from collections.abc import Sequence
from pathlib import Path

from v2x_sim.errors import InputError
from v2x_sim.files import write_whole
from v2x_sim.report.look import ALL_VIEWS, VIEWS, Shot
from v2x_sim.report.replay import Replay
from v2x_sim.report.traffic_data import opening_time, replay_from
from v2x_sim.results.folder import REPORT_NAME, load_run

_KINDS = ("html", "png", "svg", "pdf", "gif")


def write_report(
    folders: Sequence[Path],
    out: Path | None = None,
    *,
    view: str = "happens",
    time: float | None = None,
    follow: str | None = None,
    force: bool = False,
) -> Path:
    """Write the page or a picture of one run, or of two compared, and return its path."""
    own = folders[0] / REPORT_NAME
    if view not in (*VIEWS, ALL_VIEWS):
        raise InputError(f"--view {view}: must be {', '.join(VIEWS)} or {ALL_VIEWS}")
    if out:
        _check_out(out, force or os.path.realpath(out) == os.path.realpath(own))
    replays, time = _replays(folders, time)
    shot, path = _shot(replays, view, time, follow), out or own
    write_whole(path, _content(replays, shot, path.suffix[1:].lower(), follow is not None))
    return path


def _check_out(out: Path, replace: bool) -> None:
    if out.suffix[1:].lower() not in _KINDS:
        raise InputError(f"--out {out}: must end in one of {', '.join(f'.{k}' for k in _KINDS)}")
    if os.path.isdir(out):
        raise InputError(f"--out {out}: is a folder, not a file")
    if not os.path.isdir(out.parent):
        raise InputError(f"--out {out}: there is no folder {out.parent}")
    if not os.access(out.parent, os.W_OK | os.X_OK):
        raise InputError(f"--out {out}: {out.parent} cannot be written to")
    if os.path.lexists(out) and not replace:
        raise InputError(f"--out {out}: exists; choose another, or add --force")


def _replays(folders: Sequence[Path], time: float | None) -> tuple[list[Replay], float | None]:
    """Return the runs and the time in them. Of a run in SUMO, the part from `time` is taken."""
    runs = [load_run(folder) for folder in folders]
    in_sumo = [result.traffic is not None for _, result in runs]
    if not any(in_sumo):
        return [Replay(folder, run) for folder, run in zip(folders, runs, strict=True)], time
    if not all(in_sumo):
        raise InputError(f"--compare {folders[1]}: only one of the two runs was in SUMO")
    start = opening_time(*runs[0]) if time is None else time
    replays = [replay_from(folder, *run, start) for folder, run in zip(folders, runs, strict=True)]
    return replays, None if time is None else max(time - replays[0].origin, 0.0)


def _shot(replays: Sequence[Replay], view: str, time: float | None, follow: str | None) -> Shot:
    first, end = replays[0], max(replay.duration for replay in replays)
    if time is not None and not 0 <= time <= end + 1e-9:
        raise InputError(f"--time {time:g}: must be from 0 to {end:g} s")
    if follow is not None and follow not in first.drivers:
        known = ", ".join(first.drivers[:8]) + (", ..." if len(first.drivers) > 8 else "")
        raise InputError(f"--follow {follow}: {first.folder} has no such vehicle; it has {known}")
    if view != "happens" and not any(one.humans for run in replays for one in run.paths):
        raise InputError(
            f"--view {view}: {first.folder} has no human whom our game predicts, "
            "so it has only happens"
        )
    return Shot(follow or first.protagonist(), view, None if time is None else min(time, end))


def _content(replays: Sequence[Replay], shot: Shot, kind: str, close: bool) -> str | bytes:
    if kind == "html":
        from v2x_sim.report.page import build_page

        return build_page(replays, shot)
    from v2x_sim.report.pictures import animation, still, traffic_still  # slow to import

    if replays[0].result.traffic and kind != "gif" and not close:
        return traffic_still(replays, shot.time or 0.0, kind)
    return animation(replays, shot) if kind == "gif" else still(replays, shot, kind)
