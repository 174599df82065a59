"""The sketch's own codec, compiled for the host, against the daemon's."""

import ctypes
import shutil
import subprocess
from ctypes import c_char_p, c_uint8, c_uint16, c_uint32
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emghand.link.events import Hello, Pulses
from emghand.link.frames import (
    HEARTBEAT,
    PULSES,
    SET_PULSES,
    FrameDecoder,
    encode_frame,
    encode_hello,
    encode_pulses,
    encode_samples,
)

pytestmark = pytest.mark.firmware


@pytest.fixture(scope="module")
def c(tmp_path_factory):
    if not shutil.which("cc"):
        pytest.skip("there is no C compiler")
    path = tmp_path_factory.mktemp("codec") / "codec.so"
    flags = ["-Wall", "-Wconversion", "-Werror", "-shared", "-fPIC"]
    subprocess.run(["cc", *flags, "-o", path, Path(__file__).with_name("codec.c")], check=True)
    library = ctypes.CDLL(str(path))

    def function(name, *types):
        return ctypes.CFUNCTYPE(*types)(ctypes.c_void_p.in_dll(library, name).value)

    return SimpleNamespace(
        hello=function("hello", c_uint16, c_char_p, c_uint32, *[c_uint8] * 4, c_uint16, c_uint8),
        samples=function("samples", c_uint16, c_char_p, c_uint32, c_uint8, c_char_p, c_uint8),
        listen=function("listen_to", c_uint16, c_char_p, c_uint16, c_char_p, c_char_p),
    )


def encoded(function, *arguments):
    frame = ctypes.create_string_buffer(300)
    size = function(frame, *arguments)
    return frame.raw[:size]


def test_both_give_the_vectors_in_the_protocol_page(c):
    page = (Path(__file__).resolve().parents[2] / "docs/protocol.md").read_text()
    values = np.array([[0, 512, 1023]], "<i2")
    for ours, theirs in [
        (encode_hello(Hello(3, 1000, "envelope", 10, 1)), encoded(c.hello, 1_000_000, 3, 1, 10, 1, 0, 0)),
        (encode_samples(7, values), encoded(c.samples, 7, 3, values.tobytes(), 3)),
    ]:
        assert ours == theirs
        assert ours.hex(" ").upper() in page
    asked = encode_pulses(SET_PULSES, Pulses(1, ((2, 1500), (3, 0))))
    assert asked.hex(" ").upper() in page and heard(c, asked)[1]
    assert encode_frame(HEARTBEAT).hex(" ").upper() in page


@given(st.integers(0, 2**32 - 1), st.integers(1, 16), st.integers(1, 7), st.integers(0, 1000))
def test_samples_agree(c, first, channels, count, seed):
    values = np.random.default_rng(seed).integers(-32767, 32768, (count, channels)).astype("<i2")
    assert encoded(c.samples, first, channels, values.tobytes(), values.size) == encode_samples(first, values)


@given(st.lists(st.sampled_from([encode_frame(HEARTBEAT)[:n] for n in range(9)]) | st.binary(max_size=3)))
def test_the_sketch_hears_each_whole_heartbeat_and_nothing_else(c, pieces):
    assert heard(c, data := b"".join(pieces))[0] == data.count(encode_frame(HEARTBEAT))


def heard(c, data):
    beats, answers = ctypes.create_string_buffer(1), ctypes.create_string_buffer(len(data) + 1)
    size = c.listen(data, len(data), beats, answers)
    return beats.raw[0], answers.raw[:size]


SLOTS = st.lists(st.tuples(st.integers(2, 12), st.just(0) | st.integers(300, 2700)), max_size=6).map(tuple)


@given(
    st.lists(
        st.tuples(
            st.builds(Pulses, st.integers(1, 255), SLOTS, st.just(False)), st.integers(0, 40), st.integers(1, 255)
        )
    )
)
def test_the_sketch_takes_each_sound_servo_frame_and_no_damaged_one(c, frames):
    data, sound = b"", []
    for pulses, place, flip in frames:
        frame = bytearray(encode_pulses(SET_PULSES, pulses))
        if place < len(frame):
            frame[place] ^= flip
        else:
            sound.append(pulses)
        data += frame
    answers = heard(c, data)[1]
    assert answers == b"".join(encode_pulses(PULSES, one) for one in sound) and FrameDecoder().feed(answers) == sound


@pytest.mark.parametrize("slots", [((1, 1500),), ((13, 1500),), ((2, 299),), ((2, 2701),), ((2, 1500),) * 7])
def test_the_sketch_refuses_a_pin_or_a_width_that_it_must_not_drive(c, slots):
    assert heard(c, encode_pulses(SET_PULSES, Pulses(1, slots))) == (0, b"")
