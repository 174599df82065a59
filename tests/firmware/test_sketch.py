"""The compiled sketch in simavr, on the simulator's own clock."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from emghand.bench.simavr import SimulatedSketch
from emghand.bench.sketch import FramedSketch
from emghand.bench.wearer import Wearer
from emghand.link.events import Hello, Pulses, Restart, Samples
from emghand.link.frames import HEARTBEAT, SET_PULSES, encode_frame, encode_pulses
from emghand.link.stream import Stream

pytestmark = pytest.mark.firmware

BEAT = encode_frame(HEARTBEAT)
TIMSK2, UBRR0L = 0x70, 0xC4


def idle(milliseconds):
    return np.zeros((milliseconds, 3))


def asking(*widths, number=1):
    return encode_pulses(SET_PULSES, Pulses(number, tuple(zip((2, 3, 7, 8, 9, 12), widths or [0] * 6, strict=True))))


def check_bit_exact(sketch, seconds, channels, says=lambda: BEAT):
    fed, stream = np.random.default_rng(0).integers(0, 1024, (seconds * 1000, channels)), Stream("framed", 0)
    events = []
    for block in np.split(fed, seconds * 10):
        sketch.hear(says())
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


@pytest.mark.parametrize("channels", [3, 4, 6])
def test_six_servos_get_exact_pulses_and_cost_no_sample(build, make, channels):
    sketch = SimulatedSketch(build, make("firmware", f"CHANNELS={channels}") / "firmware/emghand.ino.elf")
    chance, asked, errors = np.random.default_rng(1), [], []

    def says():
        """Also checks the pulses of the 100 ms that have passed. The first may have begun before the frame came."""
        for pin, width in zip((2, 3, 7, 8, 9, 12), asked[-1], strict=True) if asked else ():
            made = [pulse for pulse in sketch.made if pulse.pin == pin]
            assert len(made) >= 4 and np.diff([pulse.at for pulse in made]) == pytest.approx(0.02, abs=0.0001)
            errors.extend(pulse.us - width for pulse in made[1:])
        sketch.made.clear()
        asked.append(chance.integers(300, 2701, 6).tolist())
        return asking() * (len(asked) == 1) + asking(*asked[-1])

    check_bit_exact(sketch, 10, channels, says)
    assert len(errors) > 2000 and max(map(abs, errors)) < 3


@pytest.mark.parametrize("real", [True, False], ids=["the firmware", "its stand-in"])
def test_pulses_need_fresh_frames_and_after_a_time_out_an_all_off(build, real):
    sketch, stream = SimulatedSketch(build) if real else FramedSketch(Wearer()), Stream("framed", 0)

    def after(data, milliseconds=50):
        sketch.hear(data)
        reply, sketch.reply = sketch.reply, b""
        said = stream.feed(reply + b"".join(sketch.say(idle(5)) for _ in range(milliseconds // 5)), 1)
        answers = [(one.number, one.slots and one.slots[0][1], one.ready) for one in said if isinstance(one, Pulses)]
        return sorted(sketch.pulses), answers

    on, pins = asking(*[1500] * 6, number=2), [2, 3, 7, 8, 9, 12]
    assert after(b"") == ([], []) and stream.hello.drives_servos
    assert after(on) == ([], [(0, (), False)])
    assert after(asking()) == ([], [(1, 0, True)])
    assert after(on, 390) == (pins, [(2, 1500, True)])
    assert after(on[:-1] + b"?" + BEAT, 45) == ([], [])
    assert after(on) == ([], [(2, 0, False)]) and not sketch.deadman
    assert after(asking() + on)[0] == pins
    assert after(asking(number=3)) == ([], [(3, 0, True)])


def test_the_watchdog_leaves_no_servo_pin_high(build):
    sketch = SimulatedSketch(build)
    sketch.hear(asking() + asking(*[2700] * 6))
    sketch.say(idle(20))
    sketch.poke(TIMSK2, 0)
    sketch.say(idle(600))
    assert sketch.made and max(pulse.us for pulse in sketch.made) < 2705 and not sketch.pulses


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
    sketch.poke(TIMSK2, 0)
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
    assert "__vector_7" in symbols
    assert not any(name in symbols for name in ("malloc", "String", "delay"))
