"""A hand of emulated bus motors on the simulated clock, judged by where its fingers go and how hard they push."""

import itertools

import pytest

from emghand.bench.motors import KINDS, EmulatedBus
from emghand.bench.other_servos import JOINTS
from emghand.bench.random_trials import DIRECT, VELOCITY
from emghand.bench.simulated_rig import SimulatedRig
from emghand.bench.wearer import Wearer
from emghand.config.loading import load_settings
from emghand.daemon.status import describe
from emghand.drivers import open_driver
from emghand.hand.output import Output
from emghand.web.wearer_words import for_fault

EVERY_KIND = pytest.mark.parametrize("kind", KINDS)
CUP = ("thumb", "index", "middle")


class BusHand:
    def __init__(self, kind, *overrides, friction=None):
        self.rig, self.wearer = None, Wearer()
        self.bus = EmulatedBus(kind, JOINTS, lambda: self.rig.now if self.rig else 1.0, echo=True)
        thresholds = [f"control.direct.{site}_threshold=200" for site in ("close", "open")]
        settings = load_settings(None, [*DIRECT, *VELOCITY, *thresholds, *self.bus.overrides(), *overrides])
        self.rig = SimulatedRig(settings, None, self.wearer, motors=self.bus)
        self.rig._check_pulses = lambda: None  # a goal that begins where a finger lies is no move
        for motor in self.bus.of():
            motor.friction = friction or motor.friction

    def play(self, seconds, gesture="rest"):
        self.wearer.make(gesture)
        self.rig.run(seconds)
        return self

    def takes_a_cup(self, give=4.0):
        self.play(1.5)
        for motor in self.bus.of(*CUP):
            motor.obstacle, motor.give = 15.0, give
        return self.play(1.6, "fist").play(1.2)

    @property
    def status(self):
        return describe(self.rig.core)

    @property
    def warnings(self):
        return {warning["code"]: warning["message"] for warning in self.status["warnings"]}

    def goals(self, *joints):
        return [motor["goal"] for motor in self.bus.of(*joints)]

    def pushes(self):
        return [motor.drive for motor in self.bus.of(*CUP)]

    def fastest(self, seconds):
        """The most that any finger moves in 20 ms, in a motor's degrees."""
        trail = [[motor.angle for motor in self.play(0.019).bus.of()] for _ in range(round(seconds / 0.02))]
        return max(abs(b - a) for one, other in itertools.pairwise(trail) for a, b in zip(one, other, strict=True))


@EVERY_KIND
@pytest.mark.parametrize(("friction", "give"), [(0.02, 1.0), (0.02, 8.0), (0.2, 1.0), (0.2, 8.0)])
def test_a_cup_is_held_gently_whatever_the_friction_and_however_soft_it_is(kind, friction, give):
    hand = BusHand(kind, friction=friction).takes_a_cup(give)
    assert all(0.15 <= push <= 0.6 for push in hand.pushes())
    assert all(motor.angle > motor.obstacle for motor in hand.bus.of(*CUP))
    assert all(motor.angle > 64 for motor in hand.bus.of("ring", "pinky"))
    status = hand.status
    assert (sorted(status["pressing"]), status["angles_are"], status["holding"]) == (sorted(CUP), "measured", True)
    assert status["angles"]["middle"] == pytest.approx(1.5 * (hand.bus.of("middle")[0].angle + 50), abs=0.5)
    assert all(motor.angle < -44 for motor in hand.play(2, "paper").play(0.5).bus.of(*CUP))
    assert not hand.status["pressing"]


@EVERY_KIND
def test_a_further_close_signal_tightens_up_to_max_effort_and_no_more(kind):
    hand = BusHand(kind, "power.max_effort=0.5").takes_a_cup(1.0)
    first = hand.pushes()
    assert all(old + 0.1 < new <= 0.5 for old, new in zip(first, hand.play(4, "fist").play(0.5).pushes(), strict=True))


@EVERY_KIND
def test_a_pull_never_moves_a_command_back_even_with_a_close_signal(kind):
    hand = BusHand(kind).takes_a_cup()
    before = [motor.goal for motor in hand.bus.of()]
    for motor in hand.bus.of():
        motor.pull = 0.8
    assert [motor.goal for motor in hand.play(2).bus.of()] == before
    assert all(motor.goal >= old for motor, old in zip(hand.play(1, "fist").play(2).bus.of(), before, strict=True))


def test_a_finger_closes_on_once_its_object_has_gone():
    hand = BusHand("sts3215").takes_a_cup()
    for motor in hand.bus.of():
        motor.obstacle = 999
    assert all(motor.angle < 25 for motor in hand.play(1).bus.of(*CUP)) and not hand.status["pressing"]
    assert all(motor.angle > 64 for motor in hand.play(2.5, "fist").bus.of(*CUP))


@EVERY_KIND
def test_a_start_makes_no_jump_and_eases_the_fingers_to_rest(kind):
    hand = BusHand(kind)
    for motor in hand.bus.of():
        motor.angle = 60.0
        motor.step()
    assert hand.fastest(3) < 2 and hand.status["state"] == "running"
    assert all(abs(motor.angle + 30) < 4 for motor in hand.bus.of(*CUP))


def test_the_drivers_thread_may_run_before_the_first_command():
    settings = (hand := BusHand("sts3215")).rig.core.settings
    (driver := open_driver(settings)).line.open_wire = hand.bus.open
    (output := Output(driver)).service(0)
    assert not (output.error or output.pulsing)


@EVERY_KIND
def test_an_unplugged_adapter_is_a_fault_and_drops_nothing(kind):
    hand = BusHand(kind).takes_a_cup()
    goals, hand.bus.unplugged = hand.goals(), True
    assert hand.play(1).status["fault_code"] == "servo_bus" and hand.status["angles_are"] == "commanded"
    hand.bus.unplugged = False
    assert hand.fastest(3) < 0.1 and hand.goals() == goals and hand.status["state"] == "running"


@EVERY_KIND
def test_a_motor_whose_supply_dips_takes_its_grip_again_by_itself(kind):
    hand = BusHand(kind).takes_a_cup()
    goals, (motor,) = hand.goals(), hand.bus.of("middle")
    motor.power_cycle()
    motor.angle = -20.0
    assert hand.fastest(2) < 3.5 and hand.goals() == goals and hand.status["state"] == "running"


def test_a_tripped_watchdog_leaves_no_motor_locked():
    hand = BusHand("xl330").takes_a_cup()
    for motor in hand.bus.of():
        motor["watchdog"], motor["goal"] = 0xFF, motor["position"]
    assert min(hand.play(1).pushes()) > 0.15
    assert all(motor.angle < -44 for motor in hand.play(2, "paper").bus.of(*CUP))


@EVERY_KIND
@pytest.mark.parametrize(
    ("register", "value", "code"),
    [("heat", 66, "motor_hot"), ("errors", 32, "motor_overload"), (None, 0, "motor_silent")],
)
def test_one_motors_trouble_names_its_finger_and_costs_the_others_nothing(kind, register, value, code):
    hand = BusHand(kind).takes_a_cup()
    goals, (motor,) = hand.goals(), hand.bus.of("ring")
    assert not hand.warnings
    motor.__setitem__(register, value) if register else setattr(motor, "answers", False)
    assert list(hand.play(2).warnings) == [code] and "ring" in for_fault(code, hand.warnings[code]).text
    assert hand.goals() == goals and hand.status["state"] == "running"
    assert all(motor.angle < -44 for motor in hand.play(2, "paper").bus.of(*CUP))


def test_a_dynamixel_that_has_shut_down_works_again_after_a_stop():
    hand = BusHand("xl330").takes_a_cup()
    (motor,) = hand.bus.of("ring")
    motor["errors"], motor["torque"] = 32, 0
    hand.play(1).rig.stop()
    hand.play(1).rig.resume()
    assert not hand.play(4).warnings and motor["torque"] and motor.angle < -25


@EVERY_KIND
def test_off_is_claimed_only_for_motors_that_have_said_so(kind):
    hand = BusHand(kind).takes_a_cup()
    hand.bus.motors[3].answers = False
    hand.play(1).rig.stop()
    assert hand.play(1).status["pulses"] and [n for n, motor in hand.bus.motors.items() if motor["torque"]] == [3]
    hand.bus.motors[3].answers = True
    assert not hand.play(1).status["pulses"] and not hand.bus.motors[3]["torque"]


def test_fingers_that_are_prised_open_in_a_stop_do_not_close_again_at_resume():
    hand = BusHand("sts3215").takes_a_cup()
    hand.rig.stop()
    for motor in hand.play(0.5).bus.of(*CUP):
        motor.angle = -20.0
    hand.play(0.5).rig.resume()
    assert max(motor.angle for _ in range(100) for motor in hand.play(0.019).bus.of(*CUP)) <= -19.5


@pytest.mark.parametrize(
    ("kind", "spoilt", "says"),
    [
        ("scs0009", {"bottom": 0, "top": 0}, "without end"),
        ("sts3215", {"mode": 1}, "without end"),
        ("xl330", {"mode": 1}, "without end"),
        ("xl330", {"model": 350}, "model 350"),
    ],
)
def test_a_motor_that_turns_without_end_or_is_unknown_is_never_driven(kind, spoilt, says):
    hand = BusHand(kind)
    for register, value in spoilt.items():
        hand.bus.of("middle")[0][register] = value
    assert not any(motor["torque"] for _ in range(20) for motor in hand.play(0.1, "fist").play(0.1).bus.of())
    assert (
        hand.status["fault_code"] == "servo_unfit" and "middle" in hand.status["fault"] and says in hand.status["fault"]
    )


def test_a_motor_far_outside_its_travel_is_left_alone():
    hand = BusHand("sts3215")
    (motor := hand.bus.of("pinky")[0]).angle = 170.0
    motor.step()
    assert "pinky" in hand.play(4).play(1, "fist").warnings["motor_astray"] and not motor["torque"]
