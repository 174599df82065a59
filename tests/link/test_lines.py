import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emghand.link.events import Gap, Samples
from emghand.link.lines import MAX_LINE, LineDecoder
from emghand.link.stream import Stream

GOOD = b"1,2,3\r\n" * 5


def rows(events):
    return [row for event in events if isinstance(event, Samples) for row in event.values.tolist()]


@pytest.mark.parametrize("line", [b"1,2,3\n", b"1\t2\t3\r\n", b"1 2 3 \r", b"1.00, 2.00, 3.00,\n", b"a:1\tb2:2\tc:3\n"])
def test_the_usual_layouts_are_told_from_frames(line):
    stream = Stream("auto", 0)
    assert rows(stream.feed(b"3,41\nMyoWare 2.0 ready\n" + line * 6, 1)) == [[1, 2, 3]] * 6
    assert stream.protocol == "text"


@pytest.mark.parametrize(
    "line",
    [
        b"1,23",
        b"1,2,31,2,3",
        b"1,,3",
        b"1,2,4851",
        b"1,nan,3",
        b"1,2,1e999",
        b"1,\xff2,3",
        b"1_0,2,3",
        b"9" * 999,
    ],
)
def test_a_damaged_line_is_dropped_and_counted(line):
    decoder = LineDecoder(1023)
    assert rows(decoder.feed(GOOD + line + b"\n" + GOOD)) == [[1, 2, 3]] * 10
    assert decoder.damaged == 1


def test_a_run_of_damaged_lines_is_a_gap():
    assert Gap(0) in LineDecoder().feed(GOOD + b"1,2\n" * 3)


def test_the_first_line_is_trusted_only_after_a_silence():
    assert rows(Stream("text", 0).feed(b"0,2,3\n" + GOOD, 0.001))[0] == [1, 2, 3]
    assert rows(Stream("text", 0).feed(b"0,2,3\n" + GOOD, 0.5))[0] == [0, 2, 3]


def test_start_is_sent_to_a_silent_sketch_and_again_after_its_stop():
    stream = Stream("auto", 0)
    assert [stream.to_send(now) for now in (1.9, 2.0, 2.1)] == [b"", b"START\n", b""]
    stream.feed(GOOD, 2.2)
    assert stream.to_send(2.4) == b""
    stream.feed(b"STOP\r\n", 2.41)
    assert (stream.to_send(2.42), stream.farewell()) == (b"START\n", b"STOP\n")


@given(st.lists(st.binary(max_size=900) | st.text("0123456789,.-e \n:a", max_size=900).map(str.encode), max_size=9))
def test_any_bytes_give_only_whole_finite_samples_and_a_bounded_buffer(chunks):
    decoder = LineDecoder(1023)
    for chunk in [GOOD, *chunks]:
        for row in rows(decoder.feed(chunk)):
            assert len(row) == 3 and np.abs(row).max() <= 1023
        assert len(decoder.buffer) <= MAX_LINE
    assert rows(decoder.feed(b"\n" + GOOD))[-5:] == [[1, 2, 3]] * 5


@pytest.mark.parametrize("protocol", ["auto", "text", "framed"])
def test_nothing_is_sent_to_the_bootloader(protocol):
    stream = Stream(protocol, 0)
    stream.feed(b"512,512\r\n", 0.01)  # from before the reset
    assert not any(stream.to_send(tenths / 10) for tenths in range(20))
    assert stream.to_send(2)
