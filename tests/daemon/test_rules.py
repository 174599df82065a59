"""The ten rules of docs/safety.md, on seeded random runs. tools/soak.py does the same for hours."""

import pytest

from emghand.bench import random_trials
from emghand.bench.motors import KINDS
from emghand.bench.other_servos import ON_PINS
from emghand.bench.random_trials import BUTTON, MODES, MONITOR, Trials
from emghand.bench.referee import BrokenRule
from emghand.control.controller import Controller
from emghand.control.vote import Vote
from emghand.daemon import status
from emghand.daemon.core import Core
from emghand.daemon.health import impossible
from emghand.daemon.safety import Safety
from emghand.hand.hand import Hand
from emghand.hand.intent import STAY, Order
from emghand.hand.output import Output
from emghand.hand.shapes import Shapes


@pytest.mark.parametrize(
    ("kind", "protocol", "parts"),
    [("envelope", "framed", MONITOR), ("raw", "framed", ()), ("envelope", "text", BUTTON)],
)
@pytest.mark.parametrize("mode", MODES)
@pytest.mark.slow
def test_no_mix_of_troubles_breaks_a_rule_or_leaves_a_lasting_fault(model, raw_model, mode, kind, protocol, parts):
    trials = Trials(raw_model if kind == "raw" else model, mode, len(mode + kind + protocol), protocol, parts)
    while trials.rig.now < 60 or not (trials.rig.core.faults and trials.tried.total()):
        assert trials.rig.now < 600
        trials.play()
    trials.wearer.make("rest")
    assert trials.rig.run(10, lambda: trials.rig.core.safety.state == "running") is not None


@pytest.mark.parametrize("driver", ["board", *KINDS])
@pytest.mark.parametrize("mode", ["pattern", "direct, velocity"])
@pytest.mark.slow
def test_no_rule_is_broken_with_any_driver(model, mode, driver):
    wiring = {"parts": ON_PINS} if driver == "board" else {"motors": driver}
    trials = Trials(model, mode, len(mode + driver), **wiring)
    while trials.rig.now < 120 or not (trials.met["bus"] and trials.met["brown_out"] and trials.tried.total()):
        assert trials.rig.now < 900
        trials.play()
    trials.wearer.make("rest")
    assert trials.rig.run(10, lambda: trials.rig.core.safety.state == "running") is not None


@pytest.mark.parametrize("mode", ["pattern, wrist", "direct, wrist"])
@pytest.mark.slow
def test_the_referee_sees_a_wrist_that_safety_turns(model, monkeypatch, mode):
    init = Shapes.__init__
    monkeypatch.setattr(Shapes, "__init__", lambda one, *given: init(one, *given) or one.poses["rest"].update(wrist=90))
    monkeypatch.setattr(random_trials, "ANYTHING", ("silence",) * 3)
    trials = Trials(model, mode, 1)
    with pytest.raises(BrokenRule, match="wrist"):
        while trials.rig.now < 900:
            trials.play(trials._wild_trial)


def never_lets_go(patch):
    is_won = Vote._is_won
    patch.setattr(Vote, "_is_won", lambda vote, guess: guess != "rest" and is_won(vote, guess))


def trusts_anything(patch):
    intent = Controller.intent
    patch.setattr(Controller, "intent", lambda one, evidence, **checks: intent(one, evidence._replace(likeness=1)))


def drops_the_grip_in_any_fault(patch):
    patch.setattr(Safety, "_hold_s", lambda safety: 5 * ("sensor" in safety.fault.code))


def holds_for_ever(patch):
    patch.setattr(Safety, "_hold_s", lambda safety: 1e9)


def ignores_new_limits(patch):
    patch.setattr(Hand, "configure", lambda hand, *new: setattr(hand, "_ease", STAY))


def forgets_a_stop(patch):
    patch.setattr(Safety, "stop", Safety.stand_down)
    patch.setattr(Output, "stopped", property(lambda output: bool, lambda output, check: None), raising=False)


def takes_clipping_for_a_stuck_sensor(patch):
    patch.setattr(impossible, "_saturates", lambda *arguments: False)


def lets_a_task_pause_a_full_hand(patch):
    patch.setattr(Core, "require_empty", lambda core: None)
    patch.setattr(Core, "paused", property(lambda core: False, lambda core, on: on and core.safety.stand_down()), False)


def saves_up_what_it_could_not_do(patch):
    step = Hand.step

    def saving(hand, intent, order, *arguments, **options):
        owed = hand.__dict__.setdefault("owed", [])
        if order is not Order.FOLLOW:
            owed += [intent] * (intent.way is not STAY.way)
        elif owed:
            intent = owed.pop(0)
        return step(hand, intent, order, *arguments, **options)

    patch.setattr(Hand, "step", saving)
    patch.setattr(Safety, "listens", property(lambda safety: True))


def starts_again_from_rest(patch):
    patch.setattr(Core, "remembered", property(lambda core: None))
    patch.setattr(random_trials.SimulatedRig, "_check_pulses", lambda rig: None)  # it is too fast a move as well


def calls_a_stopped_hand_open(patch):
    def describe(core):
        return status.describe(core) | ({"holding": False} if core.safety.state == "stopped" else {})

    patch.setattr("emghand.bench.referee.describe", describe)


def says_off_without_the_drivers_word(patch):
    patch.setattr("emghand.bench.referee.describe", lambda core: status.describe(core) | {"pulses": core.hand.powered})


# Each with its rule, and the troubles and the kind of trial that soonest show it.
BREAKS = [
    (1, never_lets_go, (), "wild"),
    (2, trusts_anything, ("railed",), "steady"),
    (3, drops_the_grip_in_any_fault, (), "steady"),
    (4, holds_for_ever, ("silence",), "wild"),
    (5, ignores_new_limits, ("narrow",), "wild"),
    (6, forgets_a_stop, ("stop",), "wild"),
    (7, takes_clipping_for_a_stuck_sensor, (), "healthy"),
    (8, lets_a_task_pause_a_full_hand, ("pause",), "command"),
    (9, saves_up_what_it_could_not_do, (), "unheard"),
    (9, starts_again_from_rest, ("restart",), "wild"),
    (10, calls_a_stopped_hand_open, ("stop",), "wild"),
    (10, says_off_without_the_drivers_word, ("stop", "bus"), "wild"),
]
CASES = [("pattern", *one) for one in BREAKS] + [("direct, velocity", *one) for one in BREAKS if one[0] >= 9]


@pytest.mark.parametrize(("mode", "rule", "spoil", "troubles", "kind"), CASES)
@pytest.mark.slow
def test_each_rule_can_fail(model, monkeypatch, mode, rule, spoil, troubles, kind):
    spoil(monkeypatch)
    monkeypatch.setattr(random_trials, "EFFORTS", (3,))
    for name in ("SURVIVED", "ANYTHING", "COMMANDS") if troubles else ():
        monkeypatch.setattr(random_trials, name, troubles * 3)
    for seed in range(30):
        trials = Trials(model, mode, seed)
        try:
            for _ in range(10):
                trials.play(getattr(trials, f"_{kind}_trial"))
        except BrokenRule as broken:
            if broken.rule == rule:
                return
    pytest.fail(f"rule {rule} never failed")
