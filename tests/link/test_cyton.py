"""A stream and a stand-in Cyton, on a simulated clock."""

import numpy as np
import pytest

from emghand.bench.sensor_board import Board
from emghand.bench.stock_sketches import CytonSketch
from emghand.bench.wearer import Wearer
from emghand.link.events import Samples
from emghand.link.stream import Stream


class Link:
    def __init__(self, protocol):
        self.sketch, self.now = CytonSketch(), 0.0
        self.board = Board(Wearer("raw", 250), self.sketch, baud=115_200)
        self.board.source.make("fist")
        self.board.source.read(250)
        self.stream = Stream(protocol, 0, baud="auto")

    def run(self, seconds):
        """The samples that were passed on. SRB2 makes the stand-in's channels move as one, so none may be like that."""
        rows = []
        for _ in range(round(seconds / self.board.frame_s)):
            self.now += self.board.frame_s
            said = self.stream.to_send(self.now)
            if data := self.board.step(said, self.stream.baud):
                rows += [event.values for event in self.stream.feed(data, self.now) if isinstance(event, Samples)]
        assert not any(len(part) > 4 and np.ptp(part[:, 0] - part[:, 1]) == 0 for part in rows)
        return sum(map(len, rows))


@pytest.mark.parametrize("protocol", ["auto", "cyton"])
@pytest.mark.parametrize("left_streaming", [False, True])
def test_its_channels_are_set_up_for_emg_before_any_sample_is_used(protocol, left_streaming):
    link = Link(protocol)
    link.sketch.hear(b"b" * left_streaming)
    assert link.run(5) > 400
    assert (any(link.sketch.srb2), link.sketch.logging) == (False, False)


@pytest.mark.parametrize("protocol", ["auto", "cyton"])
@pytest.mark.parametrize("off_s", [3.0, 3.7, 4.4, 9.0])
def test_a_board_that_is_off_is_named_and_is_set_up_whenever_it_is_switched_on(protocol, off_s):
    link = Link(protocol)
    for _ in range(2):
        link.sketch.switched_on = False
        link.run(off_s)
        assert link.stream.board_off
        link.sketch.switched_on = True
        assert link.run(3) > 300
        assert (link.stream.board_off, any(link.sketch.srb2), link.sketch.logging) == (False, False, False)
