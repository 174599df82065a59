import numpy as np
import pytest

from emghand.errors import InputError

NAMES = ("left", "right", "top")


def clock(n):
    return f"14:07:10.{n // 10 * 20:03}"


@pytest.mark.parametrize(
    ("template", "names", "rate"),
    [
        ("{k} -> {a},{b},{c}", None, 500),
        ("{k} -> {a} {b} {c}", None, 500),
        ("{k} -> {a}\t{b}\t{c}\t", None, 500),
        ("{k} > left:{a},right:{b},top:{c}", NAMES, 500),
        ("[2024-03-01 {k}] {a}, {b}, {c}", None, 500),
        ("left:{a}\tright:{b}\ttop:{c}", NAMES, None),
        ("left: {a} right: {b} top: {c}", NAMES, None),
        ("Sensor 1 = {a} | Sensor 2 = {b} | Sensor 3 = {c}", ("Sensor 1", "Sensor 2", "Sensor 3"), None),
        ("A0 {a} A1 {b} A2 {c}", None, None),
        ("{a} {b} {c} t={e:.3f}", None, 500),
        ("b'{a},{b},{c}\\r\\n'", None, None),
        ("[{a}, {b}, {c}]", None, None),
        ("<{a},{b},{c}>", None, None),
        ("${a} {b} {c};", None, None),
        ("{a}:{b}:{c}", None, None),
        ("Min:0,Max:1023,left:{a},right:{b},top:{c}", NAMES, None),
        ("2024-03-01 10:00:00,{n:03} - INFO - {a},{b},{c}", None, 1000),
        ('{n}000,"{a},{b}",{c}', None, 1000),
        ('{t:.3f},"{a},{b},{c}"', None, 500),
        ('{{"t": {t}, "left": {a}, "right": {b}, "top": {c}}}', NAMES, 500),
        (">left:{a}\n>right:{b}\n>top:{c}", NAMES, None),
        ("\x1b[32m{a},{b},{c}\x1b[0m", None, None),
    ],
)
def test_logs_as_sketches_and_terminals_print_them(read, rows, counts, template, names, rate):
    recording = read(["EMG logger ready", *rows(template, k=clock, e=lambda n: 1.7e9 + n / 500)], "log.txt")
    assert np.array_equal(recording.samples, counts)
    assert (recording.rate, recording.warnings) == (rate and pytest.approx(rate, rel=1e-3), ())
    assert recording.channel_names == names or all(name.startswith("col") for name in recording.channel_names)


def test_a_log_may_have_a_header_and_labels(read, rows):
    recording = read([f"{clock(0)} -> left,right,gesture", *rows("{k} -> {a},{b},{g}", k=clock)])
    assert (recording.channel_names, recording.gestures) == (("left", "right"), ("fist", "paper", "rest"))


def test_boot_noise_half_lines_and_a_reset_are_never_used(read, rows, counts):
    body = [line.encode() for line in rows("left:{a},right:{b},top:{c}")]
    body[100], body[200] = b"left:3,rigop:7", b"Logger v2 ready"
    recording = read(b"\r\n".join([b"\xff\x00\x93rl\x8c", b"ht:3,top:41", *body, b"left:5,ri"]))
    assert np.array_equal(recording.samples, np.delete(counts, [100, 200], 0))
    assert recording.warnings == ("Damaged and left out: lines 2, 103, 203, 303.",)


def test_numbers_run_together_are_found(read, rows, counts):
    body = rows("{a};{b};{c}")
    body[70], body[90], body[120], body[150] = "212;187203;95", "7500;120;88", "131;97", "1;2;34;5;6"
    recording = read(body)
    assert np.array_equal(recording.samples, np.delete(counts, [70, 90, 120, 150], 0))
    assert recording.warnings == ("Damaged and left out: lines 71, 91, 121, 151.",)


def test_a_short_strong_burst_is_signal(read):
    rng = np.random.default_rng(1)
    values = np.rint(rng.normal(0, np.r_[[20] * 1500, [4000] * 30, [20] * 1500])).astype(int)
    assert np.array_equal(read(values.tolist()).samples[:, 0], values)


def test_half_a_number_at_either_end_is_found(read):
    recording = read("\n".join(["12,500", *(f"{510 + n % 7},{500 + n % 5}" for n in range(0, 200, 2)), "512,50"]))
    assert (recording.samples.min(), recording.warnings) == (500, ("Damaged and left out: lines 1, 102.",))


def test_a_garbled_stamp_is_damage_and_not_a_gap(read, rows):
    body = rows("{m},{a}", m=lambda n: 5000 + 2 * n)
    body[50] = "51005102,7"
    recording = read(body)
    assert (len(recording), recording.warnings) == (299, ("Damaged and left out: line 51.",))


def test_a_file_that_is_largely_something_else_is_refused(read, rows):
    with pytest.raises(InputError, match=r"120 of its 300 lines .* 181-300"):
        read(rows("{a},{b},{c}")[:180] + rows("{a},{b}")[:120])
