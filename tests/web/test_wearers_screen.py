"""The wearer's screen, in real Chromium at a phone's size, over the real daemon and the synthetic wearer."""

import json
import re
import signal
import time
from dataclasses import asdict
from urllib.parse import urlsplit
from urllib.request import urlopen

import pytest
from playwright.sync_api import Error, expect

from emghand.bench.daemon_rig import Rig
from emghand.bench.demo import WRIST
from emghand.bench.mock_arduino import MockArduino
from emghand.bench.sketch import sketch_for
from emghand.bench.wearer import Wearer
from emghand.control.model import load_model
from emghand.fitting.door import save_changes
from emghand.web.condition import condition
from emghand.web.last_stop import KnownStop

pytestmark = pytest.mark.slow


def under_the_thumb(phone, *names):
    """In the lower half of the screen with no scrolling, above the stop, and 44 pixels or more each way."""
    phone.page.evaluate("scrollTo(0, 0)")
    floor = phone.page.locator("footer").bounding_box()["y"]
    for name in names:
        box = phone.button(name).bounding_box()
        assert phone.page.viewport_size["height"] / 2 <= box["y"] <= floor - box["height"], name
        assert min(box["width"], box["height"]) >= 44, name


def test_a_phone_pairs_stays_paired_through_a_lost_connection_and_is_revoked(phone, serve, running, emghand):
    page, port = phone.page, urlsplit(serve("--service", *running.arguments)).port
    link = re.search(r"http\S+#\S+", emghand("pair", "--port", port, *running.arguments).stdout)[0]
    running.wait_for(lambda: opens(page, link.split("pair#")[0]), "the page to listen for phones")
    phone.says("title", "not paired")
    phone.look("unpaired", stop=False)
    page.goto(link)
    phone.says("headline", "Working")
    assert urlsplit(page.url)[2:] == ("/", "", "")
    assert [cookie["expires"] > time.time() + 300 * 86400 for cookie in page.context.cookies()] == [True]

    serve.process.send_signal(signal.SIGSTOP)  # as out of range: the connection stays open, and nothing comes
    phone.says("headline", "Out of reach")
    phone.says("notices", "STOP here will not work")
    expect(phone.button("Refit Out of reach")).to_be_disabled()
    phone.look("out-of-reach")
    serve.process.send_signal(signal.SIGCONT)
    phone.says("headline", "Working")

    serve.process.kill()  # as a power cut
    phone.says("headline", "Out of reach")
    serve("--service", f"--port={port}", *running.arguments)
    phone.says("headline", "Working")

    emghand("pair", "--revoke", 1, *running.arguments)
    phone.says("headline", "Not paired")
    phone.look("revoked")
    emghand("pair", "--port", port, *running.arguments)
    running.wait_for(lambda: opens(page, link), "the page to listen again")
    phone.says("text", "That code has been used")
    page.goto(link.split("pair#")[0])
    phone.says("title", "pairing was removed")


def opens(page, address):
    try:
        return page.goto(address)
    except Error:
        time.sleep(0.2)


def test_one_tap_refits_and_one_goes_back(phone, serve, running):
    page, first = phone.page, running.model.read_bytes()
    page.goto(serve("--service", *running.arguments))
    phone.says("headline", "Working")
    expect(phone.button("That was not meant")).to_be_visible()
    under_the_thumb(phone, "Freeze", "Refit", "That was not meant")
    phone.look("home")
    phone.tap("Refit")
    phone.says("task-next", "Next: fist")
    assert json.loads(page.locator("#task-hand").get_attribute("data-angles")) == running.settings.pose("rest")
    under_the_thumb(phone, "Cancel")

    def copy_the_hand(words):
        return next(filter(running.at_pose, ("rest", "fist", "paper", "okay")), running.wearer.gesture)

    phone.follow(running.wearer, copy_the_hand)
    phone.says("home-result", "has learnt today's muscles")
    assert running.model.read_bytes() != first
    phone.says("headline", "Working")
    phone.look("refitted")
    phone.tools("Fit")
    expect(page.get_by_role("listitem").filter(has_text="In use")).to_contain_text("guided refit")
    page.get_by_role("link", name="My hand").tap()
    phone.tap("Go back")
    phone.says("message", "That changed the model. The running hand uses it now.")
    assert running.model.read_bytes() == first


def test_the_battery_shows_and_a_low_one_is_said_in_words(phone, serve, running):
    """The stream is one real frame, with the monitor's readings put in."""
    address = serve("--service", *running.arguments)
    with urlopen(f"{address}api/live") as live:
        frame = json.loads(live.readline().removeprefix(b"data: "))
    low = {"code": "battery_low", "message": "The battery is low."}
    frame["status"] |= {"power": {"volts": 6.9, "amps": 0.1, "battery": 0.14}, "warnings": [low]}
    frame["condition"] = asdict(condition(frame["status"], KnownStop()))
    stream = "class extends EventTarget { timer = setInterval(() => this.onmessage(FRAME), 50); close() {} }"
    phone.page.add_init_script(
        f"const FRAME = {json.dumps({'data': json.dumps(frame)})}; window.EventSource = {stream}"
    )
    phone.page.goto(address)
    phone.says("battery", "Battery 14 %")
    expect(phone.page.locator("#battery")).to_have_class("quiet low")
    phone.says("notices", "The battery is low.")
    phone.look("battery")


def test_not_meant_its_undo_the_days_figures_and_a_stop(phone, serve, running):
    page, first = phone.page, running.model.read_bytes()
    page.emulate_media(color_scheme="dark")
    page.goto(serve("--service", *running.arguments))
    phone.says("today", "grips0")
    for gesture in ("fist", "rest", "ignore"):  # it learns from a slip only once it has seen a real grip
        running.wearer.make(gesture)
        seen = len(running.decisions())
        running.wait_for(lambda seen=seen: len(running.decisions()) > seen + 70, gesture)
    running.wearer.make("rest")
    phone.press("That was not meant")
    phone.says("home-result", "learnt to ignore")
    assert load_model(running.model).manifest.rejection.taught
    phone.says("today", f"grips{running.daemon.status()['counters']['grips']}faults0not meant1")
    phone.press("Undo not meant")
    phone.says("message", "Undone")
    assert running.model.read_bytes() == first
    page.get_by_role("button", name="STOP").tap()
    phone.says("headline", "Stopped")
    assert not any(running.chip.pulses())
    phone.look("stopped")
    phone.tap("Resume")
    phone.says("headline", "Working")


def test_one_sensor_on_a_text_sketch_goes_from_nothing_to_a_hand_that_closes_stays_opens_and_changes_grip(
    phone, serve, tmp_path
):
    page, wearer = phone.page, Wearer(rate=250, channels=1, grips=["fist"])
    with Rig(tmp_path) as rig, MockArduino(rig.port, wearer, sketch_for("text", wearer)):
        rig.start("--wait")
        rig.wait_for(rig.daemon.status, "the daemon to start")
        page.goto(serve("--service", *rig.arguments))
        phone.says("headline", "Not set up")
        phone.look("new")
        phone.tap("Set up the hand")
        phone.follow(wearer, lambda words: "fist" if "fist" in words else "rest")
        phone.says("proposal", "There is one sensor")
        phone.look("proposal")
        phone.tap("Save and use")
        phone.says("home-result", "The hand is ready")
        phone.says("headline", "Working")
        under_the_thumb(phone, "Freeze", "Refit")
        phone.look("set-up")
        phone.tap("OK")
        first, second, third = rig.daemon.status()["grips"][:3]

        def contract_until(place, text):
            wearer.make("fist")
            expect(page.locator(f"#{place}")).to_have_text(text)
            wearer.make("rest")
            seen = len(rig.decisions())
            rig.wait_for(lambda: len(rig.decisions()) > seen + 60, "the arm to have rested for two seconds")

        contract_until("closure-text", "100 % closed")
        assert rig.at_pose(first)
        expect(phone.button(second)).to_be_disabled()
        phone.says("choose-why", "open the hand first")
        under_the_thumb(phone, "Freeze")
        phone.tap("Freeze")
        phone.says("headline", "Frozen")
        phone.look("frozen")
        phone.tap("Unfreeze")
        phone.says("headline", "Working")
        contract_until("closure-text", "Open")
        assert rig.daemon.status()["closure"] == 0
        phone.tap(third)
        rig.wait_for(lambda: rig.at_pose(f"{third}_open"), "the chosen grip's open shape")
        under_the_thumb(phone, first, "Freeze", "Refit")


def test_a_backup_is_downloaded_and_restored_and_the_wearer_is_told_what_happened(phone, serve, running, tmp_path):
    def caution():
        return running.source.load().control.caution

    page = phone.page
    page.goto(serve("--service", *running.arguments))
    phone.says("headline", "Working")
    for gesture in ("fist", "rest"):
        running.wearer.make(gesture)
        running.wait_for(lambda gesture=gesture: running.at_pose(gesture), gesture)
    page.get_by_text("What the hand did lately").tap()
    phone.says("events", "opened because the muscle relaxed")
    phone.look("events")

    phone.tools("Fit")
    with page.expect_download() as download:
        phone.tap("Download a backup")
    download.value.save_as(saved := tmp_path / "saved.zip")
    save_changes(running.source, {("control", "caution"): "high"}, "tuned")
    page.set_input_files("#backup-file", {"name": "a.zip", "mimeType": "application/zip", "buffer": b"no zip"})
    phone.says("message", "not a whole zip file")
    page.set_input_files("#backup-file", saved)
    phone.says("message", "The backup is restored")
    assert caution() == "normal"

    page.get_by_role("link", name="My hand").tap()
    phone.says("events", "restored from a backup")
    phone.tap("Go back")
    phone.says("message", "Back on the fitting of")
    assert caution() == "high"
    phone.tap("Undo going back")
    phone.says("message", "Forward to")
    assert caution() == "normal"


def test_go_back_mends_a_blanked_settings_file(phone, serve, running):
    running.wait_for((running.folder / "emghand.history/index.json").exists, "the fitting to be accepted")
    running.stop()
    good = running.config.read_bytes()
    running.config.write_bytes(bytes(200))
    running.start("--wait")
    phone.page.goto(serve("--service", *running.arguments))
    phone.says("notices", "saved fitting is damaged")
    phone.tap("Go back")
    expect(phone.page.locator("#notices")).not_to_contain_text("damaged")
    assert running.config.read_bytes() == good


def test_a_tap_hands_the_muscles_to_the_wrist_and_another_starts_the_lesson(phone, serve, tmp_path):
    control = {"mode": "direct", "style": "velocity", "direct": {"open_channel": 2}, "wrist": {"return_s": None}}
    with (
        Rig(tmp_path, {"control": control}, WRIST) as rig,
        MockArduino(rig.port, wearer := Wearer(), sketch_for("framed", wearer)),
    ):
        rig.start()
        rig.wait_for_state("running")
        phone.page.goto(serve(*rig.arguments))
        phone.tap("Turn the wrist")
        phone.says("wrist", "turn the wrist")
        fingers = rig.chip.pulses()[:6]
        wearer.make("fist")
        rig.wait_for(lambda: (rig.angles()["wrist"] or 0) > 150, "the wrist to turn")
        wearer.make("rest")
        assert rig.chip.pulses()[1] <= max(fingers[1], 840) and not rig.daemon.status()["holding"]
        phone.look("wrist")
        phone.tap("Work the fingers")
        phone.says("wrist", "work the fingers")
        phone.tap("Teach it to keep still")
        phone.says("task-text", "Go about your business for a minute")
        assert rig.daemon.status()["paused"]
        phone.tap("Cancel")
        rig.wait_for_state("running")
