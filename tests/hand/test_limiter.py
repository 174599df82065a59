from hypothesis import given
from hypothesis import strategies as st

from emghand.config.hand import HandSettings, ServoSettings
from emghand.config.loading import load_settings
from emghand.hand.chip import tick_us
from emghand.hand.limiter import Limiter

HAND = HandSettings()
servos = st.builds(
    ServoSettings,
    channel=st.just(0),
    min_pulse_us=st.floats(400, 1000),
    max_pulse_us=st.floats(2000, 2600),
    min_angle=st.floats(0, 80),
    max_angle=st.floats(100, 180),
    reverse=st.booleans(),
    speed=st.floats(1, 2000),
)
commands = st.tuples(st.sampled_from(["aim", "aim", "freeze", "off", "lose_power"]), st.floats(), st.floats())


@given(servos, st.floats(0, 180), st.lists(st.tuples(commands, st.lists(st.floats(0, 0.05), max_size=30))))
def test_whatever_it_is_told_it_keeps_to_range_and_speed(servo, rest, script):
    limiter, now = Limiter({"a": servo}, {"a": rest}, HAND), 0.0
    low, high = sorted(map(servo.pulse_us, (servo.min_angle, servo.max_angle)))
    moves = []
    for (command, angle, speed), waits in script:
        limiter.aim({"a": angle}, speed) if command == "aim" else getattr(limiter, command)()
        for wait in waits:
            before, now = limiter.angles["a"], now + wait
            limiter.step(now)
            pulse = limiter.ticks()[0] * tick_us(HAND)
            assert pulse == 0 or low <= pulse <= high
            if limiter.angles["a"] != before:
                allowed = min(0.025, now - moves[-1]) if moves else 0.025
                assert abs(limiter.angles["a"] - before) <= servo.speed * allowed + 1e-9
                moves.append(now)


def three_servos():
    return Limiter({n: ServoSettings(channel=c) for c, n in enumerate("abc")}, dict.fromkeys("abc", 30), HAND)


def test_outputs_are_off_until_aimed_then_start_one_at_a_time():
    limiter, powered = three_servos(), []
    limiter.step(0)
    assert not any(limiter.ticks().values())
    limiter.aim(dict.fromkeys("abc", 30))
    for now in (1, 1.001, 1.02, 1.04):
        limiter.step(now)
        powered.append(sum(map(bool, limiter.ticks().values())))
    assert powered == [1, 1, 2, 3]
    limiter.off()
    assert not limiter.powered


def test_it_arrives_in_the_time_that_its_speed_allows():
    limiter = three_servos()
    limiter.aim(dict.fromkeys("abc", 180))
    steps = next(n for n in range(100) if limiter.step(n * 0.02) or limiter.arrived)
    assert 20 <= steps <= 23
    assert limiter.ticks() == {0: 512, 1: 512, 2: 512}


def test_a_servo_outside_new_limits_is_brought_in_at_once_and_one_reversed_stays_put():
    limiter = three_servos()
    limiter.aim(dict.fromkeys("abc", 30))
    for now in (0, 1, 2):
        limiter.step(now)
    before = limiter.ticks()[1]
    changes = {"a": {"min_angle": 90}, "b": {"reverse": True}, "c": {}}
    limiter.set_limits({n: ServoSettings(channel=c, **changes[n]) for c, n in enumerate("abc")}, limiter.ticks())
    assert (limiter.angles["a"], limiter.ticks()[0]) == (90, 308)  # 1500 us, rounded inwards
    assert (limiter.angles["b"], limiter.ticks()[1], limiter.arrived) == (150, before, True)


def test_servos_that_are_led_along_in_small_steps_keep_together():
    settings = load_settings(None)
    limiter = Limiter(settings.servos, dict.fromkeys(settings.servos, 0), settings.hand)
    for step in range(1, 40):
        limiter.aim(dict.fromkeys(settings.servos, step))
        limiter.step(step * 0.03)
    assert set(limiter.angles.values()) == {39}


def test_servos_that_come_back_spaced_out_start_at_the_usual_stagger_afterwards():
    settings = load_settings(None)
    limiter = Limiter(settings.servos, dict.fromkeys(settings.servos, 0), settings.hand)
    limiter.lose_power(0.2)
    limiter.aim(dict.fromkeys(settings.servos, 0))
    powered = []
    for step in range(70):
        limiter.step(step * 0.021)
        powered.append(sum(map(bool, limiter.ticks().values())))
    assert powered[::10] == [1, 2, 3, 4, 5, 6, 6]
    limiter.aim(dict.fromkeys(settings.servos, 90))
    for step in range(70, 76):
        limiter.step(step * 0.021)
    assert all(limiter.angles.values())
