import io
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image, ImageColor, ImageSequence

from v2x_sim.report.look import COLOURS, VIEWS, Shot
from v2x_sim.report.pictures import animation, still
from v2x_sim.report.replay import Replay
from v2x_sim.report.sheet import Sheet


def texts(svg):
    return [text.text for text in ElementTree.fromstring(svg).findall(".//{*}text")]


def pixels_of(picture, colour):
    """Which pixels have one of the report's colours."""
    return (np.asarray(picture.convert("RGB")) == ImageColor.getrgb(COLOURS[colour])).all(-1)


def test_a_png_is_fit_for_print_and_has_bodies_to_scale(ideal):
    replay = Replay(ideal)
    picture = Image.open(io.BytesIO(still([replay], Shot("cav1", time=0.0), "png")))
    assert (picture.width, round(picture.info["dpi"][0])) == (2700, 300)
    rows, columns = pixels_of(picture, "hv")[:-100].nonzero()  # above the legend
    scale = np.ptp(pixels_of(picture, "road").nonzero()[1]) / replay.span
    assert np.ptp(columns) == pytest.approx(scale * replay.vehicles["hv"].length, abs=6)
    assert np.ptp(rows) == pytest.approx(scale * replay.vehicles["hv"].width, abs=6)


def test_an_svg_shows_each_view_of_each_run_at_the_closest_moment(ideal, lossy):
    replays = [Replay(lossy), Replay(ideal)]
    words = texts(still(replays, Shot("cav1", "all"), "svg"))
    assert {f"{run}: {view}" for run in ("lossy", "ideal") for view in VIEWS.values()} < set(words)
    closest = 0.1 * replays[0].clearances["cav1"].metres.argmin()
    assert words.count(f"t = {closest:.1f} s") == 6


def test_names_stay_text_in_an_svg(odd):
    replay = Replay(odd)
    assert set(replay.drivers) < set(texts(still([replay], Shot("__proto__"), "svg")))


def test_an_entered_zone_is_hatched_and_names_do_not_cover_each_other(crash):
    replay = Replay(crash)
    svg = still([replay], Shot("fast"), "svg")
    assert "Entered" in texts(svg)
    assert b"<pattern" in svg
    sheet = Sheet([replay], Shot("fast"), moving=False)
    sheet.draw(0.1 * replay.clearances["fast"].metres.argmin())
    one, two = (label.get_window_extent() for label in sheet.figure.axes[0].texts)
    assert one.x0 < two.x1 and two.x0 < one.x1
    assert not one.overlaps(two)


def test_a_still_of_a_fleet_shows_the_followed_vehicles_stretch(fleet):
    replay = Replay(fleet)
    last = replay.drivers[-1]
    shown = set(texts(still([replay], Shot(last), "svg"))) & set(replay.drivers)
    assert last in shown
    assert len(shown) < 30


@pytest.mark.parametrize(("kind", "mark"), [("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_a_still_repeats_exactly(crash, kind, mark):
    replay = Replay(crash)
    one, two = (still([replay], Shot(replay.protagonist()), kind) for _ in range(2))
    assert one.startswith(mark)
    assert one == two


def test_a_gif_plays_in_real_time_in_true_colours_and_loops(ideal):
    gif = Image.open(io.BytesIO(animation([Replay(ideal)], Shot("cav1", time=5.6))))
    assert gif.info["loop"] == 0
    durations, places = [], []
    for frame in ImageSequence.Iterator(gif):
        durations.append(frame.info["duration"])
        places.append(pixels_of(frame, "hv")[:-34].nonzero()[1].mean())  # above the legend
        assert pixels_of(frame, "road").mean() > 0.25
    assert durations == [100, 100, 100, 100, 1000]
    assert (np.diff(places) > 5).all()
