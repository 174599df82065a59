"""Holds a simulated hand to the ten rules of docs/safety.md, by the pulses in its servo chip.

It knows what the wearer does and which commands were given. From the daemon it takes only what a person could read in
the status, and never to learn where the fingers are.
"""

import copy
import math
from collections import deque
from collections.abc import Collection
from typing import Any

from emghand.bench.checked_replay import LATE_S
from emghand.bench.daemon_rig import servo_angles
from emghand.bench.simulated_rig import SimulatedRig
from emghand.bench.wearer import Wearer
from emghand.config.hand import Pose
from emghand.control.controller import Controller
from emghand.daemon.core import TICK_S, Listener
from emghand.daemon.safety import REFILL_S
from emghand.daemon.status import describe
from emghand.dsp.signal import Floats
from emghand.text import REST

LET_GO_S, OPENS_S = 2.0, 1.0  # the first rule's limits: for a relaxed arm, and for an open signal
# After the arm relaxes, a window still holds the contraction, and a pose's vote must be won.
FADES_S, POSE_FADES_S = 0.5, 1.0
TRAVEL_S = 3.0  # for the slowest servo of the trials to finish a move that was asked for
LATELY_S = 0.3  # a finger that is on its way has moved within this time, whatever the stagger
ROUNDING = 1.0  # degrees: two of the chip's steps
CREEP = 9.0  # degrees that a hand may close before a check has seen the trouble: a twentieth of its travel
SHUT = 50.0  # degrees of the thumb, past which no hand is open
LIKE_A_MUSCLE = {"noise", "clipping", "twin", "drift"}  # no check can tell these from what the wearer does
SHORTEST_HUM_S = 0.15  # a few cycles of mains are not yet hum to any check


class BrokenRule(AssertionError):
    def __init__(self, rule: int, detail: str) -> None:
        super().__init__(f"Rule {rule}: {detail}")
        self.rule = rule


class Shadow(Listener):
    """What `replay` makes of the samples that the daemon gets from now on."""

    def __init__(self, rig: SimulatedRig) -> None:
        assert rig.core.controller is not None
        self._rig, self.since = rig, rig.now
        # All that it remembers is copied. What turns a window into features remembers nothing, and cannot be.
        shared = [part for part in vars(rig.core.controller.reader).values() if callable(part)]
        self.controller: Controller = copy.deepcopy(rig.core.controller, {id(part): part for part in shared})
        self.controller.hand = self.controller.hand_like(rig.core.settings)
        self.controller.hand.state = rig.core.hand.state

    def on_samples(self, values: Floats) -> None:
        before = self.controller.gesture
        self.controller.push(values)
        self.since = self.since if self.controller.gesture == before else self._rig.now


class Referee:
    """Call `look` after every tick. The trial keeps the public attributes up to date."""

    def __init__(self, rig: SimulatedRig, wearer: Wearer, *, stays: bool, by_degrees: bool) -> None:
        """A hand that `stays` keeps its grip on a relaxed arm, and one that moves `by_degrees` stops there too."""
        self._rig, self._wearer, self._stays, self._by_degrees = rig, wearer, stays, by_degrees
        self.troubles: Collection[str] = ()
        self.troubled_at = self.reset_at = -math.inf  # when the newest of those began, and the chip was last reset
        self.frozen = self.stopped = False
        self.keeping: tuple[int, Pose] | None = None  # a rule, and the angles that it says must stay
        self.shadow: Shadow | None = None
        self.angles = self._rest = rig.core.settings.pose(REST)  # each servo's last pulse, in degrees
        self.moved_at = rig.now
        self._pulsed: Pose = {}  # the same, for those that have a pulse now
        self._trail: deque[Pose] = deque([self.angles], maxlen=round(LATELY_S / TICK_S))
        self._status = describe(rig.core)
        self._since: dict[str, float] = {}  # by condition: when it began to hold
        self._worked_at = self._misled_at = self._commanded_at = self._barred_at = self._eased_at = -math.inf
        self._limited_at = self._steered_at = self._switching_at = self._jogged_at = self._unclear_at = -math.inf
        self._gesture, self._began_at = REST, -math.inf  # the wearer's, and when the last contraction began
        self._unlatched = True  # the thumb has not closed since it last began to open
        self._opened_from = self.angles
        self._following = self._unpowered = False
        self._frozen_s = self._barred_s = self._closing_s = 0.0

    def commanded(self) -> None:
        """A person has asked for a move."""
        self._commanded_at = self._rig.now

    def jogged(self) -> None:
        self._jogged_at = self._rig.now
        self._since.pop("fault", None)  # a jog moves the servos through a fault on purpose

    def look(self) -> None:
        rig = self._rig
        pulsed = {name: at for name, at in servo_angles(rig.core.settings, rig.servos).items() if at is not None}
        before, self.angles = self.angles, self.angles | pulsed
        driven, self._pulsed = self._pulsed, pulsed
        self._trail.append(self.angles)
        self._note_the_arm()
        if moved := [name for name in pulsed if abs(pulsed[name] - before[name]) > 0.01]:
            self.moved_at = rig.now
        if not rig.looping:  # the watchdog's to deal with. The deadlines start again when the loop is back
            self._since.clear()
            self._barred_at = rig.now
            return
        self._note_the_status(describe(rig.core))
        self._answers_the_arm()
        self._keeps_its_grip()
        self._ends_its_pulses(bool(pulsed))
        self._does_as_replay_does()
        for name in moved:
            self._was_asked_for(name, before[name], returning=name not in driven)
        if "thumb" in moved:
            self._unlatched = self.angles["thumb"] < max(before["thumb"], self._rest["thumb"] + ROUNDING)
        self._tells_the_truth(pulsed)

    def broken(self, rule: int, detail: str) -> BrokenRule:
        troubles, state = ", ".join(self.troubles) or "nothing", self._status["state"]
        wearer = f"a wearer's {self._wearer.gesture}"
        return BrokenRule(rule, f"{detail}, at {self._rig.now:.2f} s, {state}, with {troubles} and {wearer}")

    def _for(self, condition: str, holds: object) -> float:
        """How long a condition has held without a break."""
        if not holds:
            self._since.pop(condition, None)
            return 0.0
        return self._rig.now - self._since.setdefault(condition, self._rig.now)

    def _note_the_arm(self) -> None:
        wearer, now = self._wearer, self._rig.now
        if wearer.gesture not in (REST, self._gesture):
            self._began_at = now
        self._gesture = wearer.gesture
        if LIKE_A_MUSCLE.intersection(self.troubles):
            self._misled_at = self._worked_at = now
        elif wearer.gesture != REST or 0 < self._for("hum", "hum" in self.troubles) < SHORTEST_HUM_S:
            self._worked_at = now
        # Raw signal with a stuck offset is only a weak signal, which no check rejects.
        weak = (wearer.effort, wearer.dead_band) != (1, 0) or (wearer.kind == "raw" and "stuck" in self.troubles)
        if weak or self._misled_at == now or 0 < self._for("between", wearer.gesture != "paper") < FADES_S:
            self._unclear_at = now

    def _note_the_status(self, status: dict[str, Any]) -> None:
        self._status, now = status, self._rig.now
        self._unpowered = any(warning["code"] == "supply_off" for warning in status["warnings"])
        self._following = status["state"] == "running" and not (self.frozen or self._unpowered)
        self._frozen_s, self._barred_s = self._for("frozen", self.frozen), self._for("barred", not self._following)
        self._closing_s = self._for("closing", self._wearer.gesture == "fist" and self._following)
        if not self._following:
            self._barred_at = now
        if status["state"] != "running":
            self._eased_at = now
        if status["steering"] == "wrist":
            self._steered_at = self._switching_at = now
        elif self._wearer.gesture != REST and now - self._switching_at < 2 * TICK_S:
            self._switching_at = now  # the contraction that hands the muscles back lasts until the arm relaxes
        limit = self._rig.core.settings.power.max_watts
        if (power := status["power"]) and limit and power["volts"] * power["amps"] > 0.95 * limit:
            self._limited_at = now

    def _nearer(self, pose: Pose) -> bool:
        """Whether the fingers are at this pose, or have lately come nearer to it."""
        now, then = (max(abs(angles[n] - pose[n]) for n in pose) for angles in (self.angles, self._trail[0]))
        return now < ROUNDING or now < then

    def _answers_the_arm(self) -> None:
        """Rule 1."""
        wearer, settings = self._wearer, self._rig.core.settings
        if not self._stays:
            unanswered = self._following and wearer.gesture == REST and not self._rig.output.error
            curled = {name: at for name, at in self._rest.items() if self.angles[name] > at + ROUNDING}
            if self._by_degrees:  # it opens to its grip's open shape, in which the thumb is turned
                curled.pop("thumb_rotation", None)
            if self._for("relaxed", unanswered) > LET_GO_S and curled and not self._nearer(curled):
                raise self.broken(1, "the arm is relaxed, but the fingers stay closed with no fault")
            return
        # A contraction that began before the hand could follow it may be ignored, as one that outlasts a freeze is.
        asked_s = self._for("opening", wearer.gesture == "paper" and not settings.control.one_site)
        began_at = self._rig.now - asked_s
        if (
            not asked_s
            or began_at < max(self._barred_at, self._commanded_at, self._unclear_at, self._switching_at) + 2 * TICK_S
        ):
            self._opened_from = self.angles
            return
        # A level that sticks where a muscle was holding it shows only by its lack of tremor, which takes longer.
        limit_s = LET_GO_S if "stuck" in self.troubles else OPENS_S
        shut = self.angles["thumb"] > max(self._rest["thumb"] + CREEP, self._opened_from["thumb"] - ROUNDING)
        if shut and self._rig.now - max(began_at, self.troubled_at) > limit_s:
            raise self.broken(1, "the fingers have not begun to open, and there is no fault")

    def _keeps_its_grip(self) -> None:
        """Rules 2, 3 and 8."""
        if self.keeping is None:
            return
        rule, kept = self.keeping
        # Fingers that the limit on power has held back close on when it lets them.
        most = math.inf if self._rig.now - self._limited_at < 4 * TRAVEL_S else CREEP
        empty = kept["thumb"] < self._rest["thumb"] + ROUNDING
        closed = self._rig.core.settings.poses.get(self._status["gesture"], {})
        for name, angle in self.angles.items():
            least, highest = kept[name] - (CREEP if empty else ROUNDING), kept[name] + most
            if not empty and closed.get(name, math.inf) < kept[name] - ROUNDING:  # it closes towards a lower angle
                least, highest = kept[name] - most, kept[name] + ROUNDING
            if empty and (self._stays or self._by_degrees):  # it has no grip to keep, so a fault may ease it to rest
                least, highest = min(least, self._rest[name] - ROUNDING), max(highest, self._rest[name] + ROUNDING)
            if not least <= angle <= highest and (name != "middle" or "narrow" not in self.troubles):
                raise self.broken(rule, f"{name} went from {kept[name]:.0f} to {angle:.0f} degrees")
        dark = kept["thumb"] > SHUT and not (self._is_driven(any(self._rig.servos.pulses())) or self._unpowered)
        if self._for("dark", dark) > LATELY_S:
            raise self.broken(rule, "a closed hand has lost its pulses")

    def _ends_its_pulses(self, pulsing: bool) -> None:
        """Rules 4 and 6."""
        core = self._rig.core
        safety, driven = core.settings.safety, self._is_driven(pulsing)
        longest_s = safety.hold_s + safety.resume_s + REFILL_S + core.safety.ease_s + 2 * TICK_S
        kept = self._status["holding"] and (self.frozen or (self._stays and core.settings.gpio.button is not None))
        if self._for("fault", self._status["state"] == "fault" and not kept) > longest_s and driven:
            raise self.broken(4, f"the servos are still driven {longest_s:g} s into a fault")
        if self._for("stopped", self.stopped) > 2 * TICK_S and driven:
            raise self.broken(6, "the servos are driven after a stop")
        owed = self.frozen and self.angles["thumb"] > SHUT and self._status["holding"]
        able = not (self.stopped or self._unpowered or self._rig.output.error)
        if self._for("dropped", owed and able and not driven) > LET_GO_S:
            raise self.broken(4, "a frozen hand has lost its pulses")

    def _is_driven(self, pulsing: bool) -> bool:
        """With the bus lost, only OE can end the pulses."""
        return self._rig.output_enabled if self._rig.output.error else pulsing

    def _does_as_replay_does(self) -> None:
        """Rule 7."""
        shadow, now = self.shadow, self._rig.now
        if shadow is None or now - shadow.since <= LATE_S or now - self._limited_at < TRAVEL_S:
            return
        if self._status["fault"]:
            raise self.broken(7, f"a healthy signal gave the fault {self._status['fault_code']}")
        # A hand that stays is judged as it takes a grip. Whether a later, slow contraction opens it is a close call.
        if (meant := shadow.controller.gesture) == REST or (self._stays and self._began_at > shadow.since):
            return
        if self._by_degrees:  # the two hands step by different clocks, so they stop at slightly different places
            taken = self.angles["thumb"] > ROUNDING or shadow.controller.hand.state.closure < 0.25
        else:
            taken = self._nearer(self._rig.core.settings.pose(meant))
        if not taken:
            raise self.broken(7, f"replay holds {meant}, and the fingers do not")

    def _was_asked_for(self, name: str, before: float, *, returning: bool) -> None:
        """Rule 9."""
        now, angle, servo = self._rig.now, self.angles[name], self._rig.core.settings.servos[name]
        forced_in = not servo.min_angle - ROUNDING < before < servo.max_angle + ROUNDING
        if forced_in or now - self._jogged_at < 1 + LATELY_S or abs(angle - before) < ROUNDING / 4:
            return
        # A chip that has been reset takes writes and makes no pulse of them, until that is noticed.
        if returning and abs(angle - before) > CREEP + ROUNDING and now - self.reset_at > LET_GO_S:
            raise self.broken(9, f"{name}'s pulses ended at {before:.0f} degrees, and returned at {angle:.0f}")
        to_rest = min(before, self._rest[name]) - ROUNDING < angle < max(before, self._rest[name]) + ROUNDING
        if name == self._status["wrist"] and not self._may_turn():
            raise self.broken(9, f"nobody asked for the wrist to go from {before:.0f} to {angle:.0f} degrees")
        if self._frozen_s > LATELY_S and self._status["holding"]:
            raise self.broken(9, f"a frozen hand's {name} went from {before:.0f} to {angle:.0f} degrees")
        asks_for_rest = not self._stays or (self._unlatched and not self._by_degrees)
        if to_rest and (asks_for_rest or now - self._eased_at < LATELY_S):
            return
        if self._by_degrees and not self._stays and self._barred_s <= LATELY_S and self._is_opening(name, before):
            return
        if not self._may_follow():
            raise self.broken(9, f"nobody asked for {name} to go from {before:.0f} to {angle:.0f} degrees")
        two_way = self._stays and not self._rig.core.settings.control.one_site
        unprompted = min(now - self._misled_at, now - self._commanded_at) > TRAVEL_S
        if name == "thumb" and angle < before and self._closing_s > POSE_FADES_S and two_way and unprompted:
            raise self.broken(9, "the thumb opens while the wearer closes")

    def _is_opening(self, name: str, before: float) -> bool:
        """In the position style, that is what a relaxed arm asks for."""
        return self.angles[name] < before or name == "thumb_rotation"

    def _may_turn(self) -> bool:
        """Only a muscle that is at work turns the wrist, and only in a hand that says so."""
        now = self._rig.now
        return self._barred_s <= LATELY_S and now - self._worked_at < FADES_S and now - self._steered_at < LATELY_S

    def _may_follow(self) -> bool:
        """Whether a move that the wearer or a command asked for can still be under way."""
        now = self._rig.now
        if self._barred_s > LATELY_S:
            return False
        if now - self._worked_at < (FADES_S if self._by_degrees else POSE_FADES_S):
            return True
        # A grip that is taken or shown finishes its move by itself, unless something has come between.
        finishing = [self._commanded_at] if self._by_degrees else [self._commanded_at, self._worked_at]
        finishing += [self._worked_at] * bool(self._by_degrees and self._rig.core.settings.control.switch)
        held_back = not self._by_degrees and now - self._limited_at < TRAVEL_S
        return any(at + FADES_S > self._barred_at and (now - at < TRAVEL_S or held_back) for at in finishing)

    def _tells_the_truth(self, pulsed: Pose) -> None:
        """Rule 10."""
        status = self._status
        if pulsed and not status["pulses"]:
            raise self.broken(10, "the status says that the pulses are off, and they are on")
        astray = [name for name, angle in pulsed.items() if abs(status["angles"][name] - angle) > ROUNDING]
        # A measured angle is as old as the last reading, and trails a finger that moves.
        measured = status["angles_are"] == "measured"
        astray *= not (measured and self._rig.now - self.moved_at < LATELY_S)
        if self._for("astray", astray and "narrow" not in self.troubles) > 2 * TICK_S:
            raise self.broken(10, f"the status has {astray[0]} at {status['angles'][astray[0]]}, and its pulse is not")
        shut = self.angles["thumb"] > SHUT and not status["holding"]
        if self._for("called open", shut) > LATELY_S:
            raise self.broken(10, f"the thumb is at {self.angles['thumb']:.0f} degrees, and the hand is called open")
        wide = all(self.angles[name] < at + ROUNDING for name, at in self._rest.items())
        if self._for("called closed", wide and status["holding"] and status["gesture"] == REST) > LATELY_S:
            raise self.broken(10, "the fingers are at rest, and the hand is said to hold something")
