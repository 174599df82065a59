from itertools import groupby

from emghand.hand.signals import PATTERNS, Signals

USUAL = {"grip": 1, "frozen": False, "fault": False, "battery": None}


def heard(signals, start, seconds, **changes):
    """As dots and dashes, with a space after each signal."""
    levels = []
    for tick in range(round(50 * seconds)):
        signals.watch(start + tick / 50, **USUAL | changes)
        levels.append(signals.level(start + tick / 50))
    runs = [(level, len(list(run))) for level, run in groupby(levels)]
    return "".join(".-"[ticks > 12] if level else " " * (ticks > 10) for level, ticks in runs).split()


def test_each_change_sounds_once_and_no_two_signals_are_alike():
    signals = Signals()
    assert heard(signals, 0, 3) == []
    assert heard(signals, 3, 3, grip=3) == ["..."]
    assert heard(signals, 6, 3, grip=3, frozen=True) == [".-"]
    assert heard(signals, 9, 3, grip=3) == ["-."]
    assert heard(signals, 12, 30, grip=3, fault=True) == ["---"]
    assert len(set(PATTERNS.values())) == len(PATTERNS) and all("-" in marks for marks in PATTERNS.values())


def test_a_flat_battery_is_repeated_more_often_than_a_low_one():
    assert heard(Signals(), 0, 130, battery="battery_low") == ["-.."] * 2
    assert heard(Signals(), 0, 50, battery="battery_flat") == ["-.."] * 3


def test_a_fault_cuts_in_and_one_that_comes_and_goes_does_not_nag():
    signals = Signals()
    signals.play("failed")
    assert heard(signals, 0, 0.2) == [] and heard(signals, 0.2, 3, fault=True) == ["---"]
    assert heard(signals, 3.2, 1) == heard(signals, 4.2, 3, fault=True) == []
