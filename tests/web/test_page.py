"""The builder's tools, in real Chromium at a phone's size."""

import json

import pytest
from playwright.sync_api import expect

from emghand.bench.daemon_rig import Rig
from emghand.bench.mock_arduino import MockArduino
from emghand.bench.sketch import sketch_for
from emghand.bench.wearer import Wearer

pytestmark = pytest.mark.slow


def test_from_no_model_to_a_moving_hand(phone, serve):
    page = phone.page
    page.goto(serve("--demo") + "#tools")
    state = page.locator("#state")
    expect(state).to_have_text("Not set up")
    phone.look("tools")
    expect(page.get_by_role("button", name="Next: record your grips")).to_be_in_viewport(ratio=1)
    page.get_by_text("More grips and options").click()
    page.get_by_label("Rounds").fill("2")
    page.get_by_label("Seconds each").fill("1.5")
    phone.press("Start recording")
    expect(page.locator("#task-text")).to_have_text("Make and hold: okay")
    phone.says("task-next", "Next: fist")
    assert json.loads(page.locator("#task-hand").get_attribute("data-angles"))["index"] == 30
    expect(page.locator("#record-result")).to_contain_text("Now train")
    expect(page.get_by_role("button", name="Next: train")).to_be_in_viewport(ratio=1)
    phone.press("Next: train")
    expect(page.locator("#train-result")).to_contain_text("confused")
    phone.look("trained")
    expect(page.locator("#train-result")).to_contain_text("movements to ignore")
    expect(phone.button("Use the new model")).to_be_in_viewport(ratio=1)
    page.goto(page.url.removesuffix("#tools"))  # the wearer's screen, opened afresh, offers it too
    phone.press("Use the new model")
    expect(page.locator("#unused")).to_be_hidden()
    phone.tools("Fit")
    expect(state).to_have_text("Working")
    expect(page.locator("#next")).to_be_hidden()
    phone.press("turn wrist")
    expect(page.locator("#ignoring")).to_contain_text("ignoring")
    expect(page.locator("#gesture")).to_have_text("rest")
    phone.press("rest")

    page.get_by_role("tab", name="Fit").press("ArrowLeft")
    page.get_by_label("Prompts for each grip").fill("1")
    phone.press("Start motion test")
    expect(page.get_by_role("row", name="all")).to_contain_text("100 %")
    phone.look("tested")

    page.get_by_role("tab", name="Fit").click()
    phone.press("fist")
    expect(page.locator("#gesture")).to_have_text("fist")
    page.wait_for_function("() => JSON.parse(document.getElementById('hand').dataset.angles).index === 180")
    expect(page.locator("#patterns .guessed")).to_have_text("fist")
    assert len(page.locator("#traces").get_attribute("data-scale").split()) == 3
    page.evaluate("scrollTo(0, 0)")
    phone.look("fist")
    page.keyboard.press("Escape")
    expect(state).to_have_text("Stopped")
    expect(page.locator("#pulses")).to_have_text("Pulses off")
    phone.press("rest")
    phone.press("Resume and open")
    expect(state).to_have_text("Working")


def test_sliders_faults_and_a_jog_that_ends_with_the_browser(phone, serve, rig):
    page = phone.page
    rig.config.write_text("# mine\nposes: {fist: {index: 60}, paper: {}, okay: {}, '<img src=x>': {}}\n")
    rig.start()
    rig.wait_for_state("running")
    page.goto(serve(*rig.arguments))
    phone.tools("Tune")
    expect(page.get_by_role("option", name="<img src=x>")).to_have_count(1)

    before = rig.daemon.status()["rest_threshold"]
    page.get_by_role("slider", name="Rest threshold", exact=True).press("PageUp")
    rig.wait_for(lambda: rig.daemon.status()["rest_threshold"] > 1.2 * before, "the new threshold")
    page.get_by_label("Caution").select_option("high")
    rig.wait_for(lambda: rig.source.load().control.caution == "high", "the caution")
    page.get_by_role("slider", name="index").fill("45")
    phone.press("Save pose")
    rig.wait_for(lambda: rig.source.load().pose("fist")["index"] == 45, "the pose")
    assert rig.config.read_text().startswith("# mine\n")
    phone.look("tune")

    rig.arduino.board.inject("railed", 2)
    expect(page.get_by_role("alert")).to_contain_text("Channel 2 is stuck at the rail. Press")
    page.evaluate("scrollTo(0, 0)")
    phone.look("fault")
    page.get_by_label("Move the real hand").check()
    rig.wait_for(lambda: abs((rig.angles()["index"] or 0) - 45) < 1, "the jog")
    page.close()
    rig.wait_for(lambda: not any(rig.chip.pulses()), "the jog to end", seconds=5)


def test_direct_controls_sliders_change_the_running_hand_and_a_model_takes_over(phone, serve, rig):
    page = phone.page
    rig.config.write_text("control: {mode: direct, direct: {open_channel: 2}}")
    rig.start()
    rig.wait_for_state("running")
    page.goto(serve(*rig.arguments))
    phone.tools("Tune")
    page.get_by_role("slider", name="Closing threshold").fill("200")
    rig.wait_for(lambda: rig.daemon.status()["rest_threshold"] == 200, "the new threshold")
    page.get_by_role("slider", name="Opening threshold").fill("300")
    rig.wait_for(lambda: rig.source.load().control.direct.open_threshold == 300, "the other threshold")
    phone.says("message", "The running hand uses it now")
    phone.tools("Fit")
    phone.press("Use this model")
    rig.wait_for(lambda: "okay" in rig.daemon.status()["gestures"], "the model")
    phone.says("models", "In use")


def test_one_grip_is_redone_without_the_others(phone, serve, rig):
    rig.start()
    rig.wait_for_state("running")
    phone.page.goto(serve(*rig.arguments) + "#tools")
    phone.page.get_by_label("Add or redo one grip").select_option("okay")
    phone.tap("Teach this grip")
    phone.follow(rig.wearer, lambda words: "okay" if "hold: okay" in words else "rest")
    phone.says("teach-grip-result", "has learnt okay")
    expect(phone.page.get_by_role("listitem").filter(has_text="In use")).to_contain_text("okay redone")
    phone.look("history")


def test_the_synthetic_wearer_shows_the_velocity_style_and_takes_the_target_test(phone, serve):
    page = phone.page
    page.goto(serve("--demo") + "#tools")
    phone.tap("Show the velocity style")
    phone.says("state", "Working")
    phone.tap("close")
    phone.says("gesture", "power, 100 % closed")
    phone.tap("open")
    phone.says("gesture", "power, 0 % closed")
    phone.tap("relax")
    phone.tools("Test")
    page.get_by_label("Targets for each grip").fill("1")
    phone.press("Start target test")
    phone.says("task-text", "and stay there")
    phone.look("target")
    phone.says("target-test-result", "overshoots")
    expect(page.get_by_role("row", name="all")).to_contain_text("100 %")
    phone.says("gesture", " 0 % closed")
    page.reload()
    phone.tools("Test")
    expect(page.get_by_role("row", name="target")).to_contain_text("100 %")


def test_another_makers_board_is_found_as_the_first_step(phone, serve, tmp_path):
    page = phone.page
    wearer = Wearer(rate=250, channels=2)
    with Rig(tmp_path) as rig, MockArduino(rig.port, wearer, sketch_for("p2", wearer), 57_600):
        rig.start("--wait")
        rig.wait_for(rig.daemon.status, "the daemon to start")
        page.goto(serve(*rig.arguments) + "#tools")
        phone.press("Next: find the board")
        for text, gesture in [("firm fist.", "fist"), ("Relax.", "rest"), ("Spread", "paper"), ("Relax.", "rest")]:
            page.wait_for_function("text => document.getElementById('task-text').textContent.includes(text)", arg=text)
            wearer.make(gesture)
        expect(page.locator("#detect-result")).to_contain_text("p2 at 57600 baud")
        expect(page.locator("#detect-result")).to_contain_text("no dead-man")
        phone.look("detected")
        rig.wait_for(lambda: (rig.daemon.status()["link"] or {}).get("channels") == 2, "the two live columns")
        expect(page.get_by_role("button", name="Next: set up the hand")).to_be_visible()
        page.get_by_role("tab", name="Test").click()
        page.get_by_label("to measure servo noise").check()
        assert not any(rig.chip.pulses())
        phone.press("Start check")
        expect(page.locator("#doctor-result")).to_contain_text("servo noise: Channel 2 rises by")
