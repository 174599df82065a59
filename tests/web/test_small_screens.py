"""STOP and the wearer's other taps, in real Chromium on small phones. A stop is judged by the chip's pulses."""

import os
import re
import signal
import time
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from emghand.control.model import save_model
from emghand.fitting.data_folder import Library
from emghand.fitting.door import save_changes
from emghand.history.events import read_events
from tests.fitting.test_library import numbered
from tests.web.test_wearer_words import JARGON
from tests.web.test_wearers_screen import opens

pytestmark = pytest.mark.slow

SIZES = [(320, 500), (375, 553), (568, 280)]  # the last is on its side
SITES = "{open_channel: 2, close_threshold: 200, open_threshold: 200}"
VELOCITY = f"control: {{mode: direct, style: velocity, grips: [power, pinch], direct: {SITES}}}"


@pytest.fixture
def small(phone):
    phone.page.set_viewport_size({"width": 320, "height": 500})
    return phone


def on_every_size(phone, name, headline, *words):
    """The headline, every notice and each one's button are in view, in plain words."""
    page = phone.page
    expect(page.locator("#headline")).to_have_text(headline)
    for text in words:
        phone.says("notices", text)
    for width, height in (*SIZES[1:], SIZES[0]):
        page.set_viewport_size({"width": width, "height": height})
        phone.sees(page.locator("#headline"), page.locator("#stop"), *page.locator("#notices .notice").all())
        phone.look(f"{name}-{width}")
    assert not re.search(JARGON, page.locator("main").inner_text())


def closed(rig):
    rig.config.write_text(VELOCITY)
    rig.start()
    rig.wait_for_state("running")
    rig.wearer.make("fist")
    rig.wait_for(lambda: rig.at_pose("power"), "a closed hand")
    rig.wearer.make("rest")
    return rig


def test_a_stop_with_the_bus_down_says_cut_the_power_until_the_pulses_are_off(small, serve, rig):
    page = small.page
    page.clock.install()
    page.goto(serve("--service", *closed(rig).arguments))
    small.says("headline", "Working")
    expect(small.button("Refit Open the hand first")).to_be_disabled()
    rig.chip.set_failing(True)
    with page.expect_response("**/api/stop") as answer:
        page.locator("#stop").tap()
    answer.value.finished()
    small.says("headline", "Cut the power")
    page.clock.fast_forward(60_000)  # no timer takes it away
    on_every_size(small, "cut", "Cut the power", "The motors do not answer", "may still be pulling")
    page.reload()
    small.says("headline", "Cut the power")
    assert any(rig.chip.pulses()) and "are off" not in page.locator("main").inner_text()

    rig.chip.set_failing(False)
    page.locator("#stop").tap()
    on_every_size(small, "stopped", "Stopped", "The motors are off", "Resuming opens the hand")
    assert not any(rig.chip.pulses()) and "pulling" not in page.locator("main").inner_text()
    small.says("closure-text", "Was 100 % closed")
    small.tap("Resume and open")
    rig.wait_for(lambda: rig.at_pose("rest"), "the hand to open")


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP])
def test_with_no_daemon_a_stop_that_works_looks_unlike_one_that_fails(small, serve, rig, number):
    page = small.page
    page.goto(serve("--service", *closed(rig).arguments))
    small.says("headline", "Working")
    os.kill(pid := rig.daemon.status()["pid"], number)
    try:
        on_every_size(small, "down", "Not running", "If the motors still pull")
        rig.chip.set_failing(True)
        page.locator("#stop").tap()
        on_every_size(small, "down-cut", "Cut the power", "STOP did not work")
        assert any(rig.chip.pulses())
        rig.chip.set_failing(False)
        page.locator("#stop").tap()
        on_every_size(small, "down-stopped", "Stopped", "The motors are off")
        assert not any(rig.chip.pulses())
    finally:
        os.kill(pid, signal.SIGKILL)


def test_a_stop_that_does_not_get_through_is_said_until_one_does(small, serve, rig):
    page = small.page
    page.goto(serve("--service", *closed(rig).arguments))
    small.says("headline", "Working")
    page.route("**/api/stop", lambda route: route.abort())
    page.locator("#stop").tap()
    on_every_size(small, "lost", "Cut the power", "did not get through")
    assert any(rig.chip.pulses())
    page.unroute("**/api/stop")
    page.locator("#stop").tap()
    small.says("headline", "Stopped")
    assert not any(rig.chip.pulses()) and "get through" not in page.locator("main").inner_text()
    serve.process.kill()
    on_every_size(small, "out-of-reach", "Out of reach", "STOP here will not work")
    assert "are off" not in page.locator("main").inner_text()


def test_a_fault_that_will_open_the_hand_says_so_first(small, serve, rig):
    rig.source = type(rig.source)(rig.config, ("safety.hold_s=60", *rig.source.overrides))
    small.page.goto(serve("--service", *closed(rig).arguments))
    rig.arduino.board.inject("railed", 2)
    small.says("notices", "Put down what you hold")
    on_every_size(small, "letting-go", "Not working", "A sensor has come loose")
    small.tools("Fit")
    small.says("notices", "Channel 2 is stuck at the rail")


def test_a_double_tap_undoes_nothing(small, serve, running):
    def twice(name, then):
        """The second tap comes as soon as the page has changed under the thumb, by the page's own clock."""
        page.wait_for_timeout(1100)
        box = small.button(name).bounding_box()
        touch = page.context.new_cdp_session(page)
        point, began = {"x": box["x"] + box["width"] / 2, "y": box["y"] + box["height"] / 2}, time.time()
        for late_s in (0, 0.5):
            for kind in ("mousePressed", "mouseReleased"):
                event = {"type": kind, "button": "left", "clickCount": 1, "timestamp": began + late_s}
                touch.send("Input.dispatchMouseEvent", event | point)
            then()
        page.wait_for_timeout(1500)

    page = small.page
    for caution in ("low", "high"):
        save_changes(running.source, {("control", "caution"): caution}, "tuned")
    page.goto(serve("--service", *running.arguments))
    small.says("headline", "Working")
    twice("Freeze", lambda: small.says("freeze", "Unfreeze"))
    assert running.daemon.status()["frozen"]
    small.tap("Unfreeze")
    small.button("Go back").scroll_into_view_if_needed()
    twice("Go back", lambda: small.says("message", "Back on"))
    assert running.source.load().control.caution == "low"
    assert [event.cause for event in read_events(running.folder)].count("went back") == 1
    twice("Refit", lambda: expect(small.button("Cancel")).to_be_visible())
    expect(page.locator("#message")).not_to_contain_text("Cancelled")
    assert running.daemon.status()["paused"]


def test_a_task_that_ended_unseen_or_was_cut_off_is_shown_once_when_the_page_returns(small, serve, running):
    page, address = small.page, serve("--service", *running.arguments)
    page.goto(address)
    small.tap("Refit")
    running.wait_for(lambda: running.daemon.status()["paused"], "the refit to begin")
    page.goto("about:blank")
    running.wait_for(lambda: '"running": false' in (running.folder / "last-task.json").read_text(), "its end")
    page.goto(address)
    small.says("home-result", "No muscle worked")
    small.sees(page.locator("#home-result .notice"))
    running.wait_for(lambda: '"seen": true' in (running.folder / "last-task.json").read_text(), "it to be seen")
    page.reload()
    small.says("headline", "Working")
    expect(page.locator("#home-result")).to_be_empty()

    small.tap("Refit")
    running.wait_for(lambda: running.daemon.status()["paused"], "the refit to begin")
    serve.process.kill()
    serve.process.wait()
    running.wait_for_state("running")
    running.wearer.make("fist")  # while nothing serves the page
    running.wait_for(lambda: running.at_pose("fist") and not running.daemon.status()["paused"], "a fist")
    serve("--service", f"--port={urlsplit(address).port}", *running.arguments)
    small.says("home-result", "cut off by a restart")
    small.says("today", "grips1")
    small.look("cut-off")


def test_a_slider_shows_the_arms_levels_and_keeps_its_range_and_its_exact_value(small, serve, rig):
    page = small.page
    rig.config.write_text(VELOCITY.replace("close_threshold: 200", "close_threshold: 187.5"))
    rig.start()
    page.goto(serve("--service", *rig.arguments))
    small.tools("Tune")
    slider, exact = (
        page.get_by_role("slider", name="Closing threshold"),
        page.get_by_label("Closing threshold, exactly"),
    )
    expect(exact).to_have_value("187.5")
    small.says("threshold-sliders", "Make a grip to see its level")
    rig.wearer.make("fist")
    expect(page.locator(".threshold").first).to_contain_text(
        re.compile(r"rests at \d\d?(\.\d+)?\. It grips at [4-7]\d\d\.")
    )
    rig.wearer.make("rest")
    top = slider.get_attribute("max")
    slider.fill("600")
    rig.wait_for(lambda: rig.daemon.status()["rest_threshold"] == 600, "the new threshold")
    page.reload()
    small.tools("Tune")
    expect(exact).to_have_value("600")
    assert slider.get_attribute("max") == top
    small.look("slider")


def test_unwanted_models_and_recordings_and_numbers_are_kept_out_of_the_way(small, serve, running, model):
    page, shelf = small.page, Library(running.settings).models
    save_model(numbered(model, 5), unwanted := shelf.fresh("trained", ".model"))
    page.goto(serve("--service", *running.arguments))
    small.tap("Dismiss")
    expect(page.locator("#unused")).to_be_hidden()
    page.reload()
    small.tools("Fit")
    expect(small.button("Delete")).to_be_visible()
    expect(page.locator("#unused")).to_be_hidden()
    small.tap("Delete")
    small.says("message", "deleted")
    assert not unwanted.exists()

    page.get_by_text("More grips and options").click()
    page.get_by_label("Rounds").fill("0")
    small.press("Start recording")
    small.says("message", "The number of rounds must be at least 1.")
    page.get_by_label("Rounds").fill("")
    small.press("Start recording")
    small.says("task-text", "Make and hold")
    small.press("Cancel")
    expect(page.get_by_label("quick-cut-short.csv")).not_to_be_checked()

    expect(page.locator("#grips label")).to_have_text(["fist", "okay", "paper"])
    save_changes(running.source, {("control", "mode"): "direct"}, "tuned")
    expect(page.locator("#grips label")).to_have_text(["fist"])
    small.look("tools")


def test_a_phone_pairs_with_the_demo_and_discards_its_setup(small, serve, emghand):
    page, port = small.page, urlsplit(serve("--demo")).port
    try:
        for _ in range(2):
            link = re.search(r"http\S+#\S+", emghand("pair", "--port", port).stdout)[0]
            while not opens(page, link):
                assert serve.process.poll() is None
            small.says("headline", "Not set up")
        assert len(emghand("pair", "--list").stdout.splitlines()) == 1
        small.tap("Set up the hand")
        expect(small.button("Save and use")).to_be_visible(timeout=180_000)
        small.press("Discard")
        expect(page.locator("#proposal")).to_be_empty()
        small.says("state", "Not set up")
    finally:
        emghand("pair", "--revoke", "all")
