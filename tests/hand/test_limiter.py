from hypothesis import given
from hypothesis import strategies as st

from emghand.config.hand import ServoSettings
from emghand.config.loading import load_settings
from emghand.hand.limiter import Limiter

STAGGER_S = 0.015
servos = st.builds(
    ServoSettings,
    channel=st.just(0),
    min_angle=st.floats(0, 80),
    max_angle=st.floats(100, 180),
    speed=st.floats(1, 2000),
)
commands = st.tuples(st.booleans(), st.floats(), st.floats())


@given(servos, st.floats(0, 180), st.lists(st.tuples(commands, st.lists(st.floats(0, 0.05), max_size=30))))
def test_whatever_it_is_told_it_keeps_to_range_and_speed(servo, start, script):
    limiter, now, moves = Limiter({"a": servo}, STAGGER_S), 0.0, []
    angles = limiter.in_range({"a": start})
    for (loses_power, target, share), waits in script:
        if loses_power:
            limiter.lose_power()
        for wait in waits:
            before, now = angles["a"], now + wait
            angles = limiter.step(angles, {"a": target}, {"a": share}, now)
            assert servo.min_angle <= angles["a"] <= servo.max_angle
            if angles["a"] != before:
                allowed = min(0.025, now - moves[-1]) if moves else 0.025
                assert abs(angles["a"] - before) <= servo.speed * allowed + 1e-9
                moves.append(now)


class Led:
    """A limiter, and the angles that it last gave."""

    def __init__(self, servos=None, start=30):
        self.limiter = Limiter(servos or {n: ServoSettings(channel=c) for c, n in enumerate("abc")}, STAGGER_S)
        self.angles = dict.fromkeys(self.limiter.servos, start)

    def step(self, target, now):
        names = self.angles
        self.angles = self.limiter.step(names, dict.fromkeys(names, target), dict.fromkeys(names, 1), now)
        return len(self.limiter.powered)


def test_servos_start_one_at_a_time():
    led = Led()
    assert not led.limiter.powered
    assert [led.step(30, now) for now in (1, 1.001, 1.02, 1.04, 1.06)] == [1, 1, 2, 3, 3]
    led.limiter.lose_power()
    assert not led.limiter.powered


def test_it_arrives_in_the_time_that_its_speed_allows():
    led = Led()
    steps = next(n for n in range(100) if led.step(180, n * 0.02) and set(led.angles.values()) == {180})
    assert 20 <= steps <= 23


def test_a_servo_outside_new_limits_is_brought_in_at_once():
    led = Led()
    led.limiter.servos = {**led.limiter.servos, "c": ServoSettings(channel=2, min_angle=90)}
    led.step(30, 0)
    assert led.angles == {"a": 30, "b": 30, "c": 90}


def test_servos_that_are_led_along_in_small_steps_keep_together():
    led = Led(load_settings(None).servos, 0)
    for step in range(1, 40):
        led.step(step, step * 0.03)
    assert set(led.angles.values()) == {39}


def test_servos_that_come_back_spaced_out_start_at_the_usual_stagger_afterwards():
    led = Led(load_settings(None).servos, 0)
    led.limiter.lose_power(0.2)
    assert [led.step(0, step * 0.021) for step in range(70)][::10] == [1, 2, 3, 4, 5, 6, 6]
    for step in range(70, 76):
        led.step(90, step * 0.021)
    assert all(led.angles.values())
