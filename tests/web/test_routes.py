import http.client
import json
import signal
from urllib.parse import urlsplit

import pytest

from emghand.web.server import token_for

pytestmark = pytest.mark.slow

JSON = {"Content-Type": "application/json"}


@pytest.fixture
def ask(serve, rig):
    """Sends a request to the server that this test started, whatever its headers claim."""

    def connect(*arguments):
        port = urlsplit(serve(*rig.arguments, *arguments)).port

        def ask(path, body=None, headers=JSON):
            connection = http.client.HTTPConnection("127.0.0.1", port, timeout=20)
            data = body if body is None or isinstance(body, bytes) else json.dumps(body)
            connection.request("GET" if body is None else "POST", path, data, headers)
            return connection.getresponse()

        return ask

    return connect


def finish(ask):
    live = ask("/api/live")
    while (job := json.loads(live.readline().removeprefix(b"data: "))["job"])["running"]:
        live.readline()
        yield job
    assert "error" not in job
    yield job


def test_other_sites_large_bodies_and_names_that_escape_are_refused(ask, rig):
    ask = ask()
    (rig.folder / "models").mkdir()
    (rig.folder / "models/link.model").symlink_to(rig.model)
    assert "frame-ancestors 'none'" in ask("/").headers["Content-Security-Policy"]
    for path, body, headers, status in [
        ("/", None, {"Host": "rebound.example"}, 403),
        ("/", None, {"Host": "localhost.rebound.example"}, 403),
        ("/api/resume", {}, JSON | {"Origin": "http://other.example"}, 403),
        ("/api/resume", {}, JSON | {"Origin": "null"}, 403),
        ("/api/resume", {}, {"Content-Type": "text/plain"}, 415),
        ("/api/resume", None, {}, 405),
        ("/api/restore", b"PK", {"Content-Type": "text/plain"}, 415),
        ("/api/restore", b"PK", {"Content-Type": "application/zip", "Origin": "http://other.example"}, 403),
        ("/api/restore", b"PK", {"Content-Type": "application/zip", "Content-Length": str(2**31)}, 400),
        ("/api/backup", None, {"Host": "rebound.example"}, 403),
        ("/api/jog", b" " * 20_000, JSON, 413),
        ("/api/jog", b'{"angles": {"index": NaN}}', JSON, 400),
        ("/api/jog", b"[" * 9000, JSON, 400),
        ("/api/use-model", {"name": "../hand.model"}, JSON, 400),
        ("/api/use-model", {"name": str(rig.model)}, JSON, 400),
        ("/api/use-model", {"name": "link.model"}, JSON, 400),
        ("/api/train", {"recordings": ["../emghand.yaml"]}, JSON, 400),
        ("/api/record", {"protocol": "../x"}, JSON, 400),
        ("/api/pose", {"name": "fist", "angles": {"toe": 1}}, JSON, 400),
        ("/../app.py", None, {}, 404),
        ("/api/resume", {}, JSON, 200),
    ]:
        assert (path, body, ask(path, body, headers).status) == (path, body, status)


def test_any_address_but_loopback_gets_a_token_and_a_token_is_enforced(ask):
    assert [token_for(host, None) for host in ("127.0.0.1", "::1", "localhost")] == [None] * 3
    assert all(len(token_for(host, None)) > 20 for host in ("0.0.0.0", "", "raspberrypi.local"))
    ask = ask("--token", "a-long-enough-token")
    assert [ask(path).status for path in ("/", "/?token=wrong", "/api/live", "/app.js")] == [401] * 4
    assert ask("/api/resume", {}).status == 401
    cookie = ask("/?token=a-long-enough-token").headers["Set-Cookie"]
    assert "HttpOnly" in cookie
    assert ask("/api/overview", headers={"Cookie": cookie.split(";")[0]}).status == 200
    assert ask("/api/overview", headers={"Cookie": cookie.split(";")[0], "Host": "rebound.example"}).status == 403


def test_the_page_is_served_and_says_why_when_no_daemon_can_start(ask, rig):
    rig.socket.touch()
    assert "is some other file" in json.load(ask()("/api/overview"))["trouble"]


def test_the_service_starts_no_daemon_and_stops_the_hand_even_with_broken_settings(ask, rig):
    rig.start()
    rig.wait_for(lambda: rig.at_pose("rest"), "rest")
    rig.stop(signal.SIGKILL)
    rig.config.write_text("control: {mode: [")
    ask = ask("--service")
    frame = json.loads(ask("/api/live").readline().removeprefix(b"data: "))
    assert (frame["condition"]["headline"], any(rig.chip.pulses())) == ("Not running", True)
    assert ask("/api/stop", {}).status == 200
    assert not any(rig.chip.pulses())


def test_stop_works_with_the_daemon_dead(ask, rig):
    rig.start()
    rig.wait_for(lambda: rig.at_pose("rest"), "rest")
    ask = ask()
    rig.stop(signal.SIGKILL)
    assert any(rig.chip.pulses())
    assert ask("/api/stop", {}).status == 200
    assert not any(rig.chip.pulses())


def test_a_refit_from_the_screen_is_used_at_once_and_can_be_undone(ask, rig):
    ask, first = ask(), rig.model.read_bytes()
    assert ask("/api/refit", {}).status == 200
    assert "under way" in json.load(ask("/api/doctor", {}))["error"]
    for job in finish(ask):
        rig.wearer.make((job.get("prompt") or {}).get("gesture", "rest"))
    assert rig.model.read_bytes() != first
    assert ask("/api/go-back", {}).status == 200
    assert rig.model.read_bytes() == first


def test_stop_ends_the_pulses_of_a_hung_daemon_and_outlasts_its_restart(ask, rig):
    rig.start()
    rig.wait_for(lambda: rig.at_pose("rest"), "rest")
    ask = ask()
    rig.daemon.process.send_signal(signal.SIGSTOP)
    assert ask("/api/stop", {}).status == 200
    assert not any(rig.chip.pulses())
    rig.daemon.process.kill()
    rig.stop()
    rig.start()
    rig.wait_for(lambda: (rig.daemon.status() or {}).get("state") in ("running", "stopped"), "the restart")
    assert rig.daemon.status()["state"] == "stopped"


def test_the_page_saves_to_the_daemons_file_and_names_it(ask, rig):
    rig.start()
    rig.wait_for_state("running")
    (other := rig.folder / "other.yaml").write_text("# not the daemon's\n")
    ask = ask("--config", other)
    assert json.load(ask("/api/overview"))["settings_file"] == str(rig.config)
    assert ask("/api/thresholds", {"rest_threshold": 77}).status == 200
    assert (rig.daemon.status()["rest_threshold"], other.read_text()) == (77, "# not the daemon's\n")


def test_a_stop_that_may_not_last_is_an_error_on_the_page(ask, rig):
    rig.start()
    rig.wait_for(lambda: rig.at_pose("rest"), "rest")
    ask = ask()
    rig.socket.unlink()
    reply = ask("/api/stop", {})
    assert (reply.status, "may not last" in json.load(reply)["error"]) == (503, True)


def test_no_task_on_the_page_drops_a_latched_grip(ask, rig):
    rig.config.write_text("control: {latch_until: paper}")
    rig.start()
    rig.wait_for_state("running")
    rig.wearer.make("fist")
    rig.wait_for(lambda: rig.at_pose("fist"), "a fist")
    rig.wearer.make("rest")
    ask = ask()
    for task in ("detect", "doctor", "record", "refit", "guided-refit", "setup", "motion-test", "target-test"):
        assert ask(f"/api/{task}", {}).status == 200
        jobs = (json.loads(line.removeprefix(b"data: "))["job"] for line in ask("/api/live") if line.strip())
        assert "Put the object down" in json.dumps(next(job for job in jobs if not job["running"]))
    assert "Put the object down" in json.load(ask("/api/jog", {"angles": {"index": 0}}))["error"]
    assert rig.at_pose("fist")
