"""Another program feeds the real daemon and reads its decisions, with and without servos."""

import json
import socket
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emghand.bench.daemon_rig import Rig
from emghand.bench.wearer import Wearer
from emghand.client import Client, Feed
from emghand.config.loading import SettingsSource
from emghand.control.model import save_model
from emghand.errors import EmghandError, InputError
from emghand.link.events import Hello
from emghand.link.fed import Fed
from emghand.training.default_model import fit_model

GRIP = [("rest", 3), ("fist", 1), ("rest", 1)]


def fed_rig(folder, *overrides, slack=20):
    rig = Rig(folder, slack=slack)
    rig.source = SettingsSource(rig.config, (*rig.source.overrides, "serial.port=feed", *overrides))
    return rig


def play(feed, samples, each=lambda: None):
    start, size = time.monotonic(), round(feed.rate / 50)
    for at in range(0, len(samples), size):
        time.sleep(max(0, start + at / feed.rate - time.monotonic()))
        feed.send(samples[at : at + size])
        each()


@pytest.fixture
def hand(model, tmp_path):
    with fed_rig(tmp_path, "safety.backlog_ms=1000") as rig:
        save_model(model, rig.model)
        rig.start()
        rig.wait_for(lambda: (rig.daemon.status() or {}).get("fault_code") == "no_feeder", "the daemon")
        yield rig


@pytest.mark.slow
def test_a_feed_moves_the_hand_alone_and_its_end_is_a_fault(hand, emghand):
    seen = []
    with Feed(hand.socket, rate=1000, channels=3) as feed:
        with pytest.raises(EmghandError, match="one at a time"):
            Feed(hand.socket, rate=1000, channels=3)
        play(feed, Wearer().perform([("rest", 3), ("fist", 2)]).samples, lambda: seen.append(hand.at_pose("fist")))
    assert any(seen)
    hand.wait_for(lambda: "has stopped" in (hand.daemon.status()["fault"] or ""), "the fault")
    hand.wait_for(lambda: not any(hand.chip.pulses()), "the end of the pulses")
    assert "only for boards" in emghand("detect", *hand.arguments, status=2).stderr


def test_a_wrong_shape_a_nan_or_a_flood_is_refused_and_moves_nothing(hand):
    for rate, channels, said in ((1000, 2, "needs 3"), (500, 3, "needs 1000 Hz"), (float("nan"), 3, "`rate` must")):
        with pytest.raises(InputError, match=said):
            Feed(hand.socket, rate=rate, channels=channels)
    fist = Wearer().perform([("fist", 30)]).samples
    with Feed(hand.socket, rate=1000, channels=3) as feed:
        for rows, said in (
            (fist[:9].T, "transpose"),
            (fist[0], "list of samples"),
            ([[1, np.nan, 3]], "NaN"),
            (fist, "flood"),
        ):
            with pytest.raises(InputError, match=said):
                feed.send(rows)
    hand.wait_for(lambda: "has stopped" in (hand.daemon.status()["fault"] or ""), "the end of that feed")
    with pytest.raises(InputError, match="faster than 1000"), Feed(hand.socket, rate=1000, channels=3) as feed:
        for block in np.split(np.tile(fist, (4, 1)), 1200):
            feed.send(block)
    with socket.socket(socket.AF_UNIX) as plain, plain.makefile() as replies:
        plain.connect(str(hand.socket))
        plain.sendall(b'{"command": "feed", "rate": 1000, "channels": 3}\n')
        assert "burst_s" in replies.readline()
        plain.sendall(b"[1, 2, 3]\n[1, NaN, 3]\n")
        assert "Sample 2 holds NaN" in replies.readline() and not replies.readline()
    assert hand.daemon.status()["counters"]["grips"] == 0 and not any(
        row["gesture"] != "rest" for row in hand.decisions()
    )


@pytest.mark.slow
def test_the_command_feeds_a_live_pipe_or_paces_a_file_and_watch_shows_it(hand, emghand):
    text = "a,b,c\r\n" + "".join("{:g},{:g},{:g}\r\n".format(*row) for row in Wearer().perform(GRIP).samples)
    assert "--pace" in emghand("feed", *hand.arguments, input=text, status=2).stderr
    assert "Line 2 holds NaN" in emghand("feed", *hand.arguments, input="1 2 3\n1 nan 3\n", status=2).stderr
    emghand("feed", "--pace", *hand.arguments, input=text)
    assert "fist" in {row["gesture"] for row in hand.decisions()}
    source = "import time\nt = time.monotonic()\nfor n in range(10**6):\n time.sleep(max(0, t + n / 1000 - time.monotonic()))\n print(9 + n % 3, 10 + n % 2, 8 + n % 5, flush=True)"  # noqa: E501

    def watch_shows_it():
        """One look may fall in the fault between two feeders."""
        shown = emghand("watch", "--seconds=0.1", *hand.arguments).stdout
        return all(part in shown for part in ("running", "guess      rest", "channel 3", "under its threshold"))

    with (
        subprocess.Popen([sys.executable, "-c", source], stdout=subprocess.PIPE) as program,
        subprocess.Popen([sys.executable, "-m", "emghand", "feed", *hand.arguments], stdin=program.stdout) as feed,
    ):
        try:
            hand.wait_for(watch_shows_it, "watch to show the new feeder's levels")
        finally:
            program.kill()
        assert feed.wait() == 0


@pytest.mark.slow
def test_with_no_servos_any_gesture_at_any_scale_reaches_a_client(tmp_path):
    def in_volts(recording):
        return replace(recording, samples=(recording.samples - 512) * 1e-6)

    grips = ("jump", "duck")
    with fed_rig(tmp_path, "hand.driver=none") as rig:
        save_model(fit_model([in_volts(Wearer("raw", 500, 2, grips).practise())]), rig.model)
        rig.start()
        rig.wait_for(rig.daemon.status, "the daemon")
        script = [("rest", 3), ("duck", 1), ("rest", 1), ("jump", 1), ("rest", 1)]
        with Client(rig.socket) as client, Feed(rig.socket, rate=500, channels=2) as feed:
            decisions = client.decisions(timeout_s=1)
            play(feed, in_volts(Wearer("raw", 500, 2, grips, seed=5).perform(script)).samples)
            assert client.status()["warnings"] == [] and client.freeze()["frozen"] and not client.unfreeze()["frozen"]
            with client.pause() as status:
                assert status["paused"]
            assert (client.stop()["state"], client.resume()["state"] != "stopped") == ("stopped", True)
        assert list(dict.fromkeys(one["gesture"] for one in decisions)) == ["rest", "duck", "jump"]


def test_the_client_imports_no_library():
    code = "import sys, emghand.client; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "emghand.client" in loaded and not {"numpy", "pydantic", "yaml", "click", "asyncio"} & {*loaded}


@given(
    st.lists(
        st.binary(max_size=30)
        | st.lists(st.floats() | st.booleans() | st.integers() | st.none(), max_size=3).map(
            lambda row: json.dumps(row)[1:].encode()
        ),
        min_size=1,
        max_size=3,
    )
)
def test_any_lines_are_taken_whole_or_refused(lines):
    fed = Fed(Hello(2, 100), 1)
    hello = fed.read()
    try:
        fed.take([b"[" + line for line in lines])
    except InputError:
        with pytest.raises(EmghandError, match="refused"):
            fed.read()
    else:
        assert hello and fed.read() and all(np.isfinite(json.loads(b"[" + line)).all() for line in lines)
    fed.end(), fed.close()


def test_a_stall_may_be_caught_up_and_a_fast_clock_is_no_flood():
    times = iter([0, *np.arange(1, 2000) * 0.095, *[200] * 60])
    fed = Fed(Hello(1, 100), 0.25, lambda: next(times))
    for _ in range(1999 + 50):
        fed.take([b"[1]"] * 10)
    with pytest.raises(InputError, match="faster"):
        fed.take([b"[1]"] * 100)
    fed.close()
