"""The binary wire format, laid out in docs/protocol.md."""

import struct
from binascii import crc_hqx

import numpy as np

from emghand.dsp.signal import MAX_CHANNELS, Floats, SignalKind
from emghand.link.events import Event, Heartbeat, Hello, Pulses, Samples

PROTOCOL_VERSION = 1
SYNC = b"\xa5\x5a"
HELLO, SAMPLES, FLOAT_SAMPLES, HEARTBEAT = 0x01, 0x02, 0x03, 0x10
PULSES, SET_PULSES = 0x04, 0x11
HEADER_SIZE = 6
MAX_PAYLOAD = 255
COUNTER_RANGE = 2**32

_HEADER = struct.Struct("2s4B")
_HELLO = struct.Struct("<IBBBBHB")
_SAMPLES = struct.Struct("<IB")
_SLOT = struct.Struct("<BH")
_KINDS: tuple[SignalKind | None, ...] = (None, "envelope", "raw", "force")
_VALUE_TYPES = {SAMPLES: "<i2", FLOAT_SAMPLES: "<f4"}


def crc16(data: bytes | bytearray) -> int:
    return crc_hqx(data, 0xFFFF)


def encode_frame(kind: int, payload: bytes = b"", version: int = PROTOCOL_VERSION) -> bytes:
    body = bytes((version, kind, len(payload), 0xFF ^ version ^ kind ^ len(payload))) + payload
    return SYNC + body + crc16(body).to_bytes(2, "little")


def encode_hello(hello: Hello) -> bytes:
    stream = (round((hello.rate or 0) * 1000), hello.channels, _KINDS.index(hello.kind), hello.adc_bits)
    flags = hello.deadman_active | hello.drives_servos << 1 | hello.signed << 2
    return encode_frame(HELLO, _HELLO.pack(*stream, hello.reset_cause, hello.overruns, flags))


def encode_pulses(kind: int, pulses: Pulses) -> bytes:
    slots = b"".join(_SLOT.pack(*slot) for slot in pulses.slots)
    return encode_frame(kind, bytes((pulses.number, pulses.ready)) + slots)


def encode_samples(first: int, values: Floats) -> bytes:
    """As many frames as the samples need: 16-bit where that is exact, and floats otherwise."""
    whole = np.abs(values).max() < 2**15 and np.array_equal(values, np.rint(values))
    kind = SAMPLES if whole else FLOAT_SAMPLES
    packed, channels = values.astype(_VALUE_TYPES[kind]), values.shape[1]
    room = (MAX_PAYLOAD - _SAMPLES.size) // packed[0].nbytes
    return b"".join(
        encode_frame(kind, _SAMPLES.pack((first + at) % COUNTER_RANGE, channels) + packed[at:][:room].tobytes())
        for at in range(0, len(values), room)
    )


class FrameDecoder:
    """Finds whole, checked frames in a stream of bytes. It never holds more than one frame back."""

    def __init__(self, pulses: int = PULSES) -> None:
        """`pulses` is the type of the servo frames to look for: the board's, or for a stand-in board the host's."""
        self.damaged, self._pulses = 0, pulses
        self.other_version: int | None = None
        self.buffer = b""
        self._in_step = False

    def feed(self, data: bytes) -> list[Event]:
        buffer, at = self.buffer + data, 0
        frames: list[tuple[int, int, bytes]] = []
        follows: tuple[int, int] | None = None  # how a frame that follows on from the last would begin
        while len(buffer) - at >= HEADER_SIZE:
            sync, version, kind, size, check = _HEADER.unpack_from(buffer, at)
            # The header has a check of its own, so a damaged length never moves where the CRC is read.
            if sync == SYNC and version ^ kind ^ size ^ check == 0xFF:
                end = at + HEADER_SIZE + size
                if len(buffer) < end + 2:
                    break
                if crc16(buffer[at + 2 : end]) == buffer[end] | buffer[end + 1] << 8:
                    follows = _append(frames, version, kind, buffer[at + HEADER_SIZE : end], follows)
                    at, self._in_step = end + 2, True
                    continue
            self.damaged += self._in_step
            self._in_step = False
            found = buffer.find(SYNC, at + 1)
            at = found if found >= 0 else len(buffer) - 1
        self.buffer = buffer[at:]
        return [event for frame in frames for event in self._open(*frame)]

    def _open(self, version: int, kind: int, payload: bytes) -> list[Event]:
        if version != PROTOCOL_VERSION:
            self.other_version = version
            return []
        try:
            if kind in _VALUE_TYPES:
                return [_decode_samples(kind, payload)]
            if kind == HELLO:
                return [_decode_hello(payload)]
            if kind == self._pulses:
                return [Pulses(payload[0], tuple(_SLOT.iter_unpack(payload[2:])), bool(payload[1] & 1))]
        except (ValueError, IndexError, struct.error):
            self.damaged += 1
        return [Heartbeat()] if kind == HEARTBEAT else []


def _append(
    frames: list[tuple[int, int, bytes]], version: int, kind: int, payload: bytes, follows: tuple[int, int] | None
) -> tuple[int, int] | None:
    """Whole samples that follow on from the last frame's join them, since a block costs no more to handle than one."""
    size = len(payload) - _SAMPLES.size
    if kind != SAMPLES or version != PROTOCOL_VERSION or size <= 0 or not payload[4] or size % (2 * payload[4]):
        frames.append((version, kind, payload))
        return None
    first, channels = start = _SAMPLES.unpack_from(payload)
    frames.append((version, kind, frames.pop()[2] + payload[_SAMPLES.size :] if start == follows else payload))
    return first + size // (2 * channels), channels


def _decode_hello(payload: bytes) -> Hello:
    millihertz, channels, kind, bits, cause, overruns, flags = _HELLO.unpack_from(payload)
    if not millihertz or not 1 <= channels <= MAX_CHANNELS or bits > 32:
        raise ValueError("impossible hello")
    deadman, servos, signed = (bool(flags >> bit & 1) for bit in range(3))
    return Hello(channels, millihertz / 1000, _KINDS[kind], bits, cause, overruns, deadman, signed, servos)


def _decode_samples(kind: int, payload: bytes) -> Samples:
    first, channels = _SAMPLES.unpack_from(payload)
    values = np.frombuffer(payload, _VALUE_TYPES[kind], offset=_SAMPLES.size)
    if not values.size or (kind == FLOAT_SAMPLES and not np.isfinite(values).all()):
        raise ValueError("no usable samples")
    return Samples(values.reshape(-1, channels).astype(np.float64), first)
