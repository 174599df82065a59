import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emghand.link.events import Gap, Samples
from emghand.link.lines import MAX_LINE, LineDecoder
from emghand.link.stream import Stream
from emghand.recordings.reading import read_recording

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


PRINTED = {
    "EMG = {0}\r\n": ([1], ["EMG"]),
    "Squared Data: {0}\n": ([1], ["Squared Data"]),
    "Left {0} mV  Right {1} mV\n": ([1, 2], None),
    "sensor1={0}; sensor2={1}; state=ON\n": ([1, 2], ["sensor1", "sensor2"]),
    ">a:{0}\nloop took 12 ms\n>b:{1}\n": ([1, 2], ["a", "b"]),
    ">flexor:{0}\n>extensor:{1}\n": ([2, 1], ["extensor", "flexor"]),
    ">a:1700000{0}:{0}§mV|g\n>b:{1}§mV\n": ([1, 2], ["a", "b"]),
    "Sensor 1: {0}\nSensor 2: {1}\nSensor 3: {2}\n": ([1, 2, 3], ["Sensor 1", "Sensor 2", "Sensor 3"]),
    "A0 {0}\nA1 {1}\n": ([1, 2], ["A0", "A1"]),
    "1,{0}\n2,{1}\n3,{2}\n": ([1, 2, 3], None),
}


@pytest.mark.parametrize("joined", [0, 4, 13])
@pytest.mark.parametrize("line", PRINTED)
def test_the_link_and_the_file_reader_understand_the_same_lines(tmp_path, line, joined):
    values, (columns, names) = np.random.default_rng(0).integers(100, 900, (300, 3)), PRINTED[line]
    data, stream = "".join(line.format(*row) for row in values.tolist()).encode()[joined:], Stream("auto", 0)
    live = rows(event for at in range(0, len(data), 7) for event in stream.feed(data[at : at + 7], 0.001))
    (path := tmp_path / "log.txt").write_bytes(data)
    # A sample starts at the first name in the alphabet, so a line that is printed before that joins the sample before.
    right = np.column_stack(
        [values[-251:-1, n - 1] if n >= columns[0] > 1 else values[-250:, n - 1] for n in columns]
    ).tolist()
    assert (live[-250:], stream.counters.damaged, names and stream.names) == (right, 0, names)
    assert read_recording(path).samples[-250:].tolist() == right


def test_a_lost_line_costs_its_sample_and_shifts_no_channel():
    lines = [f"{name}:{n}\n".encode() for n in range(30) for name in "abc"]
    del lines[70], lines[45], lines[38]
    got = rows(LineDecoder().feed(b"".join(lines)))
    assert got == [[n] * 3 for n in range(30) if n not in (12, 15, 23)]


@pytest.mark.parametrize(("wanted", "right"), [([3, 1], [7, 5]), (["B"], [99999]), (["c", 1], [7, 5])])
def test_only_the_wanted_columns_are_passed_on_or_held_to_the_limit(wanted, right):
    stream = Stream("auto", 0, 1023, wanted=wanted)
    assert rows(stream.feed(b"a:5 b:99999 c:7\n" * 6, 1)) == [right] * 6 * (max(right) < 1023)
    assert stream.hello.channels == len(right)


@pytest.mark.parametrize("wanted", [[4], ["d"], ["a", 1]])
def test_a_column_that_is_not_there_is_named(wanted):
    stream = Stream("auto", 0, wanted=wanted)
    assert (stream.feed(b"a:5 b:6 c:7\n" * 6, 1), "1 (a), 2 (b), 3 (c)" in stream.unfit) == ([], True)
