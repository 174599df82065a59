"""The styles in which the hand goes all the way to a pose: it mirrors the arm, or it latches until it is opened."""

from emghand.config.control import ControlSettings
from emghand.control.evidence import Evidence, WindowReader
from emghand.control.styles.style import Moment, Style, newest_levels
from emghand.control.tiring import TiringHold
from emghand.errors import InputError
from emghand.hand.hand import HandState
from emghand.hand.intent import STAY, Intent, Way
from emghand.text import REST


class PoseStyle(Style):
    """The hand holds a grip while the muscle does, and a relaxed arm asks for rest."""

    def __init__(self, reader: WindowReader, settings: ControlSettings) -> None:
        super().__init__(reader, settings)
        self._hold = TiringHold(self._step_s)

    def intent(self, moment: Moment) -> Intent:
        vote, told = self.vote, moment.hand.gesture
        if vote.meant != told and not self._is_latched(moment.hand):
            vote.restart(told if told in self._gestures else REST)  # what the hand did not obey is not kept
        self._hold.follow(moment.window, holding=vote.meant != REST)
        if not (moment.sound and moment.heeded):
            self._forget()
            if not moment.heeded:
                self._hold.restart_unless_formed()
            return STAY
        before, meant = vote.meant, self._cast(moment, moment.evidence.firmness)
        # The vote lags the arm, so only a window that itself shows the gesture may set the fingers going.
        if (meant != before or self._ballot(moment)[0] == meant) and self._may_take(meant, moment.hand):
            way = Way.LET_GO if meant in (REST, self._settings.latch_until) else Way.TAKE
            return Intent(way, meant, self._speed(meant, moment.evidence))
        return Intent(effort=self._speed(told, moment.evidence))

    def take_over(self, old: Style) -> None:
        super().take_over(old)
        if isinstance(old, PoseStyle) and old._reader.windower.shape == self._reader.windower.shape:
            self._hold = old._hold

    def _is_latched(self, hand: HandState) -> bool:
        return False

    def _may_take(self, gesture: str, hand: HandState) -> bool:
        return not self._is_latched(hand) or gesture in (hand.gesture, self._settings.latch_until)

    def _may_change(self, moment: Moment) -> bool:
        if allowed := super()._may_change(moment):
            self._hold.restart()
        return allowed

    def _refuses(self, moment: Moment) -> bool:
        return self._hold.goes_on(moment.window, swapping=moment.evidence.guess != REST)

    def _speed(self, gesture: str, evidence: Evidence) -> float:
        if not self._settings.proportional or gesture == REST:  # letting go is never slowed
            return 1.0
        # Effort spent on some other gesture must not tighten a latched grip.
        effort = evidence.efforts.get(gesture, 0.0) if gesture == self.vote.meant else 0.0
        slowest = self._settings.min_speed
        return slowest + (1 - slowest) * (min(effort, 1.0) if effort > 0 else 0.0)


class LatchStyle(PoseStyle):
    """A grip stays until the opening gesture is made on purpose."""

    stays = True

    def __init__(self, reader: WindowReader, settings: ControlSettings) -> None:
        if settings.latch_until not in reader.gestures:
            grips = ", ".join(name for name in reader.gestures if name != REST)
            raise InputError(
                f"control.latch_until is '{settings.latch_until}', which the model does not know, so a grip could "
                f"never be let go. Choose one of: {grips}."
            )
        super().__init__(reader, settings)
        self._opener = str(settings.latch_until)

    @classmethod
    def opener(cls, settings: ControlSettings) -> str | None:
        return settings.latch_until

    def starts_a_grip(self, guess: str, hand: HandState) -> bool:
        return guess != self._opener and super().starts_a_grip(guess, hand)

    def intent(self, moment: Moment) -> Intent:
        latched, working = self._is_latched(moment.hand), moment.evidence.guess != REST
        self.vote.guarded = self._opener if latched else None
        if moment.sound:
            self._pace.follow(
                newest_levels(moment.window, self._reader.signal.rate),
                self._reader.rises(self._opener),
                working=working,
            )
        if self._ignored_s:
            self._ignored_s = self._ignored_s + self._step_s if latched and not moment.evidence.quiet else 0.0
        return super().intent(moment)

    def _is_latched(self, hand: HandState) -> bool:
        return hand.gesture not in (REST, self._opener)

    def _ballot(self, moment: Moment) -> tuple[str, float]:
        (guess, confidence), meant = super()._ballot(moment), self.vote.meant
        if guess != REST and self._settings.one_site:
            # A new contraction opens a latched hand and closes any other, and means that until it ends.
            guess = meant if meant != REST else self._opener if self._is_latched(moment.hand) else guess
        return guess, confidence

    def _refuses(self, moment: Moment) -> bool:
        if self._ballot(moment)[0] == self.vote.guarded and not self._pace.risen:
            self._ignored_s = self._ignored_s or self._step_s
            return True
        return super()._refuses(moment)

    def _may_change(self, moment: Moment) -> bool:
        too_brief = self._ballot(moment)[0] == self.vote.guarded and self._pace.risen and not self._pace.deliberate
        return not too_brief and super()._may_change(moment)
