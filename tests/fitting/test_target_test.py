from collections import deque

import pytest

from emghand.bench.simulated_rig import SimulatedRig
from emghand.bench.wearer import Wearer
from emghand.cli.score_view import print_scores
from emghand.config.loading import load_settings
from emghand.daemon.core import Listener
from emghand.daemon.status import describe
from emghand.errors import EmghandError, InputError
from emghand.fitting.motion_test import motion_test
from emghand.fitting.scores import keep_score, newest_scores
from emghand.fitting.target_test import Moment, Trial, attempt, target_test

TWO_SITES = ["mode=direct", "direct.sample_rate=200", "direct.channels=2", "direct.open_channel=2", "style=velocity"]


class Stream(Listener):
    """The real core's live stream, on the simulated clock."""

    def __init__(self, *control):
        self.settings = load_settings(None, [f"control.{one}" for one in (*TWO_SITES, "switch=hold_open", *control)])
        self.wearer = Wearer(rate=200, channels=2, grips=("fist", "paper"))
        self.rig, self._events = SimulatedRig(self.settings, None, self.wearer), deque()
        self.rig.run(3)
        self.rig.core.listener = self

    def on_decision(self, decision):
        self._events.append({"type": "decision", "time_s": decision.sample / 200, **decision._asdict()})

    def ask(self, command, if_empty):
        self.rig.core.require_empty()
        return describe(self.rig.core)

    def event(self, seconds):
        if not self._events:
            self.rig.run(0.08)
            self._events.append({"type": "status", **describe(self.rig.core)})
        return self._events.popleft()

    def steer(self, prompt):
        """A wearer who watches the screen, and closes gently."""
        if prompt.target is None or prompt.target[0] == 0:
            gesture = prompt.gesture
        elif prompt.grip != prompt.gesture or prompt.closure > prompt.target[1]:
            gesture = "paper"
        else:
            gesture = "fist" if prompt.closure < prompt.target[0] else "rest"
        self.wearer.effort = 0.32
        self.wearer.make(gesture)


def played(*steps):
    """Each step is a grip, a closure and its tenths of a second. The target is a fist, half closed."""
    tenths = [(grip, closure) for grip, closure, count in steps for _ in range(count)]
    moments = (Moment(n / 10, *one) for n, one in enumerate(tenths))
    trial = attempt(moments, Trial("fist", 0.5), lambda prompt: None, 0)
    return trial.completion_s, trial.overshoots


@pytest.mark.parametrize(
    ("steps", "right"),
    [
        ([("fist", 0, 10), ("fist", 0.45, 30)], (1.0, 0)),
        ([("fist", 0, 10), ("fist", 0.5, 5), ("fist", 0.8, 5), ("fist", 0.6, 30)], (2.0, 1)),
        ([("fist", 0, 10), ("fist", 0.9, 5), ("fist", 0.1, 5), ("fist", 0.5, 30)], (2.0, 2)),
        ([("fist", 0, 10), ("fist", 0.5, 19), ("fist", 0.3, 200)], (None, 1)),
        ([("okay", 0.5, 200)], (None, 0)),
        ([("fist", 0, 140), ("fist", 0.5, 60)], (None, 0)),
    ],
)
def test_completion_time_and_overshoots(steps, right):
    assert played(*steps) == right


@pytest.mark.slow
def test_a_wearer_reaches_each_closure_of_each_grip_through_the_real_core():
    stream = Stream("grips=[power, pinch]")
    result = target_test(stream, stream.settings, 3, stream.steer, seed=1)
    assert [trial["grip"] for trial in result["trials"]] == ["power", "pinch"] * 3
    assert {trial["closure"] for trial in result["trials"]} == {0.3, 0.5, 0.7}
    assert result["completion_rate"] == 100
    assert result["trials"][1]["completion_s"] > 1.5  # a change of grip takes that long


def test_one_muscle_has_time_to_change_grip_and_reach_the_target():
    stream = Stream("grips=[power, pinch]", "direct.open_channel=null")
    moves, asked = deque(), set()

    def steer(prompt):
        if prompt.target and prompt.target[0] and prompt.gesture not in asked:
            asked.add(prompt.gesture)
            if prompt.grip != prompt.gesture:  # close, relax, then open and hold on
                moves.extend([1.0] * 10 + [0.0] * 8 + [1.0] * 32 + [0.0] * 8)
        wanted = moves or (prompt.target and not prompt.target[0] <= prompt.closure <= prompt.target[1])
        stream.wearer.effort = moves.popleft() if moves else 0.32
        stream.wearer.make("fist" if wanted else "rest")

    assert target_test(stream, stream.settings, 1, steer, seed=1)["completion_rate"] == 100


@pytest.mark.slow
def test_a_wearer_who_only_clenches_overshoots_and_completes_none():
    stream = Stream()
    result = target_test(stream, stream.settings, 2, lambda prompt: stream.wearer.make(prompt.gesture))
    assert (result["completion_rate"], result["completion_s"], result["overshoots"]) == (0, None, 1)


def test_it_is_refused_in_the_pose_style_and_ended_by_a_stop():
    stream = Stream("style=pose")
    with pytest.raises(InputError, match="velocity"):
        target_test(stream, stream.settings, 1, stream.steer)
    stream = Stream()
    with pytest.raises(EmghandError, match="stopped"):
        target_test(stream, stream.settings, 1, lambda prompt: stream.rig.core.stop(stream.rig.now))


def test_the_motion_test_works_on_a_hand_that_stays_closed(monkeypatch):
    stream = Stream()
    monkeypatch.setattr("time.monotonic", lambda: stream.rig.now)
    assert motion_test(stream, 2, lambda prompt: stream.wearer.make(prompt.gesture), seed=1)["completion_rate"] == 100


def test_each_test_is_shown_beside_the_other_and_a_damaged_score_is_left_out(tmp_path, capsys):
    settings = load_settings(None, [f"daemon.data_dir={tmp_path}/data"])
    keep_score(settings, "motion", {"completion_rate": 90, "completion_s": 1.25, "selection_s": 0.25, "trials": []})
    print_scores(keep_score(settings, "target", {"completion_rate": 50, "completion_s": 3, "overshoots": 1.5}))
    rows = [line.split()[-2:] for line in capsys.readouterr().out.splitlines()[3:]]
    assert rows == [["90", "50"], ["1.25", "3.00"], ["0.25", "-"], ["-", "1.50"]]
    (tmp_path / "data" / "motion-test.json").write_bytes(b"\xff{")
    assert list(newest_scores(settings)) == ["target"]
