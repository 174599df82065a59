import numpy as np
import pytest

from emghand.errors import InputError


@pytest.mark.parametrize(
    ("name", "stamp"),
    [
        ("Time (ms)", lambda n: 2 * n),
        ("millis", lambda n: 90_000 + 2 * n),
        ("t_us", lambda n: 2000 * n),
        ("time", lambda n: n / 500),
        ("time", lambda n: 731 + 2 * n),
        ("time", lambda n: 1_700_000_000 + 2000 * n),
        ("micros", lambda n: (2**32 - 300_000 + 2000 * n) % 2**32),
        ("timestamp", lambda n: f"{1.7e9 + n / 500:.3f}"),
        ("timestamp", lambda n: 1_700_000_000_000 + 2 * n),
        ("timestamp", lambda n: 1_700_000_000_000_000_000 + 2_000_000 * n),
        ("time", lambda n: f"{45_000 + n / 500 / 86_400:.11f}"),
        ("when", lambda n: f"2024-03-01T10:00:00.{2 * n:03}+01:00"),
        ("when", lambda n: f"01/03/2024 1:00:00.{2 * n:03} PM"),
        ("when", lambda n: f"23:59:59.{700 + 2 * n}" if n < 150 else f"00:00:00.{2 * n - 300:03}"),
        ("time", lambda n: n // 16 * 0.032),
        ("time", lambda n: n // 4 * 0.008 + n % 4 * 2e-5),
        ("time", lambda n: n % 70 / 500),
        ("time", lambda n: f"{2 * n} ms"),
    ],
)
@pytest.mark.parametrize("has_header", [True, False])
def test_time_in_any_form(read, rows, counts, name, stamp, has_header):
    recording = read([f"left,{name},right,top"] * has_header + rows("{a},{s},{b},{c}", s=stamp))
    assert np.array_equal(recording.samples, counts)
    assert np.allclose(recording.times, np.arange(300) / 500, atol=1e-3)
    assert recording.warnings == ()


def test_stamps_in_whole_seconds_still_give_the_rate(read):
    recording = read(["time,emg", *(f"10:00:{(n + 37) // 100:02},{n % 7}" for n in range(650))])
    assert (recording.rate, len(recording), recording.warnings) == (100, 650, ())


@pytest.mark.parametrize("burst", [1, 10])
def test_a_gap_is_reported_kept_and_left_out_of_the_rate(read, rows, burst):
    recording = read(["time,emg", *rows("{s},{a}", s=lambda n: n // burst * burst / 500 + 2 * (n >= 200))])
    assert (recording.rate, recording.times[200]) == (500, pytest.approx(2.4))
    assert recording.warnings == ("It has a gap: 2 s at 0.40 s.",)


def test_a_stall_that_catches_up_is_no_gap(read, rows):
    recording = read(["time,emg", *rows("{s},{a}", s=lambda n: 0.4 if 100 <= n < 200 else (n // 5 + 1) / 100)])
    assert (recording.rate, recording.warnings) == (pytest.approx(500, rel=0.02), ())


def test_doubtful_times_are_named(read, rows):
    assert "--time-unit" in read(["time,emg", *rows("{n},{a}")]).warnings[0]
    assert read(["time,emg", *rows("{n},{a}")], time_unit="s").rate == 1
    stuck = read(["time,emg", *rows("1.7E+09,{a}")])
    assert (stuck.rate, stuck.channels, "do not advance" in stuck.warnings[0]) == (None, 1, True)
    with pytest.raises(InputError, match="backwards"):
        read(["time,emg", *rows("{t},{a}")[::-1]])


def test_the_rate_option_wins_and_says_so(read, rows):
    recording = read(["time_s,emg", *rows("{t},{a}")], rate=1000)
    assert (recording.times[1], "says 500 Hz" in recording.warnings[0]) == (0.001, True)
    with pytest.raises(InputError, match="--rate"):
        read(rows("{a}")).known_rate  # noqa: B018
    with pytest.raises(InputError, match="not possible"):
        read(rows("{a}"), rate=float("inf"))


@pytest.mark.parametrize("line", ["# Sampling rate: 2 kHz", "Sample Rate (Hz),2000", "fs = 2000.0"])
def test_a_rate_stated_above_the_table(read, rows, line):
    assert read([line, "a,b,c", *rows("{a},{b},{c}")]).rate == 2000


def test_counters_and_other_sensors_are_not_channels_but_an_index_finger_is(read, rows, counts):
    header = "sample,packet,index,middle,ring,AccX,Age,Gender"
    recording = read([header, *rows("{n},{p},{a},{b},{c},{a},30,f", p=lambda n: n % 16)])
    assert (recording.channel_names, recording.rate) == (("index", "middle", "ring"), None)
    assert np.array_equal(read(rows("{p},{a},{b},{c}", p=lambda n: n % 256)).samples, counts)


def test_a_counter_that_skips_is_reported(read, rows):
    assert "skips 7 counts, before line 101" in read(rows("{p},{a}", p=lambda n: n + 7 * (n >= 100))).warnings[0]


def test_options_choose_the_columns(read, rows, counts):
    body = ["tick,Left,Right,Top,what", *rows("{t},{a},{b},{c},{g}")]
    assert np.array_equal(read(body, channels=("top", "1")).samples, counts[:, [2, 0]])
    assert read(body, channels=("2-3",)).channel_names == ("Right", "Top")
    assert read(body, label_column="5", time_column="tick").gestures == ("fist", "paper", "rest")
    plain = read(body, label_column="none", time_column="none")
    assert (plain.labels, plain.rate, plain.channels) == (None, None, 3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"channels": ("4",)}, "no channel 4. Its 3 are: left, right, top"),
        ({"channels": ("lft",)}, "no column 'lft'"),
        ({"channels": ("what",)}, "holds text"),
        ({"channels": ("1", "left")}, "twice"),
        ({"label_column": "class"}, "--label-column one of: t, left"),
    ],
)
def test_a_wrong_option_lists_the_choices(read, rows, options, message):
    with pytest.raises(InputError, match=message):
        read(["t,left,right,top,what", *rows("{t},{a},{b},{c},{g}")], **options)


@pytest.mark.parametrize("length", [30, 100, 300])
def test_a_climbing_envelope_is_not_a_clock(read, counts, length):
    climb = np.rint(40 + length * (1 - np.exp(-np.arange(length) / length))).astype(int)
    recording = read([f"{a},{b}" for a, b in zip(climb, counts[:, 0], strict=False)])
    assert (recording.channels, recording.rate) == (2, None)


def test_millis_at_1_khz_with_no_header_is_a_time_but_a_doubtful_one(read, rows):
    recording = read(rows("{m},{a}", m=lambda n: 5312 + n))
    assert (recording.channels, recording.rate, "--time-unit" in recording.warnings[0]) == (1, 1000, True)


def test_r_leaves_its_row_numbers_unnamed(read, rows):
    recording = read(['"time" "left"', *rows('"{m}" {t} {a}', m=lambda n: n + 1)])
    assert (recording.channel_names, recording.rate) == (("left",), 500)


@pytest.mark.parametrize("lines", ["{t},1,{a}\n{t},2,{b}", "{t},left,{a}\n{t},right,{b}"])
def test_a_row_for_each_channel_is_not_read_as_one_channel(read, rows, counts, lines):
    recording = read(["time,channel,value", *rows(lines)])
    assert (recording.samples.tolist(), recording.rate, recording.warnings) == (counts[:, :2].tolist(), 500, ())
