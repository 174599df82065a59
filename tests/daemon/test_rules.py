"""The eight rules of docs/safety.md, on seeded random runs. tools/soak.py does the same for hours."""

import pytest

from emghand.bench import random_trials
from emghand.bench.random_trials import MODES, BrokenRule, Trials
from emghand.control.grip import Grip, Vote
from emghand.daemon.core import Core
from emghand.daemon.health import impossible
from emghand.daemon.safety import Safety
from emghand.hand.limiter import Limiter


@pytest.mark.parametrize(("kind", "protocol"), [("envelope", "framed"), ("raw", "framed"), ("envelope", "text")])
@pytest.mark.parametrize("mode", MODES)
@pytest.mark.slow
def test_no_mix_of_troubles_breaks_a_rule_or_leaves_a_lasting_fault(model, raw_model, mode, kind, protocol):
    trials = Trials(raw_model if kind == "raw" else model, mode, len(mode + kind + protocol), protocol)
    while trials.rig.now < 60 or not (trials.rig.core.faults and trials.tried.total()):
        assert trials.rig.now < 600
        trials.play()
    trials.wearer.make("rest")
    assert trials.rig.run(10, lambda: trials.rig.core.safety.state == "running") is not None


def never_lets_go(patch):
    lacking = Vote._lacking
    patch.setattr(Vote, "_lacking", lambda vote, guess: 9 if guess == "rest" else lacking(vote, guess))


def trusts_anything(patch):
    weigh = Grip.weigh
    patch.setattr(Grip, "weigh", lambda grip, evidence, *checks: weigh(grip, evidence._replace(likeness=1)))


def drops_the_grip_in_any_fault(patch):
    patch.setattr(Safety, "keeps_grip", property(lambda safety: not safety.fault or "sensor" in safety.fault.code))


def holds_for_ever(patch):
    patch.setattr(Safety, "_hold_s", lambda safety: 1e9)


def ignores_new_limits(patch):
    patch.setattr(Limiter, "set_limits", lambda *arguments: None)


def forgets_a_stop(patch):
    patch.setattr(Safety, "stop", Safety.stand_down)


def takes_clipping_for_a_stuck_sensor(patch):
    patch.setattr(impossible, "_saturates", lambda *arguments: False)


def lets_a_task_pause_a_full_hand(patch):
    patch.setattr(Core, "require_empty", lambda core: None)


BREAKS = [
    never_lets_go,
    trusts_anything,
    drops_the_grip_in_any_fault,
    holds_for_ever,
    ignores_new_limits,
    forgets_a_stop,
    takes_clipping_for_a_stuck_sensor,
    lets_a_task_pause_a_full_hand,
]


@pytest.mark.parametrize(("rule", "spoil"), list(enumerate(BREAKS, 1)))
@pytest.mark.slow
def test_each_rule_can_fail(model, monkeypatch, rule, spoil):
    spoil(monkeypatch)
    if focus := {2: "railed", 5: "narrow", 6: "stop"}.get(rule):  # only so that the test is quick
        monkeypatch.setattr(random_trials, "SURVIVED" if rule == 2 else "ANYTHING", (focus,) * 3)
    if rule == 7:
        monkeypatch.setattr(random_trials, "EFFORTS", (3,))
    elif rule < 7:
        monkeypatch.setattr(Trials, "_healthy_trial", Trials._wild_trial)
    for seed in range(30):
        trials = Trials(model, "pattern", seed)
        try:
            for _ in range(30):
                trials.play()
        except BrokenRule as broken:
            if broken.rule == rule:
                return
    pytest.fail(f"rule {rule} never failed")
