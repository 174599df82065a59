"""A refit with no file, screen or key: the hand shows each grip twice, and the wearer copies it.

The first round is learnt from and the second is the test, which the old model takes too.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from emghand.config.control import DirectSettings
from emghand.config.loading import SettingsSource
from emghand.config.settings import Settings, require_poses
from emghand.control.controller import Controller
from emghand.control.factory import controller_for, load_controller
from emghand.control.model import Model, load_model
from emghand.dsp.signal import Floats
from emghand.errors import EmghandError, InputError
from emghand.fitting.background_training import Progress, apart
from emghand.fitting.door import Door, open_door, require_writable
from emghand.fitting.following import FAINTEST, Following, Leader, NotFollowed
from emghand.fitting.jogging import RENEW_S, STANDSTILL_S, some_daemon
from emghand.fitting.live_samples import DaemonFeed, Shape
from emghand.fitting.prompt import Prompt, Show
from emghand.fitting.saved_models import how_for_grip, use_model
from emghand.fitting.sites import Muscles, Sites
from emghand.ipc.client import Client, NotRunning
from emghand.ipc.running import source_in_use
from emghand.recordings.recording import Recording
from emghand.text import REST
from emghand.training import stored_examples
from emghand.training.evaluation import evaluate
from emghand.training.repetitions import hold_out_later

ROUNDS = 2
GRIP_ROUNDS = 3  # for one grip, which has no earlier training to lean on
SERVOS_SETTLE_S = 0.4  # after the last pulse has changed: a servo lags its command, and an envelope lags the noise
ARRIVED_DEGREES = 1.0
FOLLOWING = 0.8  # the share of the task that is done when the learning starts
WORSE = 5.0  # points on the second round. With one repetition of each grip, a smaller difference is chance
# The least share of the grips' time that must be right: with one or two grips, and with more. A wearer who makes the
# same gesture every time gets one grip's worth right, and some more by chance.
ENOUGH_OF_FEW, ENOUGH_OF_MANY = 0.75, 0.5
STOPPED = "The hand was stopped, so the refit has ended and nothing has changed."


class NoBetter(EmghandError):
    """What was learnt does worse than what the hand has."""


@dataclass(frozen=True)
class Refitted:
    text: str  # what changed, for the wearer
    before: float  # the percent of the second round that the old model or thresholds got right
    after: float  # the same for those learnt from the first round alone
    advice: list[str]


@dataclass(frozen=True)
class Taught:
    text: str
    right: float  # the percent of the last repetition that was right, after learning from the others


def guided_refit(source: SettingsSource, show: Show = lambda prompt: None) -> Refitted:
    """Run the refit, put its result to use, and have the hand signal how it ended.

    If it raises, nothing has changed: the wearer did not follow, the result was worse, the hand holds something or
    was stopped, another task is under way, or `show` raised to cancel it. Training runs in a process of its own.
    """
    with open_door(source, "a refit") as door, some_daemon(door.source) as socket, signalling(socket):
        return (_refit_model if door.source.load().control.needs_model else _refit_thresholds)(door, socket, show)


def teach_grip(source: SettingsSource, grip: str, show: Show = lambda prompt: None) -> Taught:
    """Add the pose `grip` to the model in use, or learn that grip afresh. The hand shows it three times.

    The other grips are not asked for, so the sensors must be where they were at the last refit. In all else it is
    like `guided_refit`.
    """
    settings = (source := source_in_use(source)).load()
    if not settings.control.needs_model:
        raise InputError("Direct control has no model to learn a grip. Its grips are selected, and need no teaching.")
    if grip == REST:
        raise InputError("Rest is no grip. A refit learns it afresh.")
    require_poses([grip], settings)
    with open_door(source, "a refit") as door, some_daemon(source) as socket, signalling(socket):
        require_refittable(model := load_model(settings.control.model), settings.control.model)
        with hand_kept_still(socket, show) as (following, learning):
            recording = follow_the_hand(door.settings, socket, [grip], following, GRIP_ROUNDS)
            learnt = apart(learning, _learn_grip, model, recording, grip)
            learning(1)
            use_model(door, learnt["model"], how_for_grip(model, grip))
    return Taught(f"The hand has learnt {grip}, and uses it now.", learnt["right"])


@contextmanager
def signalling(socket: Path) -> Iterator[None]:
    name = "failed"
    try:
        yield
        name = "done"
    finally:
        with suppress(NotRunning), Client(socket) as client:  # its end may be why the task failed
            client.ask("signal", name=name)


class HandLeader(Leader):
    """Shows each gesture with the hand, and marks the samples that its servos may have disturbed."""

    def __init__(self, client: Client, feed: DaemonFeed, shape: Shape, settings: Settings) -> None:
        super().__init__(feed, shape)
        self._client, self._feed, self._settings = client, feed, settings
        self._pose, self._angles = settings.pose(REST), dict[str, float]()
        self._now = self._asked_at = self._moved_at = 0.0  # by the count of samples

    def ask_for(self, gesture: str) -> None:
        self._pose, self._moved_at = self._settings.pose(gesture), self._now
        self._jog()

    @property
    def disturbed(self) -> bool:
        return not self._arrived or self._now - self._moved_at < SERVOS_SETTLE_S

    def read(self) -> Floats:
        values = super().read()
        self._now += len(values) / self.shape.rate
        # The status that came with the samples, and not the newest, tells what the servos did while they were taken.
        status = self._feed.status
        if status["state"] == "stopped":
            raise EmghandError(STOPPED)
        if status["commanded"] != self._angles:
            self._angles, self._moved_at = status["commanded"], self._now
        if not self._arrived and self._now - self._moved_at > STANDSTILL_S:
            raise EmghandError("The hand does not reach the grip that it must show. Run `emghand doctor`.")
        if self._now - self._asked_at >= RENEW_S:
            self._jog()
        return values

    @property
    def _arrived(self) -> bool:
        free = self._pose.keys() - set(self._feed.status["pressing"])  # a finger may meet the thumb on its way
        return all(abs(self._angles.get(name, -180) - self._pose[name]) <= ARRIVED_DEGREES for name in free)

    def _jog(self) -> None:
        self._asked_at = self._now
        try:
            self._client.ask("jog", angles=self._pose, fast=True)
        except InputError:
            _require_fit_to_learn(self._client)
            raise


def open_stream(settings: Settings, client: Client) -> tuple[DaemonFeed, Shape]:
    feed, signal = DaemonFeed(settings, client), load_controller(settings.control).signal
    shape = replace(feed.shape(feed.listen(0.5), signal.kind), rate=signal.rate)
    if shape.channels != signal.channels:
        raise InputError(
            f"The hand was fitted with {signal.channels} sensors, and now has {shape.channels}. "
            "Check their wires, or run `emghand setup`."
        )
    return feed, shape


def follow_the_hand(settings: Settings, socket: Path, gestures: Sequence[str], show: Show, rounds: int) -> Recording:
    """What the arm does as the hand shows these gestures. `show` is told of up to FOLLOWING of the task."""
    reader = load_controller(settings.control).reader
    weakest = min(map(max, reader.patterns.values()), default=0.0)
    if not settings.control.needs_model:
        weakest = Sites.of(settings.control.direct).least_rise
    with Client(socket) as client:
        feed, shape = open_stream(settings, client)
        following = Following(
            HandLeader(client, feed, shape, settings),
            lambda prompt: show(replace(prompt, done=FOLLOWING * prompt.done)),
            FAINTEST * weakest,
        )
        return following.run({gesture: f"Copy the hand, and hold: {gesture}" for gesture in gestures}, rounds)


@contextmanager
def hand_kept_still(socket: Path, show: Show, patience_s: float = 0.0) -> Iterator[tuple[Show, Progress]]:
    """So that the old model takes no grip before the new one is in use. Yields what to tell of each part.

    A hand that holds a grip is given `patience_s` to let go.
    """

    def following(prompt: Prompt) -> object:
        client.renew()
        return show(prompt)

    def learning(done: float) -> None:
        show(Prompt(REST, "Relax. The hand is learning.", 0, FOLLOWING + (1 - FOLLOWING) * done))
        _require_fit_to_learn(client)

    with Client(socket) as client:
        _require_fit_to_learn(client)
        _pause_when_empty(client, show, time.monotonic() + patience_s)
        yield following, learning


def _pause_when_empty(client: Client, show: Show, deadline: float) -> None:
    """An opening hand takes no new grip from the first pause on, and is empty by the second."""
    while (left_s := deadline - time.monotonic()) > 0:
        with suppress(InputError):
            client.pause(once_open=True)
            return client.pause()
        show(Prompt(REST, "Open the hand.", left_s, 0))
        time.sleep(0.05)
    return client.pause()


def require_refittable(model: Model, path: Path) -> None:
    require_writable(path)
    if stored_examples.ATTACHMENT not in model.attachments:
        raise InputError("This model keeps none of its training, so it cannot learn more. Record and train a new one.")


def _require_fit_to_learn(client: Client) -> None:
    status = client.ask("status")
    if status["state"] == "stopped":
        raise EmghandError(STOPPED)
    if lost := next((warning for warning in status["warnings"] if warning["code"] == "sensor_lost"), None):
        raise EmghandError(f"A refit now would learn a broken sensor. {lost['message']}")


def _refit_model(door: Door, socket: Path, show: Show) -> Refitted:
    settings = door.settings
    require_refittable(model := load_model(settings.control.model), settings.control.model)
    grips = [gesture for gesture in model.manifest.gestures if gesture != REST]
    with hand_kept_still(socket, show) as (following, learning):
        recording = follow_the_hand(settings, socket, grips, following, ROUNDS)
        learnt = apart(learning, learn_and_test, model, recording)
        learning(1)
        use_model(door, learnt["model"], "guided refit")
    with suppress(InputError):  # a full disk is no reason to call a refit that is in use a failure
        door.keep_recording(recording, "guided")
    return Refitted("The hand now uses the refitted model.", learnt["before"], learnt["after"], learnt["advice"])


def learn_and_test(progress: Callable[[float], None], model: Model, recording: Recording) -> dict[str, Any]:
    """The model refitted on both rounds, if one refitted on the first passes the second."""
    from emghand.training.refit import refit, refit_findings  # slow to import, so only where the training is done

    first, second = hold_out_later([recording], share=1 / ROUNDS)
    trial = refit(model, first, lambda done: progress(done / 2))
    before, after = _test(second, lambda: controller_for(model), lambda: controller_for(trial))
    refitted = refit(model, [recording], lambda done: progress((1 + done) / 2))
    return {"model": refitted, "before": before, "after": after, "advice": refit_findings(refitted)}


def _learn_grip(progress: Callable[[float], None], model: Model, recording: Recording, grip: str) -> dict[str, Any]:
    from emghand.training.one_grip import with_grip

    return dict(zip(("model", "right"), with_grip(model, [recording], grip, progress), strict=True))


def _refit_thresholds(door: Door, socket: Path, show: Show) -> Refitted:
    direct = (settings := door.settings).control.direct
    door.require_savable(Sites.of(direct).as_changes())
    gestures = [direct.close_gesture, direct.open_gesture] if direct.open_channel else [direct.close_gesture]
    with hand_kept_still(socket, show) as (following, learning):
        sites, before, after = pick_and_test(direct, follow_the_hand(settings, socket, gestures, following, ROUNDS))
        learning(1)
        door.change("guided refit", settings=sites.as_changes())
    text = f"The hand now {sites.described()}. Before, it {Sites.of(direct).described('closed', 'opened')}."
    return Refitted(text, before, after, [])


def pick_and_test(direct: DirectSettings, recording: Recording) -> tuple[Sites, float, float]:
    """The sites picked from both rounds, if those from the first pass the second; and the old and the new score."""
    first, second = hold_out_later([recording], share=1 / ROUNDS)
    old, gestures = Sites.of(direct), (direct.close_gesture, direct.open_gesture)
    trial = Muscles(first[0], *gestures, taught=old).again(old)
    before, after = _test(second, lambda: old.controller(direct), lambda: trial.controller(direct))
    return Muscles(recording, *gestures, taught=old).on_the_channels_of(trial), before, after


def _test(second: list[Recording], old: Callable[[], Controller], new: Callable[[], Controller]) -> tuple[float, float]:
    """The accuracy of each on the second round. Raises unless the new one may take the old one's place."""
    scores = evaluate(second, new).summary()
    before, after = evaluate(second, old).summary()["accuracy"], scores["accuracy"]
    grips = [
        figures["recall"] / 100 for name, figures in scores["gestures"].items() if name != REST and figures["samples"]
    ]
    if np.mean(grips) < (ENOUGH_OF_FEW if len(grips) <= 2 else ENOUGH_OF_MANY):
        raise NotFollowed(
            "The grips were too alike, or differed from one round to the next, so nothing has changed. "
            "Start again, and copy each grip firmly. If that fails too, move a sensor."
        )
    if after < before - WORSE:
        raise NoBetter(
            f"The refit got {after:.0f} % right, and the hand gets {before:.0f} % as it is, so nothing has changed."
        )
    return before, after
