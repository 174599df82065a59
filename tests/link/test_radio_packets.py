"""The Bluetooth sensors' packets, as their makers lay them out, and as anything else."""

from itertools import groupby

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emghand.bench.checked_replay import replay_checked
from emghand.bench.radio_sensors import MyoArmband, NpgLiteBoard
from emghand.bench.wearer import Playback, Wearer
from emghand.config.loading import load_settings
from emghand.control.factory import load_controller
from emghand.link.events import Gap, Samples
from emghand.link.radio_packets import Myo, MyoWare, NpgLite
from emghand.link.stream import Stream
from emghand.recordings.recording import Recording


def heard(sensor, packets):
    """Each is the arguments of `decode`. Returns the stream, its samples and its gaps."""
    stream = Stream(sensor.protocol, 0)
    events = stream.feed(b"".join(sensor.decode(*packet) for packet in packets), 0)
    rows = [row for event in events if isinstance(event, Samples) for row in event.values.tolist()]
    return stream, rows, [event.missing for event in events if isinstance(event, Gap)]


def test_a_myo_packet_is_two_signed_samples():
    stream, rows, _ = heard(Myo(), [(bytes.fromhex("80ff00017f020304 05060708090a0bfe"), 0, 0, 0)])
    assert rows == [[-128, -1, 0, 1, 127, 2, 3, 4], [5, 6, 7, 8, 9, 10, 11, -2]]
    assert (stream.hello.rate, stream.hello.adc_max, stream.hello.signed) == (200, 127, True)


@pytest.mark.parametrize(
    ("kind", "device", "channels", "scale"),
    [(Myo, MyoArmband, 8, 1), (NpgLite, NpgLiteBoard, 3, 4), (NpgLite, NpgLiteBoard, 6, 4)],
)
@given(seed=st.integers(0, 999), lost=st.sets(st.integers(1, 19).map(lambda n: 2 * n - 1)))
def test_every_sample_is_exact_and_every_lost_packet_is_counted(kind, device, channels, scale, seed, lost):
    low, high = (-128, 128) if kind is Myo else (0, 1024)
    values = np.random.default_rng(seed).integers(low, high, (40 * device.samples, channels))
    sender = device("", Playback(Recording("", values.astype(float), 200, stated_kind="raw")))
    sender.heard = [sender.start]
    packets = [(data, 0, kind.data.index(uuid), 0) for _ in range(40) for uuid, data in sender.packets()]
    _, rows, gaps = heard(kind(), [packet for n, packet in enumerate(packets) if n not in lost])
    assert rows == [(scale * row).tolist() for n, row in enumerate(values) if n // device.samples not in lost]
    assert gaps == [device.samples] * len(lost)


@pytest.mark.parametrize("kind", [Myo, NpgLite, MyoWare])
@given(st.lists(st.binary(max_size=140) | st.binary(min_size=70, max_size=70) | st.floats().map(lambda x: b"%r" % x)))
def test_any_bytes_give_only_samples_within_the_sensors_range(kind, packets):
    stream, rows, _ = heard(kind(), [(packet, 0, n % len(kind.data), n / 50) for n, packet in enumerate(packets)])
    assert not stream.counters.damaged and all(-128 <= value <= stream.hello.adc_max for row in rows for value in row)


@given(st.lists(st.floats(0, 0.12), min_size=50, max_size=200))
def test_shields_at_any_pace_give_a_steady_rate(waits):
    times = np.cumsum(waits).tolist()
    _, rows, gaps = heard(MyoWare(2), [(b"%d.00" % (100 + n % 2), n % 2, 0, now) for n, now in enumerate(times)])
    assert abs(len(rows) - 100 * (times[-1] - times[1])) <= 2 and not gaps and {*map(tuple, rows)} == {(100, 101)}


def test_a_shield_that_falls_silent_is_not_spoken_for():
    packets = [(b"900", 1, 0, 0.0), *((b"10", 0, 0, n / 50) for n in range(100)), (b"20", 1, 0, 2.0)]
    _, rows, gaps = heard(MyoWare(2), packets)
    assert len(rows) <= 26 and rows[-1] == [10, 20] and len(rows) + sum(gaps) == 201


@pytest.mark.parametrize("gap_s", [0.015, 0.05, 0.1])
def test_a_slow_shield_gives_every_grip_and_no_fault(gap_s):
    arm = (
        4 * Wearer("envelope", 1000, 1, ["fist"]).perform([("rest", 3), *[("fist", 3), ("rest", 2)] * 8]).samples[:, 0]
    )
    times = np.cumsum(gap_s * np.random.default_rng(0).uniform(0.6, 1.2, 4000))
    _, rows, _ = heard(MyoWare(), [(b"%.2f" % arm[int(1000 * now)], 0, 0, now) for now in times[times < 43]])
    direct = {"channels": 1, "sample_rate": 100, "close_threshold": 700}
    settings = load_settings(None, ["control.mode=direct", "serial.adc_max=4095", f"control.direct={direct}"])
    played = replay_checked(
        Recording("", np.array(rows), 100, stated_kind="envelope"), load_controller(settings.control), settings
    )
    assert [name for name, _ in groupby(row.decision.gesture for row in played)].count("fist") == 8
    assert not any(row.fault for row in played)
