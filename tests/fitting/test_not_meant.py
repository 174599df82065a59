def test_the_last_grip_is_unlearnt_on_the_running_hand_and_that_can_be_undone(rig, emghand):
    def grips_from_the_movement():
        rig.wearer.make("rest")
        rig.wait_for(lambda: rig.daemon.status()["gesture"] == "rest" == rig.decisions()[-1]["guess"], "rest")
        seen = len(rig.decisions())
        rig.wait_for(lambda: len(rig.decisions()) > seen + 40, "a settled arm")
        rig.wearer.make("ignore")
        rig.wait_for(lambda: len(rig.decisions()) > seen + 130, "the movement")
        rig.wearer.make("rest")
        return {row["gesture"] for row in rig.decisions()[seen:]} - {"rest"}

    first = rig.model.read_bytes()
    rig.start()
    rig.wait_for_state("running")
    rig.wait_for(rig.decisions, "a decision")
    assert "no grip" in emghand("not-meant", *rig.arguments, status=2).stderr
    assert "nothing to undo" in emghand("not-meant", "--undo", *rig.arguments, status=2).stderr
    (grip,) = grips_from_the_movement()
    assert f"took for {grip}" in emghand("not-meant", *rig.arguments).stdout
    assert not grips_from_the_movement()
    emghand("not-meant", "--undo", *rig.arguments)
    assert rig.model.read_bytes() == first
