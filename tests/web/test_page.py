"""The page in real Chromium. Set EMGHAND_SCREENSHOTS to a folder to keep pictures of it."""

import os
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from emghand.bench.daemon_rig import Rig
from emghand.bench.mock_arduino import MockArduino
from emghand.bench.sketch import sketch_for
from emghand.bench.wearer import Wearer
from emghand.control.model import load_model

PHONE, DESKTOP = {"width": 390, "height": 800}, {"width": 1200, "height": 860}
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@pytest.fixture
def page():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("Chromium is not installed")
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        page, errors = playwright.chromium.launch(executable_path=chromium, args=QUIET).new_page(viewport=PHONE), []
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: request.url.startswith("http://127.0.0.1:") or errors.append(request.url))
        yield page
        assert not errors


def look(page, name):
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    expect(page.get_by_role("button", name="STOP")).to_be_in_viewport(ratio=1)
    if folder := os.environ.get("EMGHAND_SCREENSHOTS"):
        for width, size in (("desktop", DESKTOP), ("phone", PHONE)):
            page.set_viewport_size(size)
            page.wait_for_timeout(150)
            page.screenshot(path=Path(folder, f"{name}-{width}.png"))


def press(page, name):
    """By keyboard, since the page must work without a pointer."""
    button = page.get_by_role("button", name=name, exact=True)
    expect(button).to_be_enabled()
    button.press("Enter")


def test_from_no_model_to_a_moving_hand(page, serve):
    page.goto(serve("--demo"))
    state = page.locator("#state")
    expect(state).to_have_text("not fitted")
    look(page, "new")
    expect(page.get_by_role("button", name="Next: record your grips")).to_be_in_viewport(ratio=1)
    page.get_by_text("More grips and options").click()
    page.get_by_label("Rounds").fill("2")
    page.get_by_label("Seconds each").fill("1.5")
    press(page, "Start recording")
    expect(page.locator("#task-text")).to_have_text("Make and hold: okay")
    look(page, "recording")
    expect(page.locator("#record-result")).to_contain_text("Now train")
    expect(page.get_by_role("button", name="Next: train")).to_be_in_viewport(ratio=1)
    press(page, "Next: train")
    expect(page.get_by_role("table")).to_contain_text("confused")
    look(page, "trained")
    expect(page.locator("#train-result")).to_contain_text("movements to ignore")
    expect(page.get_by_role("button", name="Next: use the new model")).to_be_in_viewport(ratio=1)
    press(page, "Use this model")
    expect(state).to_have_text("running")
    expect(page.locator("#next")).to_be_hidden()
    press(page, "turn wrist")
    expect(page.locator("#ignoring")).to_contain_text("ignoring")
    expect(page.locator("#gesture")).to_have_text("rest")
    press(page, "rest")

    page.get_by_role("tab", name="Fit").press("ArrowLeft")
    page.get_by_label("Prompts for each grip").fill("1")
    press(page, "Start motion test")
    expect(page.get_by_role("row", name="all")).to_contain_text("100 %")
    look(page, "tested")

    page.get_by_role("tab", name="Fit").click()
    press(page, "fist")
    expect(page.locator("#gesture")).to_have_text("fist")
    page.wait_for_function("() => JSON.parse(document.getElementById('hand').dataset.angles).index === 180")
    expect(page.locator("#patterns .guessed")).to_have_text("fist")
    assert len(page.locator("#traces").get_attribute("data-scale").split()) == 3
    page.evaluate("scrollTo(0, 0)")
    look(page, "fist")
    page.keyboard.press("Escape")
    expect(state).to_have_text("stopped")
    expect(page.locator("#pulses")).to_have_text("Pulses off")
    press(page, "rest")
    press(page, "Resume")
    expect(state).to_have_text("running")


def test_sliders_faults_and_a_jog_that_ends_with_the_browser(page, serve, rig):
    rig.config.write_text("# mine\nposes: {fist: {index: 60}, paper: {}, okay: {}, '<img src=x>': {}}\n")
    rig.start()
    rig.wait_for_state("running")
    page.goto(serve(*rig.arguments))
    page.get_by_role("tab", name="Tune").click()
    expect(page.get_by_role("option", name="<img src=x>")).to_have_count(1)

    before = rig.daemon.status()["rest_threshold"]
    page.get_by_role("slider", name="Rest threshold").press("PageUp")
    rig.wait_for(lambda: rig.daemon.status()["rest_threshold"] > 1.2 * before, "the new threshold")
    page.get_by_label("Caution").select_option("high")
    rig.wait_for(lambda: rig.source.load().control.caution == "high", "the caution")
    page.get_by_role("slider", name="index").fill("45")
    press(page, "Save pose")
    rig.wait_for(lambda: rig.source.load().pose("fist")["index"] == 45, "the pose")
    assert rig.config.read_text().startswith("# mine\n")
    look(page, "tune")

    rig.arduino.board.inject("railed", 2)
    expect(page.get_by_role("alert")).to_contain_text("Channel 2 is stuck at the rail. Press")
    page.evaluate("scrollTo(0, 0)")
    look(page, "fault")
    page.get_by_label("Move the real hand").check()
    rig.wait_for(lambda: abs((rig.angles()["index"] or 0) - 45) < 1, "the jog")
    page.close()
    rig.wait_for(lambda: not any(rig.chip.pulses()), "the jog to end", seconds=5)


def test_that_was_not_meant_and_its_undo(page, serve, rig):
    first = rig.model.read_bytes()
    rig.start()
    rig.wait_for_state("running")
    page.goto(serve(*rig.arguments))
    rig.wearer.make("ignore")
    rig.wait_for(lambda: sum(row["gesture"] != "rest" for row in rig.decisions()) > 60, "an unwanted grip")
    rig.wearer.make("rest")
    press(page, "That was not meant")
    expect(page.locator("#not-meant-result")).to_contain_text("learnt to ignore")
    assert load_model(rig.model).manifest.rejection.taught
    press(page, "Undo that")
    expect(page.get_by_role("button", name="Undo that")).to_be_hidden()
    assert rig.model.read_bytes() == first


def test_another_makers_board_is_found_as_the_first_step(page, serve, tmp_path):
    wearer = Wearer(rate=250, channels=2)
    with Rig(tmp_path) as rig, MockArduino(rig.port, wearer, sketch_for("p2", wearer), 57_600):
        rig.start("--wait")
        rig.wait_for(rig.daemon.status, "the daemon to start")
        page.goto(serve(*rig.arguments))
        press(page, "Next: find the board")
        for text, gesture in [("firm fist.", "fist"), ("Relax.", "rest"), ("Spread", "paper"), ("Relax.", "rest")]:
            page.wait_for_function("text => document.getElementById('task-text').textContent.includes(text)", arg=text)
            wearer.make(gesture)
        expect(page.locator("#detect-result")).to_contain_text("p2 at 57600 baud")
        expect(page.locator("#detect-result")).to_contain_text("no dead-man")
        look(page, "detected")
        rig.wait_for(lambda: (rig.daemon.status()["link"] or {}).get("channels") == 2, "the two live columns")
        expect(page.get_by_role("button", name="Next: record your grips")).to_be_visible()
        page.get_by_role("tab", name="Test").click()
        page.get_by_label("to measure servo noise").check()
        assert not any(rig.chip.pulses())
        press(page, "Start check")
        expect(page.locator("#doctor-result")).to_contain_text("servo noise: Channel 2 rises by")
