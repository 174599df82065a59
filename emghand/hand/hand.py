"""The one owner of the fingers: from an intent and an order to each joint's next angle. It has no I/O."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from emghand.config.hand import Pose
from emghand.config.settings import Settings
from emghand.hand.intent import STAY, Intent, Order, Way
from emghand.hand.limiter import LONGEST_STEP_S, Limiter
from emghand.hand.shapes import Shapes
from emghand.text import REST

if TYPE_CHECKING:
    from emghand.hand.contact import Contact

OPEN = 0.05  # the closure under which the hand counts as open, and so as empty
LET_GO_DEGREES = 9.0  # the same for a hand on its way to an open pose: a twentieth of a servo's travel
WRIST_SPEED = 120.0  # degrees a second at full effort. Any faster would throw what is in a cup
WHOLE_MOVES = (Way.TAKE, Way.LET_GO, Way.SHOW)  # each is asked for once, and finishes unless an order cuts it short


class HandState(NamedTuple):
    """All that is known of the fingers. Nothing else works any of it out."""

    angles: Pose  # as commanded
    widest: Pose  # the angles that `closure` counts from
    grip: str = REST  # the selected one, or the last that was taken
    gesture: str = REST  # what the hand was last told to do, and obeyed
    closure: float = 0.0
    holding: bool = False  # whether there may be something in it
    closed_last: bool = False  # whether its last move by degrees was a closing one
    jogged: bool = False  # whether a task has moved it, and it has not been back to rest since


def _part_way(angles: Mapping[str, float], pose: Mapping[str, float], share: float) -> Pose:
    return {name: to if share >= 1 else angles[name] + share * (to - angles[name]) for name, to in pose.items()}


class Hand:
    """Each step starts from the angles last written, so what cannot be done now is never done later."""

    def __init__(
        self,
        settings: Settings,
        grips: Sequence[str] = (),
        state: HandState | None = None,
        longest_step_s: float = LONGEST_STEP_S,
    ) -> None:
        """`grips` are those that can be selected. With no `state`, the fingers are taken to be at rest."""
        self._limiter = Limiter(settings.servos, settings.hand.stagger_ms / 1000, longest_step_s)
        self.shapes = Shapes(settings, grips)
        self.state = state or HandState(self.shapes.rest, self.shapes.rest)
        self.arrived = True  # whether the last step left nothing to do
        self.contact: Contact | None = None  # for servos that report their angle
        self._unfinished = STAY
        self._done: tuple[Intent, Order] | None = None  # what has been carried out in full, if nothing has changed
        self.configure(settings, grips)

    @property
    def powered(self) -> bool:
        """Whether any servo is to have pulses."""
        return bool(self._limiter.powered)

    @property
    def commands(self) -> Pose:
        """The angle of each servo that is to have pulses."""
        return {name: angle for name, angle in self.state.angles.items() if name in self._limiter.powered}

    @property
    def wrist_angle(self) -> float | None:
        return self.state.angles[self.shapes.wrist] if self.shapes.wrist else None

    @property
    def at_rest(self) -> bool:
        return self.shapes.at_rest(self.state.angles)

    def configure(self, settings: Settings, grips: Sequence[str]) -> None:
        """The fingers stay where they are, and keep what they hold. Only a pose that they are in is taken anew."""
        state, old, shapes = self.state, self.shapes, Shapes(settings, grips)
        turned = {
            name for name, servo in settings.servos.items() if servo.reverse != self._limiter.servos[name].reverse
        }
        angles = {
            name: settings.servos[name].travel - angle if name in turned else angle
            for name, angle in state.angles.items()
        }
        self._limiter.servos, self.shapes, self._done = settings.servos, shapes, None
        self._ease = Intent(Way.LET_GO, REST, settings.safety.ease_speed)
        grip = state.grip if state.grip in (grips or shapes.poses) else next(iter(grips), REST)
        gesture = state.gesture if state.gesture in shapes.poses else REST
        widest = state.widest if grip == state.grip and not turned else shapes.rest
        self.state = state._replace(angles=angles, widest=widest, grip=grip, gesture=gesture)
        if self._unfinished.grip not in (grips if self._unfinished.way is Way.SHOW else shapes.poses):
            self._unfinished = STAY
        if not grips and gesture == grip != REST and state.holding and old.poses.get(grip) != shapes.poses[grip]:
            self._unfinished = Intent(Way.TAKE, grip)

    def lose_power(self, gap_s: float = 0.0) -> None:
        """The pulses have ended. If they are still wanted, they come back one servo at a time."""
        self._limiter.lose_power(gap_s)
        self._done = None

    def would_move(self, intent: Intent) -> bool:
        return any(angle != self.state.angles[name] for name, angle in self._targets(self.state, intent).items())

    def step(
        self,
        intent: Intent,
        order: Order,
        now: float,
        *,
        written: Pose | None = None,
        ceilings: Mapping[str, float] | None = None,
        wait: bool = False,
    ) -> HandState:
        """`written` is what a driver has taken, and with `wait` it can take no more just now.

        `ceilings` are the angles past which joints may not close, as when they have met something.
        """
        state = self.state if written in (None, self.state.angles) else self.state._replace(angles=written or {})
        if state is self.state and not ceilings and self._done == (intent, order):
            return state
        state, move = self._selecting(state, intent), self._move_for(intent, order)
        targets = self._targets(state, move)
        if ceilings and order is Order.FOLLOW and move.way is not Way.LET_GO:
            fingers = self.shapes.poses[REST]
            targets = {**targets} | {
                name: min(targets.get(name, state.angles[name]), ceilings[name]) for name in fingers
            }
        targets, shares = self._felt(state, move, order, targets, now)
        if order is Order.OFF:
            self._limiter.lose_power()
            state = state if state.holding else state._replace(gesture=REST)
        if order is Order.OFF or wait:
            angles = self._limiter.in_range(state.angles)
        else:
            angles = self._limiter.step(state.angles, targets, shares, now)
        self.state = self._after(state, move, angles)
        feeling = order is Order.FOLLOW and self.contact is not None and self.contact.watching
        self.arrived = order is Order.OFF or not (feeling or self._limiter.due(angles, targets))
        self._done = (intent, order) if self.arrived and not (ceilings or self.contact) else None
        return self.state

    def _felt(
        self, state: HandState, move: Intent, order: Order, targets: Mapping[str, float], now: float
    ) -> tuple[Mapping[str, float], Mapping[str, float]]:
        """The targets that contact allows, and each joint's share of its speed."""
        if self.contact and order in (Order.OFF, Order.EASE):
            self.contact.forget()
        if self.contact is None or order is not Order.FOLLOW:
            return targets, self._shares(state, move, targets)
        fingers = {name: state.angles[name] for name in self.shapes.poses[REST]}
        allowed = self.contact.clamp(fingers, self._limiter.in_range({**state.angles, **targets}), now)
        met = self.contact.met
        # The free fingers would otherwise pace themselves by one that can never arrive.
        free = {name: target for name, target in targets.items() if name not in met}
        return allowed, {**self._shares(state, move, free), **dict.fromkeys(met, 1.0)}

    def _selecting(self, state: HandState, intent: Intent) -> HandState:
        """A choice of grip stands whatever the order, since it moves nothing. A full hand cannot change its grip."""
        if intent.way in (Way.SHOW, Way.CLOSE) and intent.grip not in ("", state.grip) and not state.holding:
            return state._replace(grip=intent.grip, widest=state.angles)
        return state

    def _move_for(self, intent: Intent, order: Order) -> Intent:
        if order is not Order.FOLLOW:
            self._unfinished = STAY
            return self._ease if order is Order.EASE else STAY
        if intent.way is Way.STAY:  # a fading muscle may slow the rest of a move, and never hurries it
            self._unfinished = self._unfinished._replace(effort=min(self._unfinished.effort, intent.effort))
            return self._unfinished
        self._unfinished = intent if intent.way in WHOLE_MOVES else STAY
        return intent

    def _targets(self, state: HandState, move: Intent) -> Mapping[str, float]:
        """A joint that is left out stays where it is."""
        match move.way:
            case Way.TAKE | Way.LET_GO:
                return self.shapes.poses[move.grip]
            case Way.OPEN if move.least is not None:
                share = max(0.0, 1 - move.least / state.closure) if state.closure else 0.0
                return _part_way(state.angles, self.shapes.start(state.grip, state.widest), share)
            case Way.SHOW | Way.OPEN:
                return self.shapes.opened(move.grip or state.grip)
            case Way.CLOSE if move.most >= 1:
                return self.shapes.poses[state.grip]
            case Way.CLOSE if move.most > state.closure:
                share = (move.most - state.closure) / (1 - state.closure)
                return _part_way(state.angles, self.shapes.poses[state.grip], share)
            case Way.RAISE | Way.LOWER if wrist := self.shapes.wrist:
                servo = self._limiter.servos[wrist]
                return {wrist: servo.max_angle if move.way is Way.RAISE else servo.min_angle}
            case Way.JOG:
                return move.angles
        return {}

    def _shares(self, state: HandState, move: Intent, targets: Mapping[str, float]) -> Mapping[str, float]:
        """By degrees, each joint's speed suits how far it has to go, so that they all arrive together."""
        if move.way is Way.STAY:  # only a ceiling can move it
            return dict.fromkeys(targets, self._ease.effort)
        servos = self._limiter.servos
        if move.way in (Way.RAISE, Way.LOWER):  # a ceiling may be moving a finger meanwhile
            paces = {name: move.effort * min(1.0, WRIST_SPEED / servos[name].speed) for name in targets}
            return {name: pace if name == self.shapes.wrist else self._ease.effort for name, pace in paces.items()}
        if move.way not in (Way.CLOSE, Way.OPEN):
            return dict.fromkeys(targets, move.effort)
        seconds = {name: abs(target - state.angles[name]) / servos[name].speed for name, target in targets.items()}
        longest = max(seconds.values(), default=0.0)
        return {name: move.effort * own / longest for name, own in seconds.items()} if longest else {}

    def _after(self, state: HandState, move: Intent, angles: Pose) -> HandState:
        shapes, state = self.shapes, state._replace(angles=angles)
        match move.way:
            case Way.TAKE:
                state = state._replace(grip=move.grip, gesture=move.grip, holding=True)
            case Way.LET_GO:
                shut = any(angles[name] - angle > LET_GO_DEGREES for name, angle in shapes.poses[move.grip].items())
                holding = state.holding and shut
                widest = state.widest if holding else shapes.rest
                state = state._replace(gesture=move.grip, holding=holding, widest=widest)
            case Way.SHOW:
                state = state._replace(widest=angles)
            case Way.OPEN:
                state = state._replace(widest=shapes.wider(state.grip, state.widest, angles))
            case Way.JOG:
                state = state._replace(widest=shapes.rest, gesture=REST, holding=False, jogged=True)
        closure = shapes.closure(state.grip, angles, state.widest)
        state = state._replace(closure=closure, jogged=state.jogged and not shapes.at_rest(angles))
        if move.way not in (Way.CLOSE, Way.OPEN):
            return state
        closing, shut = move.way is Way.CLOSE, state.closure > OPEN
        holding = (state.holding or shut) if closing else (state.holding and shut)
        return state._replace(gesture=state.grip if holding else REST, holding=holding, closed_last=closing)
