"""The compiled sketch in simavr, on the simulator's own clock."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from emghand.bench.simavr import SimulatedSketch
from emghand.link.events import Hello, Restart, Samples
from emghand.link.frames import HEARTBEAT, encode_frame
from emghand.link.stream import Stream

pytestmark = pytest.mark.firmware

BEAT = encode_frame(HEARTBEAT)
TIMSK1, UBRR0L = 0x6F, 0xC4


def idle(milliseconds):
    return np.zeros((milliseconds, 3))


def check_bit_exact(sketch, seconds, channels):
    fed, stream = np.random.default_rng(0).integers(0, 1024, (seconds * 1000, channels)), Stream("framed", 0)
    events = []
    for block in np.split(fed, seconds * 10):
        sketch.hear(BEAT)
        events += stream.feed(sketch.say(block), 1)
    got = np.concatenate([event.values for event in events if isinstance(event, Samples)])
    assert 0 <= len(fed) - len(got) <= 5  # the last frame is still on the wire
    np.testing.assert_array_equal(got, fed[: len(got)])
    assert (stream.counters.lost_samples, stream.counters.damaged, stream.hello.overruns) == (0, 0, 0)
    assert (stream.hello.rate, stream.hello.channels, stream.hello.adc_bits) == (1000, channels, 10)
    assert sum(isinstance(event, Hello) for event in events) == 4 * seconds
    return len(got) / seconds


def test_sixty_seconds_arrive_bit_exact_at_1000_hz(build):
    assert check_bit_exact(SimulatedSketch(build), 60, 3) == pytest.approx(1000, rel=0.001)


@pytest.mark.parametrize("channels", [1, 2, 4, 5, 6])
def test_other_channel_counts(build, make, channels):
    elf = make("firmware", f"CHANNELS={channels}") / "firmware/emghand.ino.elf"
    assert check_bit_exact(SimulatedSketch(build, elf), 2, channels) == pytest.approx(1000, abs=3)


def test_the_simulator_catches_a_sketch_that_sleeps_between_samples(build, make, tmp_path):
    folder = shutil.copytree(Path(__file__).resolve().parents[2] / "firmware/emghand", tmp_path / "emghand")
    source = (folder / "emghand.ino").read_text()
    sleepy = source.replace("if (head == tail) return;", "if (head == tail) { sleep_mode(); return; }")
    (folder / "emghand.ino").write_text("#include <avr/sleep.h>\n" + sleepy)
    elf = make("firmware", f"SKETCH={folder}/emghand.ino") / "firmware/emghand.ino.elf"
    with pytest.raises(AssertionError):
        check_bit_exact(SimulatedSketch(build, elf), 2, 3)


def test_the_deadman_follows_whole_heartbeats_only(build):
    sketch = SimulatedSketch(build)
    for noise in (b"", b"START\n", BEAT[:-1] + b"\0", BEAT[:5]):
        sketch.hear(noise)
        sketch.say(idle(5))
        assert not sketch.deadman
    sketch.hear(BEAT)
    sketch.say(idle(5))
    active_ms = next(ms for ms in range(5, 2000) if sketch.say(idle(1)) is not None and not sketch.deadman)
    assert 300 < active_ms < 500


def test_the_watchdog_restarts_stalled_sampling_and_says_so(build):
    sketch, stream = SimulatedSketch(build), Stream("framed", 0)
    sketch.hear(BEAT)
    stream.feed(sketch.say(idle(20)), 1)
    assert sketch.deadman and stream.hello.reset_cause == 0x02
    sketch.poke(TIMSK1, 0)
    stream.feed(sketch.say(idle(200)), 1)
    assert not sketch.deadman
    assert Restart() in stream.feed(sketch.say(idle(400)), 1)
    assert stream.hello.reset_cause & 0x08


def test_the_reset_cause_survives_a_bootloader_that_clears_the_flags(build):
    sketch, stream = SimulatedSketch(build), Stream("framed", 0)
    sketch.say(idle(10))
    sketch.reset(flags=0)
    stream.feed(sketch.say(idle(10)), 1)
    assert stream.hello.reset_cause == 0x02


def test_a_line_too_slow_is_reported_as_overruns_and_gaps(build):
    sketch, stream = SimulatedSketch(build), Stream("framed", 0)
    sketch.poke(UBRR0L, 40)
    stream.feed(sketch.say(idle(500)), 1)
    sketch.poke(UBRR0L, 3)
    stream.feed(sketch.say(idle(600)), 1)
    assert stream.hello.overruns == stream.counters.lost_samples > 0
    assert stream.counters.damaged == 0


def test_it_links_no_heap_string_or_delay(build):
    symbols = subprocess.check_output(["avr-nm", "-C", build / "firmware/emghand.ino.elf"], text=True)
    assert "__vector_11" in symbols
    assert not any(name in symbols for name in ("malloc", "String", "delay"))
