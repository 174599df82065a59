"""The bus packets and the emulated motors, against the makers' own libraries and any bytes at all."""

import time

import dynamixel_sdk
import pytest
import scservo_sdk
from hypothesis import given
from hypothesis import strategies as st

from emghand.bench.motors import BusOnPty, EmulatedBus
from emghand.drivers.dialect import READ, Span
from emghand.drivers.dynamixel import Dynamixel
from emghand.drivers.feetech import Feetech
from emghand.link.events import Pulses
from emghand.link.frames import PULSES, FrameDecoder, encode_frame, encode_pulses

DIALECTS = pytest.mark.parametrize("dialect", [Feetech(), Dynamixel()], ids=["feetech", "dynamixel"])
AWKWARD = st.lists(
    st.sampled_from([b"\xff", b"\xfd", b"\0", b"\x55", b"\xff\xff\xfd"]) | st.binary(max_size=4), max_size=9
)
DATA = AWKWARD.map(b"".join)


def reply(dialect, number, data):
    return (
        dialect.packet(number, 0, data) if isinstance(dialect, Feetech) else dialect.packet(number, 0x55, b"\0" + data)
    )


class Sent:
    """A port for the makers' libraries, which only keeps what they write."""

    is_using, data = False, b""

    def writePort(self, packet):
        self.data += bytes(packet)
        return len(packet)

    def clearPort(self):
        pass

    def setPacketTimeout(self, size):
        pass


def test_a_read_is_the_one_in_the_makers_manuals():
    assert Feetech().packet(1, READ, Feetech().place(Span(56, 2))).hex(" ") == "ff ff 01 04 02 38 02 be"
    read = Dynamixel().packet(1, READ, Dynamixel().place(Span(132, 4)))
    assert read.hex(" ") == "ff ff fd 00 01 07 00 02 84 00 04 00 1d 15"


@given(st.dictionaries(st.integers(0, 252), st.binary(min_size=4, max_size=4), min_size=1, max_size=8))
def test_a_group_write_is_the_one_that_the_makers_libraries_send(goals):
    flat = [byte for number, data in goals.items() for byte in (number, *data)]
    scservo_sdk.sms_sts(feetech := Sent()).syncWriteTxOnly(42, 4, flat, len(flat))
    assert Feetech().write(42, goals) == feetech.data
    if b"\xff\xff\xfd" not in bytes(flat):  # ROBOTIS's own sending drops what it has stuffed
        dynamixel_sdk.Protocol2PacketHandler().syncWriteTxOnly(robotis := Sent(), 116, 4, flat, len(flat))
        assert Dynamixel().write(116, goals) == robotis.data


@given(DATA)
def test_stuffing_is_what_robotis_undoes(data):
    packet = dynamixel_sdk.Protocol2PacketHandler().removeStuffing(list(reply(Dynamixel(), 1, data)))
    assert bytes(packet[9 : 7 + packet[5] - 2]) == data


@DIALECTS
@given(st.lists(st.tuples(st.integers(0, 252), DATA), max_size=5))
def test_replies_are_read_back_whatever_they_hold(dialect, replies):
    assert list(dialect.replies(b"".join(reply(dialect, *one) for one in replies))) == replies


@DIALECTS
@given(DATA, st.binary(max_size=40))
def test_no_bytes_make_a_reader_fail(dialect, awkward, noise):
    for number, data in dialect.replies(whole := awkward + noise + awkward):
        assert 0 <= number <= 255 and len(data) < len(whole)


@DIALECTS
@given(st.binary(min_size=6, max_size=6), st.integers(0, 99), st.integers(1, 255))
def test_a_wrong_byte_costs_only_its_own_reply(dialect, data, place, flip):
    damaged = bytearray(reply(dialect, 1, data))
    damaged[place % len(damaged)] ^= flip
    found = [one for one in dialect.replies(bytes(damaged) + reply(dialect, 2, b"sound!")) if len(one[1]) == 6]
    assert found == [(2, b"sound!")]


@DIALECTS
def test_an_echo_is_never_taken_for_a_reply(dialect):
    spans = (dialect.identity, dialect.motion, dialect.everything)
    sent = b"".join(packet for span in spans for packet, _ in dialect.reads([1, 2, 3], span))
    assert len({span.size for span in spans}) == 3
    assert not {len(data) for _, data in dialect.replies(sent)} & {span.size for span in spans}


@given(st.binary(max_size=30))
def test_the_boards_report_is_read_whole_or_not_at_all(payload):
    for pulses in FrameDecoder().feed(encode_frame(PULSES, payload)):
        assert isinstance(pulses, Pulses) and encode_pulses(PULSES, pulses)[8:-2] == payload[2:]


@pytest.mark.parametrize("kind", ["scs0009", "sts3215", "xl330"])
def test_the_makers_libraries_read_and_move_the_emulated_motors(kind, tmp_path):
    bus = EmulatedBus(kind, {"finger": 1}, time.monotonic)
    motor, library = bus.motors[1], dynamixel_sdk if kind == "xl330" else scservo_sdk
    motor.ideal = True
    with BusOnPty(tmp_path / "bus", bus):
        (port := library.PortHandler(str(tmp_path / "bus"))).openPort()
        port.setPacketTimeout = lambda size: port.setPacketTimeoutMillis(5000)
        if kind == "xl330":
            robotis = dynamixel_sdk.Protocol2PacketHandler()
            assert robotis.read2ByteTxRx(port, 1, 0) == (1200, 0, 0)
            assert robotis.write1ByteTxRx(port, 1, 64, 1) == robotis.write4ByteTxRx(port, 1, 116, 700) == (0, 0)
            time.sleep(0.01)
            assert robotis.read4ByteTxRx(port, 1, 132) == (700, 0, 0)
        else:
            feetech = scservo_sdk.scscl(port) if kind == "scs0009" else scservo_sdk.sms_sts(port)
            assert feetech.ping(1) == (motor["model"], 0, 0)
            assert (feetech.WritePos(1, 700, 0, 9) if kind == "scs0009" else feetech.WritePosEx(1, 700, 9, 0)) == (0, 0)
            time.sleep(0.01)
            assert feetech.ReadPos(1) == (700, 0, 0) and motor["speed"] == 9
        port.closePort()
