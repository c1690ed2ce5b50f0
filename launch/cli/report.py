"""`v2x-sim report`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from v2x_sim.launch.cli import common


def report(
    folder: common.RunFolder,
    compare: Annotated[
        Path | None, Option("--compare", metavar="DIR", help="Show this run beside it.")
    ] = None,
    out: Annotated[
        Path | None,
        Option(
            "--out",
            metavar="FILE",
            help="A .html, .png, .svg, .pdf or .gif. Default: report.html in the run's folder.",
        ),
    ] = None,
    view: Annotated[
        str,
        Option(
            "--view",
            metavar="VIEW",
            help="happens, believed (by the human), modelled (that belief, by the CAVs) or all.",
        ),
    ] = "happens",
    time: Annotated[
        float | None,
        Option(
            "--time",
            metavar="SECONDS",
            help="Where a page or a GIF starts, or a still's moment. Default: 0, or for a still"
            " the followed vehicle's least clearance. Of a run in SUMO, 30 s from here are shown.",
        ),
    ] = None,
    follow: Annotated[
        str | None,
        Option(
            "--follow",
            metavar="ID",
            help="The vehicle to follow. Default: one in an incident, or else a lane changer.",
        ),
    ] = None,
    show: Annotated[bool, Option("--open", help="Open it in the browser.")] = False,
    force: common.Force = False,
) -> None:
    """Show a run as one page that works offline, or as a picture.

    The run's own report.html is always replaced, and any other file only with --force.

    Examples:

        v2x-sim report runs/g5 --open

        v2x-sim report runs/g5 --compare runs/ideal --out both.html

        v2x-sim report runs/g5 --view all --time 2.4 --out figure.svg

        v2x-sim report runs/g5 --follow cav1 --out slide.gif
    """
    from v2x_sim.report.writing import write_report

    folders = [folder, compare] if compare else [folder]
    path = write_report(folders, out, view=view, time=time, follow=follow, force=force)
    print(f"Wrote {common.printable(path)} ({path.stat().st_size / 1e3:,.0f} kB).")
    if show:
        import webbrowser

        address = path.resolve().as_uri()
        if not webbrowser.open(address):
            print(f"No browser was found. Open {address} yourself.", file=sys.stderr)
