"""A served page, and real Chromium at a phone's size. Set EMGHAND_SCREENSHOTS to a folder to keep pictures."""

import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect, sync_playwright

from emghand.web.addresses import own_name

PHONE, DESKTOP = {"width": 390, "height": 700}, {"width": 1200, "height": 860}  # less the browser's own bars
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
AS_IN_IOS_15 = "delete AbortSignal.timeout; delete AbortSignal.any; delete Element.prototype.ariaPressed"
# This machine's name leads to loopback, and no other name leads anywhere.
NAMES = ["--no-proxy-server", f"--host-resolver-rules=MAP {own_name()} 127.0.0.2, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]


@pytest.fixture
def serve():
    """Starts `emghand web` on a free port, and returns the address that it prints. `serve.process` is the newest.

    A second loopback address stands for the network, so that no test listens on a real one.
    """
    with ExitStack() as stack:

        def serve(*arguments):
            command = [sys.executable, "-m", "emghand", "web", "--port=0", "--paired-host=127.0.0.2", *arguments]
            serve.process = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
            stack.callback(serve.process.terminate)
            stack.callback(serve.process.send_signal, signal.SIGCONT)
            return serve.process.stdout.readline().split()[-1]

        yield serve


class Phone:
    def __init__(self, page):
        self.page, self._tapped_at = page, 0.0

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def tap(self, name):
        self._wait_a_moment()
        self.button(name).tap()
        self._tapped_at = time.monotonic()

    def _wait_a_moment(self):
        """Or the page might take it for the second half of a double tap."""
        self.page.wait_for_timeout(1000 * max(0, self._tapped_at + 1.1 - time.monotonic()))

    def sees(self, *parts):
        """With no scrolling, each is wholly on the screen, and nothing covers its top or its bottom."""
        uncovered = """part => {
            const { x, y, width, height } = part.getBoundingClientRect();
            return [y + 3, y + height - 3].every((at) => part.contains(document.elementFromPoint(x + width / 2, at)));
        }"""
        for part in parts:
            expect(part).to_be_in_viewport(ratio=0.99)
            assert part.evaluate(uncovered), part.text_content()

    def press(self, name):
        """By keyboard, since the page must work without a pointer too."""
        expect(self.button(name)).to_be_enabled()
        self._wait_a_moment()
        self.button(name).press("Enter")
        self._tapped_at = time.monotonic()

    def says(self, place, text):
        expect(self.page.locator(f"#{place}")).to_contain_text(text)

    def tools(self, tab):
        if not self.page.url.endswith("#tools"):
            self.page.get_by_role("link", name="Tools").tap()
        self.page.get_by_role("tab", name=tab).tap()

    def follow(self, wearer, arm):
        """Until the task ends, the wearer makes whatever `arm` reads from the task's words."""
        expect(self.page.locator("#task")).to_be_visible()
        while self.page.locator("#task").is_visible():
            wearer.make(arm(self.page.locator("#task-text").text_content()))
            time.sleep(0.1)
        wearer.make("rest")

    def look(self, name, *, stop=True):
        """Nothing spills sideways, the stop is in view, and axe has no finding."""
        own = self.page.viewport_size
        assert self.page.evaluate("document.documentElement.scrollWidth") <= own["width"]
        if stop:
            expect(self.page.get_by_role("button", name="STOP")).to_be_in_viewport(ratio=1)
        if folder := os.environ.get("EMGHAND_SCREENSHOTS"):
            for width, size in (("desktop", DESKTOP), ("phone", own)):
                self.page.set_viewport_size(size)
                self.page.wait_for_timeout(150)
                self.page.screenshot(path=Path(folder, f"{name}-{width}.png"))
        found = Axe().run(self.page)
        assert not found.violations_count, found.generate_report()


@pytest.fixture
def running(rig):
    rig.start()
    rig.wait_for_state("running")
    return rig


@pytest.fixture
def phone():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("Chromium is not installed")
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET + NAMES)
        page, errors = browser.new_context(viewport=PHONE, has_touch=True).new_page(), []
        page.add_init_script(AS_IN_IOS_15)
        ours = ("http://127.0.0.1:", f"http://{own_name()}:")
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: request.url.startswith(ours) or errors.append(request.url))
        yield Phone(page)
        assert not errors
