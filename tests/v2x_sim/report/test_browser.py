"""The page in headless Chromium. `show` also fails a test on console output or a request."""

import io

import numpy as np
import pytest
from PIL import Image, ImageColor

from v2x_sim import load_run, read_log
from v2x_sim.report.look import COLOURS, VIEWS, Shot
from v2x_sim.report.page import build_page
from v2x_sim.report.replay import Replay


def clock(page):
    return float(page.inner_text("#clock b").removesuffix(" s"))


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)


def panel(page, title):
    return page.locator(".panel", has=page.get_by_role("heading", name=title, exact=True))


def road(page):
    return page.eval_on_selector("#roads canvas", "canvas => canvas.toDataURL()")


def titles(page):
    return page.locator("#roads figcaption b").all_inner_texts()


def human_body(page):
    """The middle, length and width of what has the human's colour on the road, in pixels."""
    picture = Image.open(io.BytesIO(page.locator("#roads canvas").screenshot())).convert("RGB")
    rows, columns = (np.asarray(picture) == ImageColor.getrgb(COLOURS["hv"])).all(-1).nonzero()
    return (columns.min() + columns.max()) / 2, np.ptp(columns) + 1, np.ptp(rows) + 1


def test_play_runs_the_clock_to_the_end_and_then_starts_again(show, ideal):
    page = show(ideal, time=5.0)
    before = road(page)
    page.click("#play")
    page.wait_for_selector("#clock b:text-is('6.0 s')")
    page.wait_for_selector("#play:text-is('Play')")
    assert road(page) != before
    page.select_option("#rate", "0.25")
    # Both clicks come in one task, so no frame passes between them.
    label = page.eval_on_selector(
        "#play", "b => { b.click(); const label = b.textContent; b.click(); return label; }"
    )
    assert (label, clock(page), page.inner_text("#play")) == ("Pause", 0.0, "Play")


def test_seeking_moves_the_road_the_charts_and_the_messages_together(show, ideal):
    page, (_, result) = show(ideal), load_run(ideal)
    page.click("#time")  # in its middle
    speed, human = result.vehicles[1].states[30][2], result.stages[2].humans["hv"]
    assert clock(page) == 3.0
    assert f"cav1 drives at {speed:.1f} m/s" in page.inner_text("#roads")
    shown = panel(page, "Speed").locator("b").first.inner_text()
    assert float(shown.split()[0]) == pytest.approx(speed, abs=0.006)
    weights = panel(page, "Learned weights against the truth").locator("b").all_inner_texts()
    pairs = [[float(word.strip("()")) for word in text.split()] for text in weights[:3]]
    np.testing.assert_allclose(pairs, np.c_[human.learned_weights, human.true_weights], atol=6e-4)
    prices = panel(page, "Prices by round").locator(".plot g").locator("[transform]")
    assert prices.count() == sum(len(game.history) for game in result.stages[2].games)
    assert page.inner_text("#message-count").startswith("Stage 3:")
    panel(page, "Clearance").locator(".plot").click(position={"x": 54, "y": 50})  # its axis's 0
    assert clock(page) == 0.0
    assert f"Stage 1: {result.stages[0].humans['hv'].note}." in page.inner_text("#charts")


def test_a_body_is_drawn_to_the_scale_of_the_road(show, ideal):
    page, (scenario, result) = show(ideal), load_run(ideal)
    for _ in range(2):  # until the camera stands still
        page.click("#zoom-out")
    start, length, width = human_body(page)
    page.locator("#time").fill("6")
    states = result.vehicles[0].states
    scale = (human_body(page)[0] - start) / (states[-1][0] - states[0][0])
    assert length == pytest.approx(scale * scenario.vehicles[0].length, abs=3)
    assert width == pytest.approx(scale * scenario.vehicles[0].width, abs=3)


def test_the_switch_shows_three_views_and_how_far_they_differ(show, ideal):
    page, (_, result) = show(ideal, time=3.2), load_run(ideal)
    pictures = set()
    for title in VIEWS.values():
        page.get_by_label(title, exact=True).check()
        assert titles(page) == [title]
        pictures.add(road(page))
    assert len(pictures) == 3
    page.get_by_label("All three").check()
    assert titles(page) == list(VIEWS.values())
    believed = result.stages[2].humans["hv"].believed
    gap = max(np.hypot(*np.subtract(believed[v.id][8], v.states[32][:2])) for v in result.vehicles)
    shown = page.inner_text("#roads").split(" m from what happens")[0].split()[-1]
    assert float(shown) == pytest.approx(gap, abs=0.006)


def test_keys_work_the_clock_the_views_and_the_camera(show, ideal):
    page = show(ideal)
    press(page, "]", "]", "ArrowRight", "ArrowRight", "ArrowLeft")
    assert clock(page) == 2.5
    press(page, "[", "3", "n")
    assert (clock(page), titles(page)) == (1.2, [VIEWS["modelled"]])
    assert page.input_value("#follow") == "cav2"
    before = road(page)
    press(page, "+")
    assert road(page) != before
    press(page, " ")
    page.wait_for_selector("#clock b:text-is('1.2 s')", state="detached")
    press(page, "ArrowRight")
    assert page.inner_text("#play") == "Play"


def test_tab_reaches_every_control(show, lossy):
    page, reached = show(lossy), set()
    for _ in range(13):
        press(page, "Tab")
        reached.add(page.evaluate("document.activeElement.id || document.activeElement.name"))
    wanted = {"view", "follow", "zones", "zoom-in", "wired", "next-lost", "sequence", "inspector"}
    assert reached >= wanted | {"play", "time", "rate"}


def test_a_click_decodes_a_message_as_the_log_has_it(show, ideal):
    page = show(ideal, time=1.2)
    radio = [message for message in read_log(ideal) if message.stage == 2 and message.packets]
    page.locator(".message").first.click()
    first, text = radio[0], page.inner_text("#inspector")
    assert f"status: {first.sender} \u2192 rsu" in text
    assert f"{first.number} in the log" in text
    assert f"state: [{', '.join(f'{value:.6g}' for value in first.body()['state'])}]" in text
    press(page, "End", "ArrowUp")
    assert f"{radio[-2].number} in the log" in page.inner_text("#inspector")
    assert page.is_disabled("#next-lost")
    page.check("#wired")
    assert "sensor" in page.inner_text("#lifelines")


def test_lost_messages_are_marked_in_words_and_visited_in_turn(show, fragmented):
    page = show(fragmented)
    radio = [message for message in read_log(fragmented) if message.stage == 1 and message.packets]
    lost = [message for message in radio if not message.delivered]
    assert f"{len(radio)} by radio" in page.inner_text("#message-count")
    assert f"{len(lost)} lost" in page.inner_text("#message-count")
    turn = next(message for message in lost if message.kind == "turn")
    for message in lost[: lost.index(turn) + 1]:
        press(page, "l")
        assert f"{message.number} in the log" in page.inner_text("#inspector")
    assert "turn, lost" in page.inner_text(".message.lost[aria-selected=true]")
    assert "lost on the air" in page.inner_text("#inspector")
    assert f"ticket: {turn.body()['ticket']}" in page.inner_text("#inspector")


def test_two_runs_share_one_clock_and_say_how_they_differ(show, lossy, ideal):
    page = show(lossy, ideal)
    assert "channel.loss: 0.3 \u2192 0.0" in page.inner_text("#summary")
    assert page.locator("#roads canvas").count() == 2
    assert panel(page, "Clearance").locator(".plot").count() == 2
    page.locator("#time").fill("5")
    captions = page.locator("#roads figcaption").all_inner_texts()
    assert ["Ended at 2.4 s" in caption for caption in captions] == [True, False]
    page.select_option("#log-run", label="B: ideal")
    assert page.inner_text("#message-count").startswith("Stage 5:")


def test_runs_with_no_vehicle_in_common_can_be_compared(show, crash, ideal):
    page = show(crash, ideal, view="all")
    assert page.locator("#roads canvas").count() == 6
    assert "This run has no human." in page.inner_text("#roads")
    page.select_option("#follow", "cav3")
    assert "cav3 drives" in page.inner_text("#roads")


def test_names_stay_text(show, odd):
    page, (scenario, _) = show(odd, view="all"), load_run(odd)
    names = [vehicle.id for vehicle in scenario.vehicles]
    assert page.title() == page.inner_text("h1") == scenario.name
    assert page.locator("#follow option").all_inner_texts() == names
    for name in names:
        page.select_option("#follow", name)
        assert f"{name} drives at" in page.inner_text("#roads")
    page.locator(".message").first.click()
    assert page.inner_text("#inspector h3") in [f"status: {name} \u2192 rsu" for name in names]
    assert (page.locator("img").count(), page.locator("script").count()) == (0, 2)


def test_an_incident_is_named_in_words_and_leads_to_its_moment(show, crash):
    page, (_, result) = show(crash), load_run(crash)
    assert "\u2715 Not safe" in page.inner_text("#summary")
    assert page.get_by_label(VIEWS["believed"]).is_disabled()
    page.locator("#events tr", has_text="Contact").get_by_role("button").click()
    assert clock(page) == pytest.approx(0.1 * result.contacts[0].first_step)
    assert clock(page) > 0


def test_the_list_of_what_went_wrong_is_short_and_one_stop_for_tab(show, crash):
    page, (_, result) = show(crash), load_run(crash)
    assert f"fallback \u00d7 {len(result.fallbacks)}" in page.inner_text("#events h2")
    assert "fast, slow" in page.locator("#events tr", has_text="Fallback").first.inner_text()
    page.focus("#zoom-in")
    press(page, "Tab", *["ArrowDown"] * page.locator("#events tr").count(), "Enter")
    assert page.inner_text("#clock b") == page.locator("#events button").last.inner_text()
    assert clock(page) > 0
    page.locator("#events button").first.focus()
    press(page, "Tab")
    assert page.evaluate("document.activeElement.id") == "wired"


def test_a_thinned_fleet_fits_a_laptop_and_any_vehicle_can_be_followed(show, fleet):
    replay = Replay(fleet)
    page = show(text=build_page([replay], Shot(replay.protagonist()), most_bytes=90_000))
    assert "are drawn through one step in" in page.inner_text("main")
    assert "this page holds" in page.inner_text("#message-note")
    assert page.evaluate("document.documentElement.scrollWidth") <= 1366
    legend, bar = (page.locator(part).bounding_box() for part in ("#road-legend", "#transport"))
    assert legend["y"] + legend["height"] <= bar["y"]
    before = page.input_value("#follow")
    page.get_by_role("img", name="The whole fleet").click()
    assert page.input_value("#follow") != before
    last = [name for name in replay.drivers if replay.vehicles[name].kind == "cav"][-1]
    page.select_option("#follow", last)
    assert last in page.locator(".node").all_inner_texts()
    assert page.locator(".node").count() == 6
    assert page.locator(".message").count() > 0


def test_the_page_works_without_its_log(show, copied):
    (copied / "messages.mcap").unlink()
    page = show(copied)
    press(page, "]", "l")
    assert page.inner_text("#message-note") == "This run's folder has no messages.mcap."
    assert clock(page) == 1.2
