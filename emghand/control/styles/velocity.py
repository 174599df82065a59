"""The velocity style: a muscle closes or opens the hand, and it stays where it is when the arm relaxes."""

from collections import defaultdict, deque
from collections.abc import Sequence

from emghand.config.control import ControlSettings, VoteSettings
from emghand.control.evidence import Evidence, WindowReader
from emghand.control.styles.style import Moment, Signal, Style, finger_gestures, newest_levels
from emghand.control.switch import Switch
from emghand.control.veto import Veto
from emghand.dsp.signal import Floats
from emghand.errors import InputError
from emghand.hand.hand import OPEN, HandState
from emghand.hand.intent import STAY, Intent, Way
from emghand.text import REST

CREEP = 0.05  # of the servos' speed, at the least effort. A move starts at this, and may double it at each step
NEARLY_OPEN = 0.9 * OPEN  # as far as the hand closes while it may yet have to change its grip
# An envelope takes over 0.1 s to sink under its threshold. So a level that has fallen to this share within these
# steps already means stop.
COLLAPSE, COLLAPSE_STEPS = 0.6, 3
FLICK_S = 0.3  # one site: a shorter contraction only passes the turn
PASSED_S = 2.0  # for this long
PULSE_GAP_S = 0.1  # with a model, a pause this long ends a pulse. Its vote outlasts that, since its window is long
TOGETHER_S = 0.15  # two sites: the second muscle of a co-contraction has joined by now
# With a model, each window weighs from 0 at this confidence to 1 when certain. Keeping the selected grip takes the
# first weight, and changing it the second. If neither is reached in time, the hand closes in the grip that it shows.
SURE_FROM, KEPT, CHANGED, CHOOSING_S = 0.6, 2.0, 5.0, 0.75
# A threshold's windows are plain, so few are needed. Turning round takes longer, since letting go of one muscle
# fires the other.
DIRECT_VOTE = VoteSettings(take=2, release=3, swap=10, settle=10)
# A model's vote only sets a creep going here, and the grip is chosen afterwards. So this share of the weight that
# takes a pose is enough, which by default is two windows. A gentle window counts in full: it is how to move slowly.
START = 0.5


def speed_for(effort: float, steps: int) -> float:
    """The share of full speed, in a move that has lasted this many windows."""
    return float(min(CREEP + (1 - CREEP) * min(1.0, max(0.0, effort)), CREEP * 2 ** min(steps - 1, 5)))


class Effort:
    """Sees a contraction end before its level has sunk under the threshold."""

    def __init__(self, reader: WindowReader) -> None:
        self._reader = reader
        self.levels: list[float] = []  # of each channel, in the newest part of the last window
        self._totals: deque[float] = deque(maxlen=COLLAPSE_STEPS)

    def holds_up(self, window: Floats) -> bool:
        self.levels = newest_levels(window, self._reader.signal.rate)
        total = sum(self.levels[channel] for channel in self._reader.channels_in_use)
        working = total >= COLLAPSE * max(self._totals, default=0)
        self._totals.append(total)
        return working


class Contraction:
    """One that has won the vote."""

    def __init__(self, way: Way = Way.STAY, *, may_be_flick: bool = False, choosing: bool = False) -> None:
        self.way, self.may_be_flick = way, may_be_flick
        self.steps = 0  # in which it has been at work, and heeded
        self.grip = ""  # the trained grip that it has chosen
        self.weights = defaultdict[str, float](float) if choosing else None  # for each of those, until then
        self.may_open, self.veto = False, Veto()


class VelocityStyle(Style):
    stays = True
    by_degrees = True

    def __init__(self, reader: WindowReader, settings: ControlSettings) -> None:
        self._opener, gestures = settings.opener, finger_gestures(reader, settings)
        closing = [name for name in gestures if name not in (REST, self._opener)]
        if settings.needs_model and not ((self._opener in gestures or not self.stays) and closing):
            raise InputError(
                f"This style needs a model with an opening gesture and at least one grip. control.open_gesture "
                f"is '{self._opener}', and the model knows: {', '.join(name for name in gestures if name != REST)}."
            )
        super().__init__(reader, settings)
        self._closing, listed = closing, list(settings.grips or closing)
        # A closing gesture that is no listed grip is like a closing muscle: it makes whichever grip is selected.
        untrained, plain = [name for name in listed if name not in closing], settings.direct.close_gesture
        self._plain = (
            closing[0] if len(closing) == 1 else plain if untrained and plain in {*closing} - {*listed} else ""
        )
        self._own_poses = [name for name in closing if name != self._plain]
        self.grips = list(dict.fromkeys([*listed, *self._own_poses]))
        self.switchable = [name for name in self.grips if self._plain and name not in self._own_poses]
        self._selected = next(iter(self.switchable), "")
        self._triggers = settings.switch if len(self.switchable) > 1 else []
        self._switch, self._contraction = Switch(self._triggers), Contraction()
        self._passed_s = 0.0  # how much longer a flick's passing of the turn lasts
        self._idle_s = 0.0  # since a muscle last asked for a move
        self._effort = Effort(reader)

    @classmethod
    def reading(cls, settings: ControlSettings) -> ControlSettings:
        return settings.model_copy(update={"proportional": True, "latch_until": None})

    @classmethod
    def opener(cls, settings: ControlSettings) -> str | None:
        return settings.opener

    @property
    def poses(self) -> Sequence[str]:
        return [*self.grips, self._opener]

    def interrupt(self) -> None:
        self._contraction = Contraction()

    def take_over(self, old: Style) -> None:
        super().take_over(old)
        if old._selected in self.switchable:
            self._selected = old._selected

    def intent(self, moment: Moment) -> Intent:
        if not moment.sound:
            self._forget()
            self._switch.restart()
            return STAY
        working, hand = self._listen(moment), moment.hand
        if hand.grip in self.switchable:
            self._selected = hand.grip
        if not moment.heeded:
            self._switch.restart()
            return STAY
        way = self._contraction.way
        active = way is not Way.STAY and working and self._supports(moment.evidence)
        intent, self._idle_s = (self._move(moment), 0.0) if active else (STAY, self._idle_s + self._step_s)
        let_open = self._contraction.may_open and self._pace.risen
        ignored = way is Way.OPEN and hand.holding and not (let_open or moment.evidence.quiet)
        self._ignored_s = self._ignored_s + self._step_s if ignored else 0.0
        # With one site, any contraction is a pulse, since the hand cannot know which way it was meant.
        pulsing = way is Way.OPEN or (way is Way.CLOSE and self._settings.one_site)
        pulsing &= self._idle_s < PULSE_GAP_S or not self._settings.needs_model
        if self._switch.fires(
            self._step_s, not hand.holding, way is Way.OPEN and working, pulsing, moment.evidence.tied
        ):
            self._contraction, self._passed_s = Contraction(), 0.0
            return Intent(Way.SHOW, grip_after(self._selected, self.switchable))
        return intent

    def _rules(self) -> VoteSettings:
        rules = super()._rules()
        return rules.model_copy(update={"take": START * rules.take}) if self._settings.needs_model else DIRECT_VOTE

    def _listen(self, moment: Moment) -> bool:
        """Follow the arm through one window, and return whether its level is holding up."""
        working, levels = self._effort.holds_up(moment.window), self._effort.levels
        self._pace.follow(levels, self._reader.rises(self._opener), working=working and moment.evidence.guess != REST)
        before = self.vote.meant
        if self._cast(moment, firmness=1.0) != before:
            self._turn(moment.hand)
            pulsed = before == self._opener and self.vote.meant == REST and not moment.hand.holding
            if pulsed and self._settings.needs_model:
                self.vote.spare(before)  # or the second of two pulses would go unheard
        self._passed_s = max(0.0, self._passed_s - self._step_s)
        return working

    def _turn(self, hand: HandState) -> None:
        """One contraction has ended, and another may have begun."""
        if self._contraction.steps:
            self._passed_s = PASSED_S if self._is_flick and not self._passed_s else 0.0
        meant, one_site, closes = self.vote.meant, self._settings.one_site, self._closes(hand)
        self._contraction = Contraction(
            Way.STAY if meant == REST else Way.CLOSE if closes else Way.OPEN,
            may_be_flick=one_site and (hand.holding or bool(self._triggers)),
            choosing=closes and bool(self._own_poses) and not hand.holding,
        )

    def _closes(self, hand: HandState) -> bool:
        if self._settings.one_site:
            return (not hand.holding or (not hand.closed_last and hand.closure < 1)) != bool(self._passed_s)
        return self.vote.meant != self._opener

    @property
    def _is_flick(self) -> bool:
        return self._contraction.may_be_flick and self._contraction.steps * self._step_s < FLICK_S

    def _supports(self, evidence: Evidence) -> bool:
        """Whether this window still asks for the move that the vote began."""
        meant = self.vote.meant
        if not self._settings.needs_model:
            # The first muscle to cross keeps the move, however much it then spills into the other.
            together = evidence.tied and self._contraction.steps * self._step_s < TOGETHER_S
            return not together and (meant in evidence.sustains or evidence.efforts[meant] >= 0)
        # A closed hand keeps its grip, so any grip that is made tightens it.
        same_way = evidence.guess == meant or (meant != self._opener and evidence.guess in self._closing)
        return same_way and evidence.likeness > 0 and evidence.efforts.get(meant, 0.0) > 0

    def _move(self, moment: Moment) -> Intent:
        contraction, holding = self._contraction, moment.hand.holding
        contraction.steps += 1
        if holding and (self._is_flick or (contraction.way is Way.OPEN and not self._may_open(moment))):
            return STAY
        speed = speed_for(moment.evidence.efforts.get(self.vote.meant, 0.0), contraction.steps)
        sure = self._has_chosen(moment.evidence, moment.hand) and not self._is_flick
        return Intent(
            contraction.way, contraction.grip, CREEP if self._is_flick else speed, 1.0 if sure else NEARLY_OPEN
        )

    def _may_open(self, moment: Moment) -> bool:
        """Opening may drop something, so it takes a deliberate contraction, and a last look at the signal."""
        contraction = self._contraction
        contraction.may_open &= self._pace.lasted_s > 0
        if not contraction.may_open and self._pace.deliberate and (signal := moment.judge()) is not Signal.UNSOUND:
            contraction.may_open = not contraction.veto.holds(moment.time_s, doubtful=signal is Signal.DOUBTFUL)
        return contraction.may_open and self._pace.risen

    def _has_chosen(self, evidence: Evidence, hand: HandState) -> bool:
        """A closed hand cannot correct its grip. So it stays nearly open until the model is sure, or time is up."""
        contraction = self._contraction
        if (weights := contraction.weights) is not None:
            meant = self._selected if evidence.guess == self._plain else evidence.guess
            weights[meant] += max(0.0, evidence.confidence - SURE_FROM) / (1 - SURE_FROM)
            grip = max(weights, key=weights.__getitem__)
            if weights[grip] >= (KEPT if grip == hand.grip else CHANGED):
                contraction.grip, contraction.weights = grip, None
            elif contraction.steps * self._step_s >= CHOOSING_S:
                contraction.weights = None
        return contraction.weights is None


def grip_after(grip: str, grips: Sequence[str]) -> str:
    return grips[(grips.index(grip) + 1) % len(grips)]
