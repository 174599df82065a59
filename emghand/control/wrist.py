"""The wrist: decides when the arm is steering it and not the fingers, and which way it is to turn.

It is asked before the style. While it has the arm, the style is not heeded, so the fingers keep what they hold.
"""

from abc import ABC, abstractmethod

from emghand.config.control import ControlSettings, VoteSettings
from emghand.control.evidence import Evidence, WindowReader
from emghand.control.styles.style import Moment, Signal
from emghand.control.styles.velocity import DIRECT_VOTE, FLICK_S, Effort, speed_for
from emghand.control.switch import Switch
from emghand.control.vote import Vote, cautious_rules
from emghand.hand.hand import HandState
from emghand.hand.intent import STAY, Intent, Way
from emghand.text import IGNORE, REST

JOINED_S = 0.25  # both muscles of a co-contraction are up by now. A later tie is one muscle spilling into the other


class Wrist(ABC):
    steering = False  # whether the muscles have been handed to it

    def __init__(self, reader: WindowReader, settings: ControlSettings, rules: VoteSettings) -> None:
        self._settings, self._step_s = settings, reader.windower.shape[2] / reader.signal.rate
        self._vote, self._effort = Vote(rules), Effort(reader)
        self._steps = 0  # in which this contraction has been at work, and heeded

    @property
    def at_work(self) -> bool:
        return self._vote.meant != REST

    @abstractmethod
    def intent(self, moment: Moment) -> Intent | None:
        """None leaves this window to the style."""

    def for_the_fingers(self, evidence: Evidence) -> Evidence:
        return evidence

    def take_over(self, old: "Wrist") -> None:
        if type(old) is type(self):
            self.steering = old.steering

    def _listen(self, moment: Moment, guess: str, confidence: float, weight: float = 1.0) -> bool:
        """Cast this window's vote, and return whether the contraction that leads is holding up."""
        if not (moment.sound and moment.heeded):
            self._vote.restart(REST)
            return False
        before = self._vote.meant
        self._vote.cast(
            guess, confidence, weight, moment.evidence.quiet, lambda: moment.judge() is Signal.SOUND or guess == REST
        )
        self._steps *= self._vote.meant == before
        return self._effort.holds_up(moment.window)

    def _turn(self, way: Way, evidence: Evidence, steps: int) -> Intent:
        return Intent(way, effort=speed_for(evidence.efforts.get(self._vote.meant, 0.0), steps))


class TrainedWrist(Wrist):
    """Two of the model's gestures turn it. Its vote is a pose's, since a wrong start would tip the cup."""

    def __init__(self, reader: WindowReader, settings: ControlSettings) -> None:
        super().__init__(reader, settings, cautious_rules(settings))
        self._ways = dict(zip(settings.wrist.gestures, (Way.RAISE, Way.LOWER), strict=True))

    def intent(self, moment: Moment) -> Intent | None:
        evidence = moment.evidence
        guess, confidence = evidence.ballot or (evidence.guess, evidence.confidence)
        confidence = confidence if evidence.likeness or guess == self._vote.meant else float("nan")
        working = self._listen(moment, guess, confidence, evidence.firmness * evidence.likeness)
        self.steering = (meant := self._vote.meant) in self._ways
        if (way := self._ways.get(meant)) is None:
            return None
        if not (working and evidence.guess == meant and evidence.efforts.get(meant, 0.0) > 0):
            return STAY
        self._steps += 1
        return self._turn(way, evidence, self._steps)

    def for_the_fingers(self, evidence: Evidence) -> Evidence:
        """To them, its gestures are movements that are no grip."""
        if (evidence.ballot or evidence)[0] not in self._ways:
            return evidence
        return evidence._replace(guess=IGNORE, likeness=0.0, ballot=None)


class SwitchedWrist(Wrist):
    """A switch hands it the muscles that close and open the hand, and a long rest hands them back."""

    def __init__(self, reader: WindowReader, settings: ControlSettings) -> None:
        super().__init__(reader, settings, DIRECT_VOTE)
        self._triggers = settings.wrist_triggers
        # A signal that also selects a grip does that for an empty hand.
        self._shared = bool({*self._triggers} & {*settings.switch}) and len(settings.grips or ()) > 1
        self._switch = Switch({*self._triggers} - {"button"})
        self._active_s = self._rested_s = 0.0
        self._tied_early = False
        self._spent = False  # the contraction that switched, or whose turn was broken off, has yet to end
        self._raises = True  # with one site: which way the next contraction turns it

    def take_over(self, old: Wrist) -> None:
        super().take_over(old)
        if isinstance(old, SwitchedWrist):
            self._spent, self._raises = old._spent, old._raises

    def steer(self, *, wrist: bool) -> None:
        self.steering, self._rested_s, self._spent = wrist, 0.0, True

    def intent(self, moment: Moment) -> Intent | None:
        evidence, before, steps = moment.evidence, self._vote.meant, self._steps
        kept = before != REST and before in evidence.sustains
        working = self._listen(moment, *((before, 1.0) if kept else (evidence.guess, evidence.confidence)))
        if self.steering and steps and self._vote.meant != before:
            self._raises = not self._raises
        if self._switched(moment):
            self.steer(wrist=not self.steering)
        if moment.sound and moment.heeded:
            self._spent &= not evidence.guess == self._vote.meant == REST
        else:
            self._spent |= self.steering
        self._rested_s = 0.0 if self._vote.meant != REST else self._rested_s + self._step_s
        if self.steering and self._rested_s >= (self._settings.wrist.return_s or float("inf")):
            self.steering = False
        if not self.steering:
            return STAY if self._spent else None
        return self._move(evidence) if working and not self._spent else STAY

    def _switched(self, moment: Moment) -> bool:
        evidence, meant = moment.evidence, self._vote.meant
        self._active_s = 0.0 if evidence.guess == REST else self._active_s + self._step_s
        self._tied_early = evidence.guess != REST and (
            self._tied_early or (evidence.tied and self._active_s <= JOINED_S)
        )
        if not (moment.sound and moment.heeded and self._is_meant_for_it(moment.hand)):
            self._switch.restart()
            return False
        pulsing = meant != REST and (self._settings.one_site or meant == self._settings.opener)
        fired = self._switch.fires(self._step_s, True, False, pulsing, evidence.tied and self._tied_early)
        return fired and not self._spent and moment.judge() is not Signal.UNSOUND

    def _is_meant_for_it(self, hand: HandState) -> bool:
        return self.steering or hand.holding or not self._shared

    def _move(self, evidence: Evidence) -> Intent:
        meant = self._vote.meant
        if meant == REST or evidence.tied or not (meant in evidence.sustains or evidence.efforts[meant] >= 0):
            return STAY
        self._steps += 1
        # It waits to see that this is not half of a double pulse, or the first muscle of a co-contraction.
        waits_s = FLICK_S if "double_pulse" in self._triggers else JOINED_S / 2
        if (steps := self._steps - round(waits_s / self._step_s)) <= 0:
            return STAY
        raises = self._raises if self._settings.one_site else meant != self._settings.opener
        return self._turn(Way.RAISE if raises else Way.LOWER, evidence, steps)


def wrist_for(reader: WindowReader, settings: ControlSettings) -> Wrist | None:
    if settings.wrist.servo is None:
        return None
    if not settings.needs_model:
        return SwitchedWrist(reader, settings)
    return TrainedWrist(reader, settings) if {*settings.wrist.gestures} & {*reader.gestures} else None
