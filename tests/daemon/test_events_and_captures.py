"""What the daemon records of the hand, and that a capture replays as it happened."""

import json
from itertools import groupby
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from emghand.bench.capture_replay import replay_capture
from emghand.bench.simulated_rig import SimulatedRig
from emghand.bench.wearer import Wearer
from emghand.config.loading import load_settings
from emghand.daemon.captures import read_timeline
from emghand.daemon.memory import Memory
from emghand.daemon.records import Records
from emghand.daemon.status import Live
from emghand.history import events
from emghand.history.events import Event, append_event, read_events
from emghand.recordings.reading import read_recording

DIRECT = [
    "control.mode=direct",
    "control.direct={sample_rate: 200, channels: 2, open_channel: 2, close_threshold: 100, open_threshold: 100}",
]
VELOCITY = [*DIRECT, "control.style=velocity", "control.grips=[pinch, power]"]


class Worn(SimulatedRig):
    def __init__(self, folder, overrides):
        self.folder, self.wearer = folder, Wearer(rate=200, channels=2, grips=("fist", "paper"))
        self.settings = load_settings(None, [*overrides, f"daemon.data_dir={folder}"])
        super().__init__(self.settings, None, self.wearer)
        self.memory = Memory(folder / "socket", self.settings)
        self.records = Records(self.core, SimpleNamespace(do=lambda job: job()), self.memory)
        self.core.listener = Live(self.core, SimpleNamespace(peers=[]), self.records)
        self.run(3)

    def make(self, gesture, seconds=1.5):
        self.wearer.make(gesture)
        self.run(seconds)

    @property
    def told(self):
        return [f"{event.kind} {event.cause}".strip() for event in read_events(self.folder)]


def test_each_opening_is_one_event_with_its_cause_and_levels(tmp_path):
    hand = Worn(tmp_path, DIRECT)
    hand.make("fist")
    hand.make("rest", 20)
    assert hand.told == ["closed", "opened relaxed"]
    closed, opened = read_events(tmp_path)
    assert (opened.grip, opened.closure, opened.threshold, len(opened.levels)) == ("fist", 1, 100, 2)
    assert opened.levels[0] < 100 < closed.levels[0] and "muscle relaxed" in opened.words


def test_signals_freezes_stops_and_faults_are_told_apart(tmp_path):
    hand = Worn(tmp_path, VELOCITY)
    for gesture in ("fist", "rest", "paper", "rest", "fist", "rest"):
        hand.make(gesture)
    for frozen in (True, False):
        hand.core.freeze(hand.now, frozen=frozen)
    hand.stop()
    hand.resume()
    for gesture in ("rest", "rest", "rest", "fist", "rest"):
        hand.make(gesture)
    hand.board.inject("silence")
    hand.run(20)
    assert hand.told == [
        *("closed", "opened signal", "closed", "frozen command", "unfrozen command", "stopped command"),
        *("resumed command", "opened resume", "closed", "fault silent", "opened fault"),
    ]


def test_the_record_is_bounded_and_a_line_cut_short_costs_no_other(tmp_path, monkeypatch):
    monkeypatch.setattr(events, "FILE_BYTES", 2000)
    for number in range(200):
        append_event(tmp_path, Event(kind="fault", cause=str(number)))
        if number == 197:
            with (tmp_path / "events.jsonl").open("ab") as file:
                file.write(b'{"kind": "fau\0\0\0')
    assert [event.cause for event in read_events(tmp_path, 4)] == ["196", "197", "198", "199"]
    assert sum(path.stat().st_size for path in tmp_path.iterdir()) < 4500


@given(
    st.binary(max_size=200)
    | st.dictionaries(st.sampled_from(list(Event.model_fields)), st.text() | st.floats())
    .map(json.dumps)
    .map(str.encode)
)
def test_no_line_keeps_the_others_from_being_read(tmp_path_factory, line):
    (folder := tmp_path_factory.mktemp("events")).joinpath("events.jsonl").write_bytes(line)
    append_event(folder, Event(kind="stopped"))
    assert [event.words for event in read_events(folder)] == ["The hand was stopped."]


def replayed(hand):
    hand.records.close()
    (path,) = (hand.folder / "faults").iterdir()
    controller = hand.controller(hand.settings)
    controller.hand = controller.hand_like(hand.settings)
    return path, controller, replay_capture(read_recording(path), controller, read_timeline(path))


def test_a_capture_of_a_frozen_hand_replays_its_own_grip(emghand, tmp_path):
    hand = Worn(tmp_path, VELOCITY)
    hand.core.select("power", hand.now)
    hand.make("fist")
    hand.core.freeze(hand.now)
    for gesture in ("rest", "paper", "rest", "fist") * 8:  # longer than a capture reaches back
        hand.make(gesture)
    hand.board.inject("railed")
    hand.run(25)
    path, controller, rows = replayed(hand)
    assert {row.decision.gesture for row in rows} == {
        "power"
    } and controller.hand.state.angles == hand.core.hand.state.angles
    (config := tmp_path / "emghand.yaml").write_text("{}")
    said = emghand("replay", path, "--config", config, *(f"--set={one}" for one in VELOCITY)).stdout
    assert (
        "at the start: power, 100% closed, running, frozen" in said and "fault sensor_" in said and "pinch" not in said
    )


@pytest.mark.parametrize("overrides", [DIRECT, VELOCITY])
def test_a_capture_goes_on_until_the_hand_has_settled_and_decides_as_the_hand_did(tmp_path, overrides):
    hand, live = Worn(tmp_path, overrides), []
    hand.records.on_decision = lambda time_s, decision: live.append(decision.gesture)
    for gesture in ("fist", "rest", "paper", "rest", "fist"):
        hand.make(gesture)
    hand.board.inject("hum")
    hand.run(15)
    assert not any(hand.chip.pulses())
    _, controller, rows = replayed(hand)
    again = [row.decision.gesture for row in rows]
    assert [name for name, _ in groupby(again)] == [name for name, _ in groupby(live)]
    assert controller.hand.at_rest and rows[-1].fault.code == "sensor_hum"


@pytest.mark.slow
def test_the_command_says_why_the_hand_let_go(emghand, rig):
    rig.start()
    rig.wait_for_state("running")
    for gesture in ("fist", "rest"):
        rig.wearer.make(gesture)
        rig.wait_for(lambda gesture=gesture: rig.at_pose(gesture), gesture)
    rig.stop()
    assert "opened because the muscle relaxed" in emghand("events", *rig.arguments).stdout
    (last,) = json.loads(emghand("events", "--last", 1, "--json", *rig.arguments).stdout)
    assert (last["kind"], last["grip"], len(last["levels"])) == ("opened", "fist", 3)
