"""The position style: the harder the muscle works, the further the hand closes."""

from emghand.config.control import ControlSettings, VoteSettings
from emghand.control.evidence import WindowReader
from emghand.control.steadier import Steadier
from emghand.control.styles.style import Moment, Signal, Style
from emghand.control.styles.velocity import NEARLY_OPEN, VelocityStyle, speed_for
from emghand.hand.hand import HandState
from emghand.hand.intent import STAY, Intent, Way
from emghand.text import REST

NEAR_ENOUGH = 0.004  # of the closure: about a step of the servo chip


class PositionStyle(VelocityStyle):
    """It chooses and switches grips as the velocity style does."""

    stays = False

    def __init__(self, reader: WindowReader, settings: ControlSettings) -> None:
        super().__init__(reader, settings)
        self._steadier = Steadier(self._step_s, rough=reader.signal.kind == "raw")
        self._has_closed = False  # until then, a relaxed arm leaves it at rest, so that a blip cannot open it wide
        self._way, self._steps = Way.STAY, 0  # what the last window asked for, and how many in a row have

    @classmethod
    def opener(cls, settings: ControlSettings) -> str | None:
        return None

    @property
    def poses(self) -> list[str]:
        return [*self.grips, *[self._opener] * (self._opener in self._gestures)]

    def interrupt(self) -> None:
        """A muscle that is still at work when a freeze ends must go on holding."""

    def take_over(self, old: Style) -> None:
        super().take_over(old)
        if isinstance(old, PositionStyle) and old._step_s == self._step_s:
            self._steadier = old._steadier

    def intent(self, moment: Moment) -> Intent:
        """A move starts softly, as in the velocity style: a check needs a moment to see that a change is no muscle."""
        asked = self._follow(moment)
        self._way, self._steps = asked.way, self._steps + 1 if asked.way is self._way else 1
        if asked.way not in (Way.CLOSE, Way.OPEN):
            return asked
        speed = min(asked.effort, speed_for(1, self._steps))
        if asked.way is Way.OPEN and moment.hand.holding and speed < 1 and moment.judge() is Signal.UNSOUND:
            return STAY
        return asked._replace(effort=speed)

    def _follow(self, moment: Moment) -> Intent:
        asked, evidence, meant = super().intent(moment), moment.evidence, self.vote.meant
        self._has_closed = moment.heeded and (self._has_closed or moment.hand.holding)
        if not (moment.sound and moment.heeded) or asked.way in (Way.SHOW, Way.OPEN):
            return asked
        if meant not in self._closing:
            self._steadier.restart()
            if not evidence.guess == meant == REST:
                return STAY
            return Intent(Way.OPEN) if self._has_closed else Intent(Way.LET_GO, REST) if moment.hand.closure else STAY
        # A co-contraction, or a movement that is no grip, says nothing of how far to close.
        if evidence.tied or not (evidence.guess == REST or (evidence.guess in self._closing and evidence.likeness)):
            return STAY
        closure = self._steadier.follow(evidence.efforts.get(meant, 0.0), self._reader.effort_at_zero(meant))
        choosing = self._contraction.weights is not None or (self._is_flick and not moment.hand.holding)
        return self._reach(min(closure, NEARLY_OPEN) if choosing else closure, moment.hand, self._contraction.grip)

    def _reach(self, closure: float, hand: HandState, grip: str) -> Intent:
        if closure < hand.closure - NEAR_ENOUGH * bool(closure):
            return Intent(Way.OPEN, least=closure)
        return Intent(Way.CLOSE, grip, most=closure) if closure > hand.closure + NEAR_ENOUGH * (closure < 1) else STAY

    def _forget(self) -> None:
        super()._forget()
        self._steadier.forget()

    def _rules(self) -> VoteSettings:
        """A level that has only just crossed its threshold closes the hand hardly at all, so one window will do."""
        rules = super()._rules()
        return rules if self._settings.needs_model else rules.model_copy(update={"take": 1})

    def _closes(self, hand: HandState) -> bool:
        return self.vote.meant != self._opener

    def _may_open(self, moment: Moment) -> bool:
        """Relaxing would open it anyway."""
        return True
