"""The makers' binary streams. The bytes here are laid out by hand from their sketches, not by our stand-ins."""

import random
import struct
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emghand.link import packets, spikershield
from emghand.link.events import Gap, Hello, Samples
from emghand.link.stream import Stream


def cyton(n, row):
    return bytes([0xA0, n % 256, *b"".join(value.to_bytes(3, signed=True) for value in row), *bytes(6), 0xC0 + n % 7])


def spiker(n, row):
    first, *rest = (byte for value in row for byte in divmod(value, 128))
    return bytes([first | 0x80, *rest])


WIRES = {
    "chords": lambda n, row: struct.pack(f">3B{len(row)}HB", 0xC7, 0x7C, n % 256, *row, 1),
    "p2": lambda n, row: struct.pack(f">4B{len(row)}HB", 0xA5, 0x5A, 2, n % 256, *row, n % 16),
    "cyton": cyton,
    "spikershield": spiker,
}
SHAPES = [("chords", 1), ("chords", 6), ("chords", 16), ("p2", 6), ("p2", 2), ("cyton", 8)]
SHAPES += [("spikershield", 1), ("spikershield", 3), ("spikershield", 6)]
# Values whose bytes are the protocol's own sync and end bytes.
TRAPS = {"chords": [0xC77C, 0x01C7, 0x7C01], "p2": [0x2A5, 0x25A], "cyton": [-0x5F5F60, -0x3F6000, 0xC0A0]}
LIMITS = {"chords": (0, 0xFFFF), "cyton": (-(2**23), 2**23 - 1)}
shapes = pytest.mark.parametrize(("protocol", "width"), SHAPES)


def sent(protocol, width, seed, count=300):
    chance, limits = random.Random(seed), LIMITS.get(protocol, (0, 1023))
    values = (chance.choice([chance.randint(*limits)] * 6 + TRAPS.get(protocol, [])) for _ in range(count * width))
    rows = np.reshape(list(values), (count, width)).tolist()
    return rows, [WIRES[protocol](n + 200, row) for n, row in enumerate(rows)]


def decoder_for(protocol):
    if protocol == "spikershield":
        return spikershield.SpikerShieldDecoder()
    return packets.PacketDecoder(getattr(packets, protocol.upper()))


def decode(protocol, data, cuts=()):
    """The SpikerShield's frames are taken before they are reduced."""
    decoder, places = decoder_for(protocol), [0, *sorted(cut % (len(data) + 1) for cut in cuts), len(data)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(spikershield.Reducer, "__call__", lambda self, values: values)
        events = [event for at, end in pairwise(places) for event in decoder.feed(data[at:end])]
    return [row for event in events if isinstance(event, Samples) for row in event.values.tolist()], decoder


@shapes
@given(seed=st.integers(0, 999), cuts=st.lists(st.integers(0, 20_000), max_size=40), joined=st.integers(0, 9))
def test_any_chunking_gives_the_values_that_were_sent(protocol, width, seed, cuts, joined):
    rows, wire = sent(protocol, width, seed, 120)
    got, decoder = decode(protocol, b"".join(wire)[joined:], cuts)
    assert any(got == rows[end - len(got) : end] for end in (118, 119))
    assert (len(got) > 60, decoder.damaged) == (True, 0)
    assert got == decode(protocol, b"".join(wire)[joined:])[0]


@shapes
@pytest.mark.parametrize("harm", ["lost", "added", "changed"])
@given(seed=st.integers(0, 9999), cuts=st.lists(st.integers(0, 20_000), max_size=9))
@pytest.mark.slow
def test_damage_costs_a_few_samples_and_never_gives_a_misframed_one(protocol, width, harm, seed, cuts):
    (rows, wire), chance = sent(protocol, width, seed, 200), random.Random(seed)
    hit = [80, 120, 160]
    for n in hit:
        at, byte = chance.randrange(len(wire[n])), bytes([chance.choice([chance.randrange(256), wire[n][0]])])
        wire[n] = wire[n][:at] + byte * (harm != "lost") + wire[n][at + (harm != "added") :]
    got, _ = decode(protocol, b"".join(wire), cuts)
    strange = [row for row in got if row not in rows]
    # With no checksum, a byte that is changed inside a value spoils that value. It must spoil no other.
    assert all(any(sum(a != b for a, b in zip(row, rows[n], strict=True)) == 1 for n in hit) for row in strange)
    assert harm == "changed" or not strange
    assert all(row in got for row in rows[60:76] + rows[84:116] + rows[124:156] + rows[164:195])


@shapes
def test_endless_noise_gives_nothing_in_bounded_memory_and_the_stream_is_found_again(protocol, width):
    (_, wire), chance, decoder = sent(protocol, width, 1), random.Random(2), decoder_for(protocol)
    for _ in range(150):
        noise = chance.choice([chance.randbytes(700), bytes(700), (wire[0][:2] + b"\0") * 200, b"\xff" * 700])
        assert not decoder.feed(noise)
        assert len(decoder.buffer) < 200
    assert [event.channels for event in decoder.feed(b"".join(wire)) if isinstance(event, Hello)] == [width]


@shapes
def test_each_is_told_from_the_others_and_its_losses_are_counted(protocol, width):
    stream, (_, wire) = Stream("auto", 0), sent(protocol, width, 3, 900)
    stream._set_up = True  # a Cyton's samples are held back until it is set up for EMG, which test_cyton.py covers
    events = stream.feed(b"Booting 2.1\r\n" + b"".join(wire[:400]) + b"".join(wire[500:])[1:], 1)
    assert (stream.protocol, stream.hello.channels) == (protocol, width)
    if protocol != "spikershield":  # which has no counter
        assert [event for event in events if isinstance(event, Gap)] == [Gap(102)]
    assert stream.counters.damaged == 1


@pytest.mark.parametrize("width", range(1, 7))
def test_the_spikershield_is_reduced_without_aliasing(width):
    rate = spikershield.SHARED_RATE / width
    reduced = rate / spikershield.reduction(width)

    def amplitude(hz):
        wave = np.rint(512 + 400 * np.sin(2 * np.pi * hz * np.arange(3000) / rate)).astype(int).tolist()
        data, decoder = b"".join(WIRES["spikershield"](0, [v] * width) for v in wave), decoder_for("spikershield")
        events = [event for at in range(0, len(data), 97) for event in decoder.feed(data[at : at + 97])]
        values = np.concatenate([event.values for event in events if isinstance(event, Samples)])
        assert len(values) == pytest.approx(2950 * reduced / rate, abs=3)
        return values[40:, -1].std() * np.sqrt(2)

    assert 800 < reduced < 1300
    assert amplitude(150) == pytest.approx(400, rel=0.02)
    assert amplitude(reduced - 150) < 1
