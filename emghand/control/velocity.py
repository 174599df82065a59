"""The grip in the velocity style: a muscle closes or opens the hand, and it stays where it is when the arm relaxes."""

from collections import defaultdict, deque
from collections.abc import Mapping, Sequence

from emghand.config.control import ControlSettings, VoteSettings
from emghand.control.evidence import Evidence
from emghand.control.grip import Confirm, Grip, Vote, confirmed
from emghand.control.switch import Switch
from emghand.errors import InputError
from emghand.text import REST

OPEN = 0.05  # the closure under which the hand counts as open, and so as empty
CREEP = 0.05  # of the servos' speed, at the least effort. A move starts at this, and may double it at each step
USUAL_TRAVEL_S = 0.5  # from open to closed, for the reference servos
# An envelope takes over 0.1 s to sink under its threshold. So a level that has fallen to this share within these
# steps already means stop.
COLLAPSE, COLLAPSE_STEPS = 0.6, 3
UNDONE_S = 0.15  # the longest that a sensor check needs to notice a trouble, whose move is then taken back
FLICK_S = 0.3  # one site: a shorter contraction only passes the turn
PASSED_S = 2.0  # for this long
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


class VelocityGrip(Grip):
    """`held` is the selected grip while the hand is closed at all, and rest while it is open."""

    closure: float
    selected: str

    def __init__(self, settings: ControlSettings, gestures: Sequence[str], step_s: float) -> None:
        self.closure, self.selected = 0.0, ""
        self.travel_s: Mapping[str, float] = {}  # by grip: from open to closed, at the servos' full speed
        self.step_s = step_s
        self._way = 0  # of this contraction: 1 closes, -1 opens, and 0 does nothing
        self._last_way = -1  # of the last one that moved the hand
        self._began_at = 0.0  # the closure
        self._steps = 0  # in which this contraction has been at work
        self._choice: defaultdict[str, float] | None = None  # the weight for each trained grip, until one is chosen
        self._passed_s = 0.0  # how much longer a flick's passing of the turn lasts
        self._levels: deque[float] = deque(maxlen=COLLAPSE_STEPS)
        super().__init__(settings, gestures)

    def configure(self, settings: ControlSettings, gestures: Sequence[str]) -> None:
        self._settings, self._toggles, self._opener = settings, False, settings.opener
        closing = [name for name in gestures if name not in (REST, self._opener)]
        if settings.needs_model and not (self._opener in gestures and closing):
            raise InputError(
                f"The velocity style needs a model with an opening gesture and at least one grip. control.open_gesture "
                f"is '{self._opener}', and the model knows: {', '.join(name for name in gestures if name != REST)}."
            )
        self._own_poses = len(closing) > 1  # one closing gesture is like one closing muscle: it makes any grip
        self.grips = list(dict.fromkeys([*(settings.grips or closing), *(closing * self._own_poses)]))
        if self.selected not in self.grips:
            self.selected, self.closure, self.held = self.grips[0], 0.0, REST
        self._switch = Switch(() if self._own_poses else settings.switch)
        meant = self._vote.meant if self._vote.meant in gestures else REST
        rules = DIRECT_VOTE
        if settings.needs_model:
            pose_rules = self._cautious(settings)
            rules = pose_rules.model_copy(update={"take": START * pose_rules.take})
        self._vote = Vote(rules, meant)

    def weigh(self, evidence: Evidence, trusted: bool = True, confirm: Confirm = confirmed) -> None:
        if not trusted:
            self._vote.forget()
            self._switch.restart()
            if self._way and self._steps * self.step_s <= UNDONE_S:
                self._move_to(self._began_at)
            return
        before = self._vote.meant
        if self._cast(evidence._replace(firmness=1.0), confirm) != before:
            self._turn(self._vote.meant)
        working = self._vote.meant != REST and evidence.newest >= COLLAPSE * max(self._levels, default=0)
        self._levels.append(evidence.newest)
        self._passed_s = max(0.0, self._passed_s - self.step_s)
        if self.frozen:
            self._way = 0  # so a contraction that outlasts the freeze does nothing either
            return
        if self._way and working and self._supports(evidence):
            self._steps += 1
            rate = self._share(evidence) / self.travel_s.get(self.selected, USUAL_TRAVEL_S)
            closure = self.closure + self._way * rate * self.step_s
            self._move_to(closure if self._has_chosen(evidence) else min(closure, OPEN))
        # With one site, any contraction is a pulse, since the hand cannot know which way it was meant.
        pulsing = bool(self._way < 0 or (self._way and self._settings.one_site))
        if self._switch.fires(self.step_s, self.closure <= OPEN, self._way < 0 and working, pulsing, evidence.tied):
            self._way = 0
            self.select(self.next_grip)

    @property
    def soonest_change(self) -> int:
        """While a muscle is at work, every window moves the hand."""
        return super().soonest_change if self.meant == REST else 1

    @property
    def next_grip(self) -> str:
        return self.grips[(self.grips.index(self.selected) + 1) % len(self.grips)]

    def select(self, grip: str) -> None:
        if grip not in self.grips:
            raise InputError(f"There is no grip {grip!r} to select. Choose one of: {', '.join(self.grips)}.")
        self.selected, self.closure, self._began_at, self._passed_s = grip, 0.0, 0.0, 0.0

    def let_go(self) -> None:
        super().let_go()
        self.closure, self._way, self._last_way = 0.0, 0, -1

    def _turn(self, meant: str) -> None:
        """One contraction has ended, and another may have begun."""
        if self._way and self._settings.one_site and self._steps * self.step_s < FLICK_S:
            self._move_to(self._began_at)
            self._passed_s = 0.0 if self._passed_s else PASSED_S
        elif self._way:
            self._last_way, self._passed_s = self._way, 0.0
        if meant == REST:
            self._way = 0
        elif self._settings.one_site:
            way = 1 if self.closure <= OPEN else -1 if self.closure == 1 else -self._last_way
            self._way = -way if self._passed_s else way
        else:
            self._way = -1 if meant == self._opener else 1
        self._choice = defaultdict(float) if self._way > 0 and self._own_poses and self.closure <= OPEN else None
        self._began_at, self._steps = self.closure, 0

    def _supports(self, evidence: Evidence) -> bool:
        """Whether this window still asks for the move that the vote began."""
        meant = self._vote.meant
        if not self._settings.needs_model:
            # The first muscle to cross keeps the move, however much it then spills into the other.
            together = evidence.tied and self._steps * self.step_s < TOGETHER_S
            return not together and (meant in evidence.sustains or evidence.efforts[meant] >= 0)
        same_way = evidence.guess in self._gestures_like(meant) and evidence.likeness > 0
        return same_way and evidence.efforts.get(meant, 0.0) > 0

    def _has_chosen(self, evidence: Evidence) -> bool:
        """A closed hand cannot correct its grip. So it stays nearly open until the model is sure, or time is up."""
        if self._choice is not None:
            self._choice[evidence.guess] += max(0.0, evidence.confidence - SURE_FROM) / (1 - SURE_FROM)
            grip, weight = max(self._choice.items(), key=lambda item: item[1])
            if weight >= (KEPT if grip == self.selected else CHANGED):
                self.selected, self._choice = grip, None
            elif self._steps * self.step_s >= CHOOSING_S:
                self._choice = None
        return self._choice is None

    def _gestures_like(self, meant: str) -> Sequence[str]:
        """A closed hand keeps its grip, so any grip that is made tightens it."""
        return (meant, *self.grips) if meant != self._opener else (meant,)

    def _share(self, evidence: Evidence) -> float:
        """Of the servos' speed."""
        may_be_flick = self._settings.one_site and self._steps * self.step_s < FLICK_S
        if may_be_flick and (self._way < 0 or (self._began_at <= OPEN and "double_pulse" in self._settings.switch)):
            return CREEP
        effort = min(1.0, max(0.0, evidence.efforts.get(self._vote.meant, 0.0)))
        return float(min(CREEP + (1 - CREEP) * effort, CREEP * 2 ** min(self._steps - 1, 5)))

    def _move_to(self, closure: float) -> None:
        self.closure = min(1.0, max(0.0, closure))
        self.held = self.selected if self.closure > OPEN else REST
