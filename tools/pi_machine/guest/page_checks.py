"""Checks of a morning with no terminal: the page's service, a paired phone, and a refit from the button."""

import http.client
import json
import re
from collections import Counter
from pathlib import Path

from doing import (
    GRIPS,
    MODEL,
    SETTINGS,
    WEARERS_BUTTON,
    arduino,
    close_the_hand,
    edit_settings,
    journal,
    make_grip,
    pose,
    run,
    status,
    unit,
    wait_for,
    wait_for_state,
)
from parts import press, pulses

PORT = 8766
# The machine has no network. The page reaches this address only when it listens on all of them.
OUTSIDE = "127.0.0.2"
PHONE = Path("/home/pi/phone-cookie")  # the phone's memory, which outlasts a reboot


def ask(path: str, body: object = None, cookie: str = "", *, outside: bool = True) -> tuple[int, str]:
    """The status, or 0 if nothing listens, and any cookie that was set."""
    connection = http.client.HTTPConnection(OUTSIDE if outside else "127.0.0.1", PORT, timeout=60)
    headers = {
        "Host": "raspberrypi.local" if outside else "localhost",
        "Content-Type": "application/json",
        "Cookie": cookie,
    }
    try:
        connection.request("GET" if body is None else "POST", path, None if body is None else json.dumps(body), headers)
        reply = connection.getresponse()
        return reply.status, reply.headers.get("Set-Cookie", "").split(";")[0]
    except ConnectionError:
        return 0, ""
    finally:
        connection.close()


def the_page_is_a_sandboxed_service_on_loopback_alone() -> str:
    wait_for(lambda: ask("/api/overview", outside=False)[0] == 200, "the page", 300, every_s=1)
    assert ask("/")[0] == 0
    process = Path("/proc", unit("MainPID", "emghand-web"))
    told = (process / "status").read_text()
    assert re.search(r"(?s)CapEff:\s0+\n.*NoNewPrivs:\s1.*Seccomp:\s2", told) and process.owner() == "emghand"
    assert unit("NRestarts", "emghand-web") == "0"
    return f"{int(told.split('VmRSS:')[1].split()[0]) / 1024:.0f} MB"


def pairing_opens_the_page_to_that_phone_and_logs_no_secret() -> None:
    (code,) = re.findall(rf"http://raspberrypi.local:{PORT}/pair#(\S+)", run("emghand pair"))
    wait_for(lambda: ask("/")[0] == 401, "the page to listen for phones")
    answer, cookie = ask("/api/pair", {"code": code})
    assert (answer, ask("/", cookie=cookie)[0]) == (200, 200)
    PHONE.write_text(cookie)
    kept = journal("-u", "emghand-web") + Path("/var/lib/emghand/pairings.json").read_text()
    assert code not in kept and cookie.partition("=")[2] not in kept


def the_phone_saves_a_setting_and_stops_the_hand() -> None:
    for caution in ("high", "normal"):
        assert ask("/api/thresholds", {"caution": caution}, PHONE.read_text())[0] == 200
        assert f"caution: {caution}" in SETTINGS.read_text()
    close_the_hand()
    assert ask("/api/stop", {}, PHONE.read_text())[0] == 200 and not any(pulses())
    arduino().play("rest")
    assert ask("/api/resume", {}, PHONE.read_text())[0] == 200


def a_long_press_of_the_button_refits_the_running_hand() -> None:
    edit_settings(" button: null", f" button: {WEARERS_BUTTON}")
    run("sudo systemctl restart emghand")
    wait_for_state("running")
    before, pid, made, shown = MODEL.read_bytes(), status()["pid"], Counter[str](), ["rest"]
    press(WEARERS_BUTTON, True)
    try:
        wait_for(lambda: status()["paused"], "the refit to begin", 120)
    finally:
        press(WEARERS_BUTTON, False)

    def copied_to_the_end() -> bool:
        if (now := pose()) and now != shown[-1]:
            shown.append(now)
            if now == "rest":
                arduino().play("rest")
            else:
                make_grip(now, made)
        return not status()["paused"]

    wait_for(copied_to_the_end, "the refit to end", 600)
    assert set(made) == set(GRIPS) and MODEL.read_bytes() != before, journal("-u", "emghand")[-600:]
    close_the_hand()
    assert status()["pid"] == pid
    arduino().play("rest")


def the_page_answers_and_the_pairing_lasts_until_it_is_revoked() -> None:
    wait_for(lambda: ask("/api/overview", cookie=PHONE.read_text())[0] == 200, "the page", 120, every_s=0.5)
    assert ask("/api/overview")[0] == 401
    run("emghand pair --revoke 1")
    assert ask("/api/overview", cookie=PHONE.read_text())[0] in (401, 0)
    wait_for(lambda: ask("/")[0] == 0, "the page to leave the network")
    close_the_hand()
