import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emghand.link.events import Gap, Hello, Restart, Samples
from emghand.link.frames import SAMPLES, FrameDecoder, crc16, encode_frame, encode_hello, encode_samples
from emghand.link.stream import Stream

HELLO = Hello(3, 1000, "envelope", 10, 2, 7, True)


def frame(first):
    return encode_samples(first, np.arange(first, first + 15.0).reshape(5, 3) % 1024)


def test_the_crc_is_ccitt_false():
    assert crc16(b"123456789") == 0x29B1


@pytest.mark.parametrize("scale", [1, 0.25, 1000])
def test_sixteen_channels_of_any_values_survive(scale):
    values = np.arange(-160, 160).reshape(20, 16) * float(scale)
    hello, *frames = FrameDecoder().feed(encode_hello(HELLO) + encode_samples(9, values))
    assert (hello, frames[0].first) == (HELLO, 9)
    np.testing.assert_array_equal(np.concatenate([frame.values for frame in frames]), values)


def test_no_corrupted_frame_is_accepted_in_100_000_tries():
    generator, decoder = random.Random(0), FrameDecoder()
    values = np.random.default_rng(0).integers(0, 1024, (997, 5, 3)).astype(float)
    frames, good = [encode_samples(1, block) for block in values], frame(0)
    accepted = []
    for trial in range(100_000):
        data = bytearray(frames[trial % len(frames)])
        data[generator.randrange(len(data))] ^= generator.randrange(1, 256)
        accepted += [event.first for event in decoder.feed(bytes(data) + good)]
    assert accepted == [0] * 100_000
    assert decoder.damaged == 99_999  # the first came before any good frame, like joining mid-frame


@given(st.lists(st.binary(max_size=300) | st.just(b"\xa5\x5a\x01\x02\xff\x03"), max_size=8), st.integers(1, 50))
def test_it_finds_its_step_again_after_anything(noise, chunk):
    data, decoder, firsts = b"".join(noise) + b"".join(frame(5 * n) for n in range(12)), FrameDecoder(), []
    for at in range(0, len(data), chunk):
        firsts += [e.first + n for e in decoder.feed(data[at : at + chunk]) for n in range(0, len(e.values), 5)]
        assert len(decoder.buffer) < 263
    assert firsts == list(range(0, 60, 5))


@given(st.integers(0, 5), st.binary(max_size=40))
def test_a_well_sealed_frame_of_nonsense_gives_only_usable_samples(kind, payload):
    for event in FrameDecoder().feed(encode_frame(kind, payload)):
        assert not isinstance(event, Samples) or (event.values.size and np.isfinite(event.values).all())


def test_the_counter_shows_gaps_and_resets_but_not_its_own_wrap():
    stream = Stream("auto", 0)
    data = frame(1) + encode_hello(HELLO) + b"".join(map(frame, [2**32 - 5, 0, 5, 20, 0]))
    events = [event if isinstance(event, Gap | Restart) else type(event) for event in stream.feed(data, 1)]
    assert events == [Hello, Samples, Samples, Gap(10), Samples, Restart(), Samples]  # 0 and 5 come as one block
    assert stream.counters.samples == 25
    assert (stream.protocol, stream.counters.lost_samples, stream.counters.board_resets) == ("framed", 10, 1)


def test_another_version_is_noticed_and_not_read():
    decoder = FrameDecoder()
    assert decoder.feed(encode_frame(SAMPLES, bytes(11), version=2)) == []
    assert decoder.other_version == 2
