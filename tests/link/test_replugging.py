"""With `serial.baud: auto`, a board that comes back is first tried at the baud that it last worked at."""

import pytest

from emghand.bench.simulated_rig import SimulatedRig
from emghand.bench.sketch import TextSketch, sketch_for
from emghand.bench.stock_sketches import ChordsSketch
from emghand.bench.wearer import Wearer
from emghand.config.loading import load_settings


def in_a_fist(model, sketch, baud, setting="auto"):
    settings = load_settings(None, [f"serial.baud={setting}", "serial.channels=[1, 2, 3]"])
    rig = SimulatedRig(settings, model, wearer := Wearer(), sketch=sketch)
    rig.board.baud = baud
    assert rig.run(15, lambda: rig.core.safety.state == "running")
    wearer.make("fist")
    rig.run(1)
    assert rig.gesture == "fist"
    return rig


def seconds_to_return(rig, boot_s=0.0, bounces=0):
    for _ in range(bounces + 1):
        rig.unplug()
        rig.run(0.1)
        rig.plug_in()
    rig.board.inject("silence")
    rig.run(boot_s)
    rig.board.clear("silence")
    return rig.run(15, lambda: rig.core.intake.hello)


@pytest.mark.parametrize(("boot_s", "bounces"), [(0, 0), (1.7, 0), (1.7, 2)])
@pytest.mark.parametrize(
    ("make", "baud"), [(TextSketch, 2_000_000), (TextSketch, 57_600), (lambda: sketch_for("framed", Wearer()), 250_000)]
)
def test_a_replug_keeps_the_grip(model, make, baud, boot_s, bounces):
    rig = in_a_fist(model, make(), baud)
    assert seconds_to_return(rig, boot_s, bounces) < 0.3
    assert rig.run(4, lambda: rig.gesture != "fist") is None
    assert rig.core.safety.state == "running"


@pytest.mark.parametrize(("make", "baud"), [(ChordsSketch, 230_400), (lambda: TextSketch(burst=9000), 9600)])
def test_a_sketch_that_waits_is_woken_as_soon_as_with_a_stored_baud(model, make, baud):
    found, stored = (seconds_to_return(in_a_fist(model, make(), baud, setting)) for setting in ("auto", baud))
    assert found == pytest.approx(stored, abs=0.03)


@pytest.mark.parametrize(("make", "baud"), [(TextSketch, 115_200), (ChordsSketch, 230_400)])
def test_another_board_is_still_found(model, make, baud):
    rig = in_a_fist(model, TextSketch(), 57_600)
    rig.board.sketch, rig.board.baud = make(), baud
    assert seconds_to_return(rig) < 12


def test_noise_from_a_board_that_is_starting_does_not_begin_a_hunt(model):
    rig = in_a_fist(model, TextSketch(), 57_600)
    rig.unplug()
    rig.plug_in()
    rig.board.inject("garbage")
    rig.run(1)
    rig.board.clear("garbage")
    assert rig.run(0.3, lambda: rig.core.intake.hello)
