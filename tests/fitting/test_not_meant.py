import pytest

from emghand.bench.wearer import Playback, Wearer

# Played the same each time: one press need not cover every effort that the synthetic wearer might put into it.
MOVEMENT = Wearer(seed=4).perform([("rest", 1.5), ("ignore", 2.7), ("rest", 1.5)])


def grips_from_the_movement(rig):
    seen, playback = len(rig.decisions()), Playback(MOVEMENT)
    rest = rig.wearer.read
    rig.wearer.read = lambda count: playback.read(count) if playback.position + count <= len(MOVEMENT) else rest(count)
    rig.wait_for(lambda: playback.position == len(MOVEMENT), "the movement")
    rig.wait_for(lambda: len(rig.decisions()) > seen + 180, "its decisions")
    return {row["gesture"] for row in rig.decisions()[seen:]} - {"rest"}


@pytest.mark.slow
def test_the_last_grip_is_unlearnt_on_the_running_hand_and_that_can_be_undone(rig, emghand):
    first = rig.model.read_bytes()
    rig.start()
    rig.wait_for_state("running")
    assert "no grip" in emghand("not-meant", *rig.arguments, status=2).stderr
    assert "nothing to undo" in emghand("not-meant", "--undo", *rig.arguments, status=2).stderr
    for gesture in ("fist", "rest"):  # it learns from a slip only once it has seen a real grip
        rig.wearer.make(gesture)
        seen = len(rig.decisions())
        rig.wait_for(lambda seen=seen: len(rig.decisions()) > seen + 70, gesture)
    (grip,) = grips_from_the_movement(rig)
    assert f"took for {grip}" in emghand("not-meant", *rig.arguments).stdout
    assert not grips_from_the_movement(rig)
    emghand("not-meant", "--undo", *rig.arguments)
    assert rig.model.read_bytes() == first


@pytest.mark.slow
def test_the_running_hand_defends_a_contraction_that_has_been_giving_a_grip(rig, emghand):
    first = rig.model.read_bytes()
    rig.start()
    rig.wait_for_state("running")
    assert grips_from_the_movement(rig) == grips_from_the_movement(rig) != set()
    assert "as you have lately been making it" in emghand("not-meant", *rig.arguments, status=2).stderr
    assert rig.model.read_bytes() == first
